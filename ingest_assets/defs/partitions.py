"""Keeping Dagster's partitions and their status in line with the catalogue, which is the record."""

from collections.abc import Callable, Iterable
from typing import Any

import dagster as dg
from pydantic import BaseModel

from ingest_assets.core.batches import adopt, stage
from ingest_assets.core.batches.gate import Answer
from ingest_assets.core.batches.plan import Plan
from ingest_assets.core.batches.results import OcrRead
from ingest_assets.core.batches.steering import ASSETS
from ingest_assets.core.failures import explained
from ingest_assets.defs import launching, liveness, metadata, pruning, unpromised
from ingest_assets.defs.runtime import PARTITIONS, ArchiveParam, batch_partitions, listed, read_cursor
from ndnp.problems import describe
from resources.archive import Archive
from resources.catalog.ledger import loads, states
from resources.catalog.ledger.requests import Way
from resources.catalog.ledger.states import State
from resources.catalog.site import ownership

_AT_A_TIME = 25


class _Seen(BaseModel):
    """When a run, and a batch, had last changed."""

    run: list[str] = []
    batches: str = ""


def show(instance: dg.DagsterInstance, archive: Archive, batch: str, *, changed: bool = False) -> None:
    """Make the UI say what is true of a batch. One that has `changed` without a load is counted again."""
    with archive.catalog.read() as db:
        record, load = states.batch(db, batch), loads.find(db, batch)
        pages = ownership.live_pages_in_batch(db, batch)
    if record is None or load or record.unfinished:
        return
    if not record.state.is_live:
        unpromised.forget_partition(instance, batch)
        if record.state.is_removed:
            # Out of every list, so that no backfill can bring it back.
            instance.delete_dynamic_partition(PARTITIONS, batch)
        return

    instance.add_dynamic_partitions(PARTITIONS, [batch])
    contents = stage.contents(archive, batch)
    has: dict[str, Callable[[], metadata.Metadata]] = {
        "batches": lambda: {metadata.ROWS: 1},
        "titles": lambda: metadata.titles(contents, None),
        "issues": lambda: metadata.issues(contents),
        "pages": lambda: metadata.pages(contents),
    }
    if any(page.has_coordinates for page in pages) or not pages:
        has["word_coordinates"] = lambda: metadata.ocr(archive, batch, OcrRead())
    if any(page.has_text for page in pages) or not pages:
        has["ocr_text"] = lambda: metadata.ocr(archive, batch, OcrRead())
        has["solr_index"] = lambda: metadata.overview(archive, batch)
    for asset in (asset for asset in ASSETS if asset in has):
        is_counted_again = changed and asset != "batches"
        if is_counted_again or _statuses(instance, asset, [batch]).get(batch) != "MATERIALIZED":
            instance.report_runless_asset_event(_still_online(asset, batch, has[asset]()))
            if asset == "solr_index":
                for check in metadata.after_load(archive, batch):
                    unpromised.report_check(instance, batch, check)


def show_not_loaded(context: dg.AssetExecutionContext, archive: Archive, plan: Plan) -> None:
    """Keep a batch's partition as it was, though its run has loaded nothing."""
    if plan.is_left_alone:
        context.log.info(f"{plan.batch} was left alone.\n{describe(plan.problems)}")
        context.log_event(
            dg.AssetObservation("batches", partition=plan.batch, metadata=listed(plan.problems))
        )
    elif not plan.first:
        # Or the UI would show a batch that is online as one that has failed.
        context.log_event(_still_online("batches", plan.batch, {}))
    # Launching the run has put a removed batch back among the partitions. A backfill still needs it there.
    if plan.first and plan.verdict.answer is not Answer.GO and plan.request.way is not Way.BACKFILL:
        show(context.instance, archive, plan.batch)


def _still_online(asset: str, batch: str, shown: dict[str, Any]) -> dg.AssetMaterialization:
    return dg.AssetMaterialization(asset, "This is what the site has now.", shown, partition=batch)


def partition_status_sensor(context: dg.SensorEvaluationContext, archive: ArchiveParam) -> dg.SkipReason:
    """Keeps partitions true where their own runs do not: after a failed repair, or Open ONI's work."""
    instance = context.instance
    with explained():
        adopt.reconcile(archive)
        busy = liveness.busy_batches(instance)
        with archive.catalog.read() as db:
            records = states.batches(db)
        newest = instance.get_run_records(limit=1, order_by="update_timestamp")
        now = _Seen(
            run=[str(record.update_timestamp) for record in newest],
            batches=max((record.updated.isoformat() for record in records), default=""),
        )
        seen = read_cursor(context, _Seen)
        if seen == now:
            return dg.SkipReason("Nothing has changed.")

        pruning.prune(instance, busy)
        keys = set(instance.get_dynamic_partitions(PARTITIONS))
        instance.add_dynamic_partitions(PARTITIONS, [one.name for one in records if not one.state.is_removed])
        status = {asset: _statuses(instance, asset, keys) for asset in ASSETS}

        def is_wrong(record: states.BatchRecord) -> bool:
            shown = [by_batch.get(record.name) for by_batch in status.values()]
            if record.state.is_removed:
                # Only when it goes: a person who adds its partition again is about to load it.
                return record.name in keys and record.updated.isoformat() > seen.batches
            if record.state is State.LOADED:
                return record.name not in status["batches"] or "FAILED" in shown
            # Reading the status while a batch is cleared up can put the old one back in Dagster's cache.
            return record.state is State.FAILED and "MATERIALIZED" in shown

        wrong = [record.name for record in records if is_wrong(record)]
        idle = [name for name in wrong if name not in busy][:_AT_A_TIME]
        for name in idle:
            show(instance, archive, name)
    if len(idle) == len(wrong):
        context.update_cursor(now.model_dump_json())
    return dg.SkipReason(f"Partitions brought up to date: {len(idle)}.")


def _statuses(instance: dg.DagsterInstance, asset: str, keys: Iterable[str]) -> dict[str, str]:
    found = instance.get_status_by_partition(dg.AssetKey(asset), list(keys), batch_partitions) or {}
    return {key: status.value for key, status in found.items() if status}


def defs() -> dg.Definitions:
    return dg.Definitions(sensors=[launching.sensor(partition_status_sensor)])
