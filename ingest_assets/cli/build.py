"""`oni-ingest build`: make a batch of PDFs and scans."""

import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ingest_assets.cli import console, load
from ingest_assets.core.failures import INTERRUPTED, stop_on_signals
from ingest_assets.core.plain_text import counted
from ndnp.problems import IngestError, Problem

if TYPE_CHECKING:
    from ingest_assets.core.building.build import Built, Order
    from ingest_assets.core.building.plan import PlannedIssue
    from resources.catalog.ledger.formats import LoadResult

_ORIGINS = {"alto": "from ALTO", "pdf": "from PDFs", "ocr": "by OCR", "none": "without any"}


def _languages(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> list[str]:
    return [name for text in texts for name in re.split(r"[+,\s]+", text.strip())]


@click.command(
    "build",
    epilog=console.example(
        "oni-ingest build /scans/gazette --name batch_oru_gazette_ver01 --dry-run",
        "oni-ingest build issues.zip --name batch_oru_eagle_ver01 --lccn sn99063854 --output /deliveries",
    ),
)
@click.argument("source", type=click.Path(path_type=Path, readable=False))
@click.option("--name", metavar="BATCH", required=True, help="As in batch_AWARDEE_NAME_ver01.")
@click.option(
    "--output",
    metavar="DIRECTORY",
    type=click.Path(path_type=Path, file_okay=False),
    help="Write DIRECTORY/BATCH, and load nothing.",
)
@click.option("--lccn", metavar="LCCN", help="The title, wherever the sheet gives none.")
@click.option(
    "--sheet",
    type=click.Path(path_type=Path, dir_okay=False),
    help="A CSV or .xlsx file with a row for each issue or page. By default, the one among the sources.",
)
@click.option(
    "--ocr-language",
    "ocr_languages",
    metavar="LANGUAGE",
    multiple=True,
    callback=_languages,
    help="As in eng or eng+deu. By default, each title's languages.",
)
@click.option("--no-ocr", is_flag=True, help="Leave scans without text.")
@click.option(
    "--dry-run", is_flag=True, help="Show the plan and the files that it leaves out. Write nothing."
)
@console.json_option
def command(no_ocr: bool, dry_run: bool, as_json: bool, **options: Any) -> None:
    """Make a batch of the PDFs and scans in SOURCE: a folder, a zip, a tar or one file.

    It is then staged for review, unless --output is given. Finished pages are kept. After an interruption
    or an error, the same command goes on.
    """
    from ingest_assets.core.building.build import Order

    if no_ocr and options["ocr_languages"]:
        raise click.UsageError("--no-ocr and --ocr-language cannot go together.")
    order = Order(**options, ocr=not no_ocr)
    # Days of silence in a log would look like a hang.
    click.get_current_context().meta[console.WANTS_LOG] = not sys.stderr.isatty()
    is_staged = not dry_run and order.output is None
    built = _run_job(order) if is_staged else _run_here(order, dry_run, as_json)
    if dry_run and not as_json:
        _say_plan(built)
    elif not as_json:
        _say_result(built)
    staged = _stage(built) if is_staged else None
    if as_json:
        console.say_json(_fields(built) | {"load": staged})
    elif staged:
        load.say_result(staged)
    problems = [*built.problems, *staged.problems] if staged else built.problems
    if any(problem.is_error for problem in problems):
        raise click.exceptions.Exit(1)


def _run_job(order: "Order") -> "Built":
    from ingest_assets.cli.runs import run_job

    config = {
        "source": str(order.source.absolute()),
        "name": order.name,
        "lccn": order.lccn or "",
        "sheet": str(order.sheet.absolute()) if order.sheet else "",
        "ocr_languages": order.ocr_languages,
        "ocr": order.ocr,
    }
    built: Built = run_job("build_batch", {"built_batches": config}).output_for_node("built_batches")
    return built


def _stage(built: "Built") -> "LoadResult | load.Failed":
    from ingest_assets.core.building.build import STAGING

    assert built.path
    try:
        return load.load_batch(built.path, None, STAGING)
    except IngestError as failure:
        return load.Failed(built.batch, failure.problems)


def _run_here(order: "Order", dry_run: bool, as_json: bool) -> "Built":
    """Build or plan without Dagster, since the site does not change. No warning is said twice."""
    from ingest_assets.core.building.build import build, preview
    from resources.archive import Archive

    said: set[Problem] = set()

    def forewarn(problems: Sequence[Problem]) -> None:
        if not as_json:
            console.note_problems(problems)
            said.update(problems)

    stop_on_signals()
    try:
        with Archive(look_only=True) as archive, console.progress_bar() as bar:
            built = preview(archive, order, bar) if dry_run else build(archive, order, bar, forewarn)
    except KeyboardInterrupt:
        raise IngestError(INTERRUPTED) from None
    return replace(built, problems=[problem for problem in built.problems if problem not in said])


def _fields(built: "Built") -> dict[str, object]:
    return {
        "batch": built.batch,
        "outcome": built.outcome,
        "path": built.path,
        "pages": built.pages,
        "made": built.made,
        "text": built.texts,
        "issues": [_issue_fields(issue) for issue in built.plan.issues],
        "unused": built.plan.unused,
        "problems": [problem.to_json() for problem in built.problems],
    }


def _issue_fields(issue: "PlannedIssue") -> dict[str, object]:
    pages = [
        {"sequence": page.sequence, "files": [one.name for one in page.item.sources], "page": page.index + 1}
        for page in issue.pages
    ]
    return {"id": str(issue.id), "volume": issue.volume, "number": issue.number, "pages": pages}


def _say_plan(built: "Built") -> None:
    rows = []
    for issue in built.plan.issues:
        for place, page in enumerate(page for page in issue.pages if page.index == 0):
            last = page.sequence + page.item.picture.pages - 1
            pages = f"{page.sequence}-{last}" if last > page.sequence else str(last)
            heading = ["", "", ""] if place else [str(issue.id), issue.volume, issue.number]
            rows.append([*heading, pages, " + ".join(source.name for source in page.item.sources)])
    if rows:
        console.say_table(["Issue", "Volume", "Number", "Pages", "From"], rows)
        console.say()
    if built.plan.unused:
        console.say_table(["Not used", "Why"], [(one.file, one.reason) for one in built.plan.unused])
        console.say()
    console.note_problems(built.problems, most=None)
    console.say(f"Dry run, nothing written: {built.batch} would have {_size(built)}")


def _say_result(built: "Built") -> None:
    console.note_problems(built.problems)
    texts = ", ".join(f"{count:,} {_ORIGINS[origin]}" for origin, count in built.texts.items() if count)
    console.say(f"{built.batch}: {built.outcome}, {_size(built)}, in {built.path}")
    console.say(f"Pages: {built.made:,} made, {built.pages - built.made:,} kept from before. Text: {texts}")


def _size(built: "Built") -> str:
    return f"{counted(built.pages, 'page')} in {counted(len(built.plan.issues), 'issue')}"
