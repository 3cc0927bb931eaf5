"""The sensors under a real daemon. The tests share it, each with its own batches and dates."""

import shutil

import pytest

from ingest_assets.core.batches.steering import ASSETS
from tests.support import direct
from tests.support.daemon import family, held_batch, kill, running, running_up, state
from tests.support.site import PROGRAM, Site


@pytest.fixture(scope="module")
def directory(tmp_path_factory):
    return tmp_path_factory.mktemp("daemon")


@pytest.fixture(scope="module")
def up(directory):
    with running_up(directory, INGEST_INBOX=directory / "inbox") as up:
        yield up


@pytest.fixture
def site(directory, up, monkeypatch):
    return Site(directory, monkeypatch).configure(**up.settings)


@pytest.fixture
def by_hand(up):
    up.switch("inbox_sensor", on=False)
    yield
    # Or the sensor would load what a test has left there.
    shutil.rmtree(up.settings["INGEST_INBOX"] + "/by-hand", ignore_errors=True)
    up.switch("inbox_sensor", on=True)


def truncate(batch):
    alto = max(batch.rglob("0002.xml"))
    alto.write_bytes(alto.read_bytes()[:900])
    return batch


def assert_purged(up, site, batch):
    up.wait_until(lambda: up.statuses("clear_up_after_failure", batch.name) == ["SUCCESS"])
    assert state(site, batch) == "failed"
    assert site.sql("SELECT name FROM core_batch WHERE name = :name", name=batch.name) == []
    assert not (site.settings.storage / "batches" / batch.name).is_symlink()
    up.wait_until(lambda: not any(batch.name in up.materialized(asset) for asset in ASSETS))


def contents(site):
    """All that a load leaves, but for titles and events."""
    tables = ("core_batch", "core_reel", "core_issue", "core_page", "core_ocr", "core_languagetext")
    files = set(site.settings.storage.glob("*/**/*"))
    return [site.count(table) for table in tables], files, site.json("search", "Gazette")["total"]


@pytest.mark.exhaustive
def test_a_good_batch_loads_and_a_bad_one_is_purged_until_it_is_corrected(up, site):
    good = site.deliver("batch_oru_good_ver01", 1, 2, into="inbox/nested")
    up.wait_until(lambda: up.statuses("load_batch", good.name) == ["SUCCESS"])
    assert state(site, good) == "loaded"
    assert good.name in up.materialized("solr_index")
    before = contents(site)

    bad = truncate(site.deliver("batch_oru_bad_ver01", 3, 4, into=".arriving"))
    bad = bad.rename(site.settings.inbox / bad.name)
    assert_purged(up, site, bad)
    assert contents(site) == before
    assert ("failure",) in site.sql("SELECT kind FROM ingest_history WHERE batch_name = :name", name=bad.name)
    up.wait_until(
        lambda: all("files change" in str(tick["skipReason"]) for tick in up.ticks("inbox_sensor", 3))
    )
    assert up.statuses("load_batch", bad.name) == ["FAILURE"]

    site.deliver(bad.name, 3, 4, into="inbox")
    up.wait_until(lambda: up.statuses("load_batch", bad.name) == ["FAILURE", "SUCCESS"])
    assert site.count("core_page") == before[0][3] + 4
    assert bad.name in up.materialized("solr_index")
    assert up.statuses("load_batch", good.name) == ["SUCCESS"]


@pytest.mark.exhaustive
def test_an_archive_is_unpacked_and_loads_when_its_awardee_is_added(up, site):
    batch = site.deliver("batch_alder_zipped_ver01", 28)
    packed = shutil.make_archive(str(batch), "zip", batch.parent, batch.name)
    shutil.move(packed, site.settings.inbox)
    up.wait_until(lambda: [one["state"] for one in site.json("status")["inbox"]] == ["waiting"])

    site.run("awardees", "add", "alder", "Alder Library")

    up.wait_until(lambda: up.statuses("load_batch", batch.name) == ["FAILURE", "SUCCESS"])
    assert state(site, batch) == "loaded"


def test_the_sensor_says_what_it_is_waiting_for(up, site):
    partial = site.deliver("batch_oru_partial_ver01", 5, into=".arriving")
    next(partial.rglob("0002.xml")).unlink()
    partial = partial.rename(site.settings.inbox / partial.name)

    up.wait_until(lambda: any("0002.xml" in str(tick["skipReason"]) for tick in up.ticks("inbox_sensor")))

    assert up.runs(partition=partial.name) == []
    shutil.rmtree(partial)


