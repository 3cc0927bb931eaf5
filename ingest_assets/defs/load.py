"""The assets of a batch, in the order that a load materialises them, and the jobs made of them."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import dagster as dg

from ingest_assets.core import indexing, pairing
from ingest_assets.core.batches import check, dump, ocr, publish, reverts, stage, sync
from ingest_assets.core.batches.plan import Plan, Topic
from ingest_assets.core.batches.results import OcrRead
from ingest_assets.defs import load_config, metadata, partitions, steps, unpromised
from ingest_assets.defs.load_config import LoadConfig
from ingest_assets.defs.runtime import (
    PARTITIONS,
    ArchiveParam,
    batch_partitions,
    plain_failures,
    progress,
)
from ndnp.problems import IngestError, describe, error, refuse_errors
from resources.archive import Archive
from resources.catalog.ledger import history, loads, states
from resources.catalog.ledger.formats import LoadResult
from resources.catalog.ledger.loads import Load, LoadState
from resources.catalog.site import ownership

Context = dg.AssetExecutionContext
Events = Iterator[dg.MaterializeResult[Any] | dg.AssetCheckResult]


def _checks(asset: str, descriptions: Mapping[Any, str], *, blocking: bool) -> list[dg.AssetCheckSpec]:
    with warnings.catch_warnings(action="ignore", category=dg.PreviewWarning):  # of partitioned checks
        return [
            dg.AssetCheckSpec(
                str(name), asset=asset, description=text, blocking=blocking, partitions_def=batch_partitions
            )
            for name, text in descriptions.items()
        ]


def _spec(name: str, deps: list[str], description: str, *kinds: str) -> dg.AssetSpec:
    return dg.AssetSpec(
        name,
        deps=deps,
        description=description,
        kinds=set(kinds),
        metadata=metadata.column_schema(name),
        group_name="newspapers",
        partitions_def=batch_partitions,
        # A dry run, a review and a load without OCR each stop short of some assets.
        skippable=True,
    ).with_io_manager_key("io_manager")  # so that it may return its result to the command line


_BEFORE = {
    Topic.SERVICES: "The catalogue, the search index and storage can take the batch.",
    Topic.DELIVERY: "The manifest and METS files are sound, and the files that they name are there.",
    Topic.AWARDEE: "The batch's awardee is known.",
    Topic.TITLES: "Every title is in the catalogue, or can be had from a MARC source.",
    Topic.COLLISIONS: "No issue is another batch's, and none has left the manifest.",
}
_AFTER = {
    "manifest": "The catalogue has every issue and page that was loaded from the manifest.",
    "coordinates": "Every page has its coordinates file.",
    "index": "The index has a document for every page with text, and no others.",
}


@dg.multi_asset(
    specs=[
        _spec("batches", [], "An NDNP batch, checked whole and compared with what is loaded.", "xml", "sql")
    ],
    check_specs=_checks("batches", _BEFORE, blocking=True),
    can_subset=True,
)
def batches(context: Context, config: LoadConfig, archive: ArchiveParam) -> Events:
    with steps.load_step(context, archive):
        if config.dry_run or not context.selected_asset_keys:
            plan = check.preview(
                archive, context.partition_key, *load_config.choices(context, config, archive)
            )
            context.log.info(f"Nothing was changed. {metadata.forecast(plan.result)}")
            yield from () if config.dry_run else metadata.findings(context, archive, plan)
            return
        plan = _begin(context, config, archive)
        if not plan.is_refused:
            yield dg.MaterializeResult(
                value=_or_pause(context, archive) or plan.result, metadata=metadata.plan(archive, plan)
            )
        elif not plan.first:
            # Or the UI would show a batch that is online as one that has failed.
            context.log_event(partitions.still_online("batches", plan.batch, {}))
        yield from metadata.findings(context, archive, plan)
        refuse_errors(plan.problems)


@dg.multi_asset(
    specs=[_spec("titles", ["batches"], "The batch's newspapers, from their MARC records.", "sql")]
)
def titles(context: Context, archive: ArchiveParam) -> Events:
    with steps.load_step(context, archive):
        load = _staging(context, archive)
        obtained = stage.add_titles(archive, load) if load else None
        shown = metadata.titles(stage.contents(archive, context.partition_key), obtained)
        yield dg.MaterializeResult(value=_or_pause(context, archive), metadata=shown)


@dg.multi_asset(
    specs=[_spec("issues", ["titles"], "Each issue's date, edition and notes, from its METS.", "sql")]
)
def issues(context: Context, archive: ArchiveParam) -> Events:
    with steps.load_step(context, archive):
        _staging(context, archive)
        shown = metadata.issues(stage.contents(archive, context.partition_key))
        yield dg.MaterializeResult(value=_or_pause(context, archive), metadata=shown)


@dg.multi_asset(specs=[_spec("pages", ["issues"], "Each page's place, reel, files and image size.", "sql")])
def pages(context: Context, archive: ArchiveParam) -> Events:
    with steps.load_step(context, archive):
        load = _staging(context, archive)
        shown = metadata.pages(stage.contents(archive, context.partition_key))
        is_whole = load and not load.text and steps.is_last(context)
        result = _end(context, archive, load) if load and is_whole else _or_pause(context, archive)
        yield dg.MaterializeResult(value=result, metadata=shown)
        refuse_errors(result.problems if result else ())


@dg.multi_asset(
    name="ocr",
    specs=[
        _spec("ocr_text", ["pages"], "The text of each page, by language, from its ALTO.", "xml", "sql"),
        _spec(
            "word_coordinates", ["pages"], "Where each word lies, for a site to highlight it.", "xml", "json"
        ),
    ],
    can_subset=True,
    pool="cores",
)
def ocr_assets(context: Context, archive: ArchiveParam) -> Events:
    """Reads each page's ALTO once, for whichever of the two assets is wanted."""
    wanted = {key.path[-1] for key in context.selected_asset_keys}
    text, coordinates = "ocr_text" in wanted, "word_coordinates" in wanted
    with steps.load_step(context, archive):
        load, read = _staging(context, archive), OcrRead()
        if load and not load.text:
            # Dagster skips `solr_index` along with these, so the load ends here.
            refuse_errors(_end(context, archive, load).problems)
            return
        if load:
            read = ocr.stage(archive, load, text=text, coordinates=coordinates, progress=progress(context))
            stage.add_warnings(archive, load, read.problems)
        elif not _has_planned(context):
            read = _rebuild(context, archive, text=text, coordinates=coordinates)
        elif load_config.of_run(context).skip_ocr:
            return
        result = _or_pause(context, archive) or read
        shown = metadata.ocr(archive, context.partition_key, read)
        for name in sorted(wanted):
            yield dg.MaterializeResult(asset_key=name, value=result, metadata=shown)


