"""`oni-ingest titles`: keep the catalogue of newspaper titles."""

import re
from dataclasses import asdict, astuple
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ingest_assets.cli import console
from ingest_assets.core.plain_text import counted
from ingest_assets.core.titles.options import MOST_COLLECTED, Options, Overlay

if TYPE_CHECKING:
    from ingest_assets.core.titles.load import Report
    from ingest_assets.core.titles.reconcile import Reconciliation


@click.group("titles", epilog=console.example("oni-ingest titles load records.xml"))
def command() -> None:
    """Load, add, delete, export and reconcile titles' MARC records."""


@command.command(
    epilog=console.example(
        "oni-ingest titles load /deliveries/marc",
        "oni-ingest titles load updates.mrc --overlay replace --protect '590,260$b' --dry-run",
    )
)
@click.argument(
    "paths", metavar="PATH...", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False)
)
@click.option(
    "--overlay",
    type=click.Choice([overlay.value for overlay in Overlay]),
    default=Options().overlay.value,
    show_default=True,
    help="What a record does to a title that the catalogue has.",
)
@click.option(
    "--protect",
    metavar="FIELDS",
    multiple=True,
    help="Keep these as they are, besides the site's. Can be repeated.",
)
@console.dry_run_option
@console.json_option
def load(
    paths: tuple[Path, ...], overlay: str, protect: tuple[str, ...], dry_run: bool, as_json: bool
) -> None:
    """Load MARC XML or binary MARC, from files and directories.

    If any record is refused, the rest are loaded and the exit status is 1.
    """
    config = {"paths": [str(path.absolute()) for path in paths], "overlay": overlay, "protect": list(protect)}
    _run("load_titles", "read_titles", config | {"dry_run": dry_run}, as_json)


@command.command(
    epilog=console.example('oni-ingest titles add topaztimes --name "Topaz Times" --city Topaz --state Utah')
)
@click.argument("lccn", metavar="ID")
@click.option("--name", required=True, help="The newspaper's name.")
@click.option(
    "--language",
    "languages",
    multiple=True,
    default=["eng"],
    show_default=True,
    help="Its name or code. Can be repeated.",
)
@click.option("--city", default="")
@click.option("--county", default="")
@click.option("--state", default="", help="The state or province, in full.")
@click.option("--country", default="", help="By default, that of the state.")
@click.option("--publisher", default="")
@click.option("--frequency", default="", help="As in Weekly.")
@click.option("--start-year", type=int)
@click.option("--end-year", type=int, help="9999 if it is still published.")
@console.json_option
def add(lccn: str, as_json: bool, **details: Any) -> None:
    """Make a title for a newspaper that has no MARC record. ID stands for its LCCN.

    Adding it again replaces it, and so does loading a real record.
    """
    from ingest_assets.core.titles.add import add_title
    from ndnp.ids import typed_lccn
    from ndnp.marc.minimal import Description
    from resources.archive import Archive

    with Archive() as archive:
        _say_report(add_title(archive, Description(typed_lccn(lccn), **details)), as_json)


@command.command(
    epilog=console.example("oni-ingest titles delete sn83030214", "oni-ingest titles delete --list lccns.txt")
)
@click.argument("lccns", metavar="[LCCN]...", nargs=-1)
@click.option(
    "--list", "path", type=click.Path(path_type=Path, dir_okay=False), help="A file of LCCNs, one a line."
)
@console.dry_run_option
@console.json_option
def delete(lccns: tuple[str, ...], path: Path | None, dry_run: bool, as_json: bool) -> None:
    """Delete titles. One that has issues is refused."""
    if not lccns and not path:
        raise click.UsageError("Give LCCNs, or a file of them with --list.")
    config: dict[str, Any] = {"lccns": list(lccns), "dry_run": dry_run}
    if path:
        config["path"] = str(path.absolute())
    _run("delete_titles", "remove_titles", config, as_json)


def _run(job: str, op: str, config: dict[str, Any], as_json: bool) -> None:
    from ingest_assets.cli.runs import run_job

    _say_report(run_job(job, {op: config}).output_for_node(op), as_json)


def _say_report(report: "Report", as_json: bool) -> None:
    if as_json:
        found: dict[str, object] = {
            **report.outcomes,
            "total": report.counts.total(),
            "dry_run": report.dry_run,
        }
        if report.dry_run:
            found["changes"] = [
                {"lccn": lccn, "outcome": outcome, "fields": [one._asdict() for one in differences]}
                for lccn, outcome, differences in report.changes
            ]
        console.say_json(found | {"problems": [problem.to_json() for problem in report.problems]})
    else:
        console.note_problems(problem for problem in report.problems if not problem.is_error)
        console.note_problems((problem for problem in report.problems if problem.is_error), most=None)
        if report.dry_run and report.changes:
            console.say(report.diff())
        counts = ", ".join(f"{n:,} {outcome}" for outcome, n in report.outcomes.items())
        console.say(f"Dry run, nothing written: {counts}" if report.dry_run else f"Titles: {counts}")
    if report.outcomes["refused"]:
        raise click.exceptions.Exit(1)


