"""`oni-ingest import`."""

from collections.abc import Sequence
from dataclasses import asdict, astuple
from typing import TYPE_CHECKING

import click

from ingest_assets.cli import console
from ingest_assets.core.plain_text import counted
from ndnp.problems import IngestError, Problem

if TYPE_CHECKING:
    from ingest_assets.core.transfer.imports.report import ImportReport

_IMPORTS_SHOWN = 10


@click.command(
    "import",
    epilog=console.example(
        "oni-ingest import march.jsonl",
        "oni-ingest import https://vendor.example/march.jsonl --callback https://vendor.example/done",
    ),
)
@click.argument("source", metavar="FILE_OR_URL")
@click.option("--callback", metavar="URL", help="POST each batch's summary here, unless its line says where.")
@click.option("--tiffs", is_flag=True, help="Fetch TIFFs from web directories too.")
@console.json_option
def command(source: str, callback: str | None, tiffs: bool, as_json: bool) -> None:
    """Fetch and load the batches that a JSON Lines file lists.

    Each line has a url, and may have name, sha256, on_collision and callback_url. Hosts must be in
    INGEST_ALLOWED_HOSTS. Running it again does only what is left.
    """
    from ingest_assets.core.transfer.imports.submit import submit_import
    from resources.archive import Archive

    # Not by the job import_batches, whose configuration would show these URLs' secrets in the UI.
    with Archive() as archive:
        import_id = submit_import(archive, source, str(archive.request.actor), callback, tiffs)
    found = carry_out(import_id)
    if as_json:
        console.say_json(asdict(found) | {"problems": [problem.to_json() for problem in found.problems]})
    else:
        say_import(found)
        for batch in found.batches:
            console.note_problems(batch.problems)
    if not found.finalised or any(problem.is_error for problem in found.problems) or found.failed:
        raise click.exceptions.Exit(1)


def carry_out(import_id: int) -> "ImportReport":
    """Take an import's steps in this process, as its sensor would. It stops at a host that is resting."""
    from ingest_assets.cli.runs import execute, execute_load, send_callbacks
    from ingest_assets.core.batches.plan import LEFT_ALONE
    from ingest_assets.core.transfer.imports import endings, report, steps
    from resources.archive import BATCH_WAIT, Archive

    with Archive() as archive, archive.catalog.lock(steps.lock_name(import_id), BATCH_WAIT):
        while True:
            upcoming = steps.next_step(archive, import_id)
            send_callbacks(archive)
            if upcoming is None:
                break
            item, step = upcoming
            reported: Sequence[Problem] = ()
            try:
                if step.batch is None:
                    console.note(f"Line {item.line}: {item.name or 'a batch'}")
                    execute(step)
                elif (result := execute_load(step)).outcome == LEFT_ALONE:
                    reported = result.problems
            except IngestError as failure:
                reported = failure.problems
                if not endings.is_verdict(reported):
                    raise
                if endings.put_off(archive, item, reported):
                    break
            endings.conclude(archive, item, reported)
        with archive.catalog.read() as db:
            return report.import_report(db, import_id)


def say_imports(found: Sequence["ImportReport"], issues: bool = False) -> None:
    """Print the latest few imports, and any that are under way."""
    shown = [one for one in found if not one.finalised or one in found[-_IMPORTS_SHOWN:]]
    for one in shown:
        console.say()
        say_import(one, issues)
    if len(shown) < len(found):
        console.say(f"\n--json also lists {counted(len(found) - len(shown), 'earlier import')}.")


def say_import(found: "ImportReport", issues: bool = False) -> None:
    waiting = f", {found.in_review:,} waiting for review" if found.in_review else ""
    console.say(f"Import {found.id} of {found.source}, submitted by {found.submitter}")
    console.say(
        f"{'Finalised' if found.finalised else 'Under way'}: "
        f"{found.loaded:,} loaded{waiting} and {found.failed:,} failed, of {found.expected:,} expected."
    )
    console.say_table(
        ["Line", "Batch", "Status", *map(str.title, found.results), "Callback", "Reason"],
        (
            [one.line, one.batch, one.status, *one.results.values(), one.callback, one.reason]
            for one in found.batches
        ),
    )
    if issues and (rows := [astuple(issue) for one in found.batches for issue in one.issues]):
        console.say_table(["Issue", "Outcome", "Reason"], rows)
