"""The asset and job that build a batch, the shares that idle workers take of it, and their sensor."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import dagster as dg
from pydantic import Field

from ingest_assets.core.building.build import STAGING, Built, Order, build, read_given_dates, share
from ingest_assets.core.launches import Launch, tagged_request
from ingest_assets.defs import launching, unpromised
from ingest_assets.defs.liveness import find_runs
from ingest_assets.defs.load import load_batch
from ingest_assets.defs.results import shown
from ingest_assets.defs.runtime import ArchiveParam, plain_failures, progress, read_cursor
from resources.catalog.ledger.requests import Request, Way
from resources.settings import read_settings
from resources.web.archives import is_archive

_AT_A_TICK = 20
_GAVE_WAY = "oni-ingest/gave-way"
_Status = dg.DagsterRunStatus
_WAITING = [_Status.QUEUED, _Status.STARTING]


class BuildConfig(dg.Config):
    source: str = Field(description="A folder, zip or tar of PDFs and scans, or one such file.")
    name: str = Field(description="The batch's name, as in batch_AWARDEE_NAME_ver01.")
    output: str = Field("", description="A directory to write it in. If blank, it is staged for review.")
    lccn: str = Field("", description="The title, wherever the sheet gives none.")
    sheet: str = Field("", description="A CSV or .xlsx file. If blank, the one among the sources.")
    ocr_languages: list[str] = Field([], description="As in eng or deu. If empty, each title's languages.")
    ocr: bool = Field(True, description="Read the pages that come without text.")
    dates: dict[str, str] = Field({}, description="YYYY-MM-DD, by a file's path within the source.")
    left_out: list[str] = Field([], description="Files not to use, by their paths within the source.")

    @property
    def order(self) -> Order:
        output, sheet = (Path(text).expanduser() if text else None for text in (self.output, self.sheet))
        source = Path(self.source).expanduser()
        choices = self.ocr_languages, self.ocr, read_given_dates(self.dates), self.left_out
        return Order(source, self.name, output, self.lccn or None, sheet, *choices)


# It has a pool of its own and no partition, since a load waits for any run that shares either with it.
@dg.asset(
    pool="builds",
    group_name="building",
    description="Batches made of PDFs and scans. Finished pages are kept, so a second run resumes.",
)
def built_batches(
    context: dg.AssetExecutionContext, config: BuildConfig, archive: ArchiveParam
) -> dg.MaterializeResult[Built]:
    with plain_failures():
        built = build(archive, config.order, progress(context), partial(shown, context, {}))
    counts = {"pages": built.pages, "made": built.made, "text": built.texts}
    fields = {"batch": built.batch, "path": str(built.path), "for review": not config.output, **counts}
    return dg.MaterializeResult(value=built, metadata=shown(context, fields, built.problems))


build_batch = dg.define_asset_job(
    "build_batch", [built_batches], description="Build a batch of PDFs and scans, and stage it for review."
)


class ShareConfig(dg.Config):
    run: str = Field(description="The id of the run that is building.")


class _GiveWay(Exception):
    pass


@dg.op
def make_pages(context: dg.OpExecutionContext, config: ShareConfig, archive: ArchiveParam) -> None:
    instance, report = context.instance, progress(context)

    def wanted_order() -> Order:
        building = instance.get_run_by_id(config.run)
        others = (run for run in find_runs(instance, statuses=_WAITING) if run.job_name != share_build.name)
        if building is None or building.is_finished or any(others):
            raise _GiveWay
        return _order_of(building)

    def report_or_give_way(task: str, done: int, total: int | None) -> None:
        report(task, done, total)
        wanted_order()

    try:
        with plain_failures():
            context.add_output_metadata({"made": share(archive, wanted_order(), report_or_give_way)})
    except _GiveWay:
        context.log.info("The build has ended, or another run needs this worker.")
        unpromised.tag_run(instance, context.run, {_GAVE_WAY: "true"})


@dg.job(description="Make pages for another worker's build, until any other run needs this worker.")
def share_build() -> None:
    make_pages()


def _order_of(run: dg.DagsterRun) -> Order:
    config: Any = run.run_config
    return BuildConfig(**config["ops"]["built_batches"]["config"]).order


def _shares(instance: dg.DagsterInstance) -> Iterator[dg.RunRequest]:
    """One more at each tick, until a run has to wait, which shows that every Celery worker is busy."""
    if not read_settings().celery_broker_url or find_runs(instance, statuses=_WAITING):
        return
    for run in find_runs(instance, job_name=build_batch.name, statuses=[_Status.STARTED]):
        launch = Launch(
            share_build.name, None, {"make_pages": {"run": run.run_id}}, key=f"share {run.run_id}"
        )
        earlier = launching.runs_of(instance, launch.key)
        endings = [one.status for one in earlier if one.is_finished and _GAVE_WAY not in one.tags]
        is_over = set(endings) - {_Status.FAILURE} or len(endings) >= launching.MOST_RUNS
        # Only one run at a time can have an archive unpacked.
        if not (is_over or is_archive(_order_of(run).source)):
            yield launching.run_request(launch, len(earlier))


def built_batch_sensor(context: dg.SensorEvaluationContext) -> dg.SensorResult:
    """Stages each batch that was built for review, and gives idle Celery workers a share of each build."""
    seen, requests = read_cursor(context, int), list(_shares(context.instance))
    wanted = dg.AssetRecordsFilter(built_batches.key, after_storage_id=seen)
    for record in context.instance.fetch_materializations(wanted, _AT_A_TICK, ascending=True).records:
        seen, run = record.storage_id, context.instance.get_run_by_id(record.run_id)
        if run and record.asset_materialization and (launch := _staging(run, record.asset_materialization)):
            requests.append(launching.run_request(launch))
    return launching.result(requests, "Nothing new has been built.")._replace(cursor=str(seen))


def _staging(run: dg.DagsterRun, built: dg.AssetMaterialization) -> Launch | None:
    """The load is asked for by whoever asked for the build. `oni-ingest build` stages its own."""
    fields = {name: value.value for name, value in built.metadata.items()}
    request = tagged_request(run.tags, Request(Way.LAUNCH))
    # A command's run that is launched again in the UI has the command's tags, and no command.
    has_command = request.way is Way.COMMAND and run.parent_run_id is None
    if has_command or not fields.get("for review"):
        return None
    config = {"batches": {"path": fields["path"], **STAGING}}
    return Launch(load_batch.name, str(fields["batch"]), config, request, f"built {run.run_id}")


def defs() -> dg.Definitions:
    sensor = launching.sensor(built_batch_sensor, load_batch, share_build)
    return dg.Definitions(assets=[built_batches], jobs=[build_batch, share_build], sensors=[sensor])
