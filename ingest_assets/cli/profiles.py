"""`oni-ingest profiles`: the recurring jobs in profiles.yaml."""

from dataclasses import asdict
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import click

from ingest_assets.cli import console
from ndnp.problems import IngestError

if TYPE_CHECKING:
    from resources.catalog.ledger.profile_runs import Report


@click.group(
    "profiles", epilog=console.example("oni-ingest profiles list", "oni-ingest profiles run discovery")
)
def command() -> None:
    """List and run the recurring jobs in profiles.yaml."""


@command.command(epilog=console.example("oni-ingest profiles example > data/profiles.yaml"))
def example() -> None:
    """Print a commented profiles.yaml, with every kind and key."""
    click.echo(files("ingest_assets.core.profiles").joinpath("example.yaml").read_text("utf-8"), nl=False)


@command.command("list", epilog=console.example("oni-ingest profiles list"))
@console.json_option
def list_profiles(as_json: bool) -> None:
    """Check profiles.yaml, and list its profiles with their last runs."""
    from ingest_assets.core.profiles.read import read_profiles
    from resources.settings import read_settings

    profiles = read_profiles(read_settings())
    found = [
        {"name": name, **profile.model_dump(include={"kind", "schedule", "timezone", "mail_to"})}
        | {"last_run": next(map(asdict, _reports(name, 1)), None)}
        for name, profile in profiles.sound.items()
    ]
    if as_json:
        console.say_json(
            {"profiles": found, "problems": [problem.to_json() for problem in profiles.problems]}
        )
    else:
        console.note_problems(profiles.problems)
        if found:
            console.say_table(("Profile", "Kind", "Schedule", "Last run"), map(_row, found))
        elif not profiles.problems:
            console.say(f"There are no profiles in {profiles.file}. See `oni-ingest profiles example`.")
    if any(problem.is_error for problem in profiles.problems):
        raise click.exceptions.Exit(1)


@command.command(epilog=console.example("oni-ingest profiles run discovery"))
@click.argument("name")
@console.json_option
def run(name: str, as_json: bool) -> None:
    """Run a profile now. Its report is recorded and mailed, as on its schedule."""
    from ingest_assets.cli.runs import run_job
    from ingest_assets.core.profiles.read import read_profiles
    from ingest_assets.core.profiles.report import summary
    from resources.settings import read_settings

    profiles = read_profiles(read_settings())
    profiles.get(name)
    console.note_problems(problem for problem in profiles.problems if problem.code == "bad-encoding")
    before = _reports(name, 1)
    try:
        report = run_job(f"profile_{name}").output_for_node(f"run_profile_{name}")
    except IngestError:
        # A run that refused some records has failed, and its report is still worth having.
        after = _reports(name, 1)
        if after == before or after[0].outcome != "failed":
            raise
        report = after[0]
    if as_json:
        console.say_json(asdict(report))
    else:
        console.note_problems(report.problems)
        console.say(summary(report))
    if report.outcome == "failed":
        raise click.exceptions.Exit(1)


@command.command(epilog=console.example("oni-ingest profiles history discovery"))
@click.argument("name", required=False)
@click.option(
    "--limit", type=click.IntRange(1, 10**6), metavar="N", default=20, show_default=True, help="Runs to list."
)
@console.json_option
def history(name: str | None, limit: int, as_json: bool) -> None:
    """List the runs of a profile or of all, newest first. --json gives their whole reports."""
    reports = _reports(name, limit)
    if as_json:
        console.say_json({"runs": list(map(asdict, reports))})
        return
    keys = ("name", "started", "outcome", "total", "succeeded", "failed", "seconds")
    rows = ([*(getattr(report, key) for key in keys), ", ".join(report.output)] for report in reports)
    console.say_table([key.capitalize() for key in (*keys, "output")], rows)


def _reports(name: str | None, most: int) -> list["Report"]:
    from resources.archive import Archive
    from resources.catalog.ledger import profile_runs

    with Archive() as archive, archive.catalog.read() as db:
        return profile_runs.latest(db, name, most)


def _row(profile: dict[str, Any]) -> tuple[object, ...]:
    schedule, last = profile["schedule"], profile["last_run"]
    when = schedule and f"{schedule} ({profile['timezone']})"
    return profile["name"], profile["kind"], when, last and f"{last['started']} {last['outcome']}"
