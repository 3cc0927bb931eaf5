"""`oni-ingest titles reconcile`: match titles with each other, and places with the gazetteer."""

from typing import Any

import click

from ingest_assets.cli import console


@click.command("reconcile", epilog=console.example("oni-ingest titles reconcile"))
@console.json_option
def command(as_json: bool) -> None:
    """Find records of the same title, resolve links, and locate places.

    It uses only local data, and merges nothing. Afterwards `show` gives a title's family.
    """
    from ingest_assets.cli.runs import run_job

    result = run_job("reconcile_titles").output_for_node("title_reconciliation")
    if as_json:
        console.say_json(result)
    else:
        console.note_problems(result["problems"], most=None)
        _say(result["titles"], result["same"], result["links"], result["places"])


def _say(titles: int, same: list[list[str]], links: dict[str, Any], places: dict[str, Any]) -> None:
    from resources.gazetteer import CREDIT

    suggested, ambiguous = links["suggested"], places["ambiguous"]
    for headings, rows in (
        (["Records of one title"], [[", ".join(records)] for records in same]),
        (["Title", "Link", "Name", "May be"], [list(one.values()) for one in suggested]),
        (["Ambiguous place", "Why"], [list(one.values()) for one in ambiguous]),
    ):
        if rows:
            console.say_table(headings, rows)
            console.say()
    console.say(
        f"Titles: {console.counted(titles, 'record')}, and {console.counted(len(same), 'title')} with several"
    )
    console.say(
        f"Links: {links['resolved']:,} resolved, {len(suggested):,} suggested, "
        f"{links['unresolved']:,} unresolved"
    )
    console.say(
        f"Places: {places['filled']:,} of {places['total']:,} filled now, {len(ambiguous):,} ambiguous, "
        f"{len(places['unmatched']):,} unmatched"
    )
    if places["filled"]:
        console.say(CREDIT)
