"""The frame around each step that changes a batch: its lock, and its place in its run."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import dagster as dg

from ingest_assets.core import pairing
from ingest_assets.core.batches import asking, stage
from ingest_assets.core.batches.gate import Action
from ingest_assets.core.batches.steering import ASSETS, Step
from ingest_assets.core.failures import explained
from ingest_assets.defs import liveness, load_config, partitions, unpromised
from ingest_assets.defs.runtime import Context, plain_failures, progress
from ndnp.problems import IngestError, error
from resources.archive import BATCH_WAIT, Archive
from resources.catalog.ledger import states
from resources.catalog.ledger.requests import Way

UNATTENDED_WAIT = 3600.0
"""Seconds that a queued run waits for its batch. Nobody is there to try it again."""


def is_from_ui(context: Context) -> bool:
    """Whether a person clicked for it. Programs, sensors and commands do not set this tag."""
    return "dagster/from_ui" in context.run.tags


def lock(context: Context, archive: Archive) -> bool:
    """Become the writer of the run's batch. Return False if an earlier step already did."""
    batch = context.partition_key
    if archive.has_lock(batch):
        return False
    with archive.catalog.read() as db:
        name = states.resolve_name(db, batch)
    if name != batch:  # Dagster takes any text as a partition's key.
        cause = f"the partition {batch!r} stands for the batch {name}"
        raise IngestError(error("bad-batch-name", cause, f"Use the partition {name}."))
    pairing.require_storage(archive)
    archive.lock(batch, _patience(context, archive))
    asking.require(archive, batch, Action.RUN)
    return True


def _patience(context: Context, archive: Archive) -> float:
    if archive.request.way in (Way.SCRIPT, Way.LIST):
        # A program asks again when it misses an answer, so a batch that is busy is no failure.
        return math.inf
    return BATCH_WAIT if liveness.is_attended(context.run) else UNATTENDED_WAIT


@contextmanager
def load_step(context: dg.AssetExecutionContext, archive: Archive) -> Iterator[Step]:
    """Frame the work of a load's asset, so that the ledger and the UI both learn why it failed."""
    with plain_failures():
        with explained():
            step = _step(context, archive)
            if lock(context, archive) and step.assets - {"batches"}:
                stage.resume(archive, step.batch)
        with stage.noting_failure(archive, step.batch), explained():
            yield step


def _step(context: dg.AssetExecutionContext, archive: Archive) -> Step:
    assets = {key.path[-1] for key in context.selected_asset_keys}
    of_run = unpromised.selected_assets(context).intersection(ASSETS)
    earlier = ASSETS[: min(map(ASSETS.index, assets), default=0)]
    ops = {"ocr" if asset in ("ocr_text", "word_coordinates") else asset for asset in earlier}
    is_first = not any(unpromised.executes_step(context.run, op) for op in ops)
    return Step(
        archive,
        context.partition_key,
        assets,
        of_run,
        restarts=is_first and "batches" in of_run - assets,
        choose=partial(load_config.choices, context, archive),
        progress=progress(context),
        say=context.log.info,
        displaced=partial(partitions.show, context.instance, archive, changed=True),
    )
