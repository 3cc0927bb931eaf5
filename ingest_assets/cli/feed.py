"""`oni-ingest feed`."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from ingest_assets.cli import console
from ingest_assets.cli.imports import carry_out, say_import
from ingest_assets.core.failures import INTERRUPTED
from ingest_assets.core.plain_text import counted
from ndnp.problems import IngestError, Problem

if TYPE_CHECKING:
    from ingest_assets.core.transfer.feeds.harvest import Harvest
    from ingest_assets.core.transfer.feeds.plan import Feed
    from ingest_assets.core.transfer.imports.report import ImportReport
    from resources.archive import Archive

_DONE = {"withdraw_issues": "withdrawn", "purge_batch": "purged", "delete_titles": "deleted"}


@click.group("feed", epilog=console.example("oni-ingest feed publish", "oni-ingest feed harvest"))
def command() -> None:
    """Publish this site's changes, or harvest those of others."""


@command.command(
    epilog=console.example("INGEST_PUBLIC_URL=https://news.example/data oni-ingest feed publish")
)
@console.json_option
def publish(as_json: bool) -> None:
    """Bring the change feed under ONI_STORAGE_PATH up to date."""
    from ingest_assets.cli.runs import run_job

    result = run_job("publish_feed").output_for_node("change_feed")
    if as_json:
        console.say_json(asdict(result))
        return
    console.note_problems(result.problems)
    console.say(
        f"{result.url}: {result.created:,} created, {result.updated:,} updated, {result.deleted:,} deleted"
    )


@command.command(epilog=console.example("oni-ingest feed harvest --json"))
@click.option(
    "--restore",
    metavar="BATCH",
    multiple=True,
    help="Bring back a batch that was purged here. Can be repeated.",
)
@console.json_option
def harvest(restore: tuple[str, ...], as_json: bool) -> None:
    """Apply what has changed in each feed of INGEST_FEEDS."""
    from ingest_assets.cli.runs import run_job
    from ingest_assets.core.transfer.feeds import plan
    from ingest_assets.defs.feeds import harvest_json, schedule_problems
    from resources.archive import Archive

    found, problems = [], []
    with Archive() as archive:
        for batch in restore:
            plan.restore(archive, batch)
        with archive.catalog.read() as db:
            left = [one for feed in plan.feeds(archive.settings) for one in plan.unfinished_imports(db, feed)]
        for import_id in left:
            carry_out(import_id)
        results = run_job("harvest_feeds", {"walk_feeds": {"strict": False}}).output_for_node("walk_feeds")
        for feed, result in zip(plan.feeds(archive.settings), results, strict=True):
            problems += result.problems
            # A withdrawal should not wait for downloads, and a purge may have to.
            tried: set[str] = set()
            removals = list(_remove(archive, feed, tried, problems))
            report = carry_out(result.import_id) if result.import_id else None
            if report:
                problems += report.problems
                removals += _remove(archive, feed, tried, problems)
            found.append(harvest_json(result) | {"import": report and asdict(report), "removals": removals})
            if not as_json:
                _say(result, removals, report)
    problems += schedule_problems(archive.settings)
    if as_json:
        console.say_json({"feeds": found, "problems": [problem.to_json() for problem in problems]})
    else:
        console.note_problems(problems)
    if any(problem.is_error for problem in problems):
        raise click.exceptions.Exit(1)


def _remove(
    archive: "Archive", feed: "Feed", tried: set[str], problems: list[Problem]
) -> Iterator[dict[str, Any]]:
    """Make the feed's removals, and yield each as JSON.

    A purge can free a title for deletion, so the list is made again after each.
    """
    from ingest_assets.cli.runs import execute
    from ingest_assets.core.transfer.feeds.plan import removals

    while step := next((one for one in removals(archive, feed) if one.key not in tried), None):
        tried.add(step.key)
        try:
            execute(step)
        except IngestError as failure:
            if INTERRUPTED in failure.problems:
                raise
            problems += failure.problems
        else:
            (config,) = step.config.values() or [{}]
            yield {"job": step.job, "batch": step.batch, **config}


def _say(result: "Harvest", removals: list[dict[str, Any]], report: "ImportReport | None") -> None:
    changes, titles = counted(result.changes, "change"), counted(result.titles, "title")
    console.say(f"{result.feed}: {changes}, {titles} loaded")
    for one in removals:
        for name in one.get("issues") or one.get("lccns") or [one["batch"]]:
            console.say(f"  {name} {_DONE[one['job']]}")
    if report:
        say_import(report)
