"""What planning finds, without a run."""

import shutil

import pytest

from ingest_assets.core.batches.decisions import Amendment, Options
from ingest_assets.core.batches.plan import plan_load
from ndnp.batch.records import Changes
from ndnp.ids import parse_issue_id
from resources.catalog.ledger.requests import Request, Way
from tests.support import direct
from tests.support.direct import codes
from tests.support.state import alto_path, issue, issue_id, truncate

pytestmark = pytest.mark.fast

NAME, NEWER = "batch_dlc_alder_ver01", "batch_dlc_alder_ver02"


def planned(path, way=Way.COMMAND, **options):
    """The outcome, that of each issue, and the kinds of problem."""
    with direct.locked(path.name, way) as archive:
        result = plan_load(archive, path.name, path, Options.chosen(archive.settings, **options)).result
    return " ".join([result.outcome, *(one.outcome for one in result.issues), *codes(result)])


def test_a_first_load(site):
    assert planned(batch := site.deliver(NAME, 1, 2)) == "loaded loaded loaded"
    assert planned(batch, restore=[issue_id(3)]) == "refused loaded loaded no-such-issue"
    assert planned(site.deliver("batch_nobody_alder_ver01", 1)) == "refused loaded unknown-awardee"
    assert (direct.load(batch).pages, planned(batch)) == (4, "unchanged unchanged unchanged")


def test_every_title_that_is_cited_must_be_found(site):
    batch = site.deliver(NAME, 1)
    for lccn in "sn00000002", "not an lccn":
        moving = Amendment(parse_issue_id(issue_id(1)), Changes(lccn=lccn))
        assert planned(batch, corrections=[moving]).startswith("refused")
    shutil.rmtree(site.marc)
    assert planned(batch) == "refused loaded no-title"


def test_a_copy_elsewhere_takes_over_only_if_it_must_or_is_told_to(site):
    direct.load(served := site.deliver(NAME, 1))
    copy = site.deliver(NAME, 1, into="copy")
    assert planned(copy) == "unchanged unchanged served-elsewhere"
    assert planned(served, relink=True) == "unchanged unchanged"
    assert planned(copy, relink=True) == "repaired unchanged"
    shutil.rmtree(served)
    assert planned(copy) == "repaired unchanged"


def test_a_copy_elsewhere_must_have_the_files_of_what_stays_online(site):
    direct.load(served := site.deliver(NAME, 1, 2))
    copy = site.deliver(NAME, issue(1, "bison"), into="copy")
    assert planned(copy) == "refused replaced missing issue-left-manifest stranded-issue"
    assert planned(copy, remove_missing=True) == "repaired replaced removed"
    shutil.rmtree(alto_path(served, 2).parent)
    assert planned(copy) == "repaired replaced missing issue-left-manifest"


def test_an_issue_that_cannot_be_read_has_not_left_the_manifest(site):
    direct.load(batch := site.deliver(NAME, 1, 2))
    truncate(alto_path(batch, 2).with_name("1900010201.xml"))
    assert planned(batch, remove_missing=True) == "refused unchanged bad-xml"


def test_other_reels_or_an_unfinished_load_of_open_onis_are_work(site):
    direct.load(batch := site.deliver(NAME, 1))
    site.sql("UPDATE ingest_batch SET state = 'incomplete'")
    assert planned(batch) == "repaired unchanged"
    site.sql("UPDATE ingest_batch SET state = 'loaded'")
    site.sql("UPDATE core_reel SET number = 'other'")
    assert planned(batch) == "repaired unchanged"


@pytest.mark.parametrize(
    ("first", "skipped", "lost"),
    [
        ({}, {}, False),
        ({}, {"skip_ocr": True}, True),
        ({}, {"skip_coordinates": True}, True),
        ({"skip_ocr": True}, {"skip_ocr": True}, False),
    ],
)
def test_a_repair_says_what_ocr_it_would_lose(site, first, skipped, lost):
    direct.load(site.deliver(NAME, issue(1)), **first)
    assert (
        planned(site.deliver(NAME, issue(1, pages=3)), **skipped) == "repaired replaced" + " loses-ocr" * lost
    )


