"""The assets of a batch, in the order that a load materialises them, and the jobs made of them."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import dagster as dg

from ingest_assets.core.batches import check, dump, stage, steering
from ingest_assets.core.batches.plan import Topic
from ingest_assets.defs import metadata, partitions, steps
from ingest_assets.defs.load_config import LoadConfig
from ingest_assets.defs.runtime import PARTITIONS, ArchiveParam, batch_partitions, plain_failures, progress
from ndnp.problems import Problem, refuse_errors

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
    with steps.load_step(context, archive) as step:
        if config.dry_run or not step.assets:
            plan = check.preview(archive, step.batch, *step.choose())
            context.log.info(f"Nothing was changed. {metadata.forecast(plan.result)}")
            if not config.dry_run:
                yield from metadata.findings(context, archive, plan)
            return
        context.instance.add_dynamic_partitions(PARTITIONS, [step.batch])
        plan = steering.begin(step)
        if plan.is_refused or plan.is_left_alone:
            partitions.show_not_loaded(context, archive, plan)
        else:
            result = steering.pause_if_last(step) or plan.result
            yield dg.MaterializeResult(value=result, metadata=metadata.plan(archive, plan))
        if not plan.is_left_alone:
            yield from metadata.findings(context, archive, plan)
        refuse_errors(plan.problems)


@dg.multi_asset(
    specs=[_spec("titles", ["batches"], "The batch's newspapers, from their MARC records.", "sql")]
)
def titles(context: Context, archive: ArchiveParam) -> Events:
    with steps.load_step(context, archive) as step:
        obtained = steering.add_titles(step)
        shown = metadata.titles(stage.contents(archive, step.batch), obtained)
        yield dg.MaterializeResult(value=steering.pause_if_last(step), metadata=shown)


@dg.multi_asset(
    specs=[_spec("issues", ["titles"], "Each issue's date, edition and notes, from its METS.", "sql")]
)
def issues(context: Context, archive: ArchiveParam) -> Events:
    with steps.load_step(context, archive) as step:
        steering.open_load(step)
        shown = metadata.issues(stage.contents(archive, step.batch))
        yield dg.MaterializeResult(value=steering.pause_if_last(step), metadata=shown)


@dg.multi_asset(specs=[_spec("pages", ["issues"], "Each page's place, reel, files and image size.", "sql")])
def pages(context: Context, archive: ArchiveParam) -> Events:
    with steps.load_step(context, archive) as step:
        steering.open_load(step)
        shown = metadata.pages(stage.contents(archive, step.batch))
        result = steering.finish_records(step)
        yield dg.MaterializeResult(value=result, metadata=shown)
        if result:
            refuse_errors(result.problems)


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
    with steps.load_step(context, archive) as step:
        if read := steering.read_ocr(step):
            result = steering.pause_if_last(step) or read
            shown = metadata.ocr(archive, step.batch, read)
            for name in sorted(step.assets):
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
    with steps.load_step(context, archive) as step:
        problems: Sequence[Problem] = ()
        if step.assets:
            # `publish_batch` may be repeated, and then has only to finish.
            result = steering.index(step, afresh=context.run.job_name != publish_batch.name)
            if result and result.outcome == "review":
                return
            problems = result.problems if result else ()
            shown = metadata.overview(archive, step.batch, problems)
            yield dg.MaterializeResult(value=result, metadata=shown)
        yield from metadata.selected(context, metadata.after_load(archive, step.batch))
        refuse_errors(problems)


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


load_batch = dg.define_asset_job(
    "load_batch",
    list(steering.ASSETS),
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