@dg.multi_asset(
    specs=[
        _spec(
            "solr_index",
            ["ocr_text", "word_coordinates"],
            "Title and page documents, in Solr or the embedded index. This first publishes what is staged.",
            "solr",
        )
    ],
    check_specs=_checks("solr_index", _AFTER, blocking=False),
    can_subset=True,
    # In a run that leaves out both its parents, this must still come last.
    op_tags={"dagster/priority": "-1"},
)
def solr_index(context: Context, archive: ArchiveParam) -> Events:
    batch, result = context.partition_key, None
    with steps.load_step(context, archive):
        if context.selected_asset_keys:
            if load := _staging(context, archive, in_review=True):
                result = _end(context, archive, load)
            elif not _has_planned(context):
                _index_again(context, archive)
            if result and result.outcome == "review":
                return
            shown = metadata.overview(archive, batch, result.problems if result else ())
            yield dg.MaterializeResult(value=result, metadata=shown)
        yield from metadata.selected(context, metadata.after_load(archive, batch))
        refuse_errors(result.problems if result else ())


@dg.asset(
    partitions_def=batch_partitions,
    group_name="publications",
    deps=["solr_index"],
    pool="cores",
    kinds={"file"},
)
def ocr_dump(context: Context, archive: ArchiveParam) -> dg.MaterializeResult[Any]:
    """Optional: all the batch's text and ALTO in one archive, which a site offers for download."""
    with plain_failures():
        steps.lock(context, archive)
        made = dump.write(archive, context.partition_key, progress(context))
    return dg.MaterializeResult(value=made, metadata=vars(made))


def _begin(context: Context, config: LoadConfig, archive: Archive) -> Plan:
    batch = context.partition_key
    if steps.is_backfill(context) and steps.is_from_ui(context):
        _require_not_removed(archive, batch)
    context.instance.add_dynamic_partitions(PARTITIONS, [batch])
    return stage.begin(archive, batch, *load_config.choices(context, config, archive), context.run.run_id)


