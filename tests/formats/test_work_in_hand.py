"""The work that a release had in hand when it was stopped can be finished by every later one.

Each archive has two homes that its release made: `staging`, which publishes a feed of fir, hazel and juniper,
and `home`, whose harvest of that feed was killed after it had loaded fir and fetched half of hazel. From
format 2 on, `home` also has birch in review. Release 1.0 had no review.

In format 3, alder is online too, with its second issue corrected. A reviewer has checked birch's issue and
left a note. A title and an awardee were added by hand, and a PDF of that title was built at the desk.
"""

import pytest

from ingest_assets.core.transfer.feeds.publish import publish
from resources.catalog import schema
from resources.catalog.ledger import drafts, inbox, marks
from resources.kept_pages import KeptPages
from tests.support import direct
from tests.support.homes import copy_catalogue, correct_paths, unpack
from tests.support.state import assert_in_order, found, history, issue_id, owners, page_id, state_of
from tests.support.web import WebServer

pytestmark = pytest.mark.usefixtures("runs_in_memory")

ARCHIVES = {"0001": "0001-harvesting.tar.gz", "0002": "0002-harvesting.tar.gz", "0003": "0003.tar.gz"}
ALDER, BIRCH, FIR, HAZEL, JUNIPER = (
    f"batch_dlc_{name}_ver01" for name in ("alder", "birch", "fir", "hazel", "juniper")
)
BUILT = "batch_zzz_times_ver01"
PUBLISHER = "staging.example"


@pytest.fixture
def publisher(site, monkeypatch):
    """The feed's address is stored, and a server's port is not fixed, so the server acts as a proxy."""
    with WebServer(site.root / "staging/storage") as server:
        for name in "no_proxy", "NO_PROXY":
            monkeypatch.delenv(name, raising=False)
        site.configure(http_proxy=server.url, INGEST_ALLOWED_HOSTS=PUBLISHER)
        site.configure(INGEST_FEEDS=f"http://{PUBLISHER}/feed/collection.json")
        yield server


def upgrade_the_publisher(site):
    correct_paths(site, "staging")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("INGEST_HOME", str(site.root / "staging"))
        patch.setenv("INGEST_PUBLIC_URL", f"http://{PUBLISHER}")
        patch.delenv("INGEST_DATABASE_URL", raising=False)
        with site.archive() as archive:
            assert not publish(archive).problems


def finish_the_work(site, publisher, revision):
    assert found(site, "dormouse") == {page_id(8): FIR, page_id(8, 2): FIR}
    (unfinished,) = site.json("status")["imports"]
    assert [one["status"] for one in unfinished["batches"]] == ["loaded", "waiting", "waiting"]

    if revision != "0001":
        assert (state_of(site, BIRCH), found(site, "cormorant")) == ("review", {})
        site.run("publish", BIRCH)
        assert found(site, "cormorant") == {page_id(4): BIRCH, page_id(4, 2): BIRCH}

    assert site.json("feed", "harvest")["problems"] == []
    harvested = {
        page_id(day, sequence): batch
        for day, batch in ((8, FIR), (9, HAZEL), (10, JUNIPER))
        for sequence in (1, 2)
    }
    assert found(site, "dormouse") == harvested
    assert [path for path in publisher.fetched() if f"/{FIR}/" in path] == []
    assert_in_order(site)

    upgrade_the_publisher(site)
    assert site.json("feed", "harvest")["problems"] == []
    assert found(site, "dormouse") == harvested
    assert [history(site, batch) for batch in (FIR, HAZEL, JUNIPER)] == [["load"]] * 3


@pytest.mark.parametrize("revision", ARCHIVES)
def test_a_review_is_published_and_a_harvest_is_completed(site, publisher, revision):
    unpack(site, ARCHIVES[revision])
    correct_paths(site, "home")
    finish_the_work(site, publisher, revision)


@pytest.mark.exhaustive
@pytest.mark.parametrize("revision", ARCHIVES)
@pytest.mark.parametrize("database", ["mariadb_url", "postgres_url"])
def test_they_are_finished_on_a_database_server(request, site, publisher, revision, database):
    unpack(site, ARCHIVES[revision])
    copy_catalogue(site.configure(INGEST_DATABASE_URL=request.getfixturevalue(database)), revision)
    finish_the_work(site, publisher, revision)


@pytest.fixture
def third(site):
    unpack(site, ARCHIVES["0003"])
    correct_paths(site, "home")
    return site


def test_the_third_format_keeps_who_did_what_and_a_correction_can_be_undone(third):
    events = third.json("status", ALDER)["batches"][0]["history"]
    assert [(one["kind"], one["way"], one["actor"]) for one in events] == [
        ("load", "command", "staff"),
        ("correction", "command", "staff"),
        ("repair", "command", "staff"),
    ]
    with third.archive() as archive, archive.catalog.read() as db:
        assert [str(issue) for issue in marks.checks(db, BIRCH)] == [issue_id(4)]
        assert [one.text for one in marks.notes(db, BIRCH)] == ["The vendor has been asked."]

    assert direct.load(third.root / "deliveries" / ALDER).outcome == "unchanged"
    assert owners(third) == [(1, ALDER), (3, ALDER), (8, FIR)]
    direct.correct(ALDER, issue_id(3), undo=True)
    assert owners(third) == [(1, ALDER), (2, ALDER), (8, FIR)]
    assert_in_order(third)


def test_the_third_format_keeps_a_build_and_its_title(third):
    with third.archive() as archive, archive.catalog.read() as db:
        (draft,) = (drafts.get(db, entry) for entry in inbox.pending(db))
    assert (draft.name, draft.lccn, draft.dates) == (BUILT, "zedtimes", {"first.pdf": "1900-01-06"})
    pages = third.settings.home / "building/pages"
    (record,) = pages.rglob("page.json")
    assert len(KeptPages(pages).get(record.parent.name).files) == 3

    direct.publish_review(BUILT)

    page = "/lccn/zedtimes/1900-01-06/ed-1/seq-1/"
    assert found(third, "walrus") == {page: BUILT}
    assert "Zed Town Times" in third.run("show", page).stdout
    assert "Zed Town Library" in third.run("awardees", "list").stdout
    assert_in_order(third)


def test_the_newest_format_has_a_home():
    assert schema.HEAD in ARCHIVES
