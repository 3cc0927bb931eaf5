"""`oni-ingest titles export`: titles' records as MARC."""

import re
from pathlib import Path
from typing import Any

import click

from ingest_assets.cli import console


@click.command(
    "export",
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
def command(out: Path, series: str | None, lccns: tuple[str, ...], as_json: bool, **options: Any) -> None:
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
        console.say_json(result)
    else:
        console.note_problems(result["problems"])
        counts = "Titles: {exported:,} exported, {deleted:,} deleted, {refused:,} refused".format(**result)
        console.say(
            "\n".join([counts, *result["files"]]) if result["files"] else "There were no changes to write."
        )
    if result["refused"]:
        raise click.exceptions.Exit(1)