@pytest.mark.usefixtures("by_hand")
@pytest.mark.exhaustive
def test_an_asset_backfill_loads_the_good_batches_one_at_a_time_and_purges_the_bad(up, site):
    first, bad, last = (
        site.deliver(f"batch_oru_a{day}_ver01", day, into="inbox/by-hand") for day in (6, 7, 8)
    )
    truncate(bad)

    up.backfill([first.name, bad.name, last.name], assets=ASSETS)

    def loaded():
        assert len(up.runs("__ASSET_JOB", statuses=["STARTING", "STARTED"])) <= 1
        return up.statuses("__ASSET_JOB").count("SUCCESS") == 2

    up.wait_until(loaded)
    assert_purged(up, site, bad)
    assert [state(site, first), state(site, last)] == ["loaded", "loaded"]


@pytest.mark.usefixtures("by_hand")
@pytest.mark.exhaustive
def test_a_failure_in_a_job_backfill_is_purged(up, site):
    bad = truncate(site.deliver("batch_oru_job_ver01", 9, into="inbox/by-hand"))

    up.backfill([bad.name], job="load_batch")

    assert_purged(up, site, bad)


@pytest.mark.exhaustive
def test_a_failure_launched_in_the_ui_is_purged(up, site):
    bad = truncate(site.deliver("batch_oru_ui_ver01", 10))

    run = up.launch("load_batch", bad.name, {"batches": {"path": str(bad)}})

    assert up.finished(run) == "FAILURE"
    assert_purged(up, site, bad)
    up.wait_until(lambda: f"load_batch {bad.name}: failed, {up.url}/runs/{run}" in up.log)
    assert "Stack Trace" not in up.log


@pytest.mark.exhaustive
def test_publishing_does_not_queue_behind_other_batches_loads(up, site):
    reviewed = site.deliver("batch_oru_reviewed_ver01", 27)
    direct.load(reviewed, review=True)
    with held_batch(site, "batch_oru_reading_ver01", "sn00000012") as batch:
        waiting = site.deliver("batch_oru_waiting_ver01", 29)
        loads = [
            up.launch("load_batch", one.name, {"batches": {"path": str(one)}}) for one in (batch, waiting)
        ]
        up.wait_until(lambda: state(site, batch) == "loading")

        up.launch("publish_batch", reviewed.name)

        up.wait_until(lambda: up.statuses("publish_batch", reviewed.name) == ["SUCCESS"])
        assert list(map(up.status, loads)) == ["STARTED", "QUEUED"]
    up.wait_until(lambda: list(map(up.status, loads)) == ["SUCCESS"] * 2)


@pytest.mark.exhaustive
def test_a_cancelled_run_is_purged_and_not_started_again(up, site):
    with held_batch(site, "batch_oru_cancelled_ver01", "sn00000002") as batch:
        run = up.launch("load_batch", batch.name, {"batches": {"path": str(batch)}})
        up.wait_until(lambda: state(site, batch) == "loading")
        up.cancel(run)
        assert_purged(up, site, batch)

    assert up.statuses("load_batch", batch.name) == ["CANCELED"]


@pytest.mark.exhaustive
def test_a_killed_command_is_purged_and_does_not_block_its_partition(up, site):
    with (
        held_batch(site, "batch_oru_killed_ver01", "sn00000003") as batch,
        running([PROGRAM, "load", batch], site.root, up.settings, site.root / "load.log") as command,
    ):
        up.wait_until(lambda: state(site, batch) == "loading")
        kill(family(command))

    assert_purged(up, site, batch)
    assert up.statuses("load_batch", batch.name) == ["FAILURE"]


@pytest.mark.exhaustive
def test_a_failed_command_is_re_executed_from_its_failure(up, site):
    batch = truncate(site.deliver("batch_oru_again_ver01", 11))
    site.run("load", batch, code=1)
    (failed,) = up.runs("load_batch", batch.name)
    site.deliver(batch.name, 11)

    assert up.finished(up.reexecute(failed["id"], "FROM_FAILURE")) == "SUCCESS"
    assert state(site, batch) == "loaded"
    assert site.json("search", "Gazette", "--batch", batch.name)["total"] == 2

    site.run("purge", batch.name)
    repeated = up.reexecute(failed["id"], "ALL_STEPS")
    assert up.finished(repeated) == "FAILURE"
    assert "after this was first asked for" in up.messages(repeated)

    # As a program written for the first release would: the partition is not added first.
    assert up.finished(up.launch("load_batch", batch.name, add_partition=False)) == "SUCCESS"
    assert batch.name in up.materialized("solr_index")
