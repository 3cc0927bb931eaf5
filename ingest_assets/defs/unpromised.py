"""Every use of Dagster that its public API does not promise. Check each of these when upgrading it.

One more is in dagster.yaml, which names the class of Dagster's no-op log manager.
"""

import logging
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy as sa
from dagster._core.definitions.asset_checks.asset_check_evaluation import (
    AssetCheckEvaluationTargetMaterializationData,
)
from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteJobOrigin, RemoteRepositoryOrigin

from resources.files import create_for_sqlite

LOCATION = "oni-ingest"

_EVENTS = sa.table(
    "event_logs", sa.column("dagster_event_type"), sa.column("asset_key"), sa.column("partition")
)
_CHECKS = sa.table(
    "asset_check_executions", *map(sa.column, ("asset_key", "check_name", "partition", "run_id"))
)


# Assets


def selected_assets(context: dg.AssetExecutionContext) -> set[str]:
    """Return the assets of the whole run. Dagster promises only those of the step."""
    return {key.path[-1] for key in context.job_def.asset_layer.selected_asset_keys}


def forget_partition(instance: dg.DagsterInstance, partition: str) -> None:
    """Show its assets as missing, or as failed where their last run failed.

    `wipe_asset_partitions` is not implemented for SQLite or PostgreSQL. Dagster derives the status from
    these columns, and each run's log from another, which stays whole.
    """
    assets = instance.get_asset_keys()
    with instance.event_log_storage.index_connection() as db:  # type: ignore[attr-defined]
        db.execute(
            _EVENTS.update()
            .where(_EVENTS.c.asset_key.in_([asset.to_string() for asset in assets]))
            .where(_EVENTS.c.dagster_event_type == dg.DagsterEventType.ASSET_MATERIALIZATION.value)
            .where(_EVENTS.c.partition == partition)
            .values(partition=None)
        )
    instance.wipe_asset_cached_status(assets)


def report_check(instance: dg.DagsterInstance, partition: str, result: dg.AssetCheckResult) -> None:
    """Report a check outside a run, in the place of the partition's last such report.

    The UI shows it only if it names the newest materialisation.
    """
    asset, name = dg.AssetKey.from_coercible(result.asset_key or ""), str(result.check_name)
    (newest,) = instance.fetch_materializations(dg.AssetRecordsFilter(asset, [partition]), 1).records
    target = AssetCheckEvaluationTargetMaterializationData(
        storage_id=newest.storage_id, run_id=newest.run_id, timestamp=newest.timestamp
    )
    with instance.event_log_storage.index_connection() as db:  # type: ignore[attr-defined]
        db.execute(
            _CHECKS.delete().filter_by(
                asset_key=asset.to_string(), check_name=name, partition=partition, run_id=""
            )
        )
    instance.report_runless_asset_event(
        dg.AssetCheckEvaluation(
            asset, name, result.passed, result.metadata, target, result.severity, partition=partition
        )
    )


# Runs


def executes_step(run: dg.DagsterRun, step: str) -> bool:
    """Say whether a run executes a step, which a re-execution from failure may pass over."""
    return run.step_keys_to_execute is None or any(key.startswith(step) for key in run.step_keys_to_execute)


def quieten_skipped_checks() -> None:
    """A load that is left alone runs no checks, and Dagster would warn of each on the command's stderr."""
    logging.getLogger("dagster._core.execution.plan.active").setLevel(logging.ERROR)


def end_run(instance: dg.DagsterInstance, run: dg.DagsterRun, failure: str | None) -> None:
    """End a run whose process has gone. Without a `failure`, it counts as cancelled."""
    if failure is None:
        instance.report_run_canceled(run)
    else:
        instance.report_run_failed(run, failure)


def tag_run(instance: dg.DagsterInstance, run: dg.DagsterRun, tags: Mapping[str, str]) -> None:
    instance.add_run_tags(run.run_id, tags)


def was_launched(run: dg.DagsterRun) -> bool:
    """Say whether the daemon or the UI launched a run, as opposed to a command that is executing it."""
    return run.remote_job_origin is not None


def allow_reexecution(instance: dg.DagsterInstance, run_id: str) -> None:
    """The UI can re-execute only a run that names its code location, which a command's run does not."""
    if run := instance.get_run_by_id(run_id):
        repository = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin(LOCATION), "__repository__")
        instance.run_storage.replace_job_origin(run, RemoteJobOrigin(repository, run.job_name))


def count_runs(instance: dg.DagsterInstance) -> int:
    return instance.get_runs_count()


def delete_run(instance: dg.DagsterInstance, run_id: str) -> None:
    """Delete a run, with the results of its checks and its SQLite log, which Dagster would leave."""
    with instance.event_log_storage.index_connection() as db:  # type: ignore[attr-defined]
        db.execute(_CHECKS.delete().filter_by(run_id=run_id))
    instance.delete_run(run_id)
    for suffix in ("db", "db-wal", "db-shm"):
        Path(instance.root_directory, "history", "runs", f"{run_id}.{suffix}").unlink(missing_ok=True)


def sensor_failures(instance: dg.DagsterInstance, since: float) -> Iterator[list[str]]:
    """Yield the messages of the error and its causes, for each sensor whose last finished tick failed."""
    for sensor in instance.all_instigator_state():
        if sensor.is_running and sensor.instigator_type.value == "SENSOR":
            ticks = instance.get_ticks(sensor.instigator_origin_id, sensor.selector_id, after=since, limit=2)
            failure = next((tick.error for tick in ticks if tick.status.value != "STARTED"), None)
            messages = []
            while failure:
                messages.append(failure.message)
                failure = failure.cause
            if messages:
                yield messages


def celery_app(instance: dg.DagsterInstance) -> Any:
    """Return the Celery app, or None unless runs go to Celery workers."""
    return getattr(instance.run_launcher, "celery", None)


def celery_task(app: Any, base: type) -> Any:
    """Register the task that executes a run, on a base class of ours."""
    from dagster_celery.tasks import create_execute_job_task

    return create_execute_job_task(app, base=base)  # type: ignore[arg-type]


def limit_pools(instance: dg.DagsterInstance) -> None:
    """Give our pools their limits now. Dagster's queue lets through every run that it first meets in one."""
    if instance.global_op_concurrency_default_limit is None:
        return
    known = instance.event_log_storage.get_concurrency_keys()
    for pool in {"cores", "downloads"} - known:
        instance.event_log_storage.initialize_concurrency_limit_to_default(pool)


@contextmanager
def journals_kept_open(instance: dg.DagsterInstance, run_id: str) -> Iterator[None]:
    """Hold Dagster's SQLite files open, or each of its connections would flush a journal as it closed."""
    history = Path(instance.root_directory) / "history"
    with ExitStack() as connections:
        index = history / "runs" / "index.db"
        # There is none if the runs are kept in PostgreSQL.
        if index.exists():
            for path in history / "runs.db", index, index.with_name(f"{run_id}.db"):
                create_for_sqlite(path)
                connection = connections.enter_context(closing(sqlite3.connect(path, timeout=60)))
                connection.execute("PRAGMA journal_mode = WAL")
                connection.execute("PRAGMA schema_version").fetchall()
        yield


# The UI


def wrap_ui(wrap: Callable[[Any], Any]) -> None:
    """Have `dagster-webserver`, which takes no middleware, serve its ASGI app inside another."""
    from dagster_webserver import app, cli

    def create(*arguments: Any, **options: Any) -> Any:
        return wrap(app.create_app_from_workspace_process_context(*arguments, **options))

    cli.create_app_from_workspace_process_context = create  # type: ignore[attr-defined]
