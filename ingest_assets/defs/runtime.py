"""What every Dagster asset, op and sensor shares: partitions, progress, cursors and plain failures."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import dagster as dg
from pydantic import TypeAdapter, ValidationError

from ingest_assets.core.failures import INTERRUPTED, INTERRUPTIONS, explained
from ingest_assets.defs.markdown import code_block
from ndnp.problems import IngestError, Problem, describe, error
from resources.archive import Archive
from resources.progress import Pace, Progress
from resources.settings import without_password

T = TypeVar("T")

PARTITIONS = "batches"
batch_partitions = dg.DynamicPartitionsDefinition(name=PARTITIONS)

ArchiveParam = dg.ResourceParam[Archive]
"""Annotates a parameter named `archive`. Steps run in one process, so a run shares one, and its locks."""

Context = dg.OpExecutionContext | dg.AssetExecutionContext

watcher: ContextVar[Progress | None] = ContextVar("watcher", default=None)
"""The command line's progress bar, while it runs a job."""


def progress(context: Context) -> Progress:
    """Report to the run's log as each task begins and every ten seconds, and to any command's bar."""
    bar = watcher.get()
    logged, pace = time.monotonic(), Pace()
    begun: set[str] = set()

    def report(task: str, done: int, total: int | None) -> None:
        nonlocal logged
        if bar:
            bar(task, done, total)
        line = pace.line(task, done, total)
        if task not in begun or time.monotonic() - logged > 10:
            begun.add(task)
            logged = time.monotonic()
            context.log.info(line)

    return report


def read_cursor(context: dg.SensorEvaluationContext, kind: type[T]) -> T:
    """Read a sensor's cursor. Anyone can edit it in the UI, so one that cannot be read starts afresh."""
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
        raise dg.Failure(str(failure), listed(failure.problems), allow_retries=False) from None


def listed(problems: Sequence[Problem]) -> dict[str, dg.MetadataValue[Any]]:
    """Metadata that gives the problems once for people, and once for whoever launched the run."""
    return {
        "what is wrong": dg.MetadataValue.md(code_block(describe(problems))),
        "problems": dg.MetadataValue.json([problem.to_json() for problem in problems]),
    }


def reasons_left_alone(events: Iterable[dg.DagsterEvent]) -> list[Problem]:
    """Why the gate left a run's batch alone, if it did."""
    observations = (
        event.asset_observation_data.asset_observation for event in events if event.is_asset_observation
    )
    found: list[Any] = [one.metadata["problems"].value for one in observations if "problems" in one.metadata]
    return [Problem.from_json(problem) for problems in found for problem in problems]


def failure_problems(step_failures: Iterable[dg.DagsterEvent]) -> list[Problem]:
    """Why a run failed, from its steps' failure events."""
    problems: list[Problem] = []
    for event in step_failures:
        failure = event.step_failure_data
        if failure.user_failure_data and "problems" in failure.user_failure_data.metadata:
            found: Any = failure.user_failure_data.metadata["problems"].value
            problems += map(Problem.from_json, found)
        elif failure.error and failure.error.cls_name not in INTERRUPTIONS:
            cause = without_password((failure.error.cause or failure.error).message.strip())
            remedy = "This may be a bug. The run's page in the Dagster UI has the traceback."
            problems.append(error("unexpected", f"{event.step_key} failed: {cause}", remedy))
    return problems or [INTERRUPTED]
