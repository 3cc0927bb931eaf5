"""The feed as an asset that a sensor keeps current, and the scheduled harvest of other feeds."""

import time
from dataclasses import replace
from typing import Any

import dagster as dg
from pydantic import Field

from ingest_assets.core import cron
from ingest_assets.core.failures import explained
from ingest_assets.core.transfer.feeds import harvest, plan, publish
from ingest_assets.core.transfer.feeds.plan import feeds
from ingest_assets.defs import launching
from ingest_assets.defs.purge import purge_batch, withdraw_issues
from ingest_assets.defs.results import shown
from ingest_assets.defs.runtime import ArchiveParam, plain_failures, progress
from ingest_assets.defs.titles import delete_titles
from ndnp.problems import IngestError, Problem, describe, error, refuse_errors, warning
from resources.catalog.ledger.requests import Way
from resources.settings import Settings, read_settings

RETRY_SECONDS = 900
"""How soon publishing is tried again after it has failed."""


@dg.asset(group_name="publications")
def change_feed(context: dg.AssetExecutionContext, archive: ArchiveParam) -> dg.Output[publish.Publication]:
    """Static IIIF Change Discovery pages that tell other sites what changed here, with each title's MARC."""
    with plain_failures():
        result = publish.publish(archive, progress(context))
    metadata = shown(context, result, result.problems)
    return dg.Output(result, metadata={"feed": dg.MetadataValue.url(metadata.pop("url")), **metadata})


publish_feed = dg.define_asset_job("publish_feed", [change_feed], description="Bring the feed up to date.")


class HarvestConfig(dg.Config):
    strict: bool = Field(True, description="Fail the run, at its end, if anything could not be fetched.")


@dg.op
def walk_feeds(
    context: dg.OpExecutionContext, config: HarvestConfig, archive: ArchiveParam
) -> list[harvest.Harvest]:
    with plain_failures():
        if not archive.settings.feeds:
            remedy = "Set it to the URL of a feed's collection.json, and allow its host."
            raise IngestError(error("bad-setting", "INGEST_FEEDS is not set", remedy))
        archive.request = replace(archive.request, way=Way.FEED)
        results = [harvest.harvest(archive, feed, progress(context)) for feed in feeds(archive.settings)]
        problems = [problem for result in results for problem in result.problems]
        if config.strict:
            refuse_errors(problems)
    if problems:
        context.log.warning(describe(problems))
    shown_feeds = [
        harvest_json(one) | {"problems": [each.to_json() for each in one.problems]} for one in results
    ]
    context.add_output_metadata({"feeds": dg.MetadataValue.json(shown_feeds)})
    return results


def harvest_json(result: harvest.Harvest) -> dict[str, Any]:
    return {
        "feed": result.feed,
        "changes": result.changes,
        "titles": result.titles,
        "import": result.import_id,
    }


@dg.job(description="Walk each feed, load its titles, and submit an import of its batches.")
def harvest_feeds() -> None:
    walk_feeds()


def feed_sensor(context: dg.SensorEvaluationContext, archive: ArchiveParam) -> dg.RunRequest | dg.SkipReason:
    """Publishes the feed when a batch or a title has changed."""
    if launching.is_running(context.instance, publish_feed.name):
        return dg.SkipReason("The feed is being published.")
    with explained():
        backlog = publish.backlog(archive)
    if backlog is None:
        return dg.SkipReason("The feed is current.")
    return dg.RunRequest(run_key=f"{backlog} {time.time() // RETRY_SECONDS:.0f}")


def harvest_sensor(archive: ArchiveParam) -> dg.SensorResult:
    """Makes the withdrawals, purges and deletions that harvested feeds ask for."""
    with explained():
        steps = [step for feed in feeds(archive.settings) for step in plan.removals(archive, feed)]
        notice = describe(schedule_problems(archive.settings)) or "No feed asks for a removal."
    return launching.result(list(map(launching.run_request, steps)), notice)


def schedule_problems(settings: Settings) -> list[Problem]:
    """Return a warning if INGEST_HARVEST_CRON is bad. It is no error, since only the schedule is lost."""
    try:
        _schedule(settings)
    except ValueError as reason:
        remedy = "Correct it, and restart `oni-ingest up`. Until then no harvest is scheduled."
        return [warning("bad-setting", f"INGEST_HARVEST_CRON {reason}", remedy)]
    return []


def harvest_unless_running(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
    if launching.is_running(context.instance, harvest_feeds.name):
        return dg.SkipReason("The last harvest is still under way.")
    return dg.RunRequest()


def _schedule(settings: Settings) -> dg.ScheduleDefinition:
    text = cron.check_schedule(settings.harvest_cron)
    return launching.schedule(
        text, name="harvest_schedule", job=harvest_feeds, execution_fn=harvest_unless_running
    )


def defs() -> dg.Definitions:
    settings = read_settings()
    sensors = [launching.sensor(feed_sensor, publish_feed)] if settings.public_url else []
    if settings.feeds:
        sensors.append(launching.sensor(harvest_sensor, withdraw_issues, purge_batch, delete_titles))
    schedules = [_schedule(settings)] if settings.feeds and not schedule_problems(settings) else []
    jobs = publish_feed, harvest_feeds
    return dg.Definitions(assets=[change_feed], jobs=jobs, sensors=sensors, schedules=schedules)
