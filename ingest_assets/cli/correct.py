"""`oni-ingest correct`."""

import datetime
from typing import TYPE_CHECKING, Any

import click

from ingest_assets.cli import console
from ndnp.ids import normalize_lccn, parse_issue_id

if TYPE_CHECKING:
    from resources.catalog.ledger.formats import LoadResult

_ISSUE = "batch_oru_alder_ver01 /lccn/sn83030214/1900-01-06/ed-1/"
_OUTCOMES = {
    "repaired": "corrected",
    "review": "corrected in its review, and not online until that is published",
    "unchanged": "unchanged, since the issue is so already",
}


def _date(context: click.Context, parameter: click.Parameter, text: str | None) -> datetime.date | None:
    try:
        return None if text is None else datetime.date.fromisoformat(text.strip())
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a day written as in 1900-01-06") from None


def _order(context: click.Context, parameter: click.Parameter, text: str | None) -> tuple[int, ...] | None:
    try:
        return None if text is None else tuple(map(int, text.replace(",", " ").split()))
    except ValueError:
        raise click.BadParameter("list the pages' numbers, as in 2,1,3") from None


def _labels(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> dict[int, str]:
    try:
        return {int(page): label.strip() for page, label in (text.split("=", 1) for text in texts)}
    except ValueError:
        raise click.BadParameter("give a page's number and its label, as in 3=iii") from None


@click.command(
    "correct",
    epilog=console.example(
        f"oni-ingest correct {_ISSUE} --date 1900-01-13", f"oni-ingest correct {_ISSUE} --order 2,1,3,4"
    ),
)
@click.argument("batch")
@click.argument("issue", metavar="ISSUE_ID")
@click.option("--date", metavar="YYYY-MM-DD", callback=_date, help="The day on which it was issued.")
@click.option("--edition", type=int, metavar="N", help="Its place among that day's editions.")
@click.option("--edition-label", metavar="TEXT", help="The edition's name, such as Evening.")
@click.option("--volume", metavar="TEXT", help="Its volume.")
@click.option("--number", metavar="TEXT", help="Its number in that volume.")
@click.option("--lccn", metavar="LCCN", help="The title that it belongs to.")
@click.option("--order", metavar="2,1,3", callback=_order, help="Its pages. Any that is omitted is left out.")
@click.option(
    "--page-label", "page_labels", metavar="N=TEXT", multiple=True, callback=_labels, help="Can be repeated."
)
@click.option("--swap", is_flag=True, help="Give its id to the batch's issue whose id it takes.")
@click.option("--undo", is_flag=True, help="Put it back as it was delivered.")
@console.json_option
def command(
    batch: str, issue: str, lccn: str | None, swap: bool, undo: bool, as_json: bool, **values: Any
) -> None:
    """Correct an issue that is online or in review. Its delivered files are not touched.

    Pages always go by the numbers that they had when they were delivered.
    """
    from ingest_assets.core.batches import adopt, correct, restage
    from ndnp.batch import correcting
    from ndnp.batch.records import Changes
    from resources.archive import Archive

    changes = Changes(lccn=lccn and normalize_lccn(lccn), **values)
    if not (changes or undo):
        raise click.UsageError("Say what to correct, or give --undo.")
    with Archive() as archive:
        adopt.reconcile(archive)
        batch = archive.known_batch(batch)
        with archive.catalog.read() as db:
            wanted = correct.amendments(db, batch, parse_issue_id(issue), changes, undo=undo, swap=swap)
            is_in_review = correct.is_in_review(db, batch)
        if is_in_review:
            result = restage.correct(archive, batch, wanted)
        else:
            from ingest_assets.cli.runs import execute_load

            result = correct.about(execute_load(correct.launch(archive, batch, wanted)))
        with archive.catalog.read() as db:
            now = correct.current(db, batch).items()
    asked = {one.issue for one in wanted}
    described = {str(id): correcting.describe(one) for id, one in now if one.delivered.id in asked}
    if as_json:
        console.say_json({**vars(result), "corrections": described})
    else:
        _say(result, described)
    if any(problem.is_error for problem in result.problems):
        raise click.exceptions.Exit(1)


def _say(result: "LoadResult", described: dict[str, list[str]]) -> None:
    console.note_problems(result.problems)
    for issue in result.issues:
        if issue.outcome != "removed":
            console.say(f"  {issue.id}: {'; '.join(described.get(issue.id, ['as it was delivered']))}")
    console.say(f"{result.batch}: {_OUTCOMES[result.outcome]}")
