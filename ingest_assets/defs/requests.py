"""Who asked for a run, by which way, and when."""

from dataclasses import replace
from datetime import UTC

import dagster as dg

from ingest_assets.core.launches import tagged_request
from ingest_assets.defs import unpromised
from resources.catalog.ledger.requests import Request, Way

_TYPED = (Way.COMMAND, Way.SCRIPT)


def request_of(instance: dg.DagsterInstance | None, run: dg.DagsterRun | None) -> Request:
    """Return a run's request or, without a run, that of a sensor's tick."""
    if instance is None or run is None:
        return Request(Way.DAEMON)
    is_automatic = not {"dagster/sensor_name", "dagster/schedule_name"}.isdisjoint(run.tags)
    untagged = Request(
        Way.DAEMON if is_automatic else Way.LAUNCH, run_id=run.run_id, is_repeat=bool(run.root_run_id)
    )
    if first := instance.get_run_record_by_id(run.root_run_id or run.run_id):
        untagged = replace(untagged, asked=first.create_timestamp.astimezone(UTC).replace(tzinfo=None))
    request = tagged_request(run.tags, untagged)
    if "dagster/backfill" in run.tags:
        return replace(request, way=Way.BACKFILL)
    if request.way in _TYPED and unpromised.was_launched(run):
        # A command's run has been launched again in the UI, with its tags.
        return replace(request, way=Way.LAUNCH, actor=None)
    return request
