"""`oni-ingest awardees`: the institutions that batches belong to."""

from dataclasses import asdict
from pathlib import Path

import click

from ingest_assets.cli import console


@click.group("awardees", epilog=console.example('oni-ingest awardees add alder "Alder Public Library"'))
def command() -> None:
    """Add and list the institutions that batches belong to."""


@command.command(epilog=console.example('oni-ingest awardees add alder "Alder Public Library"'))
@click.argument("code")
@click.argument("name")
@console.json_option
def add(code: str, name: str, as_json: bool) -> None:
    """Add an awardee, or rename one. CODE is the oru of batch_oru_alder_ver01."""
    from ingest_assets.core.titles.awardees import add_awardee
    from resources.archive import Archive

    with Archive() as archive:
        result = add_awardee(archive, code, name)
    if as_json:
        console.say_json(asdict(result))
    else:
        console.note_problems(result.problems)
        if result.created:
            console.say(f"Added {code}, {name}")
        elif result.updated:
            console.say(f"Renamed {code}, {name}")
        else:
            console.say(f"Already there: {code}, {name}")


@command.command("list", epilog=console.example("oni-ingest awardees list"))
@console.json_option
def list_awardees(as_json: bool) -> None:
    """List the catalogue's awardees, and how many batches each has."""
    from ingest_assets.core.happenings import happening
    from resources.archive import Archive
    from resources.catalog.site import awardees

    with Archive() as archive, archive.catalog.read() as db:
        found, changes = awardees.listed(db), awardees.history(db)
    if as_json:
        history = [happening(one.created, one.kind, one.request, values) for one, values in changes]
        console.say_json({"awardees": found, "history": history})
    else:
        console.say_table(("Code", "Batches", "Name"), ((one.code, one.batches, one.name) for one in found))


@command.command(epilog=console.example("oni-ingest awardees load awardees.tsv"))
@click.argument("file", type=click.Path(path_type=Path))
@console.json_option
def load(file: Path, as_json: bool) -> None:
    """Add or rename the awardees in a table of codes and names."""
    from ingest_assets.cli.runs import run_job

    run = run_job("load_awardees", {"read_awardees": {"path": str(file.absolute())}})
    result = run.output_for_node("read_awardees")
    if as_json:
        console.say_json(asdict(result))
    else:
        console.note_problems(result.problems)
        counts = f"{result.created:,} created, {result.updated:,} updated, {result.unchanged:,} unchanged"
        console.say(f"Awardees: {counts}")
