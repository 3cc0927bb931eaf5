"""Telling dead runs from live ones. Dagster leaves a killed run STARTED, where it blocks its partition.

Whatever executes a run holds a lock that dies with it: a command holds a file, and a Celery worker a lock
in the catalogue. Runs that `up` executes itself end with it, so it finds them when it next starts.
"""

import fcntl
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg

ATTENDED_TAG = "oni-ingest/command"

_Status = dg.DagsterRunStatus
_UNDER_WAY = [_Status.STARTING, _Status.STARTED, _Status.CANCELING]
UNFINISHED = [_Status.QUEUED, _Status.NOT_STARTED, *_UNDER_WAY]


@contextmanager
def attended_run(instance: dg.DagsterInstance) -> Iterator[dict[str, str]]:
    """Tags for the runs that this process executes within the block."""
    end_killed_commands(instance)
    path = _commands(instance) / secrets.token_hex(8)
    path.parent.mkdir(exist_ok=True)
    # It takes its name only once it is locked, or another command could take it for dead.
    with path.with_suffix(".new").open("x") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        Path(file.name).rename(path)
        try:
            yield {ATTENDED_TAG: path.name}
        finally:
            _end_command(instance, path)


def end_killed_commands(instance: dg.DagsterInstance) -> None:
    for path in _commands(instance).glob("[0-9a-f]" * 16):
        with suppress(FileNotFoundError, BlockingIOError), path.open() as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            _end_command(instance, path)


def _commands(instance: dg.DagsterInstance) -> Path:
    return Path(instance.root_directory) / "commands"


def _end_command(instance: dg.DagsterInstance, path: Path) -> None:
    for run in instance.get_runs(dg.RunsFilter(statuses=UNFINISHED, tags={ATTENDED_TAG: path.name})):
        instance.report_run_failed(run, "The command that ran this was killed. Run it again.")
    path.unlink(missing_ok=True)
