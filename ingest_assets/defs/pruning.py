"""Deleting Dagster's old runs, which it would keep for ever. A batch's history is in the ledger, and stays.

Ticks are pruned by Dagster itself, as dagster.yaml says.
"""

from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg

from ingest_assets.defs import unpromised
from resources.files import file_lock

KEPT_FOR = timedelta(days=30)
KEPT_RUNS = 500
"""This many of the newest runs stay, however old they are."""
_AT_A_TIME = 25

_FINISHED = [dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED]


def prune(instance: dg.DagsterInstance, busy: Collection[str]) -> None:
    """Delete a few of the oldest runs, except those of `busy` batches. Call it for each new run."""
    excess = unpromised.count_runs(instance) - KEPT_RUNS
    if excess <= 0:
        return
    cutoff = datetime.now(UTC) - KEPT_FOR
    old = dg.RunsFilter(statuses=_FINISHED, updated_before=cutoff)
    with suppress(TimeoutError), file_lock(Path(instance.root_directory, "pruning.lock"), 0):
        for record in instance.get_run_records(old, limit=min(excess, _AT_A_TIME), ascending=True):
            run = record.dagster_run
            batch = run.tags.get("dagster/partition")
            if batch in busy or _has_recent_relative(instance, run, cutoff):
                continue
            if batch and _gives_status(instance, run, batch):
                # All of it, so that `partition_status_sensor` sees the gap and fills it from the catalogue.
                unpromised.forget_partition(instance, batch)
            unpromised.delete_run(instance, run.run_id)


def _has_recent_relative(instance: dg.DagsterInstance, run: dg.DagsterRun, cutoff: datetime) -> bool:
    """Say whether a recent re-execution or backfill still needs the run, to date itself or count its runs."""
    shared = {
        "dagster/root_run_id": run.root_run_id or run.run_id,
        "dagster/backfill": run.tags.get("dagster/backfill"),
    }
    return any(
        instance.get_run_records(dg.RunsFilter(tags={tag: value}, updated_after=cutoff), limit=1)
        for tag, value in shared.items()
        if value
    )


def _gives_status(instance: dg.DagsterInstance, run: dg.DagsterRun, batch: str) -> bool:
    """Say whether the run was the last to materialise one of the batch's assets."""
    made = instance.get_records_for_run(run.run_id, of_type=dg.DagsterEventType.ASSET_MATERIALIZATION)
    return any(
        newest.run_id == run.run_id
        for record in made.records
        if record.asset_key
        for newest in instance.fetch_materializations(
            dg.AssetRecordsFilter(record.asset_key, [batch]), 1
        ).records
    )
