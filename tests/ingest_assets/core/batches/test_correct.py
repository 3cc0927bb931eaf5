"""Correcting issues, online and in review, and what becomes of a correction afterwards."""

import json
import re
from datetime import date
from pathlib import Path

import pytest

from ingest_assets.core.batches.verify import verify
from ndnp.fiction import IssuePlan, Newspaper, write_marc
from ndnp.problems import IngestError
from resources.catalog.ledger.requests import Way
from tests.support import direct
from tests.support.direct import codes
from tests.support.state import (
    alto_path,
    assert_nothing_unpublished_is_public,
    found,
    history,
    issue,
    issue_id,
    owners,
    page_id,
    state_of,
    stored_files,
    visible,
)

NAME, NEWER = "batch_dlc_alder_ver01", "batch_dlc_alder_ver02"
BOTH = pytest.mark.parametrize("review", [False, True], ids=["online", "in review"])


def days(site, word):
    return sorted({int(id.split("/")[3][-2:]) for id in found(site, word)})


def pages(site):
    """Each page's day, sequence, label and delivered file."""
    rows = site.sql(
        "SELECT date_issued, sequence, p.number, jp2_filename"
        " FROM core_page p JOIN core_issue i ON issue_id = i.id"
    )
    return sorted((int(str(day)[-2:]), n, label, int(file[-8:-4])) for day, n, label, file in rows)


def assert_whole(site):
    """Text, coordinates and documents are those of each page's own ALTO."""
    with site.archive() as archive:
        assert [one for one in verify(archive, deep=True).problems if one.code != "missing-image"] == []
    assert site.count("core_ocr") == site.count("core_page")
    assert_nothing_unpublished_is_public(site)


def refusal(*arguments, **changes):
    with pytest.raises(IngestError) as raised:
        direct.correct(*arguments, **changes)
    return codes(raised.value)


def finish(batch, review):
    if review:
        direct.publish_review(batch)


def redate(batch, old, new):
    """Change a date as a supplier would, in the METS and the manifest but not in the folders' names."""
    for file in (*batch.glob(f"data/*/*/*/190001{old:02}01.xml"), batch / "data/batch.xml"):
        file.write_text(file.read_text().replace(f"1900-01-{old:02}", f"1900-01-{new:02}"))
    return batch


@BOTH
def test_an_issue_moves_whole_and_can_be_put_back(site, review):
    direct.load(batch := site.deliver(NAME, issue(1, pages=3), issue(2, "bison")), review=review)
    delivered = {path: path.read_bytes() for path in batch.rglob("*.xml")}

    result = direct.correct(NAME, issue_id(1), day=8, volume="IX", order=(3, 1), page_labels={3: "i"})
    finish(NAME, review)

    assert codes(result) == ([] if review else ["address-changes"])
    assert (days(site, "aardvark"), days(site, "bison")) == ([8], [2])
    assert pages(site) == [(2, 1, "1", 1), (2, 2, "2", 2), (8, 1, "i", 3), (8, 2, "1", 1)]
    assert site.sql("SELECT volume FROM core_issue ORDER BY date_issued")[-1] == ("IX",)
    assert_whole(site)
    assert [direct.load(batch, way).outcome for way in (Way.COMMAND, Way.LIST)] == ["unchanged"] * 2

    assert codes(direct.correct(NAME, issue_id(8), undo=True)) == ["address-changes"]
    assert pages(site)[:3] == [(1, n, str(n), n) for n in (1, 2, 3)]
    assert (direct.load(batch).outcome, history(site, NAME).count("correction")) == ("unchanged", 2)
    assert delivered == {path: path.read_bytes() for path in batch.rglob("*.xml")}
    assert_whole(site)


def test_corrections_in_review_add_up_and_a_page_can_come_back(site):
    direct.load(site.deliver(NAME, issue(1, pages=3)), review=True)
    direct.correct(NAME, issue_id(1), order=(2,))
    direct.correct(NAME, issue_id(1), day=8)
    direct.correct(NAME, issue_id(8), order=(3, 2))
    direct.correct(NAME, issue_id(8), day=9)

    assert direct.publish_review(NAME).pages == 2
    assert pages(site) == [(9, 1, "3", 3), (9, 2, "2", 2)]
    assert_whole(site)


