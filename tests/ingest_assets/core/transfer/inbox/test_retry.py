"""What meets an outage, or lacks its awardee or MARC record, is tried again by itself."""

import errno
import os
import socket

import pytest

from ndnp.fiction import GAZETTE
from tests.support.inbox import NAME
from tests.support.state import VERSIONS, alto_path, codes, found, issue, state_of, truncate


@pytest.fixture
def nobody():
    """An address on this machine that refuses every connection."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


def no_space(*_, **__):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.parametrize("outage", ["catalogue", "index", "storage", "disk", "share"])
def test_a_correction_that_meets_an_outage_is_shown_and_tried_again(inbox, site, monkeypatch, nobody, outage):
    site.load(inbox.deliver(issue(1)))
    batch = inbox.deliver(issue(1, VERSIONS[1]))
    requests = inbox.settle()
    away = {"storage": site.settings.storage, "share": alto_path(batch, 1).parent}.get(outage)

    with monkeypatch.context() as patch:
        if outage == "catalogue":
            patch.setenv("INGEST_DATABASE_URL", f"postgresql://oni@{nobody}/oni")
        elif outage == "index":
            patch.setenv("ONI_SOLR_URL", f"http://{nobody}")
        elif outage == "disk":
            patch.setattr("resources.storage.Storage.stage_coordinates", no_space)
        else:
            away.rename(site.root / "away")
        assert inbox.run(requests) == [False]
    if away:
        (site.root / "away").rename(away)
    site.recover()

    assert inbox.look() == []
    status = site.json("status")
    assert "correction-not-loaded" in codes(status["batches"][0])
    assert [(one["batch"], one["state"], one["tries"]) for one in status["inbox"]] == [(NAME, "retrying", 1)]
    assert "loaded, but not its correction" in site.run("status").stdout

    assert inbox.run(inbox.look(after=61)) == [True]
    assert (inbox.look(), inbox.pending(), len(found(site, VERSIONS[1]))) == ([], [], 2)
    assert codes(site.json("status")["batches"][0]) == []


def test_the_pauses_grow_to_an_hour(inbox):
    inbox.deliver()
    assert len(inbox.settle()) == 1

    # None of these runs is ever started.
    for minutes in (1, 2, 4, 8, 16, 32, 60, 60):
        assert inbox.look() + inbox.look(after=60 * minutes - 20) == []
        assert len(inbox.look(after=21)) == 1


def test_a_correction_that_waits_gives_way_to_a_purge(inbox, site):
    site.load(inbox.deliver(issue(1)))
    batch = inbox.deliver(issue(1, VERSIONS[1]))
    assert len(inbox.settle()) == 1
    assert (inbox.look(), inbox.only("retrying")[:9]) == ([], "could not")

    site.purge(NAME)

    assert inbox.pending() == []
    assert inbox.run(inbox.look()) + inbox.look() == [True]
    assert "was already here when" in inbox.only("ignored")
    (batch / "data/batch.xml").touch()
    inbox.work()
    assert state_of(site, NAME) == "purged"


def test_a_run_that_was_cancelled_is_not_tried_again(inbox):
    inbox.deliver()
    (request,) = inbox.settle()
    run = inbox.instance.create_run_for_job(
        inbox.job("unpack_archive"),
        tags=request.tags,
        run_config={"ops": {"unpack": {"config": {"path": ""}}}},
    )
    inbox.instance.report_run_canceled(run)

    assert inbox.look() + inbox.look(after=9999) == []
    assert "cancelled" in inbox.only("failed")


def test_a_broken_batch_is_tried_again_only_when_it_is_touched(inbox):
    truncate(alto_path(batch := inbox.deliver(), 1))
    assert inbox.work() + inbox.look(after=9999) == [False]
    assert "is cut short" in inbox.only("failed")

    (batch / "data/batch.xml").touch()

    assert inbox.work() == [False]


@pytest.mark.parametrize("first_try", ["sensor", "command"])
def test_a_batch_loads_when_its_awardee_is_added(inbox, site, first_try):
    batch = inbox.deliver(name="batch_alder_news_ver01")
    if first_try == "command":
        site.run("load", batch, code=1)
    assert inbox.work() + inbox.look(after=9999) == [False] * (first_try == "sensor")
    assert "awardees add alder" in inbox.only("waiting")

    site.run("awardees", "add", "alder", "Alder Library")

    assert inbox.run(inbox.look()) == [True]


@pytest.mark.parametrize("way", ["directory", "titles load"])
def test_a_batch_loads_when_its_record_arrives(inbox, site, way):
    inbox.deliver()
    (record,) = site.marc.rglob("*.xml")
    content = record.read_bytes()
    record.write_text("<html/>")
    # A file that is there may have come just after the run looked, so it gets one more try.
    assert inbox.work() + inbox.run(inbox.look()) + inbox.look() + inbox.look(after=9999) == [False, False]
    assert GAZETTE.lccn in inbox.only("waiting")

    if way == "directory":
        record.write_bytes(content)
    else:
        (site.root / "title.xml").write_bytes(content)
        site.run("titles", "load", site.root / "title.xml")

    assert inbox.run(inbox.look()) == [True]


def test_a_marc_server_that_is_down_is_an_outage(inbox, site, nobody):
    inbox.deliver()
    site.configure(INGEST_MARC_SOURCES=f"http://{nobody}/{{lccn}}", INGEST_MARC_INTERVAL_SECONDS=0)

    assert inbox.work() == [False]
    assert nobody in inbox.only("retrying")
    assert len(inbox.look(after=61)) == 1
