"""Services that go away, a disk that fills, a worker that dies and an operator who stops the run."""

import errno
import gzip
import multiprocessing
import os
import signal
import threading
from pathlib import Path
from unittest import mock

import pytest

from ingest_assets.cli.runs import run_job
from resources.index import documents
from resources.storage import Storage
from tests.support import faults, scenarios
from tests.support.proxy import Proxy
from tests.support.scenarios import OLD
from tests.support.servers import PASSWORD
from tests.support.state import (
    VERSIONS,
    assert_in_order,
    codes,
    found,
    issue,
    page_id,
    state_of,
    stored_files,
    visible,
)

pytestmark = pytest.mark.usefixtures("runs_in_memory")

LOADS = scenarios.NAMES[:3]


@pytest.fixture
def solr(site, solr_url):
    with Proxy(solr_url) as proxy:
        site.configure(ONI_SOLR_URL=proxy.url, INGEST_RETRY_SECONDS=0.2)
        yield proxy


def clear_up_as_the_sensor_does(batch):
    run_job("clear_up_after_failure", batch=batch)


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
def test_solr_goes_down_before_publishing(site, solr, name):
    scenario = scenarios.prepare(site, name)
    before = visible(site)

    with faults.at(("ocr", 1), solr.refuse):
        assert "solr-unreachable" in codes(site.json(*scenario.command, code=1))
    solr.restore()

    assert site.needs_attention() == []
    assert_it_then_succeeds(site, scenario, before)


@pytest.mark.parametrize("name", LOADS)
def test_solr_goes_down_after_publishing_and_indexing_finishes_by_itself(site, solr, name):
    scenario = scenarios.prepare(site, name)
    solr.when_sent(b'ocr_eng":', solr.refuse)

    (result,) = site.json(*scenario.command, code=1)["batches"]

    assert result["outcome"] in ("loaded", "repaired")
    assert codes(result) == ["solr-unreachable", "unfinished"]
    (status,) = site.json("status", scenario.batch)["batches"]
    assert (status["state"], status["unindexed_pages"], codes(status)) == ("loaded", 3, ["not-indexed"])
    solr.restore()
    with site.archive() as archive:
        assert len(list(archive.index.ids("page"))) <= site.count("core_page")

    clear_up_as_the_sensor_does(scenario.batch)

    assert len(found(site, "Gazette")) == 4
    assert codes(site.json("status", scenario.batch)) == []
    assert_in_order(site)


@pytest.mark.parametrize("name", LOADS)
def test_a_document_that_solr_rejects_is_named_and_the_rest_are_indexed(site, solr, name):
    scenario = scenarios.prepare(site, name)
    pages = documents.pages

    def one_spoilt(*arguments):
        made = pages(*arguments)
        return [one | {"language": []} if one["id"] == page_id(2) else one for one in made]

    with mock.patch.object(documents, "pages", one_spoilt):
        assert page_id(2) in site.run(*scenario.command, code=1).stderr

    assert len(searchable := found(site, "Gazette")) == 3
    assert page_id(2) not in searchable
    assert site.json("status", scenario.batch)["batches"][0]["unindexed_pages"] == 1
    site.run(*scenario.command)
    assert len(found(site, "Gazette")) == 4
    assert_in_order(site)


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
    clear_up_as_the_sensor_does(OLD)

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
        clear_up_as_the_sensor_does(scenario.batch)

        assert_it_then_succeeds(site, scenario, before)


def test_a_run_that_lost_its_lock_writes_nothing_once_it_is_discarded(site, mariadb_url):
    with Proxy(mariadb_url) as proxy:
        site.configure(INGEST_DATABASE_URL=proxy.url)
        scenario = scenarios.prepare(site, "first load")
        before = visible(site)

        def discarded_meanwhile():
            proxy.cut()
            assert faults.exit_status(faults.start(["verify", "--repair"])) == 0

        with faults.at(("batches", 1), discarded_meanwhile):
            site.run(*scenario.command, code=1)

        assert_it_then_succeeds(site, scenario, before)


@pytest.mark.parametrize("name", LOADS)
def test_the_disk_fills_while_coordinates_are_written(site, name):
    scenario = scenarios.prepare(site, name)
    before = visible(site)
    write_bytes, written, seen = Path.write_bytes, [], []
    public = site.settings.storage / "word_coordinates/lccn"

    def filling(path, content):
        written.append(path)
        if len(written) < 3:
            return write_bytes(path, content)
        write_bytes(path, content[:20])
        seen.extend(gzip.decompress(one.read_bytes()) for one in public.rglob("*.gz"))
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    with mock.patch.object(Path, "write_bytes", filling):
        assert codes(site.json(*scenario.command, code=1)) == ["disk-full"]

    assert seen
    assert_it_then_succeeds(site, scenario, before)


def test_an_ocr_worker_dies(site):
    site.configure(INGEST_WORKERS=1)
    batch = site.deliver(OLD, issue(1, pages=160))

    def kill_worker():
        (worker,) = (child for child in multiprocessing.active_children() if child.name.startswith("Spawn"))
        worker.kill()

    with faults.at(("ocr", 1), kill_worker):
        assert codes(site.json("load", batch, code=1)) == ["worker-died"]

    assert not any(visible(site).values())
    site.run("load", batch)
    assert_in_order(site)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_discards_the_load(site, number):
    scenario = scenarios.prepare(site, "replacement")
    before = visible(site)

    command = faults.start(scenario.command, ("ocr", 2), number)

    assert faults.exit_status(command) == 1
    assert "interrupted" in faults.output(command)
    assert "Traceback" not in faults.output(command)
    assert_it_then_succeeds(site, scenario, before)


def test_a_purge_checks_that_it_may_remove_files_before_it_removes_rows(site, monkeypatch):
    site.run("load", site.deliver("batch_dlc_alder_ver01", issue(1)))
    before, access = visible(site), os.access
    # Tests may run as root, whom no mode keeps out.
    with monkeypatch.context() as patch:
        patch.setattr(
            os, "access", lambda path, *how, **more: "seq-2" not in str(path) and access(path, *how, **more)
        )
        assert "seq-2" in site.run("purge", "batch_dlc_alder_ver01", code=1).stderr
    assert visible(site) == before


def test_a_purge_removes_documents_even_if_files_cannot_go(site, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied", "word_coordinates")

    site.run("load", site.deliver("batch_dlc_alder_ver01", issue(1)))
    with monkeypatch.context() as patch:
        patch.setattr(Storage, "remove_coordinates", refuse)
        assert "Permission denied" in site.run("purge", "batch_dlc_alder_ver01", code=1).stderr
    assert (found(site, VERSIONS[0]), site.count("core_page")) == ({}, 0)

    site.run("purge", "batch_dlc_alder_ver01")
    assert stored_files(site) == {}
