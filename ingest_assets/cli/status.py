"""`oni-ingest status`."""

from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import click

from ingest_assets.cli import console
from ingest_assets.cli.imports import say_imports
from ingest_assets.core.plain_text import counted
from ingest_assets.core.times import utc_text
from ndnp.problems import Problem

if TYPE_CHECKING:
    from ingest_assets.core.batches.status import BatchDetails, BatchStatus
    from ingest_assets.core.transfer.inbox.status import Pending

_MOST_OF_INBOX = 20
# Spelt out, since importing the catalogue would slow `--help`.
STATES = ("loading", "review", "loaded", "incomplete", "failed", "purging", "purged", "retired", "discarded")


@click.command(
    "status", epilog=console.example("oni-ingest status", "oni-ingest status batch_oru_alder_ver01")
)
@click.argument("batch", required=False)
@click.option(
    "--state", type=click.Choice(STATES), help="Only batches in this state. `review` includes repairs."
)
@console.json_option
def command(batch: str | None, state: str | None, as_json: bool) -> None:
    """Show the state of batches, imports and the inbox, or one batch's history."""
    from ingest_assets.core.batches import status
    from ingest_assets.core.transfer.imports.report import import_reports
    from ingest_assets.core.transfer.inbox.status import pending
    from resources.archive import Archive
    from resources.catalog.ledger import states
    from resources.settings import read_settings
    from resources.web.hosts import Hosts

    settings = read_settings()
    # In the wrong directory, looking must not leave a new home behind.
    with Archive(settings, look_only=settings.lacks_own_catalog) as archive:
        with archive.catalog.read() as db:
            batch = None if batch is None else states.resolve_name(db, PurePath(batch).name or batch)
            imports = [] if state else import_reports(db, batch, issues=as_json or batch is not None)
        inbox = [] if state else pending(archive, batch)
        if batch is not None and not (imports or inbox):
            archive.known_batch(batch)
        found = [one for one in status.overview(archive, batch) if state is None or one.is_in(state)]
        detailed = [status.details(archive, one) for one in found] if batch else []
        rests, catalog = Hosts(archive.settings.home).rests(), archive.catalog.location
    if as_json:
        hosts = [{"host": rest.host, "until": utc_text(rest.until), "reason": rest.reason} for rest in rests]
        console.say_json(
            {"batches": detailed or found, "imports": imports, "inbox": inbox, "resting_hosts": hosts}
        )
        return
    if found:
        rows = ((one.batch, _state(one), one.issues, one.pages, one.updated) for one in found)
        console.say_table(("Batch", "State", "Issues", "Pages", "Updated"), rows)
    elif state:
        console.say(f"No batch is in the state {state}.")
    elif not imports:
        console.say(f"No batch has been loaded into {catalog}.\n{console.ELSEWHERE}")
    for one in detailed:
        _say_details(one)
    say_imports(imports, issues=batch is not None)
    for rest in rests:
        console.say(f"\n{rest.host}: {rest.problem.cause}")
    _say_inbox(inbox)
    problems = [problem for one in found for problem in one.problems]
    console.note_problems(problem for problem in problems if not (detailed and problem.code == "load-failed"))


def _state(batch: "BatchStatus") -> str:
    by = " by Open ONI" if batch.adopted and batch.state != "incomplete" else ""
    notes = []
    if batch.in_review and batch.state != "review":
        notes.append("a repair is in review" if batch.state.is_live else "a copy is in review")
    if batch.unindexed_pages:
        notes.append("not fully indexed")
    if any(one.code == "correction-not-loaded" for one in batch.problems):
        notes.append("but not its correction")
    return ", ".join([f"{batch.state}{by}", *notes])


def _say_inbox(inbox: Sequence["Pending"]) -> None:
    if inbox:
        console.say("\nInbox:")
    for one in inbox[:_MOST_OF_INBOX]:
        console.say(
            f"  {one.state}: {one.path} {one.note}" + (f" Next try: {one.next_try}" if one.next_try else "")
        )
    if more := inbox[_MOST_OF_INBOX:]:
        console.say(f"  And {len(more):,} more, which --json lists.")


def _say_details(batch: "BatchDetails") -> None:
    console.say(f"\nDirectory: {batch.path or 'unknown'}")
    for issue in batch.left_out:
        console.say(f"  {issue.id} {issue.state}")
    console.say()
    rows = (
        (event.time, event.kind, event.actor, event.way, _summary(event.kind, event.details))
        for event in batch.history
    )
    console.say_table(("Time", "Event", "By", "Way in", "Details"), rows)
    if any(problem.code == "load-failed" for problem in batch.problems):
        *_, failure = (event for event in batch.history if event.kind == "failure")
        console.note_problems(map(Problem.from_json, failure.details["problems"]))


def _summary(kind: str, details: Mapping[str, Any]) -> str:
    problems = [Problem.from_json(problem) for problem in details.get("problems", ())]
    issues = details.get("issues", ())
    # A load's event gives each issue's outcome, and a removal's only its id.
    outcomes = (issue["outcome"] if isinstance(issue, dict) else "" for issue in issues)
    parts = console.issue_counts(outcomes, staged=kind == "review")
    if "pages" in details:
        parts.append(counted(details["pages"], "page"))
    if "by" in details:
        parts.append(f"by {details['by']}")
    if errors := [problem.cause for problem in problems if problem.is_error]:
        parts.append(errors[0])
    if len(errors) > 1:
        parts.append(counted(len(errors) - 1, "more error"))
    if warnings := len(problems) - len(errors):
        parts.append(counted(warnings, "warning"))
    return ", ".join(parts)
