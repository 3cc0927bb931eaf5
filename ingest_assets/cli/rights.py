"""`oni-ingest rights`: the rights statements that a site shows beside its pages."""

from dataclasses import asdict
from pathlib import Path

import click

from ingest_assets.cli import console

_EXAMPLE = console.example("oni-ingest rights load --statements statements.tsv --rules rules.tsv")
_FILE = click.Path(path_type=Path, dir_okay=False)


@click.group("rights", epilog=_EXAMPLE)
def command() -> None:
    """Load and list rights statements, and the rules that give them to issues."""


@command.command(epilog=_EXAMPLE)
@click.option("--statements", type=_FILE, help="A table of URIs and labels.")
@click.option("--rules", type=_FILE, help="A table of LCCNs, start dates, end dates and URIs.")
@click.option("--replace", is_flag=True, help="Remove the other rules of the titles that --rules names.")
@console.json_option
def load(statements: Path | None, rules: Path | None, replace: bool, as_json: bool) -> None:
    """Load statements, rules or both. Loading them again adds nothing."""
    files = {
        name: str(path.absolute()) for name, path in (("statements", statements), ("rules", rules)) if path
    }
    if not files:
        raise click.UsageError("Give --statements, --rules or both.")
    from ingest_assets.cli.runs import run_job

    run = run_job("load_rights", {"read_rights": {**files, "replace": replace}})
    result = run.output_for_node("read_rights")
    if as_json:
        console.say_json(result.counts | {"problems": [problem.to_json() for problem in result.problems]})
        return
    console.note_problems(result.problems)
    for name, counts in result.counts.items():
        console.say(f"{name.capitalize()}: " + ", ".join(f"{n:,} {what}" for what, n in counts.items()))


@command.command("list", epilog=console.example("oni-ingest rights list"))
@console.json_option
def list_rights(as_json: bool) -> None:
    """List the statements and the rules."""
    from resources.archive import Archive
    from resources.catalog.site import rights

    with Archive() as archive, archive.catalog.read() as db:
        labels, rules = rights.statements(db), sorted(rights.rules(db).values())
    if as_json:
        statements = [{"uri": uri, "label": label} for uri, label in labels.items()]
        console.say_json({"statements": statements, "rules": [asdict(rule) for rule in rules]})
        return
    console.say_table(("URI", "Label"), labels.items())
    console.say()
    rows = ((rule.lccn, rule.start, rule.end, labels[rule.uri]) for rule in rules)
    console.say_table(("LCCN", "Start", "End", "Statement"), rows)
