import pytest

from ingest_assets import definitions
from ingest_assets.cli.runs import run_job
from ndnp.problems import IngestError
from tests.support import faults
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


def public(site):
    """All that can be reached without knowing a staged folder's name."""
    state = visible(site)
    files = {name: content for name, content in state["files"].items() if "/." not in name}
    return (
        [state[part] for part in ("batches", "pages", "documents")],
        files,
        site.count("core_loadbatchevent"),
    )


def status(site, batch):
    (one,) = site.json("status", batch)["batches"]
    return one["state"], one["in_review"]


def test_a_first_load_waits_unseen_and_is_published_without_reading_its_ocr_again(any_site, monkeypatch):
    site = any_site
    before = public(site)
    (result,) = site.json("load", site.deliver(OLD, issue(1), issue(2)), "--review")["batches"]
    site.recover()
    site.run("verify", "--repair")

    assert (result["outcome"], result["pages"], status(site, OLD)) == ("review", 4, ("review", True))
    assert public(site) == before
    assert [one["batch"] for one in site.json("status", "--state", "review")["batches"]] == [OLD]
    assert site.json("status", "--state", "loaded")["batches"] == []

    with monkeypatch.context() as patches:
        patches.delattr("ingest_assets.core.batches.workers.read_alto")
        assert site.json("publish", OLD)["outcome"] == "loaded"
    assert (status(site, OLD), len(found(site, "aardvark"))) == (("loaded", False), 4)
    assert site.json("publish", OLD)["outcome"] == "unchanged"
    assert history(site, OLD) == ["review", "load"]
    assert_in_order(site)


def test_a_discarded_review_leaves_nothing(site):
    site.run("load", site.deliver(OLD, issue(1)), "--review")
    assert site.json("discard", OLD)["pages"] == 2
    assert not any(visible(site).values())
    assert (state_of(site, OLD), site.json("discard", OLD)["outcome"]) == ("discarded", "unchanged")
    assert codes(site.json("publish", OLD, code=1)) == ["not-loaded"]


def test_a_repair_in_review_leaves_the_batch_online_and_cannot_be_published_by_a_rebuild(
    site, instance_in_memory
):
    site.load(site.deliver(OLD, issue(1), issue(2)))
    before = visible(site)
    corrected = site.deliver(OLD, issue(1, "bison"), issue(2), into="corrected")
    site.run("load", corrected, "--review")

    assert status(site, OLD) == ("loaded", True)
    assert codes(site.json("rebuild", OLD, "--text", code=1)) == ["in-review"]
    site.run("discard", OLD)
    assert visible(site) == before

    site.run("load", corrected, "--review")
    definitions.job("load_batch").execute_in_process(instance=instance_in_memory, partition_key=OLD)
    assert (status(site, OLD), found(site, "bison")) == (("loaded", True), {})
    run_job("load_batch", batch=OLD, assets=["solr_index"])
    assert (status(site, OLD), len(found(site, "bison"))) == (("loaded", False), 2)
    assert_in_order(site)


def test_loading_again_replaces_a_review_unless_that_load_is_refused(site):
    site.run("load", site.deliver(OLD, issue(1)), "--review")
    broken = site.deliver(OLD, issue(2), into="broken")
    alto_path(broken, 2).unlink()
    site.run("load", broken, code=1)
    assert status(site, OLD) == ("review", True)

    site.run("load", site.deliver(OLD, issue(3, "bison", pages=1)), "--review")
    site.run("publish", OLD)
    assert (owners(site), site.count("core_ocr"), len(stored_files(site))) == ([(3, OLD)], 1, 2)


def test_an_issue_that_is_left_out_stays_with_the_batch_that_had_it_and_stays_out(site):
    site.load(site.deliver(OLD, issue(1), issue(2)))
    new = site.deliver(NEW, *(issue(day, "bison") for day in (1, 2, 3, 4)))
    site.run("load", new, "--review", "--on-collision", "replace")

    site.run("withdraw", NEW, issue_id(2), issue_id(3), issue_id(4))
    run_job("leave_out_issues", {"leave_out": {"issues": [issue_id(4)], "restore": True}}, batch=NEW)
    assert site.json("publish", NEW)["pages"] == 4

    assert owners(site) == [(1, NEW), (2, OLD), (4, NEW)]
    assert b"aardvark" in stored_files(site)[f"word_coordinates{page_id(2)}coordinates.json.gz"]
    assert site.count("core_ocr") == 6
    assert site.json("load", new, "--on-collision", "replace")["batches"][0]["outcome"] == "unchanged"
    assert_in_order(site)


def test_leaving_out_a_correction_keeps_the_issue_and_a_withdrawal_outlasts_the_review(site):
    site.load(site.deliver(OLD, issue(1), issue(2), issue(3)))
    site.run("load", site.deliver(OLD, *(issue(day, "bison") for day in (1, 2, 3))), "--review")

    run_job("leave_out_issues", {"leave_out": {"issues": [issue_id(1)]}}, batch=OLD)
    site.run("withdraw", OLD, issue_id(2))
    site.run("publish", OLD)

    assert sorted(found(site, "aardvark")) == [page_id(1), page_id(1, 2)]
    assert sorted(found(site, "bison")) == [page_id(3), page_id(3, 2)]
    assert_in_order(site)


def test_a_review_is_not_published_once_its_files_or_its_collisions_have_changed(site):
    site.load(site.deliver(OLD, issue(1), issue(2)))
    new = site.deliver(NEW, issue(1, "bison"))
    site.run("load", new, "--review", "--on-collision", "replace")
    assert codes(site.json("load", site.deliver("batch_dlc_third_ver01", 1), code=1)) == ["collision"]

    truncate(alto_path(new, 1))
    assert codes(site.json("publish", NEW, code=1)) == ["delivery-changed"]
    site.run("withdraw", OLD, issue_id(1))
    assert codes(site.json("publish", NEW, code=1)) == ["collision"]
    assert (status(site, NEW), owners(site)) == (("review", True), [(2, OLD)])


@pytest.mark.parametrize("then", ["publish", "discard"])
def test_a_review_outlasts_a_kill_while_it_is_being_published(site, then):
    site.run("load", site.deliver(OLD, issue(1)), "--review")
    assert faults.exit_status(faults.start(["publish", OLD], ("solr_index", 3))) < 0
    site.recover()
    assert status(site, OLD) == ("review", True)

    site.run(then, OLD)

    assert (len(found(site, "aardvark")), len(stored_files(site))) == (
        (2, 3) if then == "publish" else (0, 0)
    )
    assert_in_order(site)


def test_the_whole_job_stops_for_review_and_a_purge_ends_one(site):
    run_job("load_batch", {"batches": {"path": str(site.deliver(OLD, issue(1))), "review": True}}, batch=OLD)
    assert status(site, OLD) == ("review", True)
    with pytest.raises(IngestError, match="not among the staged issues"):
        run_job("leave_out_issues", {"leave_out": {"issues": [issue_id(9)]}}, batch=OLD)

    assert site.json("purge", OLD)["outcome"] == "discarded"
    assert not any(visible(site).values())
