"""The asset and job that build a batch, and the sensor that follows builds up."""

from functools import partial

import dagster as dg

from ingest_assets.core import builds
from ingest_assets.core.building.build import STAGING, Built, build
from ingest_assets.core.launches import Launch, tagged_request
from ingest_assets.defs import launching
from ingest_assets.defs.build_config import BuildConfig
from ingest_assets.defs.build_shares import share_build, share_requests
from ingest_assets.defs.load import load_batch
from ingest_assets.defs.results import shown
from ingest_assets.defs.runtime import ArchiveParam, plain_failures, progress, read_cursor
from resources.catalog.ledger.requests import Request, Way

_AT_A_TICK = 20


# It has no pool and no partition, since a load waits for any run that shares either with it.
@dg.asset(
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
    "build_batch",
    [built_batches],
    description="Build a batch of PDFs and scans, and stage it for review.",
    # A launch through GraphQL gets a job's `tags`, and not its `run_tags`.
    tags=builds.lane(None),
)


def build_sensor(context: dg.SensorEvaluationContext) -> dg.SensorResult:
    """Stages each batch that was built for review, and gives idle Celery workers a share of each build."""
    seen, requests = read_cursor(context, int), list(share_requests(context.instance, build_batch.name))
    wanted = dg.AssetRecordsFilter(built_batches.key, after_storage_id=seen)
    for record in context.instance.fetch_materializations(wanted, _AT_A_TICK, ascending=True).records:
        seen, run = record.storage_id, context.instance.get_run_by_id(record.run_id)
        if run and record.asset_materialization and (launch := _staging(run, record.asset_materialization)):
            requests.append(launching.run_request(launch))
    return launching.result(requests, "Nothing new has been built.")._replace(cursor=str(seen))


def _staging(run: dg.DagsterRun, built: dg.AssetMaterialization) -> Launch | None:
    """Return the load that stages a built batch, in the name of whoever asked for the build."""
    fields = {name: value.value for name, value in built.metadata.items()}
    request = tagged_request(run.tags, Request(Way.LAUNCH))
    # `oni-ingest build` stages its own batch. Its run keeps its tags if it is launched again in the UI.
    has_command = request.way is Way.COMMAND and run.parent_run_id is None
    if has_command or not fields.get("for review"):
        return None
    config = {"batches": {"path": fields["path"], **STAGING}}
    return Launch(load_batch.name, str(fields["batch"]), config, request, f"built {run.run_id}")


def defs() -> dg.Definitions:
    sensor = launching.sensor(build_sensor, load_batch, share_build)
    return dg.Definitions(assets=[built_batches], jobs=[build_batch, share_build], sensors=[sensor])
