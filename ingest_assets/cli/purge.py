"""`oni-ingest purge`, `withdraw` and `discard`: the commands that remove things."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from ingest_assets.cli import console
from ingest_assets.core.plain_text import counted
from ndnp.ids import parse_issue_id

if TYPE_CHECKING:
    from ingest_assets.core.batches.results import Removal

_ISSUE = "/lccn/sn83030214/1900-01-06/ed-1/"


@click.command("purge", epilog=console.example("oni-ingest purge batch_oru_alder_ver01 --dry-run"))
@click.argument("batch")
@click.option(
    "--issue", "issues", metavar="ID", multiple=True, help="Withdraw only this issue. Can be repeated."
)
@console.dry_run_option
@console.json_option
def purge(batch: str, issues: tuple[str, ...], dry_run: bool, as_json: bool) -> None:
    """Remove a batch from the site. Its delivered files stay."""
    _remove(batch, issues, dry_run, as_json)


@click.command("withdraw", epilog=console.example(f"oni-ingest withdraw batch_oru_alder_ver01 {_ISSUE}"))
@click.argument("batch")
@click.argument("issues", metavar="ID...", nargs=-1, required=True)
@console.dry_run_option
@console.json_option
def withdraw(batch: str, issues: tuple[str, ...], dry_run: bool, as_json: bool) -> None:
    """Take issues offline at once, and out of any load in review."""
    _remove(batch, issues, dry_run, as_json)


@click.command("discard", epilog=console.example("oni-ingest discard batch_oru_alder_ver01"))
@click.argument("batch")
@console.json_option
def discard(batch: str, as_json: bool) -> None:
    """Drop a load that is waiting for review. What is online stays."""
    from ingest_assets.cli.runs import send_callbacks
    from resources.archive import Archive

    with Archive() as archive:
        result = _run("discard_batch", archive.known_batch(batch), {})
        send_callbacks(archive)
    _say(result, as_json, "nothing in review")


def _remove(batch: str, issues: tuple[str, ...], dry_run: bool, as_json: bool) -> None:
    from ingest_assets.core.batches.purge import preview
    from resources.archive import Archive

    ids = set(map(parse_issue_id, issues))
    with Archive(look_only=True) as archive:
        batch = archive.known_batch(batch)
        with archive.catalog.read() as db:
            result = preview(db, batch, ids or None)
    if dry_run:
        if not as_json:
            for issue in result.issues:
                console.say(f"  {issue}")
    elif issues:
        result = _run("withdraw_issues", batch, {"withdraw": {"issues": list(issues)}})
    else:
        result = _run("purge_batch", batch, {})
    _say(result, as_json, "nothing left to remove", "would be " if dry_run else "")


def _run(job: str, batch: str, config: Mapping[str, Any]) -> "Removal":
    from ingest_assets.cli.runs import returned, run_job
    from ingest_assets.core.batches.results import Removal

    run = run_job(job, config, batch=batch)
    (result,) = returned(run, Removal)
    later = (problem for warnings in returned(run, list) for problem in warnings)
    return replace(result, problems=[*result.problems, *later])


def _say(result: "Removal", as_json: bool, unchanged: str, tense: str = "") -> None:
    if as_json:
        console.say_json(result)
        return
    console.note_problems(result.problems)
    counts = f"{counted(len(result.issues), 'issue')}, {counted(result.pages, 'page')}"
    done = unchanged if result.outcome == "unchanged" else f"{tense}{result.outcome} ({counts})"
    console.say(f"{result.batch}: {done}")