@BOTH
def test_two_issues_swap_dates_and_any_other_collision_is_refused(site, review):
    site.configure(INGEST_ON_COLLISION="replace")
    direct.load(site.deliver("batch_dlc_birch_ver01", issue(3, "cormorant")))
    direct.load(batch := site.deliver(NAME, issue(1, pages=3), issue(2, "bison")), review=review)
    before = visible(site)

    assert refusal(NAME, issue_id(1), day=2) == refusal(NAME, issue_id(1), day=3) == ["collision"]
    assert refusal(NAME, issue_id(1), order=(4,)) == ["bad-correction"]
    assert refusal(NAME, issue_id(5), day=6) == ["no-such-issue"]
    assert refusal(NAME, issue_id(1), lccn="sn99") == ["no-title"]
    assert (visible(site), "failure" in history(site, NAME)) == (before, False)

    direct.correct(NAME, issue_id(1), day=2, swap=True)
    finish(NAME, review)
    assert (days(site, "aardvark"), days(site, "bison"), len(pages(site))) == ([2], [1], 7)
    assert direct.load(batch, Way.BACKFILL).outcome == "unchanged"
    assert_whole(site)
    assert refusal(NAME, issue_id(2), undo=True) == ["collision"]
    direct.correct(NAME, issue_id(2), undo=True, swap=True)
    assert (days(site, "aardvark"), days(site, "bison")) == ([1], [2])


@BOTH
def test_an_issue_moves_to_another_title(site, review):
    write_marc(site.marc, Newspaper(lccn="sn00000002"))
    direct.load(site.deliver(NAME, issue(1)), review=review)
    direct.correct(NAME, issue_id(1), lccn="sn00000002", edition=2)
    finish(NAME, review)

    assert min(found(site, "aardvark")) == "/lccn/sn00000002/1900-01-01/ed-2/seq-1/"
    assert site.sql("SELECT lccn FROM core_title WHERE has_issues") == [("sn00000002",)]
    assert_whole(site)


@pytest.mark.parametrize("then", ["purge", "discard", "deliver again", "new version", "new OCR"])
def test_a_correction_outlives_its_load(site, then):
    review = then in ("discard", "deliver again")
    direct.load(batch := site.deliver(NAME, issue(1), issue(2, "bison")), review=review)
    direct.correct(NAME, issue_id(1), day=8, order=(2, 1))
    word, options = "aardvark", {}
    if then == "purge":
        direct.remove(NAME)
        assert direct.load(batch, Way.LIST).outcome == "left alone"
    elif then == "discard":
        direct.discard_review(NAME)
    elif then == "new OCR":
        batch = site.deliver(NAME, issue(1, word := "dormouse"), issue(2, "bison"))
    else:
        batch = site.deliver(NAME if review else NEWER, issue(1), issue(2, "cormorant"))
        options = {"on_collision": "replace"}

    direct.load(batch, **options)

    assert (owners(site), days(site, word)) == ([(2, batch.name), (8, batch.name)], [8])
    assert pages(site)[2:] == [(8, 1, "2", 2), (8, 2, "1", 1)]
    assert_whole(site)


def test_a_correction_lapses_when_the_delivery_agrees_and_is_not_inherited_after_that(site):
    direct.load(batch := site.deliver(NAME, issue(1)))
    direct.correct(NAME, issue_id(1), day=8)

    assert codes(direct.load(redate(batch, 1, 8), Way.INBOX)) == ["correction-lapsed", "date-disagrees"]
    assert (owners(site), history(site, NAME)[-2:]) == ([(8, NAME)], ["correction", "repair"])
    assert codes(direct.load(batch)) == []
    direct.load(site.deliver(NEWER, issue(1, "bison")))
    assert owners(site) == [(1, NEWER), (8, NAME)]


