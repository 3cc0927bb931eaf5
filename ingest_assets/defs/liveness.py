"""Telling dead runs from live ones. Dagster leaves a killed run STARTED, where it blocks its partition.

Whatever executes a run has a lock that dies with it: a command locks a file, and a Celery worker takes a lock
in the catalogue. Runs that `up` executes itself end with it, so it finds them when it next starts.
"""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import dagster as dg
from filelock import BaseFileLock, FileLock, Timeout

from ingest_assets.defs import pruning, unpromised
from resources.catalog.database import Catalog
from resources.catalog.locks import Busy

RESTARTS = 3
LAUNCH_SECONDS = 300
"""How long a run may take to start. Dagster's own limits are set longer, since they fail it for good."""

_COMMAND_TAG = "oni-ingest/command"
_TASK_TAG = "dagster-celery/task_id"

_Status = dg.DagsterRunStatus
_UNDER_WAY = [_Status.STARTING, _Status.STARTED, _Status.CANCELING]
UNFINISHED = [_Status.QUEUED, _Status.NOT_STARTED, *_UNDER_WAY]


def find_runs(instance: dg.DagsterInstance, **filters: Any) -> list[dg.DagsterRun]:
    """Return the runs that match these arguments of `RunsFilter`, newest first."""
    return [record.dagster_run for record in instance.get_run_records(dg.RunsFilter(**filters))]


def busy_batches(instance: dg.DagsterInstance, job: str | None = None) -> set[str]:
    """Return the batches that have a run queued or under way."""
    runs = find_runs(instance, job_name=job, statuses=UNFINISHED)
    return {name for run in runs if (name := run.tags.get("dagster/partition"))}


@contextmanager
def attended_run(instance: dg.DagsterInstance) -> Iterator[dict[str, str]]:
    """Yield tags for the runs that this process executes, by which they are ended if it is killed."""
    end_killed_commands(instance)
    # Here too, since some installations never run `up`.
    pruning.prune(instance, busy_batches(instance))
    token = secrets.token_hex(8)
    with _command_lock(instance, token):
        try:
            yield {_COMMAND_TAG: token}
        finally:
            _end_command(instance, token)


def is_attended(run: dg.DagsterRun) -> bool:
    """Whether a command is executing it. A run that is launched again in the UI inherits the tag."""
    return _COMMAND_TAG in run.tags and not unpromised.was_launched(run)


def end_killed_commands(instance: dg.DagsterInstance) -> None:
    for run in find_runs(instance, statuses=UNFINISHED):
        if is_attended(run) and (token := run.tags[_COMMAND_TAG]).isalnum():
            with suppress(Timeout), _command_lock(instance, token):
                _end_command(instance, token)


def _command_lock(instance: dg.DagsterInstance, token: str) -> BaseFileLock:
    return FileLock(Path(instance.root_directory, "commands", token), timeout=0)


def _end_command(instance: dg.DagsterInstance, token: str) -> None:
    for run in find_runs(instance, tags={_COMMAND_TAG: token}):
        if not unpromised.was_launched(run):
            if not run.is_finished:
                unpromised.end_run(instance, run, "The command that ran this was killed. Run it again.")
            unpromised.allow_reexecution(instance, run.run_id)
    Path(_command_lock(instance, token).lock_file).unlink(missing_ok=True)


def runs_of_up(instance: dg.DagsterInstance) -> list[dg.DagsterRun]:
    """The runs under way that are neither a command's nor a Celery worker's."""
    launched = filter(unpromised.was_launched, find_runs(instance, statuses=_UNDER_WAY))
    return [run for run in launched if not (unpromised.celery_app(instance) and _own_task(instance, run))]


def end_stalled_launches(instance: dg.DagsterInstance) -> None:
    """End the runs that are taking too long to start, so that each is started again as a new run.

    Dagster's own retry reuses the run, and the late process of the first launch then makes it fail.
    """
    if unpromised.celery_app(instance):
        return  # A run waits there for as long as the workers are busy.
    launched = datetime.now(UTC) - timedelta(seconds=LAUNCH_SECONDS)
    for run in find_runs(instance, statuses=[_Status.STARTING], updated_before=launched):
        end_cut_off(instance, run.run_id, "It took too long to start, as it can on a busy machine.")


def task_lock(task_id: str) -> str:
    return f"task {task_id}"


def end_runs_of_dead_workers(instance: dg.DagsterInstance, catalog: Catalog) -> None:
    """End the runs of Celery workers that were killed, whose tasks Celery would show as started for ever."""
    if not (celery := unpromised.celery_app(instance)):
        return
    for run in find_runs(instance, statuses=_UNDER_WAY):
        if task_id := _own_task(instance, run):
            state = celery.AsyncResult(task_id).state
            if run.status is _Status.STARTING and state == "PENDING":
                continue  # It is waiting for a worker.
            with suppress(Busy), catalog.lock(task_lock(task_id), 0):
                end_cut_off(instance, run.run_id, "Its worker died.", cancelled=state == "REVOKED")


def _own_task(instance: dg.DagsterInstance, run: dg.DagsterRun) -> str | None:
    """Return a run's Celery task. A restarted run has none until it is sent, only its parent's tag."""
    parent = instance.get_run_by_id(run.parent_run_id) if run.parent_run_id else None
    task_id = run.tags.get(_TASK_TAG)
    return None if parent and parent.tags.get(_TASK_TAG) == task_id else task_id


def end_cut_off(instance: dg.DagsterInstance, run_id: str, reason: str, *, cancelled: bool = False) -> None:
    run = instance.get_run_by_id(run_id)
    if run is None or run.is_finished:
        return
    if cancelled or run.status is _Status.CANCELING:
        unpromised.end_run(instance, run, None)
    else:
        restart_if_it_fails(instance, run)
        unpromised.end_run(instance, run, f"The run was cut off. {reason}")


def restart_if_it_fails(instance: dg.DagsterInstance, run: dg.DagsterRun) -> None:
    """Have a run repeated from its first step, since clearing up may discard what earlier steps wrote."""
    attempts = 1 + len(find_runs(instance, tags={"dagster/root_run_id": run.root_run_id or run.run_id}))
    # Its successor inherits the tags, so they allow just one more attempt than there has been.
    retries = min(attempts, RESTARTS)
    tags = {"dagster/max_retries": str(retries), "dagster/retry_strategy": "ALL_STEPS"}
    unpromised.tag_run(instance, run, tags)
