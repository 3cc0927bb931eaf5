"""What every Dagster asset, op and sensor shares: partitions, progress, cursors and plain failures."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import dagster as dg
from pydantic import TypeAdapter, ValidationError

from ingest_assets.core.failures import INTERRUPTED, explained
from ingest_assets.defs.markdown import code_block
from ndnp.problems import IngestError, Problem, error
from resources.archive import Archive
from resources.progress import Progress
from resources.settings import without_password

T = TypeVar("T")

_INTERRUPTIONS = ("KeyboardInterrupt", "DagsterExecutionInterruptedError")

PARTITIONS = "batches"
batch_partitions = dg.DynamicPartitionsDefinition(name=PARTITIONS)

ArchiveParam = dg.ResourceParam[Archive]
"""Annotates a parameter named `archive`. Steps run in one process, so a run shares one, and its locks."""

Context = dg.OpExecutionContext | dg.AssetExecutionContext

watcher: ContextVar[Progress | None] = ContextVar("watcher", default=None)
"""The command line's progress bar, while it runs a job."""

patient: ContextVar[bool] = ContextVar("patient", default=False)
"""Whether the command's runs wait for their batch however long another run takes."""


def progress(context: Context) -> Progress:
    """Reports to the run's log every ten seconds, and to the command line's bar if there is one."""
    bar = watcher.get()
    logged = time.monotonic()

    def report(task: str, done: int, total: int | None) -> None:
        nonlocal logged
        if bar:
            bar(task, done, total)
        if time.monotonic() - logged > 10:
            logged = time.monotonic()
            context.log.info(f"{task}: {done:,}" + (f" of {total:,}" if total else ""))

    return report


def read_cursor(context: dg.SensorEvaluationContext, kind: type[T]) -> T:
    """The UI lets anyone edit a sensor's cursor, so one that cannot be read starts afresh."""
    try:
        return TypeAdapter(kind).validate_json(context.cursor or "")
    except ValidationError:
        return kind()


@contextmanager
def plain_failures() -> Iterator[None]:
    """Fail the step with the cause and remedy first, where the UI and the command line both find them."""
    try:
        with explained():
            yield
    except IngestError as failure:
        problems = [problem.to_json() for problem in failure.problems]
        raise dg.Failure(
            description=str(failure),
            metadata={
                "what is wrong": dg.MetadataValue.md(code_block(str(failure))),
                "problems": dg.MetadataValue.json(problems),
            },
            allow_retries=False,
        ) from None


def failure_problems(step_failures: Iterable[dg.DagsterEvent]) -> list[Problem]:
    """Why a run failed, from its steps' failure events."""
    problems: list[Problem] = []
    for event in step_failures:
        failure = event.step_failure_data
        if failure.user_failure_data and "problems" in failure.user_failure_data.metadata:
            found: Any = failure.user_failure_data.metadata["problems"].value
            problems += map(Problem.from_json, found)
        elif failure.error and failure.error.cls_name not in _INTERRUPTIONS:
            cause = without_password((failure.error.cause or failure.error).message.strip())
            remedy = "This may be a bug. The run's page in the Dagster UI has the traceback."
            problems.append(error("unexpected", f"{event.step_key} failed: {cause}", remedy))
    return problems or [INTERRUPTED]