@pytest.mark.parametrize("again", [False, True])
def test_a_correction_waits_for_a_person_when_its_issue_has_changed(site, again):
    direct.load(site.deliver(NAME, issue(1)))
    direct.correct(NAME, issue_id(1), day=8)

    result = direct.load(batch := site.deliver(NAME, issue(1, pages=3), into="again"), Way.INBOX)
    assert (result.outcome, codes(result), owners(site)) == (
        "review",
        ["address-changes", "correction-waits"],
        [(8, NAME)],
    )
    with pytest.raises(IngestError, match="cannot be left out"):
        direct.leave_out(NAME, issue_id(1))
    if again:
        direct.correct(NAME, issue_id(1), day=8)

    assert ("correction-waits" in codes(direct.publish_review(NAME))) != again
    assert (owners(site), len(pages(site))) == ([(8 if again else 1, NAME)], 3)
    assert direct.load(batch, Way.INBOX).outcome == "unchanged"
    assert_whole(site)


def test_a_correction_in_a_repairs_review_goes_with_it_if_that_is_discarded(site):
    direct.load(served := site.deliver(NAME, issue(1)))
    direct.load(site.deliver(NAME, issue(1, "bison"), into="again"), review=True)
    assert codes(direct.correct(NAME, issue_id(1), day=8)) == ["address-changes"]
    direct.discard_review(NAME)
    assert (direct.load(served, Way.LIST).outcome, owners(site)) == ("unchanged", [(1, NAME)])


def test_an_issue_that_is_withdrawn_while_it_is_moving_in_review_stays_offline(site):
    direct.load(site.deliver(NAME, issue(1), issue(2)))
    direct.load(again := site.deliver(NAME, issue(1, "bison"), issue(2), into="again"), review=True)
    direct.correct(NAME, issue_id(1), day=8)
    direct.remove(NAME, issue_id(1))

    with pytest.raises(IngestError, match="has been withdrawn"):
        direct.publish_review(NAME)
    direct.load(again)
    assert owners(site) == [(2, NAME)]


def test_a_corrected_issue_is_withdrawn_and_restored_under_its_new_id(site):
    direct.load(batch := site.deliver(NAME, issue(1), issue(2)))
    direct.correct(NAME, issue_id(1), day=8)
    direct.remove(NAME, issue_id(8))

    assert (direct.load(batch).outcome, refusal(NAME, issue_id(8), undo=True)) == ("unchanged", ["withdrawn"])
    direct.load(batch, restore=[issue_id(8)])
    assert owners(site) == [(2, NAME), (8, NAME)]


def test_an_old_copy_is_still_known_after_a_correction(site):
    direct.load(old := site.deliver(NAME, issue(1, pages=3)))
    direct.load(site.deliver(NAME, issue(1, "bison", pages=3), into="again"))
    direct.correct(NAME, issue_id(1), day=8, order=(3, 1))
    assert (codes(direct.load(old, Way.LIST)), days(site, "bison")) == (["old-version"], [8])


def test_a_correction_publishes_no_other_change_to_the_files(site):
    direct.load(site.deliver(NAME, issue(1), issue(2)))
    batch = site.deliver(NAME, issue(1), issue(2, "bison"), issue(3, "bison"))

    assert direct.correct(NAME, issue_id(1), day=8).outcome == "repaired"
    assert direct.correct(NAME, issue_id(2), day=9).outcome == "review"
    assert found(site, "bison") == {}
    direct.publish_review(NAME)
    assert (days(site, "bison"), direct.load(batch).outcome, days(site, "bison")) == ([9], "repaired", [3, 9])


