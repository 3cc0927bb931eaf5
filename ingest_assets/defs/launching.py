"""The daemon's runs: the sensors and schedules that ask for them, and learning how one went."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import dagster as dg

from ingest_assets.core.launches import KEY_TAG, Launch
from ingest_assets.defs.liveness import UNFINISHED, find_runs
from ingest_assets.defs.runtime import batch_partitions, failure_problems, reasons_left_alone
from ndnp.problems import Problem, error
from resources.catalog.ledger.requests import Request, Way
from resources.settings import read_settings

MOST_RUNS = 5
"""The most runs that a step gets if they keep being killed, or keep finding the batch in use."""


def sensor(evaluate: Callable[..., Any], *jobs: Any) -> dg.SensorDefinition:
    """Define a sensor that starts switched on, and that is named and described by its function."""
    # Dagster copies a sensor to give its jobs their resources, and warns of its own argument.
    warnings.filterwarnings("ignore", "Parameter `owners` of initializer `SensorDefinition", dg.BetaWarning)
    return dg.SensorDefinition(
        evaluate.__name__,
        evaluation_fn=evaluate,
        jobs=jobs or None,
        description=evaluate.__doc__,
        minimum_interval_seconds=read_settings().sensor_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )


def schedule(cron: str, **options: Any) -> dg.ScheduleDefinition:
    """Define a schedule that starts switched on. Raise ValueError if Dagster refuses `cron`."""
    try:
        return dg.ScheduleDefinition(
            cron_schedule=cron, default_status=dg.DefaultScheduleStatus.RUNNING, **options
        )
    except dg.DagsterInvalidDefinitionError:
        raise ValueError("is in a form that Dagster does not accept") from None


def is_running(instance: dg.DagsterInstance, job: str) -> bool:
    return bool(find_runs(instance, job_name=job, statuses=UNFINISHED))


def run_request(launch: Launch, earlier_runs: int = 0) -> dg.RunRequest:
    return dg.RunRequest(
        run_key=f"{launch.key} {earlier_runs}",
        job_name=launch.job,
        partition_key=launch.batch,
        run_config=launch.run_config,
        tags=launch.tags(Request(Way.DAEMON)),
    )


def result(requests: Sequence[dg.RunRequest], otherwise: str) -> dg.SensorResult:
    batches = sorted({one.partition_key for one in requests if one.partition_key})
    return dg.SensorResult(
        run_requests=requests,
        skip_reason=None if requests else otherwise,
        dynamic_partitions_requests=[batch_partitions.build_add_request(batches)] if batches else [],
    )


def runs_of(instance: dg.DagsterInstance, key: str) -> Sequence[dg.DagsterRun]:
    """The runs of the launch that has this key, newest first."""
    return find_runs(instance, tags={KEY_TAG: key})


def problems_of(instance: dg.DagsterInstance, run: dg.DagsterRun, if_cancelled: str) -> list[Problem]:
    """Why a run failed or, as warnings, why it left its batch alone. `if_cancelled` is a remedy."""
    if run.status is dg.DagsterRunStatus.CANCELED:
        return [error("cancelled", f"run {run.run_id} was cancelled", if_cancelled)]
    kind = dg.DagsterEventType.ASSET_OBSERVATION if run.is_success else dg.DagsterEventType.STEP_FAILURE
    records = instance.get_records_for_run(run.run_id, of_type=kind).records
    events = (record.event_log_entry.get_dagster_event() for record in records)
    return reasons_left_alone(events) if run.is_success else failure_problems(events)
