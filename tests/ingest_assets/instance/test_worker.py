import re
import shutil
from contextlib import ExitStack

import pytest

from ndnp.fiction import write_marc
from resources.files import file_lock
from tests.support.daemon import family, held_batch, kill, running, running_up, state
from tests.support.servers import PASSWORD
from tests.support.site import PROGRAM
from tests.support.sources import typeset, write_pdf

NAME = "batch_oru_built_ver01"


def test_a_worker_needs_a_broker(site):
    assert "INGEST_CELERY_BROKER_URL is not set" in site.run("worker", code=1).stderr


@pytest.fixture
def cluster(site, tmp_path, postgres_server, postgres_url, redis_url, solr_url):
    """`up`, and two workers."""
    with ExitStack() as stack:
        settings = {
            "INGEST_DATABASE_URL": postgres_url,
            "INGEST_DAGSTER_DATABASE_URL": stack.enter_context(postgres_server.database()),
            "INGEST_CELERY_BROKER_URL": redis_url,
            "ONI_SOLR_URL": solr_url,
            "ONI_STORAGE_PATH": tmp_path / "storage",
            "INGEST_INBOX": tmp_path / "inbox",
            "INGEST_WORKERS": 2,
        }
        up = stack.enter_context(running_up(tmp_path, **settings))
        up.switch("inbox_sensor", on=False)
        site.configure(**up.settings)
        # Each has a home of its own, as on another machine.
        workers = [
            stack.enter_context(
                running(
                    [PROGRAM, "worker"],
                    tmp_path,
                    up.settings | {"INGEST_HOME": name},
                    tmp_path / f"{name}.log",
                )
            )
            for name in ("one", "two")
        ]
        yield up, workers
    assert not any(PASSWORD in log.read_text() for log in tmp_path.glob("*.log"))


def worker_of(run_id, up, workers):
    pid = int(re.search(r"for run \(pid: (\d+)", up.messages(run_id))[1])
    assert up.status(run_id) == "STARTED"
    (worker,) = [one for one in map(family, workers) if pid in {process.pid for process in one}]
    return worker


@pytest.mark.exhaustive
def test_a_backfill_over_two_workers_outlasts_the_death_of_one(site, cluster):
    up, workers = cluster
    names = [site.deliver(f"batch_oru_n{day}_ver01", day, day + 10, into="inbox").name for day in range(1, 6)]
    site.run("titles", "load", site.marc / "sn00000001/marc.xml")

    with held_batch(site, "batch_oru_n2_held_ver01", "sn00000002", into="inbox") as batch:
        held = batch.name
        up.backfill(sorted([*names, held]), job="load_batch")
        up.wait_until(lambda: state(site, batch) == "loading" and "SUCCESS" in up.statuses("load_batch"))
        (run,) = up.runs("load_batch", held)
        kill(worker_of(run["id"], up, workers))

    up.wait_until(lambda: up.statuses("load_batch").count("SUCCESS") == 6)
    assert up.statuses("load_batch", held) == ["FAILURE", "SUCCESS"]
    assert up.materialized("solr_index") == {*names, held}

    assert site.sql("SELECT state FROM ingest_batch") == [("loaded",)] * 6
    assert site.count("core_page") == 22
    site.run("verify")
    site.run("purge", held)
    assert up.materialized("solr_index") == set(names)

    with held_batch(site, "batch_oru_cancelled_ver01", "sn00000003") as batch:
        run_id = up.launch("load_batch", batch.name, {"batches": {"path": str(batch)}})
        up.wait_until(lambda: state(site, batch) == "loading")
        up.cancel(run_id)
        up.wait_until(lambda: up.statuses("clear_up_after_failure", batch.name) == ["SUCCESS"])
    assert state(site, batch) == "failed"
    assert [run["id"] for run in up.runs("load_batch", batch.name)] == [run_id]


@pytest.mark.exhaustive
def test_two_workers_share_a_build_that_outlasts_the_death_of_one(site, cluster):
    up, workers = cluster
    site.run("titles", "load", write_marc(site.marc))
    source, kept = site.root / "sn00000001", site.settings.inbox / ".building"
    write_pdf(source / "1900-01-01.pdf", *(typeset([f"This is page {n}"]) for n in range(6)))
    source = shutil.make_archive(source, "zip", source)
    site.run("build", source, "--name", NAME, "--output", "out")
    pages = [record.parent for record in kept.rglob("page.json")]
    for page in pages:
        shutil.rmtree(page)

    def claim(stack, page):
        stack.enter_context(file_lock(page.with_suffix(".lock")))

    # A page that is claimed seems to be another build's, so each run waits for it.
    with ExitStack() as last:
        claim(last, pages[0])
        with ExitStack() as rest:
            for page in pages[1:]:
                claim(rest, page)
            first = up.launch("build_batch", config={"built_batches": {"source": str(source), "name": NAME}})
            up.wait_until(lambda: "STARTED" in up.statuses("share_build"), 600)

            other = site.deliver("batch_oru_other_ver01", 5)
            load = up.launch("load_batch", other.name, {"batches": {"path": str(other)}})
            up.wait_until(lambda: up.status(load) == "SUCCESS", 600)
            up.wait_until(lambda: "STARTED" in up.statuses("share_build"), 600)

            builder = worker_of(first, up, workers)
            for process in builder:
                process.suspend()
        up.wait_until(lambda: all((page / "page.json").exists() for page in pages[1:]), 600)
        kill(builder)

    up.wait_until(lambda: up.statuses("load_batch", NAME) == ["SUCCESS"], 600)
    assert up.statuses("build_batch") == ["FAILURE", "SUCCESS"]
    assert site.json("publish", NAME)["pages"] == 6