def test_an_issue_that_open_oni_loaded_is_corrected_alone(site):
    direct.load(batch := site.deliver(NAME, issue(1), issue(2, "bison")))
    for table in ("batch", "issue", "page", "history"):
        site.sql(f"DELETE FROM ingest_{table}")
    assert state_of(site, NAME) == "loaded"
    others = site.sql("SELECT id FROM core_page WHERE jp2_filename LIKE '%1900010201%'")

    direct.correct(NAME, issue_id(1), day=8)

    assert (days(site, "aardvark"), site.json("status")["batches"][0]["adopted"]) == ([8], True)
    assert site.sql("SELECT id FROM core_page WHERE jp2_filename LIKE '%1900010201%'") == others
    assert direct.load(batch, Way.LIST).outcome == "left alone"
    assert_whole(site)
    direct.load(batch)
    assert owners(site) == [(2, NAME), (8, NAME)]


def test_a_misdated_issue_that_was_skipped_goes_online_when_it_is_corrected(site):
    direct.load(site.deliver("batch_dlc_birch_ver01", issue(1, "bison")))
    direct.load(site.deliver(NAME, issue(1), issue(2)), on_collision="skip")
    direct.correct(NAME, issue_id(1), day=8)
    assert (days(site, "bison"), days(site, "aardvark")) == ([1], [2, 8])


def test_a_date_that_the_supplier_changes_leaves_one_issue_online(site):
    direct.load(batch := site.deliver(NAME, issue(1), issue(2, "bison")))
    result = direct.load(redate(batch, 1, 8))
    assert ("address-changes" in codes(result), owners(site)) == (True, [(2, NAME), (8, NAME)])
    assert_whole(site)


def test_a_rebuild_keeps_a_correction(site, runs_in_memory):
    direct.load(batch := site.deliver(NAME, IssuePlan(date(1900, 1, 1), 2)))
    (second := alto_path(batch, 1, 2)).write_text(
        re.sub('CONTENT="[^"]*"', 'CONTENT="quagga"', second.read_text())
    )
    direct.load(batch)
    direct.correct(NAME, issue_id(1), day=8, order=(2, 1))

    site.run("rebuild", NAME, "--text")

    assert list(found(site, "quagga")) == [page_id(8, 1)]
    assert (
        "quagga"
        in json.loads(stored_files(site)[f"word_coordinates{page_id(8, 1)}coordinates.json.gz"])["coords"]
    )


def test_the_command(any_site, runs_in_memory):
    site = any_site
    direct.load(site.deliver(NAME, issue(1), issue(2, "bison")), review=True)
    for wrong in (), ("--date", "8/1/1900"), ("--order", "2;1"), ("--page-label", "i"):
        site.run("correct", NAME, issue_id(1), *wrong, code=2)

    assert (
        "date 1900-01-08, not 1900-01-01"
        in site.run("correct", NAME, issue_id(1), "--date", "1900-01-08").stdout
    )
    direct.publish_review(NAME)
    assert codes_of(site.json("correct", NAME, issue_id(8), "--date", "1900-01-02", code=1)) == ["collision"]
    flags = (
        "--date",
        "1900-01-02",
        "--swap",
        "--order",
        "2,1",
        "--page-label",
        "2=i",
        "--edition-label",
        "Évening",
    )
    result = site.json("correct", NAME, issue_id(8), *flags)

    assert (result["outcome"], sorted(result["corrections"])) == ("repaired", [issue_id(2), issue_id(8)])
    assert pages(site)[:2] == [(2, 1, "i", 2), (2, 2, "1", 1)]
    assert (days(site, "aardvark"), days(site, "bison")) == ([2], [8])
    assert "correction" in site.run("status", NAME).stdout
    assert_whole(site)


def codes_of(printed):
    return [problem["code"] for problem in printed["problems"]]


@BOTH
def test_the_report_lists_the_corrections(site, runs_in_memory, review):
    direct.load(site.deliver(NAME, issue(1)), review=review)
    direct.correct(NAME, issue_id(1), day=8, volume="<b>")

    report = site.json("report", NAME)

    (listed,) = report["corrections"]
    assert (listed["id"], listed["delivered"]) == (issue_id(8), issue_id(1))
    assert listed["changes"].startswith("date 1900-01-08, not 1900-01-01; volume <b>")
    assert "volume &lt;b&gt;" in Path(report["report"]).read_text()
