"""The frame around each step that changes a batch: its lock, who launched it, and its open load."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

import dagster as dg

from ingest_assets.core import pairing
from ingest_assets.core.batches import stage
from ingest_assets.core.failures import explained
from ingest_assets.defs import unpromised
from ingest_assets.defs.runtime import Context, patient, plain_failures, watcher
from ndnp.problems import IngestError, error
from resources.archive import BATCH_WAIT, Archive
from resources.catalog.ledger import history, loads, states
from resources.catalog.ledger.loads import Load, LoadState

LOAD_ASSETS = ("batches", "titles", "issues", "pages", "ocr_text", "word_coordinates", "solr_index")

INBOX_TAG = "oni-ingest/inbox"
"""On the runs that the inbox's sensor asks for."""
ASKED_TAG = "oni-ingest/asked"
"""When a sensor found that a load was due."""

UNATTENDED_WAIT = 3600.0
"""Seconds that a queued run waits for its batch. Nobody is there to try it again."""


def is_from_ui(context: Context) -> bool:
    """Whether a person clicked for it. Programs, sensors and commands do not set this tag."""
    return "dagster/from_ui" in context.run.tags


def is_backfill(context: Context) -> bool:
    return "dagster/backfill" in context.run.tags


def lock(context: Context, archive: Archive) -> bool:
    """Become the writer of the run's batch. True unless an earlier step already did."""
    batch = context.partition_key
    if archive.has_lock(batch):
        return False
    with archive.catalog.read() as db:
        name = states.resolve_name(db, batch)
    if name != batch:  # Dagster takes any text as a partition's key.
        cause = f"the partition {batch!r} stands for the batch {name}"
        raise IngestError(error("bad-batch-name", cause, f"Use the partition {name}."))
    pairing.require_storage(archive)
    archive.lock(batch, math.inf if patient.get() else BATCH_WAIT if watcher.get() else UNATTENDED_WAIT)
    # The sensor's run may have been in the queue while a person purged or corrected the batch.
    if context.run.root_run_id or ASKED_TAG in context.run.tags:
        _require_not_overtaken(context, archive, context.run.root_run_id or context.run.run_id)
    return True


def changed_meanwhile(context: Context, archive: Archive) -> set[str]:
    """For a run that starts again, the other batches that have changed since it was first launched."""
    if not context.run.root_run_id or (launched := _first_launched(context)) is None:
        return set()
    kinds, since = (*history.LOADS, history.Kind.WITHDRAWAL), launched.astimezone(UTC).replace(tzinfo=None)
    with archive.catalog.read() as db:
        return history.batches_with(db, kinds, since) - {context.partition_key}


def _first_launched(context: Context) -> datetime | None:
    if asked := context.run.tags.get(ASKED_TAG):
        return datetime.fromisoformat(asked)
    record = context.instance.get_run_record_by_id(context.run.root_run_id or context.run.run_id)
    return record.create_timestamp if record else None


def _require_not_overtaken(context: Context, archive: Archive, first: str) -> None:
    """A run that starts again, by itself or by a click, must not undo what has been done since."""

    def is_an_attempt(run_id: str | None) -> bool:
        run = context.instance.get_run_by_id(run_id) if run_id else None
        return run is not None and first in (run.run_id, run.root_run_id)

    launched = _first_launched(context)
    with archive.catalog.read() as db:
        events = history.events(db, context.partition_key)
    for event in events:
        is_later = launched and event.created.replace(tzinfo=UTC) > launched
        if is_later and event.kind is not history.Kind.FAILURE and not is_an_attempt(event.run_id):
            cause = f"{event.batch} has had a {event.kind} since this run was first launched"
            remedy = "This run could undo that. If it is still wanted, launch a new one."
            raise IngestError(error("overtaken", cause, remedy))


@contextmanager
def load_step(context: dg.AssetExecutionContext, archive: Archive) -> Iterator[None]:
    """Frames the work of a load's asset, so that the ledger and the UI both learn why it failed."""
    with plain_failures():
        with explained():
            if lock(context, archive) and _keys(context) - {"batches"}:
                stage.resume(archive, context.partition_key, context.run.run_id)
        with stage.noting_failure(archive, context.partition_key), explained():
            yield


def open_load(context: dg.AssetExecutionContext, archive: Archive, *, in_review: bool = False) -> Load | None:
    """None if the batch is simply loaded. Only a step that expects it gets a load that is `in_review`."""
    batch = context.partition_key
    with archive.catalog.read() as db:
        if (load := loads.find(db, batch)) is None:
            states.require_live(db, batch)
    if load and load.state is LoadState.REVIEW and not in_review:
        remedy = f"First run `oni-ingest publish {batch}` or `oni-ingest discard {batch}`, or load it again."
        raise IngestError(error("in-review", f"{batch} has a load waiting for review", remedy))
    return load


def is_first(context: dg.AssetExecutionContext) -> bool:
    """Whether the run has executed no earlier step of the load."""
    earlier = LOAD_ASSETS[: min(map(LOAD_ASSETS.index, _keys(context)))]
    names = ("ocr" if asset in ("ocr_text", "word_coordinates") else asset for asset in earlier)
    return not any(unpromised.executes_step(context.run, name) for name in names)


def is_last(context: dg.AssetExecutionContext) -> bool:
    """Whether the run has no later asset of the load."""
    selected = unpromised.selected_assets(context).intersection(LOAD_ASSETS)
    return max(selected, key=LOAD_ASSETS.index) in _keys(context)


def _keys(context: dg.AssetExecutionContext) -> set[str]:
    return {key.path[-1] for key in context.selected_asset_keys}
