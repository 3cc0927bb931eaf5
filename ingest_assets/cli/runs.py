"""Running a Dagster job in this process, so that it shows in the UI like any other run.

This imports Dagster, which takes seconds: import it inside the command that needs it.
"""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import dagster as dg

from ingest_assets import definitions
from ingest_assets.cli import console
from ingest_assets.core.batches import discard, plan
from ingest_assets.core.failures import INTERRUPTED, stop_on_signals
from ingest_assets.core.launches import Launch
from ingest_assets.defs import runtime
from ingest_assets.defs.liveness import attended_run
from ingest_assets.defs.unpromised import journals_kept_open, quieten_skipped_checks
from ingest_assets.instance.opening import open_instance
from ndnp.problems import IngestError, Problem, warning
from resources.archive import Archive
from resources.catalog.ledger import callbacks
from resources.catalog.ledger.formats import LoadResult
from resources.settings import read_settings

T = TypeVar("T")

_SILENT = {"console": {"config": {"log_level": "CRITICAL"}}}


class RunFailed(IngestError):
    """A run failed. `run` has what its earlier steps returned."""

    def __init__(self, run: dg.ExecuteInProcessResult) -> None:
        super().__init__(*runtime.failure_problems(run.get_step_failure_events()))
        self.run = run


def run_job(
    name: str,
    config: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    batch: str | None = None,
    assets: Sequence[str] | None = None,
) -> dg.ExecuteInProcessResult:
    """Run a job for the person who typed the command. `config` is by op, and `batch` is the partition."""
    return execute(Launch(name, batch, config or {}, assets=assets))


def execute(launch: Launch) -> dg.ExecuteInProcessResult:
    """Run a launch in this process, and raise its problems if it fails."""
    job, batch = definitions.job(launch.job), launch.batch
    run_id = str(uuid.uuid4())
    stop_on_signals()
    quieten_skipped_checks()
    with (
        open_instance(read_settings()) as instance,
        journals_kept_open(instance, run_id),
        attended_run(instance) as tags,
        console.progress_bar() as bar,
    ):
        if batch is not None:
            instance.add_dynamic_partitions(runtime.PARTITIONS, [batch])
        watching = runtime.watcher.set(bar)
        try:
            result = job.execute_in_process(
                run_config=launch.run_config | {"loggers": _SILENT},
                instance=instance,
                run_id=run_id,
                partition_key=batch,
                asset_selection=[dg.AssetKey(asset) for asset in launch.assets] if launch.assets else None,
                tags={**job.run_tags, **launch.tags(console.request()), **tags},
                raise_on_error=False,
            )
        except (KeyboardInterrupt, dg.DagsterExecutionInterruptedError):
            raise IngestError(INTERRUPTED) from None
        finally:
            runtime.watcher.reset(watching)
    if not result.success:
        raise RunFailed(result)
    return result


def execute_load(launch: Launch) -> LoadResult:
    """Run a load, and raise if it fails before it is published. Later errors are in its result."""
    batch = str(launch.batch)
    try:
        run = execute(launch)
    except IngestError as failure:
        results = returned(failure.run, LoadResult) if isinstance(failure, RunFailed) else []
        # Only a load that was published returns its errors.
        if results and any(problem.is_error for problem in results[-1].problems):
            return results[-1]
        raise IngestError(*failure.problems, *_clear_up(batch)) from None
    if reasons := runtime.reasons_left_alone(run.all_events):
        return plan.left_alone(batch, reasons)
    results = returned(run, LoadResult)
    result = results[-1] if results else LoadResult(batch, "unchanged", 0, 0, 0, (), ())
    return replace(result, problems=(*result.problems, *_failed_checks(run)))


def send_callbacks(archive: Archive) -> None:
    """Send the callbacks that are due, including any for a review that has just ended."""
    from ingest_assets.core.transfer.imports import endings

    endings.follow_reviews(archive)
    with archive.catalog.read() as db:
        due = callbacks.due(db)
    if due:
        run_job("send_callbacks")


def _clear_up(batch: str) -> list[Problem]:
    try:
        with Archive() as archive:
            is_abandoned = batch in discard.abandoned(archive)
        if is_abandoned:
            run_job("clear_up_after_failure", batch=batch)
    except IngestError as second:
        cause = f"clearing up after this load did not finish: {second.problems[0].cause}"
        return [warning("unfinished", cause, "The next load will finish that, and so will `oni-ingest up`.")]
    return []


def returned(run: dg.ExecuteInProcessResult, kind: type[T]) -> list[T]:
    """Return what the run's steps returned of this type, in order."""
    outputs = (event for event in run.all_events if event.is_successful_output)
    values = (run.output_for_node(str(one.step_key), one.step_output_data.output_name) for one in outputs)
    return [value for value in values if isinstance(value, kind)]


def _failed_checks(run: dg.ExecuteInProcessResult) -> list[Problem]:
    found = (
        check.metadata["problems"].value
        for check in run.get_asset_check_evaluations()
        if "problems" in check.metadata
    )
    return [
        Problem.from_json(problem) for problems in found if isinstance(problems, list) for problem in problems
    ]
