"""Services that go away, a disk that fills, a worker that dies and an operator who stops the run."""

import errno
import multiprocessing
import signal
import threading
from pathlib import Path
from unittest import mock

import pytest

from ingest_assets.cli.runs import run_job
from resources.index import documents
from tests.support import faults, scenarios
from tests.support.proxy import Proxy
from tests.support.scenarios import OLD
from tests.support.servers import PASSWORD
from tests.support.state import assert_in_order, codes, found, issue, page_id, state_of, stored_files, visible

pytestmark = pytest.mark.usefixtures("runs_in_memory")

LOADS = scenarios.NAMES[:3]


@pytest.fixture
def solr(site, solr_url):
    with Proxy(solr_url) as proxy:
        site.configure(ONI_SOLR_URL=proxy.url, INGEST_RETRY_SECONDS=0.2)
        yield proxy


def purge_as_the_sensor_does(batch):
    run_job("purge_batch", {"begin_purge": {"failed_only": True}}, batch=batch)


def assert_it_then_succeeds(site, scenario, before):
    assert visible(site) == before
    assert_in_order(site)
    site.run(*scenario.command)
    assert len(found(site, "Gazette")) == 4
    assert_in_order(site)


def test_solr_down_at_the_start_stops_the_load_before_its_first_write(site, solr):
    solr.refuse()
    assert codes(site.json("load", site.deliver(OLD, 1), code=1)) == ["solr-unreachable"]
    assert (site.count("core_batch"), site.count("core_title"), stored_files(site)) == (0, 0, {})


@pytest.mark.parametrize("name", LOADS)
def test_solr_goes_down_after_taking_some_pages(site, solr, name):
    scenario = scenarios.prepare(site, name)
    before = visible(site)
    pages = documents.pages

    def then_down(db, held):
        yield from pages(db, held)
        if not solr.refused and any(str(page.id) == page_id(1) for page in held):
            solr.when_sent(b"commit", solr.refuse)

    with mock.patch.object(documents, "pages", then_down):
        assert codes(site.json(*scenario.command, code=1)) == ["solr-unreachable", "unfinished"]
    solr.restore()
    assert site.needs_attention() == [scenario.batch]
    purge_as_the_sensor_does(scenario.batch)

    assert_it_then_succeeds(site, scenario, before)


@pytest.mark.parametrize("name", LOADS)
def test_solr_rejects_one_document(site, solr, name):
    scenario = scenarios.prepare(site, name)
    before = visible(site)
    pages, spoilt = documents.pages, []

    def one_spoilt(db, held):
        for document in pages(db, held):
            if document["id"] == page_id(2) and not spoilt:
                spoilt.append(document.pop("language"))
            yield document

    with mock.patch.object(documents, "pages", one_spoilt):
        assert page_id(2) in site.run(*scenario.command, code=1).stderr

    assert_it_then_succeeds(site, scenario, before)


def test_a_short_outage_is_ridden_out(site, solr):
    site.configure(INGEST_RETRY_SECONDS=60)
    solr.when_sent(b'ocr_eng":', lambda: (solr.refuse(), threading.Timer(1, solr.restore).start()))
    site.run("load", site.deliver(OLD, issue(1)))
    assert solr.refused
    assert len(found(site, "aardvark")) == 2


def test_a_purge_that_cannot_reach_solr_is_remembered(site, solr):
    scenario = scenarios.prepare(site, "purge")
    solr.refuse()
    site.run(*scenario.command, code=1)
    assert state_of(site, OLD) == "purging"
    assert [name for name in stored_files(site) if OLD in name or page_id(1) in name] == []
    assert site.sql("SELECT COUNT(*) FROM core_loadbatchevent WHERE message LIKE 'purge failed%'") == [(1,)]

    solr.restore()
    site.run("load", site.deliver(scenarios.NEW, issue(1, "bison", pages=1)))
    purge_as_the_sensor_does(OLD)

    assert (state_of(site, OLD), found(site, "aardvark"), list(found(site, "bison"))) == (
        "purged",
        {},
        [page_id(1)],
    )
    assert_in_order(site)


@pytest.mark.parametrize("database", ["mariadb_url", "postgres_url"])
def test_the_database_connection_drops(request, site, database):
    with Proxy(request.getfixturevalue(database)) as proxy:
        site.configure(INGEST_DATABASE_URL=proxy.url)
        scenario = scenarios.prepare(site, "replacement")
        before = visible(site)

        proxy.when_sent(b"DELETE FROM core_issue ", proxy.refuse)
        failed = site.run(*scenario.command, code=1)
        assert "Check that the database is running" in failed.stderr
        assert PASSWORD not in failed.output
        proxy.restore()
        purge_as_the_sensor_does(scenario.batch)

        assert_it_then_succeeds(site, scenario, before)


def test_a_run_that_lost_its_lock_writes_nothing_once_it_is_taken_back(site, mariadb_url):
    with Proxy(mariadb_url) as proxy:
        site.configure(INGEST_DATABASE_URL=proxy.url)
        scenario = scenarios.prepare(site, "first load")
        before = visible(site)

        def taken_back_meanwhile():
            proxy.cut()
            assert faults.exit_status(faults.start(["verify", "--repair"])) == 0

        with faults.at(("pages", 1), taken_back_meanwhile):
            site.run(*scenario.command, code=1)

        assert_it_then_succeeds(site, scenario, before)


@pytest.mark.parametrize("name", LOADS)
def test_the_disk_fills_while_coordinates_are_written(site, name):
    scenario = scenarios.prepare(site, name)
    before = visible(site)
    write_bytes, written, seen = Path.write_bytes, [], []

    def filling(path, content):
        written.append(path)
        if len(written) < 3:
            return write_bytes(path, content)
        write_bytes(path, content[:20])
        seen.extend(name for name in stored_files(site) if name.endswith(".gz"))  # Each must unpack.
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    with mock.patch.object(Path, "write_bytes", filling):
        assert codes(site.json(*scenario.command, code=1)) == ["disk-full"]

    assert seen
    assert_it_then_succeeds(site, scenario, before)


def test_an_ocr_worker_dies(site):
    site.configure(INGEST_WORKERS=1)
    batch = site.deliver(OLD, issue(1, pages=80))

    def kill_worker():
        (worker,) = (child for child in multiprocessing.active_children() if child.name.startswith("Spawn"))
        worker.kill()

    with faults.at(("ocr", 1), kill_worker):
        assert codes(site.json("load", batch, code=1)) == ["worker-died"]

    assert not any(visible(site).values())
    site.run("load", batch)
    assert_in_order(site)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_takes_the_load_back(site, number):
    scenario = scenarios.prepare(site, "replacement")
    before = visible(site)

    command = faults.start(scenario.command, ("ocr", 2), number)

    assert faults.exit_status(command) == 1
    assert "interrupted" in faults.output(command)
    assert "Traceback" not in faults.output(command)
    assert_it_then_succeeds(site, scenario, before)
