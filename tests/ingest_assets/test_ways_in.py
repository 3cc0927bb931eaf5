"""Every way in, as it is really used, against every row of the gate's table."""

import pytest

from ingest_assets.core.transfer.feeds.publish import publish
from resources.catalog.ledger import history, loads
from resources.catalog.ledger.requests import Way
from tests.support import direct, shortcuts
from tests.support.desk import open_desk
from tests.support.inbox import Inbox
from tests.support.launching import FROM_SENSOR, FROM_UI, launch
from tests.support.state import found, issue
from tests.support.web import WebServer, write_import

NAME, NEWER = "batch_oru_alder_ver01", "batch_oru_alder_ver02"
FIRST, SECOND = "aardvark", "bison"


def load(site, word, name=NAME, **options):
    direct.load(site.deliver(name, issue(1, word, pages=1), into=f"by hand/{word}"), **options)


def loaded(site):
    load(site, FIRST)


def purged(site):
    load(site, FIRST)
    direct.remove(NAME)


def corrected(site):
    load(site, FIRST)
    load(site, SECOND)


def corrected_and_purged(site):
    corrected(site)
    direct.remove(NAME)


def replaced(site):
    load(site, FIRST)
    load(site, SECOND, NEWER, on_collision="replace")
    direct.remove(NEWER)


def discarded(site):
    load(site, FIRST)
    load(site, SECOND, review=True)
    direct.discard_review(NAME)


def in_review(site):
    load(site, FIRST, review=True)


GO, WARNED, STAGED, LEFT, REFUSED = "go", "go, warned", "staged again", "left alone", "refused"
COMMAND, PERSON, SCRIPT, UNATTENDED, FEED = range(5)
ROWS = {
    # What has happened, what is then offered, and the answer in each column.
    "new content": (loaded, SECOND, [GO, GO, GO, GO, GO]),
    "purged": (purged, FIRST, [GO, GO, GO, LEFT, LEFT]),
    "corrected": (corrected, FIRST, [WARNED, WARNED, REFUSED, REFUSED, REFUSED]),
    "replaced": (replaced, FIRST, [WARNED, WARNED, REFUSED, REFUSED, REFUSED]),
    "discarded": (discarded, SECOND, [WARNED, WARNED, REFUSED, REFUSED, REFUSED]),
    # A feed is stopped before it downloads anything, and so before its content is known.
    "corrected and purged": (corrected_and_purged, FIRST, [WARNED, WARNED, GO, REFUSED, LEFT]),
    "in review": (in_review, FIRST, [GO, STAGED, LEFT, LEFT, LEFT]),
    "in review, changed": (in_review, SECOND, [GO, STAGED, STAGED, STAGED, STAGED]),
}


def by_command(site, path, instance, monkeypatch):
    site.run("load", path)


def at_the_desk(site, path, instance, monkeypatch):
    """It loads a batch from where it was last tried."""
    direct.load(path, restore=["/lccn/sn00000001/1999-01-01/ed-1/"])
    with open_desk(site) as desk:
        page = desk.open(f"/batches/{NAME}/retry")
        for box in page.xpath("//input[@name = 'review']"):
            box.checked = False
        page.submit("Load")


def with_tags(tags):
    def by_launch(site, path, instance, monkeypatch):
        launch(instance, "load_batch", NAME, {"batches": {"path": str(path)}}, tags)

    return by_launch


def by_script(site, path, instance, monkeypatch):
    site.run("manage", "load_batch", path, code=None)


def by_list(site, path, instance, monkeypatch):
    (site.root / "list").write_text(f"{path}\n")
    site.run("manage", "load_batches", site.root / "list", code=None)


def by_inbox(site, path, instance, monkeypatch):
    inbox = Inbox(site, monkeypatch, instance)
    path.parent.rename(inbox.path)
    assert len(inbox.work()) == 1


def by_import(site, path, instance, monkeypatch):
    with WebServer(site.root / "vendor") as vendor:
        site.configure(INGEST_ALLOWED_HOSTS=vendor.host)
        site.run("import", write_import(site.root / "list.jsonl", vendor.offer(path)), code=None)


def by_feed(site, path, instance, monkeypatch):
    with WebServer(site.root / "staging/storage") as server:
        with monkeypatch.context() as patch:
            patch.setenv("INGEST_HOME", str(site.root / "staging"))
            patch.setenv("INGEST_PUBLIC_URL", server.url)
            direct.load(path)
            with site.archive() as archive:
                publish(archive)
        site.configure(INGEST_ALLOWED_HOSTS=server.host, INGEST_FEEDS=f"{server.url}/feed/collection.json")
        site.configure(INGEST_ON_COLLISION="replace").run("feed", "harvest", code=None)


WAYS = {
    Way.COMMAND: (by_command, COMMAND),
    Way.DESK: (at_the_desk, PERSON),
    Way.LAUNCH: (with_tags(FROM_UI), PERSON),
    Way.SCRIPT: (by_script, SCRIPT),
    Way.LIST: (by_list, UNATTENDED),
    Way.INBOX: (by_inbox, UNATTENDED),
    Way.IMPORT: (by_import, UNATTENDED),
    Way.BACKFILL: (with_tags({"dagster/backfill": "abc"}), UNATTENDED),
    Way.DAEMON: (with_tags(FROM_SENSOR), UNATTENDED),
    Way.FEED: (by_feed, FEED),
}


def test_every_way_in_has_a_column():
    assert set(WAYS) == set(Way) - {Way.OPEN_ONI, Way.UNKNOWN}


def state(site):
    with site.archive() as archive, archive.catalog.read() as db:
        review, events = loads.find(db, NAME), history.events(db, NAME)
    return {word for word in (FIRST, SECOND) if found(site, word)}, review and review.token, events


def cells():
    """Every run takes a quarter of them, along diagonals, so that it has each row and each way in."""
    for down, row in enumerate(ROWS):
        for across, way in enumerate(WAYS):
            yield pytest.param(row, way, marks=[pytest.mark.exhaustive] if (down + across) % 4 else [])


@pytest.mark.parametrize(("row", "way"), list(cells()))
def test_the_table(site, runs_in_memory, monkeypatch, row, way):
    (arrange, word, answers), (offer, column) = ROWS[row], WAYS[way]
    arrange(site)
    was_online, was_staged, earlier = state(site)

    with shortcuts.instance_in_memory() as instance:
        offer(site, site.deliver(NAME, issue(1, word, pages=1), into="offered"), instance, monkeypatch)

    online, staged, events = state(site)
    last = [event for event in events[len(earlier) :] if event.request.way is way][-1:]
    if (online, staged) == (was_online, was_staged):
        answer = {(): LEFT, ("refusal",): REFUSED}[tuple(event.kind for event in last)]
    elif staged:
        assert (online, last[0].kind) == (was_online, "review")
        answer = STAGED
    else:
        assert online == {word}
        answer = WARNED if "old-version" in direct.codes(last[0]) else GO
    assert answer == answers[column]