@command.command(
    epilog=console.example(
        "oni-ingest titles export titles.xml",
        "oni-ingest titles export 'changes-{time}.mrc' --with-issues --holdings --incremental discovery",
    ),
)
@click.argument("out", type=click.Path(path_type=Path))
@click.option("--format", type=click.Choice(["xml", "mrc"]), help="By default, mrc if OUT ends in .mrc.")
@click.option("--query", metavar="WORDS", help="Only titles that this search finds.")
@click.option("--lccn", "lccns", metavar="LCCN", multiple=True, help="Only this title. Can be repeated.")
@click.option("--state", metavar="NAME", help="Only titles of this state, by its full name.")
@click.option("--language", metavar="NAME", help="Only titles in this language: its name or MARC code.")
@click.option("--batch", metavar="BATCH", help="Only titles with issues in this batch.")
@click.option("--with-issues", is_flag=True, help="Only titles that have issues.")
@click.option("--holdings", is_flag=True, help="Add each title's digitised run and URL, in 856 and 866.")
@click.option(
    "--incremental",
    "series",
    metavar="NAME",
    help="Only changes and deletions since the last export of NAME.",
)
@click.option("--split", type=click.IntRange(1), metavar="N", help="Write numbered files of N records each.")
@console.json_option
def export(out: Path, series: str | None, lccns: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Write titles' records to OUT, as MARC XML or binary MARC."""
    if series is not None and not re.fullmatch(r"\w{1,64}", series):
        raise click.BadParameter("use up to 64 letters, digits and underscores", param_hint="--incremental")
    from ingest_assets.cli.runs import run_job

    options |= {
        "output": str(out.absolute()),
        "lccns": list(lccns),
        "series": series,
        "incremental": bool(series),
    }
    config = {name: value for name, value in options.items() if value is not None}
    result = run_job("export_titles", {"write_titles": config}).output_for_node("write_titles")
    if as_json:
        console.say_json(asdict(result))
    else:
        console.note_problems(result.problems)
        counts = (
            f"Titles: {result.exported:,} exported, {result.deleted:,} deleted, {result.refused:,} refused"
        )
        console.say("\n".join([counts, *result.files]) if result.files else "There were no changes to write.")
    if result.refused:
        raise click.exceptions.Exit(1)


@command.command(
    epilog=console.example("oni-ingest titles reconcile", "oni-ingest titles reconcile --collect")
)
@click.option(
    "--collect", is_flag=True, help="First fetch the titles that links cite and the catalogue lacks."
)
@click.option(
    "--limit",
    type=click.IntRange(1),
    metavar="N",
    help=f"The most titles to seek.  [default: {MOST_COLLECTED}]",
)
@console.json_option
def reconcile(collect: bool, limit: int | None, as_json: bool) -> None:
    """Find records of the same title, resolve links, and locate places.

    It merges nothing, and fetches only with --collect. Afterwards `show` gives a title's family.
    """
    from ingest_assets.cli.runs import run_job

    if limit and not collect:
        raise click.UsageError("--limit goes with --collect.")
    config = {"title_reconciliation": {"collect": collect, "limit": limit or MOST_COLLECTED}}
    result = run_job("reconcile_titles", config).output_for_node("title_reconciliation")
    if as_json:
        console.say_json(asdict(result))
    else:
        console.note_problems(result.problems, most=None)
        _say(result)


def _say(result: "Reconciliation") -> None:
    from resources.gazetteer import CREDIT

    titles, same, links, places = result.titles, result.same, result.links, result.places
    suggested, ambiguous = links.suggested, places.ambiguous
    for headings, rows in (
        (["Records of one title"], [[", ".join(records)] for records in same]),
        (["Title", "Link", "Name", "May be"], [astuple(one) for one in suggested]),
        (["Ambiguous place", "Why"], [astuple(one) for one in ambiguous]),
    ):
        if rows:
            console.say_table(headings, rows)
            console.say()
    if collected := result.collected:
        console.say(
            f"Collected: {counted(len(collected.created), 'title')}, {len(collected.not_found):,} not found"
        )
        if collected.remaining:
            console.note(f"The limit left {collected.remaining:,} more unsought. Run it again for those.")
    console.say(f"Titles: {counted(titles, 'record')}, and {counted(len(same), 'title')} with several")
    console.say(
        f"Links: {links.resolved:,} resolved, {len(suggested):,} suggested, {links.unresolved:,} unresolved"
    )
    console.say(
        f"Places: {places.filled:,} of {places.total:,} filled now, {len(ambiguous):,} ambiguous, "
        f"{len(places.unmatched):,} unmatched"
    )
    if places.filled:
        console.say(CREDIT)
