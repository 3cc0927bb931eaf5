"""`oni-ingest doctor`."""

import click

from ingest_assets.cli import console


@click.command("doctor", epilog=console.example("oni-ingest doctor"))
@console.json_option
def command(as_json: bool) -> None:
    """Check the settings, and every service that they name."""
    from ingest_assets.instance.doctor import examine
    from resources.settings import read_settings

    findings = list(examine(read_settings()))
    ok = all(finding.ok for finding in findings)
    if as_json:
        console.say_json({"ok": ok, "services": [finding.to_json() for finding in findings]})
    else:
        rows = ((one.service, one.state, one.location) for one in findings)
        console.say_table(("Service", "State", "Where"), rows)
        console.note_problems(problem for finding in findings for problem in finding.problems)
    if not ok:
        raise click.exceptions.Exit(1)
