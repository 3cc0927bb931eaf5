import subprocess
import sys
import time

import dagster as dg
import psutil
import pytest

from ingest_assets.defs import liveness
from ingest_assets.defs.liveness import attended_run
from ingest_assets.instance.opening import open_instance
from tests.support.daemon import running_up

Status = dg.DagsterRunStatus


@dg.job
def nothing():
    pass


def status(instance, run):
    return instance.get_run_by_id(run.run_id).status


def test_a_commands_run_is_failed_once_the_command_is_killed_and_not_before(instance):
    script = """
import dagster as dg
from ingest_assets.defs.liveness import attended_run
from ingest_assets.instance.opening import open_instance
from resources.settings import read_settings
wait = dg.op(name="wait")(lambda: print(flush=True) or input())
with open_instance(read_settings()) as instance, attended_run(instance) as tags:
    dg.GraphDefinition("waiting", node_defs=[wait]).to_job().execute_in_process(instance=instance, tags=tags)
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as command:
        command.stdout.readline()
        with attended_run(instance):
            (run,) = instance.get_runs()
        assert status(instance, run) is Status.STARTED
        assert liveness.runs_of_up(instance) == []
        command.kill()

    with attended_run(instance):
        assert status(instance, run) is Status.FAILURE
    assert instance.get_run_by_id(run.run_id).tags["dagster/will_retry"] == "false"


def test_a_run_that_its_command_left_unfinished_is_failed(instance):
    with attended_run(instance) as tags:
        run = instance.create_run_for_job(nothing, status=Status.STARTED, tags=tags)

    assert status(instance, run) is Status.FAILURE


def test_a_run_that_is_cut_off_starts_again_but_not_for_ever(instance):
    retried, lineage, tags = [], {}, {}
    for _ in range(liveness.RESTARTS + 1):
        run = instance.create_run_for_job(nothing, status=Status.STARTED, tags=tags, **lineage)
        lineage = {"root_run_id": run.root_run_id or run.run_id, "parent_run_id": run.run_id}
        tags = {f"dagster/{name}": value for name, value in lineage.items()}
        liveness.end_cut_off(instance, run.run_id, "The power failed.")
        retried.append(instance.get_run_by_id(run.run_id).tags["dagster/will_retry"])

    assert retried == ["true"] * liveness.RESTARTS + ["false"]


def test_a_run_that_was_being_cancelled_stays_cancelled(instance):
    run = instance.create_run_for_job(nothing, status=Status.CANCELING)

    liveness.end_cut_off(instance, run.run_id, "The power failed.")

    assert status(instance, run) is Status.CANCELED


def test_a_launch_that_stalls_starts_again(instance, monkeypatch):
    runs = [instance.create_run_for_job(nothing, status=one) for one in (Status.STARTING, Status.STARTED)]
    liveness.end_stalled_launches(instance)
    assert status(instance, runs[0]) is Status.STARTING
    assert instance.run_monitoring_start_timeout_seconds > liveness.LAUNCH_SECONDS

    monkeypatch.setattr(liveness, "LAUNCH_SECONDS", -5)
    liveness.end_stalled_launches(instance)

    assert [status(instance, run) for run in runs] == [Status.FAILURE, Status.STARTED]
    assert instance.get_run_by_id(runs[0].run_id).tags["dagster/will_retry"] == "true"


@pytest.mark.exhaustive
def test_up_starts_a_run_again_whose_process_was_starved(site, tmp_path):
    program = tmp_path / "impatient"
    program.write_text(
        f"#!{sys.executable}\n"
        "from ingest_assets.cli.main import main\n"
        "from ingest_assets.defs import liveness\n"
        "liveness.LAUNCH_SECONDS = 20\n"
        "if __name__ == '__main__': main()\n"
    )
    program.chmod(0o755)
    with (
        running_up(tmp_path, program, INGEST_SENSOR_SECONDS=5) as up,
        open_instance(site.settings) as instance,
    ):
        up.launch("verify")
        up.wait_until(lambda: up.statuses("verify") == ["SUCCESS"])
        code_server = min(psutil.Process(up.process.pid).children(), key=lambda child: child.pid)
        known = set(code_server.children())
        run_id = up.launch("verify")
        while not (workers := set(code_server.children()) - known):
            time.sleep(0.02)
        (worker,) = workers
        worker.suspend()
        up.wait_until(lambda: instance.get_run_by_id(run_id).is_finished)
        worker.resume()
        up.wait_until(lambda: up.statuses("verify") == ["SUCCESS", "FAILURE", "SUCCESS"])
        assert "too long to start" in up.messages(run_id)