def test_making_up_for_a_loss_is_no_old_version(site):
    direct.load(batch := site.deliver(NAME, issue(1)))
    direct.remove(NAME)
    direct.load(batch, skip_ocr=True)
    assert planned(batch, Way.LIST) == "repaired replaced"
    direct.load(batch)
    for table in ("languagetext", "ocr", "pagenote", "page", "issuenote", "issue"):
        site.sql(f"DELETE FROM core_{table}")
    assert planned(batch, Way.LIST) == "repaired loaded"


def test_a_retired_batch_stays_so_under_a_standing_replace(site):
    site.configure(INGEST_ON_COLLISION="replace")
    direct.load(old := site.deliver(NAME, issue(1)))
    direct.load(site.deliver(NEWER, issue(1, "bison")))
    assert planned(old) == "refused refused collision old-version"
    assert planned(old, Way.LIST) == "refused refused old-version"


def test_a_request_leaves_another_batch_as_a_later_one_left_it(site):
    early, newer = Request(Way.IMPORT), site.deliver(NEWER, issue(1, "bison"))
    direct.load(site.deliver(NAME, issue(1)))
    assert planned(newer, early, on_collision="replace") == "refused refused overtaken"
    assert planned(newer, on_collision="replace", newer=[NAME]) == "refused refused overtaken"
    assert planned(newer, Way.IMPORT, on_collision="replace") == "loaded replaced"


def test_only_a_person_brings_back_what_was_withdrawn_from_another_batch(site):
    direct.load(site.deliver(NAME, 1))
    direct.remove(NAME, issue_id(1))
    assert planned(newer := site.deliver(NEWER, 1)) == "loaded loaded withdrawn-elsewhere"
    assert (
        planned(newer, Way.SCRIPT)
        == planned(newer, unattended=True)
        == "loaded withdrawn withdrawn-elsewhere"
    )


def test_a_review_claims_its_issues_and_is_not_displaced_by_the_copy_that_is_online(site):
    direct.load(served := site.deliver(NAME, issue(1)))
    direct.load(again := site.deliver(NAME, issue(1, "bison"), issue(2), into="again"), review=True)
    assert planned(site.deliver(NEWER, 2)) == "refused refused collision"
    assert planned(served, Way.LIST) == planned(again, Way.LIST) == "left alone in-review"
    assert planned(again, Way.DESK) == "repaired replaced loaded"


def test_a_changed_copy_elsewhere_is_not_taken_for_the_one_in_review(site):
    direct.load(site.deliver(NAME, issue(1)), review=True)
    assert direct.load(site.deliver(NAME, issue(1, "bison"), into="again"), Way.LIST).outcome == "review"


def test_a_copy_of_a_batch_whose_past_is_unknown_is_reviewed_unless_it_is_the_one_that_is_served(site):
    direct.load(site.deliver(NAME, issue(1)))
    site.sql(f"INSERT INTO ingest_past_version VALUES ('{NAME}', 'unknown', 'replaced')")
    assert direct.load(site.deliver(NAME, issue(1, "bison")), Way.INBOX).outcome == "repaired"
    assert direct.load(site.deliver(NAME, issue(1, "dormouse"), into="again"), Way.INBOX).outcome == "review"


def test_a_renamed_batch_is_left_alone_unless_a_person_loads_it(site):
    direct.load(batch := site.deliver(NAME, 1))
    direct.remove(NAME)
    renamed = batch.rename(batch.with_name(NEWER))
    assert (planned(renamed, Way.INBOX), planned(renamed)) == ("left alone renamed", "loaded loaded")
    left = direct.load(renamed, Way.LIST)
    assert (left.pages, left.listed_issues, left.listed_pages) == (0, 0, 0)


@pytest.mark.parametrize("name", [NEWER, "batch_dlc_alder_ver01_OLD", "batch_dlc_birch_ver01"])
@pytest.mark.parametrize("review", [False, True], ids=["purged", "discarded"])
def test_a_copy_under_another_name_does_not_go_online_by_itself(site, name, review):
    direct.load(batch := site.deliver(NAME, 1, 2), review=review)
    (direct.discard_review if review else direct.remove)(NAME)
    copy = shutil.copytree(batch, batch.with_name(name), copy_function=shutil.copyfile)
    result = direct.load(copy, Way.LIST)
    assert (result.outcome, codes(result), site.count("core_issue")) == ("review", ["old-version"], 0)
    assert direct.load(site.deliver("batch_dlc_cedar_ver01", 3), Way.LIST).outcome == "loaded"
