"""An old copy goes live again only when a person loads it, and is then named as one."""

import shutil

import pytest

from tests.support.launching import BACKFILL, FROM_SENSOR, FROM_UI, launch
from tests.support.state import codes, found, issue, issue_id, owners, visible

pytestmark = pytest.mark.usefixtures("runs_in_memory")

NAME = "batch_oru_alder_ver01"


def test_an_old_copy_is_refused_unattended_and_a_person_is_warned(site, instance_in_memory):
    old = site.deliver(NAME, issue(1), into="home/incoming")
    site.run("load", old)
    corrected = site.deliver(NAME, issue(1, "bison"))
    assert codes(site.json("load", corrected)) == []

    def load(tags, name=NAME, **config):
        return launch(instance_in_memory, "load_batch", name, {"batches": config}, tags).failures

    assert load(FROM_SENSOR, "batch_oru_copy_ver01", path=str(old), on_collision="replace") == ["old-version"]
    shutil.copytree(old, corrected, dirs_exist_ok=True)
    assert load(FROM_SENSOR) == ["old-version"]
    shutil.rmtree(corrected)
    assert load(FROM_UI) == ["old-version"]
    assert len(found(site, "bison")) == 2

    assert codes(site.json("load", old, "--dry-run")) == codes(site.json("load", old)) == ["old-version"]
    assert len(found(site, "aardvark")) == 2


def test_a_copy_found_in_the_inbox_waits_for_review_when_the_served_one_has_gone(site, instance_in_memory):
    site.run("load", served := site.deliver(NAME, issue(1, "bison")))
    site.deliver(NAME, issue(1), into="home/incoming")
    shutil.rmtree(served)

    assert launch(instance_in_memory, "load_batch", NAME, tags=FROM_UI).failures == []
    assert site.json("status")["batches"][0]["in_review"]
    assert len(found(site, "bison")) == 2


def test_nothing_but_a_persons_load_publishes_a_repair_that_was_discarded(site, instance_in_memory):
    site.load(site.deliver(NAME, issue(1)))
    site.run("load", site.deliver(NAME, issue(1, "bison")), "--review")
    site.run("discard", NAME)
    before = visible(site)

    assert launch(instance_in_memory, "load_batch", NAME, tags=BACKFILL).failures == ["old-version"]
    assert codes(site.json("rebuild", NAME, "--text", code=1)) == ["old-version"]
    assert visible(site) == before

    site.sql("DELETE FROM core_languagetext")
    assert "changed-alto" in codes(site.json("verify", "--repair", code=1))
    assert found(site, "bison") == {}


def test_a_rebuild_names_files_that_have_changed_and_a_load_names_the_text_that_it_drops(site):
    site.run("load", site.deliver(NAME, issue(1)))
    changed = site.deliver(NAME, issue(1, "bison", pages=3))

    assert codes(site.json("rebuild", NAME)) == ["changed-alto"]
    assert codes(site.json("load", changed, "--skip-ocr", "--dry-run")) == ["loses-ocr"]


def test_a_refused_load_does_not_let_a_backfill_undo_a_purge(site, instance_in_memory):
    batch = site.deliver(NAME, issue(1))
    site.load(batch)
    site.run("purge", NAME)
    site.run("load", batch, "--restore", issue_id(9), code=1)

    assert launch(instance_in_memory, "load_batch", NAME, tags=BACKFILL).failures == []
    assert owners(site) == []


def test_a_run_that_starts_again_does_not_replace_what_was_loaded_meanwhile(site, instance_in_memory):
    config = {"batches": {"path": str(site.root / "deliveries" / NAME), "on_collision": "replace"}}
    failed = launch(instance_in_memory, "load_batch", NAME, config)
    site.deliver(NAME, issue(1))
    site.run("load", site.deliver("batch_oru_alder_ver02", issue(1, "bison")))

    again = launch(instance_in_memory, "load_batch", NAME, config, again=failed)

    assert again.failures == ["overtaken"]
    assert owners(site) == [(1, "batch_oru_alder_ver02")]


def test_a_withdrawal_says_when_another_batch_keeps_the_issue_online(site):
    site.load(site.deliver(NAME, issue(1)))
    newer = site.deliver("batch_oru_alder_ver02", issue(1, "bison"))
    site.run("load", newer, "--on-collision", "replace", "--review")

    assert codes(site.json("withdraw", newer.name, issue_id(1))) == ["still-online"]
