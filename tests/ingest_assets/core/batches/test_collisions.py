import pytest

from ingest_assets.cli.runs import run_job
from ndnp.problems import IngestError
from tests.support.state import (
    alto_path,
    assert_in_order,
    codes,
    found,
    history,
    issue,
    issue_id,
    owners,
    page_id,
    state_of,
    stored_files,
    truncate,
    visible,
)

pytestmark = pytest.mark.usefixtures("runs_in_memory")

OLD, NEW = "batch_dlc_alder_ver01", "batch_dlc_alder_ver02"


@pytest.fixture
def old(site):
    site.load(batch := site.deliver(OLD, issue(1, pages=3), issue(2)))
    return batch


def test_a_collision_fails_by_default_and_changes_nothing(site, old):
    before = visible(site)
    failed = site.run("load", site.deliver(NEW, issue(1), issue(2), issue(3)), code=1)
    assert all(f"{issue_id(day)} of {NEW} is already in {OLD}" in failed.stderr for day in (1, 2))
    assert visible(site) == before


def test_skip_loads_the_rest_and_is_remembered(site, old):
    new = site.deliver(NEW, issue(2, "bison"), issue(3, "bison"))
    assert (
        f"{issue_id(2)} skipped: already in {OLD}" in site.run("load", new, "--on-collision", "skip").stdout
    )
    assert owners(site) == [(1, OLD), (2, OLD), (3, NEW)]
    assert site.json("load", new)["batches"][0]["outcome"] == "unchanged"

    site.run("load", new, "--on-collision", "replace")
    assert owners(site) == [(1, OLD), (2, NEW), (3, NEW)]
    assert history(site, OLD) == ["load", "replacement"]
    assert_in_order(site)


def test_a_new_version_retires_the_old(any_site):
    site = any_site
    site.load(site.deliver(OLD, issue(1, pages=3)))
    new = site.deliver(NEW, issue(1, "bison"), issue(3, "bison"))

    before = visible(site)
    planned = site.json("load", new, "--on-collision", "replace", "--dry-run")["batches"][0]["issues"]
    assert [one["outcome"] for one in planned] == ["replaced", "loaded"]
    assert visible(site) == before

    site.run("load", new, "--on-collision", "replace")
    assert (found(site, "aardvark"), len(found(site, "bison"))) == ({}, 4)
    assert [name for name in stored_files(site) if OLD in name or page_id(1, 3) in name] == []
    assert (state_of(site, OLD), site.sql("SELECT name FROM core_batch")) == ("retired", [(NEW,)])

    after = visible(site)
    site.run("purge", OLD)
    assert visible(site) == after
    assert_in_order(site)


def test_the_old_issue_stays_online_until_the_new_one_has_loaded(site, old):
    new = site.deliver(NEW, issue(1, "bison"))
    before = visible(site)
    config = {"batches": {"path": str(new), "on_collision": "replace"}}
    run_job("load_batch", config, batch=NEW, assets=["batches", "titles", "issues", "pages", "ocr_text"])
    run_job("load_batch", batch=NEW, assets=["word_coordinates"])

    during = visible(site)
    assert all(during[part] == before[part] for part in ("pages", "documents", "aardvark", "bison"))
    assert during["files"].items() >= before["files"].items()
    assert codes(
        site.json("check", site.deliver("batch_dlc_third_ver01", 1), "--on-collision", "replace", code=1)
    ) == ["collision"]

    run_job("load_batch", batch=NEW, assets=["solr_index"])
    assert found(site, "bison") == {page_id(1): NEW, page_id(1, 2): NEW}
    assert b"bison" in stored_files(site)[f"word_coordinates{page_id(1)}coordinates.json.gz"]
    assert_in_order(site)


def test_a_failed_new_version_costs_the_old_nothing(site, old):
    before = visible(site)
    new = site.deliver(NEW, issue(1, "bison", pages=20), issue(3, "bison"))
    truncate(alto_path(new, 3, 2))
    site.run("load", new, "--on-collision", "replace", code=1)
    assert visible(site) == before


def test_a_replacement_without_ocr_leaves_none_of_the_old(site, old):
    site.run("load", site.deliver(NEW, issue(1, "bison")), "--on-collision", "replace", "--skip-ocr")
    assert sorted(found(site, "aardvark")) == [page_id(2), page_id(2, 2)]
    assert [name for name in stored_files(site) if issue_id(1) in name] == []


def test_a_standing_replace_does_not_undo_a_newer_version(site, old):
    site.configure(INGEST_ON_COLLISION="replace")
    run_job("load_batch", {"batches": {"path": str(site.deliver(NEW, issue(1, "bison")))}}, batch=NEW)
    run_job("load_batch", batch=OLD)
    assert owners(site) == [(1, NEW), (2, OLD)]

    site.run("load", old, "--on-collision", "replace")
    assert (owners(site), state_of(site, NEW)) == ([(1, OLD), (2, OLD)], "retired")

    with pytest.raises(IngestError, match=f"is already in {OLD}"):
        run_job("load_batch", batch=NEW)
    assert (owners(site), state_of(site, NEW)) == ([(1, OLD), (2, OLD)], "retired")


def test_a_live_issue_is_not_swapped_for_one_whose_ocr_was_never_read(site, old):
    before = visible(site)
    config = {"batches": {"path": str(site.deliver(NEW, issue(1, "bison"))), "on_collision": "replace"}}
    run_job("load_batch", config, batch=NEW, assets=["batches", "titles", "issues", "pages"])
    with pytest.raises(IngestError, match="ocr_text has not been materialised"):
        run_job("load_batch", batch=NEW, assets=["solr_index"])
    site.recover()
    assert visible(site) == before
