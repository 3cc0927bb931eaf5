"""The job by which an idle Celery worker makes pages for another's build, and when to start it."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import dagster as dg
from pydantic import Field

from ingest_assets.core.building.build import share
from ingest_assets.core.building.sources import can_be_shared
from ingest_assets.core.launches import Launch
from ingest_assets.defs import launching, unpromised
from ingest_assets.defs.build_config import config_of
from ingest_assets.defs.liveness import find_runs
from ingest_assets.defs.runtime import ArchiveParam, plain_failures, progress
from resources.settings import read_settings

_GAVE_WAY = "oni-ingest/gave-way"
_LOOK_SECONDS = 5.0
"""The least time between two looks at Dagster's queue."""
_Status = dg.DagsterRunStatus
_WAITING = [_Status.QUEUED, _Status.STARTING]


class ShareConfig(dg.Config):
    run: str = Field(description="The id of the run that is building.")


class _GiveWay(Exception):
    """The build has ended, or another run needs this worker."""


@dg.op
def make_pages(context: dg.OpExecutionContext, config: ShareConfig, archive: ArchiveParam) -> None:
    instance, report, looked = context.instance, progress(context), time.monotonic()

    def report_or_give_way(task: str, done: int, total: int | None) -> None:
        nonlocal looked
        report(task, done, total)
        if time.monotonic() - looked > _LOOK_SECONDS:
            looked = time.monotonic()
            _build_to_help(instance, config.run)

    try:
        with plain_failures():
            order = config_of(_build_to_help(instance, config.run)).order
            context.add_output_metadata({"made": share(archive, order, report_or_give_way)})
    except _GiveWay:
        context.log.info("The build has ended, or another run needs this worker.")
        unpromised.tag_run(instance, context.run, {_GAVE_WAY: "true"})


@dg.job(description="Make pages for another worker's build, until any other run needs this worker.")
def share_build() -> None:
    make_pages()


def _build_to_help(instance: dg.DagsterInstance, run_id: str) -> dg.DagsterRun:
    """Return the build's run, or raise _GiveWay."""
    build, waiting = instance.get_run_by_id(run_id), find_runs(instance, statuses=_WAITING)
    if build is None or build.is_finished or any(run.job_name != share_build.name for run in waiting):
        raise _GiveWay
    return build


def share_requests(instance: dg.DagsterInstance, build_job: str) -> Iterator[dg.RunRequest]:
    """Ask for one more share of each build, unless a run is waiting, which shows that no worker is idle."""
    settings = read_settings()
    if not settings.celery_broker_url or find_runs(instance, statuses=_WAITING):
        return
    for build in find_runs(instance, job_name=build_job, statuses=[_Status.STARTED]):
        config = {"make_pages": {"run": build.run_id}}
        launch = Launch(share_build.name, None, config, key=f"share {build.run_id}")
        earlier = launching.runs_of(instance, launch.key)
        if _is_wanted(earlier) and can_be_shared(settings, Path(config_of(build).source).expanduser()):
            yield launching.run_request(launch, len(earlier))


def _is_wanted(earlier: Sequence[dg.DagsterRun]) -> bool:
    """No more shares are wanted once one has run out of pages or been cancelled, or several have failed."""
    endings = [run.status for run in earlier if run.is_finished and _GAVE_WAY not in run.tags]
    return all(status is _Status.FAILURE for status in endings) and len(endings) < launching.MOST_RUNS