def _require_not_removed(archive: Archive, batch: str) -> None:
    with archive.catalog.read() as db:
        record, decision = states.batch(db, batch), history.decisions(db).get(batch)
    # A refused load makes a purged batch `failed`, which "Failed and missing" selects.
    if record and decision and (record.state.is_removed or record.state is states.State.FAILED):
        cause = (
            f"{batch} had a {decision.kind} on {decision.created:%Y-%m-%d}, and a backfill does not undo that"
        )
        raise IngestError(error("removed", cause, "If it should be online again, load it by itself."))


def _rebuild(context: Context, archive: Archive, *, text: bool, coordinates: bool) -> OcrRead:
    batch = context.partition_key
    with archive.catalog.read() as db:
        live = ownership.live_pages_in_batch(db, batch)
    allowed, problems = reverts.in_rebuild(archive, batch, live)
    read = ocr.rebuild(
        archive, batch, allowed, text=text, coordinates=coordinates, progress=progress(context)
    )
    refuse_errors(problems)
    return replace(read, problems=[*read.problems, *problems])


def _has_planned(context: Context) -> bool:
    """If so, and no load is open, then nothing has changed. Otherwise the run rebuilds a loaded batch."""
    return "batches" in unpromised.selected_assets(context)


def _staging(context: Context, archive: Archive, *, in_review: bool = False) -> Load | None:
    """The open load. A run that is re-executed from its failure finds that discarded, and stages it again."""
    is_resumed = _has_planned(context) and not unpromised.executes_step(context.run, "batches")
    with archive.catalog.read() as db:
        is_open = loads.find(db, context.partition_key) is not None
    if is_resumed and not is_open and steps.is_first(context):
        context.log.info("What the failed run staged was discarded, so the load starts from its beginning.")
        refuse_errors(_begin(context, load_config.of_run(context), archive).problems)
        if load := steps.open_load(context, archive):
            _catch_up(context, archive, load)
    return steps.open_load(context, archive, in_review=in_review)


def _catch_up(context: Context, archive: Archive, load: Load) -> None:
    stage.add_titles(archive, load)
    if load.text and dg.AssetKey("solr_index") in context.selected_asset_keys:
        read = ocr.stage(archive, load, text=True, coordinates=load.coordinates, progress=progress(context))
        stage.add_warnings(archive, load, read.problems)


def _or_pause(context: Context, archive: Archive) -> LoadResult | None:
    """If the run ends with this step, leave its load for a later run, or for a reviewer."""
    return stage.pause(archive, context.partition_key) if steps.is_last(context) else None


def _end(context: Context, archive: Archive, load: Load) -> LoadResult:
    """Publish a load that is staged, unless it has yet to be reviewed."""
    if load.state is LoadState.REVIEW and steps.is_backfill(context):
        cause = f"{load.batch} is waiting for review, and a backfill publishes nothing unseen"
        raise IngestError(error("in-review", cause, "Publish it by itself, with the job publish_batch."))
    if load.review and load.state is not LoadState.REVIEW:
        stage.require_whole(archive, load)
        context.log.info(f"{load.batch} is staged, and waits for review.")
        return stage.pause(archive, load.batch) or replace(load.result, outcome="review")
    result = publish.publish(archive, load.batch, context.run.run_id, progress(context))
    for displaced in {name for names in load.rivals.values() for name in names}:
        partitions.show(context.instance, archive, displaced, changed=True)
    return result


def _index_again(context: Context, archive: Archive) -> None:
    batch = context.partition_key
    refuse_errors(pairing.check_index(archive))
    # `publish` may be repeated, and then has only to finish. A rebuild of text has marked what it changed.
    if context.run.job_name != publish_batch.name and "ocr_text" not in unpromised.selected_assets(context):
        indexing.reindex(archive, batch=batch, restart=True, progress=progress(context))
    if problems := sync.sync(archive, batch, progress(context)):
        context.log.warning(describe(problems))


load_batch = dg.define_asset_job(
    "load_batch",
    list(steps.LOAD_ASSETS),
    description="Load a batch. If it is loaded already, load only the issues that have changed.",
)
publish_batch = dg.define_asset_job(
    "publish_batch", ["solr_index"], description="Put a reviewed batch online."
)
rebuild_coordinates = dg.define_asset_job(
    "rebuild_coordinates", ["word_coordinates"], description="Write a loaded batch's word coordinates again."
)
dump_ocr = dg.define_asset_job("dump_ocr", [ocr_dump], description="Pack a batch's OCR for download.")

defs = dg.Definitions(
    assets=[batches, titles, issues, pages, ocr_assets, solr_index, ocr_dump],
    jobs=[load_batch, publish_batch, rebuild_coordinates, dump_ocr],
)
