"""`oni-ingest demo`."""

import os
import shlex
import shutil
import sys
from pathlib import Path

import click

from ingest_assets.cli import console, correct, load, search

# The demo sets these to blank values, which hide the same names in .env.
_OF_A_SITE = ("INGEST_DATABASE_URL", "ONI_DB_HOST", "ONI_SOLR_URL", "ONI_STORAGE_PATH")
_OF_ITS_SERVERS = (
    "INGEST_AFTER_CHANGE",
    "INGEST_DAGSTER_DATABASE_URL",
    "INGEST_CELERY_BROKER_URL",
    "ONI_BASE_URL",
    "INGEST_DESK_URL",
)


@click.command("demo", epilog=console.example("oni-ingest demo"))
def command() -> None:
    """Make a small fictional newspaper, load it, correct a wrong date in it, and search it."""
    from ndnp import fiction

    directory = _prepare()
    console.note(f"Printing {fiction.GAZETTE.name.rstrip('.')} in {directory}")
    fiction.write_marc(directory / "marc")
    batch = fiction.write_batch(
        directory, fiction.DEMO_BATCH, fiction.DEMO_ISSUES, images=True, words=fiction.DEMO_WORDS_A_PAGE
    )
    result = load.load_batch(batch, None, {})
    load.say_result(result)

    wrong, printed = str(fiction.DEMO_MISDATED.id), str(fiction.DEMO_MISDATED.date)
    # If the demo has been run before, the issue may have been corrected or withdrawn already.
    if any(issue.id == wrong and issue.outcome in ("loaded", "unchanged") for issue in result.issues):
        _show(correct.command, fiction.DEMO_BATCH, wrong, "--date", printed)
    _show(search.command, fiction.DEMO_WORD, "--limit", "3")

    program = "oni-ingest" if shutil.which("oni-ingest") else sys.argv[0]
    console.say(f"\nNext: run `INGEST_REVIEW=true {program} up`, and read the paper at http://127.0.0.1:3001")


def _show(shown: click.Command, *arguments: str) -> None:
    """Print a command as a user would type it, and run it."""
    console.say(f"\n$ oni-ingest {shown.name} {shlex.join(arguments)}")
    with shown.make_context(shown.name, list(arguments), click.get_current_context()) as context:
        shown.invoke(context)


def _prepare() -> Path:
    """Keep the demo away from any real site and from the web, and return the directory for its files."""
    from resources.settings import environment, read_settings

    directory = read_settings().home / "demo"
    if any(environment().get(name, "").strip() for name in _OF_A_SITE):
        os.environ.update(dict.fromkeys(_OF_A_SITE + _OF_ITS_SERVERS, ""), INGEST_HOME=str(directory))
        console.note(f"The settings name a site, so the demo keeps a catalogue of its own in {directory}.")
    os.environ["INGEST_MARC_SOURCES"] = str(directory / "marc")
    return directory
