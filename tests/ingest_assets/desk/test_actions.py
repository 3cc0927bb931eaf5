from dataclasses import replace

import pytest

from ingest_assets.desk.runs import Dagster, Run
from ndnp.fiction import GAZETTE, write_marc
from tests.support.desk import open_desk
from tests.support.servers import free_port
from tests.support.state import alto_path, found, issue, issue_id, truncate

OLD, NEW = "batch_dlc_alder_ver01", "batch_dlc_alder_ver02"


def online(site):
    return site.sql("SELECT batch_id, COUNT(*) FROM core_issue GROUP BY batch_id ORDER BY batch_id")


def status(site, batch):
    (one,) = site.json("status", batch)["batches"]
    return one["state"], one["in_review"]


def test_both_remedies_are_checked_first_and_launch_no_load(site, desk):
    root = site.deliver(batch := "batch_zzz_alder_ver01", issue(1))
    (record,) = (path for path in site.marc.rglob("*.xml"))
    ours = record.read_bytes()
    record.unlink()
    other = write_marc(site.root / "other", replace(GAZETTE, lccn="sn00000002")).read_bytes()
    site.run("load", root, "--review", code=1)
    page = desk.batch(batch)

    def upload(content):
        return page.submit("Upload the record", files={"record": ("<b>.xml", content)})

    assert "<b>.xml is the record of sn00000002" in upload(other).text
    assert "is not usable" in upload(b"<record").text
    assert "is not a name for zzz" in page.submit("Add the awardee", name=" ").text
    assert (
        "is already named Library of Congress"
        in page.submit("Add the awardee", code="dlc", name="Renamed").text
    )

    assert "“zzz” has been added" in page.submit("Add the awardee", name='Zed; "Town", Library').text
    supplied = upload(ours)
    assert f"{GAZETTE.lccn} has been added" in supplied.text
    assert "already has this title" in upload(ours).text
    assert not desk.dagster.launches

    assert 'Zed; "Town", Library (zzz)' in supplied.follow("Try again").submit("Load").text
    assert status(site, batch) == ("review", True)

    asked = desk.batch(batch).follow("Correct the name")
    assert "Zed Town Library (zzz)" in asked.submit("Save the name", name="Zed Town Library").text
    assert "is already named Zed Town Library" in asked.submit("Save the name", name="Stale").text


@pytest.mark.parametrize(("choice", "after"), [("Replace", [(NEW, 3)]), ("Skip", [(OLD, 2), (NEW, 1)])])
def test_collisions_are_replaced_or_skipped_once_the_cost_is_said(site, desk, choice, after):
    site.load(site.deliver(OLD, issue(1), issue(8)))
    site.run("load", site.deliver(NEW, issue(1), issue(8), issue(15)), code=1)

    asked = desk.batch(NEW).follow(f"{choice} them")

    assert "2 issues (4 pages)" in asked.text
    assert (f"{OLD} will have no issues left" in asked.text) == (choice == "Replace")
    assert online(site) == [(OLD, 2)]
    if choice == "Replace":
        asked.submit("Load and replace").follow("Publish").submit("Publish")
    else:
        asked.submit("Load and skip")
    assert online(site) == after


def test_a_retry_reads_the_failed_attempt_and_stops_for_review_if_the_site_does(site, runs_in_memory):
    site.load(site.deliver(OLD, issue(1)))
    correction = site.deliver(OLD, issue(1, "corrected"), into="corrections")
    whole = truncate(alto_path(correction, 1))
    site.run("load", correction, code=1)

    with open_desk(site.configure(INGEST_REVIEW="true")) as desk:
        assert "The run failed" in desk.batch(OLD).follow("Try again").submit("Load").text
        assert "0001.xml" in desk.batch(OLD).text, "even before the failed run has been cleared up"
        alto_path(correction, 1).write_bytes(whole)
        page = desk.batch(OLD).follow("Try again").submit("Load")

        assert "A correction is waiting" in page.text
        assert not found(site, "corrected")
        page.follow("Discard").submit("Discard")
    assert (status(site, OLD), online(site)) == (("loaded", False), [(OLD, 1)])


def test_nobody_agrees_to_more_than_they_were_told(site, desk):
    site.load(site.deliver(OLD, issue(1), issue(8)), review=True)
    page = desk.open(issue_id(8)).tick("Leave out 8 Jan 1900")
    asked = desk.batch(OLD).follow("Publish")
    assert "1 issue (2 pages) will be left out" in asked.text
    page.tick("Leave out 8 Jan 1900", on=False)

    again = asked.submit("Publish")
    assert "has changed since you were asked" in again.text
    assert "2 issues (4 pages) will go online" in again.text

    desk.dagster.busy = [Run("0" * 36, "load_batch", "STARTED", 6, 4, "Reading its OCR")]
    assert "already working" in again.submit("Publish").text
    assert "Reading its OCR" in desk.client.get(f"/desk/activity?batch={OLD}").text
    assert desk.open(f"/batches/{OLD}/runs/{'0' * 36}").xpath("//progress/@value") == ["4"]
    assert online(site) == []

    desk.dagster.busy = []
    assert "has been published" in again.submit("Publish").text
    assert "is not in review" in again.submit("Publish").text

    asked = desk.batch(OLD).follow("Purge this batch")
    assert "2 issues (4 pages) will be removed" in asked.text
    assert "nothing was purged" in asked.submit("Purge the batch", name=NEW).text
    assert online(site) == [(OLD, 2)]
    assert "has been purged" in asked.submit("Purge the batch", name=OLD).text
    assert online(site) == []


def test_restoring_an_issue_publishes_nothing_else_and_ends_no_review(site, desk):
    site.load(site.deliver(OLD, issue(1), issue(8), issue(15)))
    asked = desk.open(f"/batches/{OLD}/withdraw?issue={issue_id(8)}&issue={issue_id(15)}&back=/%3Fpage=2")
    assert asked.submit("Withdraw").response.url.params["page"] == "2"
    assert "has been withdrawn" in desk.open(f"{issue_id(15)}seq-1/").text
    assert "Online" in desk.open(issue_id(15)).follow("Restore").submit("Restore").text
    assert (online(site), status(site, OLD)) == ([(OLD, 2)], ("loaded", False))

    root = site.deliver(OLD, issue(1, "corrected"), issue(8), issue(15))
    assert "In review" in desk.open(issue_id(8)).follow("Restore").submit("Restore").text
    assert (online(site), status(site, OLD), found(site, "corrected")) == ([(OLD, 2)], ("loaded", True), {})

    site.load(root, review=True)
    assert "Publish or discard the review first" in desk.open(issue_id(8)).follow("Restore").text


def test_pages_work_and_changes_are_refused_while_dagster_is_down(site, runs_in_memory):
    site.load(site.deliver(OLD, issue(1)), review=True)

    with open_desk(site, Dagster(f"http://127.0.0.1:{free_port()}")) as desk:
        page = desk.batch(OLD).follow("Publish").submit("Publish")

        assert (page.response.status_code, "Dagster does not answer" in page.text) == (503, True)
        assert "not answering" in desk.client.get(f"/desk/activity?batch={OLD}").text
