"""Keeping Dagster's partition status in line with the catalogue, which is the record."""

import dagster as dg
import sqlalchemy as sa

# Dagster 1.13 cannot wipe one partition: `wipe_asset_partitions` raises NotImplementedError on SQLite and
# PostgreSQL. It derives the status from these columns, and each run's log from another, which stays whole.
_EVENTS = sa.table(
    "event_logs", sa.column("dagster_event_type"), sa.column("asset_key"), sa.column("partition")
)


def forget_batch(instance: dg.DagsterInstance, batch: str) -> None:
    """Show the batch's assets as missing, or as failed where their last run failed."""
    assets = instance.get_asset_keys()
    with instance.event_log_storage.index_connection() as db:  # type: ignore[attr-defined]
        db.execute(
            _EVENTS.update()
            .where(_EVENTS.c.asset_key.in_([asset.to_string() for asset in assets]))
            .where(_EVENTS.c.dagster_event_type == dg.DagsterEventType.ASSET_MATERIALIZATION.value)
            .where(_EVENTS.c.partition == batch)
            .values(partition=None)
        )
    instance.wipe_asset_cached_status(assets)
