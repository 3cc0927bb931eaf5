"""What publishing checks, and what it leaves if it never commits."""

import os
import shutil
from unittest import mock

import pytest

from ingest_assets.core.batches import dump, publish, verify
from ndnp.problems import IngestError
from resources.catalog.ledger import states
from resources.catalog.ledger.requests import Way
from resources.progress import unwatched
from tests.support import direct
from tests.support.direct import codes
from tests.support.state import (
    alto_path,
    assert_in_order,
    assert_nothing_unpublished_is_public,
    found,
    history,
    issue,
    issue_id,
    owners,
    page_id,
    state_of,
    stored_files,
)

pytestmark = pytest.mark.fast

OLD, NEW = "batch_dlc_alder_ver01", "batch_dlc_alder_ver02"


def refusal(batch, way=Way.COMMAND):
    with pytest.raises(IngestError) as raised:
        direct.publish_review(batch, way)
    return codes(raised.value)


def edit_unseen(alto):
    """Edit a file so that its size and its time stay the same."""
    status = alto.stat()
    alto.write_bytes(alto.read_bytes().replace(b"aardvark", b"aardwolf"))
    os.utime(alto, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize(
    "change", [lambda batch: edit_unseen(alto_path(batch, 1)), lambda batch: (batch / "notes.txt").touch()]
)
def test_a_delivery_that_has_changed_in_review_is_not_published_and_the_history_says_so(site, change):
    direct.load(batch := site.deliver(OLD, issue(1)), review=True)
    change(batch)

    assert refusal(OLD) == refusal(OLD) == ["delivery-changed"]
    assert (owners(site), history(site, OLD)) == ([], ["review", "refusal"])
    assert direct.load(batch, Way.BACKFILL).outcome == "review"


def test_only_a_person_publishes_a_review_and_only_with_its_staged_files(site):
    direct.load(site.deliver(OLD, issue(1)), review=True)
    assert refusal(OLD, Way.BACKFILL) == ["in-review"]
    shutil.rmtree(site.settings.storage / "word_coordinates")
    assert refusal(OLD) == ["staged-files-lost"]


def test_a_review_is_not_published_without_its_text(site):
    direct.load(site.deliver(OLD, issue(1)), review=True)
    site.sql("DELETE FROM core_languagetext")
    site.sql("DELETE FROM core_ocr")
    assert (refusal(OLD), owners(site)) == (["staged-text-lost"], [])


@pytest.mark.parametrize("policy", ["skip", "replace"])
def test_a_review_is_not_published_once_a_collision_has_gone(site, policy):
    direct.load(site.deliver(OLD, issue(1), issue(2)))
    direct.load(site.deliver(NEW, issue(1, "bison"), issue(3)), review=True, on_collision=policy)
    direct.remove(OLD, issue_id(1))
    assert refusal(NEW) == ["collision"]


def die_before_the_commit(batch):
    with mock.patch.object(publish, "_switch", side_effect=SystemExit), pytest.raises(SystemExit):
        direct.publish_review(batch)


@pytest.mark.parametrize("is_repair", [False, True])
@pytest.mark.parametrize("cleared_by", ["up", "verify"])
def test_a_publication_that_never_committed_is_hidden_again(site, is_repair, cleared_by):
    if is_repair:
        direct.load(site.deliver(OLD, issue(1, pages=1)))
    direct.load(site.deliver(OLD, issue(1, "bison"), issue(2, "bison"), into="again"), review=True)
    staged = stored_files(site)
    die_before_the_commit(OLD)
    assert f"word_coordinates{page_id(1, 2)}coordinates.json.gz" in stored_files(site)
    assert site.needs_attention() == [OLD]

    with site.archive() as archive:
        assert codes(verify.verify(archive)) == ["unfinished"]
        site.recover() if cleared_by == "up" else verify.verify(archive, repair=True)

    assert (stored_files(site), site.needs_attention()) == (staged, [])
    assert_nothing_unpublished_is_public(site)
    direct.publish_review(OLD)
    assert len(found(site, "bison")) == 4
    assert_in_order(site)


def test_a_restored_backup_has_a_review_whose_link_is_an_orphan(site):
    direct.load(site.deliver("batch_dlc_birch_ver01", issue(9, "bison")))
    before = stored_files(site)
    direct.load(site.deliver(OLD, issue(1)), review=True)
    catalog = site.settings.home / "catalog.sqlite"
    backup = catalog.read_bytes()
    direct.publish_review(OLD)
    catalog.write_bytes(backup)

    with site.archive() as archive:
        assert "orphaned-link" in codes(verify.verify(archive))
        verify.verify(archive, repair=True, allow_deletions=True)

    assert (state_of(site, OLD), stored_files(site), found(site, "aardvark")) == ("review", before, {})


def test_a_review_says_when_it_cannot_hide_the_files(site):
    served = site.deliver(OLD, issue(1))
    assert codes(direct.load(served, review=True)) == []
    direct.publish_review(OLD)
    assert codes(direct.load(served, review=True)) == []
    assert codes(direct.load(site.deliver(OLD, issue(1, "bison")), review=True)) == ["review-not-hidden"]
    in_storage = site.deliver(NEW, issue(2), into=site.settings.storage / "deliveries")
    assert codes(direct.load(in_storage, review=True)) == ["review-not-hidden"]


def test_a_replacement_takes_some_issues_or_retires_the_batch(site):
    direct.load(site.deliver(OLD, issue(1, pages=3), issue(2)))
    direct.load(site.deliver(NEW, issue(1, "bison")), on_collision="replace")
    assert (owners(site), history(site, OLD)) == ([(1, NEW), (2, OLD)], ["load", "replacement"])
    assert site.json("status", OLD)["batches"][0]["left_out"] == [{"id": issue_id(1), "state": "superseded"}]
    assert_nothing_unpublished_is_public(site)
    assert_in_order(site)

    direct.load(site.deliver(NEW, issue(1, "bison"), issue(2, "bison")), on_collision="replace")
    assert (state_of(site, OLD), found(site, "aardvark"), site.count("core_ocr")) == ("retired", {}, 4)
    assert_nothing_unpublished_is_public(site)


def test_what_is_left_out_of_a_review_is_reported_dropped_and_remembered(site):
    direct.load(site.deliver(OLD, issue(1), issue(2)))
    direct.load(site.deliver(NEW, issue(4)))
    changed = site.deliver(OLD, *(issue(day, "bison") for day in (1, 2, 3, 4, 5)))
    direct.load(changed, review=True, on_collision="replace")
    direct.leave_out(OLD, issue_id(1), issue_id(3), issue_id(4))

    result = direct.publish_review(OLD)

    assert [one.outcome for one in result.issues] == [
        "unchanged",
        "replaced",
        "withdrawn",
        "withdrawn",
        "loaded",
    ]
    assert (result.pages, site.count("core_ocr"), len(found(site, "bison"))) == (4, 8, 4)
    assert codes(direct.load(changed, Way.LIST)) == ["old-version"]
    assert_nothing_unpublished_is_public(site)


def test_a_repair_removes_what_has_left_and_drops_the_dump_and_remembers_what_it_skipped(site):
    direct.load(site.deliver(NEW, issue(3)))
    direct.load(site.deliver(OLD, issue(1), issue(2)))
    with direct.locked(OLD) as archive:
        dump.write(archive, OLD, unwatched)

    direct.load(batch := site.deliver(OLD, issue(1, "bison"), issue(3)), on_collision="skip")
    assert not any(name.startswith("ocr/") for name in stored_files(site))
    direct.load(batch, remove_missing=True)

    assert owners(site) == [(1, OLD), (3, NEW)]
    assert site.sql(f"SELECT state FROM ingest_issue WHERE batch_name = '{OLD}' ORDER BY issue_id") == [
        ("loaded",),
        ("skipped",),
    ]
    assert_in_order(site)


def test_what_was_purged_counts_as_corrected_once_the_batch_is_back(site):
    direct.load(old := site.deliver(OLD, issue(1)))
    direct.remove(OLD)
    direct.load(site.deliver(OLD, issue(1, "bison"), into="again"))
    assert codes(direct.load(old, review=True)) == ["old-version"]


def test_skipping_an_issue_does_not_hide_that_another_batch_took_it(site):
    direct.load(site.deliver(OLD, issue(1), issue(2)))
    direct.load(site.deliver(NEW, issue(1, "bison")), on_collision="replace")
    direct.load(site.deliver(OLD, issue(1), issue(2, "bison")), on_collision="skip")
    assert site.json("status", OLD)["batches"][0]["left_out"] == [{"id": issue_id(1), "state": "superseded"}]


def test_an_issue_whose_correction_is_undone_is_recorded_as_delivered(site):
    direct.load(site.deliver(OLD, issue(1)))
    direct.correct(OLD, issue_id(1), volume="7")
    direct.correct(OLD, issue_id(1), undo=True)
    with site.archive() as archive, archive.catalog.read() as db:
        assert [record.correction for record in states.issues(db, OLD).values()] == [None]


def test_a_page_gets_nothing_of_the_one_that_had_its_row(site):
    direct.load(site.deliver(OLD, issue(1)))
    site.sql("UPDATE ingest_page SET page_row = page_row + 2")
    direct.load(site.deliver(NEW, issue(2)), skip_ocr=True)
    assert (site.sql("SELECT MAX(id) FROM core_page"), site.count("ingest_page")) == ([(4,)], 0)
