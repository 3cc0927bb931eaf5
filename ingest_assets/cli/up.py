"""`oni-ingest up`: the Dagster UI and daemon."""

import click

from ingest_assets.cli import console


@click.command("up", epilog=console.example("oni-ingest up", "oni-ingest up --port 3001"))
@click.option(
    "--port",
    type=click.IntRange(1, 65535),
    metavar="N",
    default=3000,
    show_default=True,
    help="The UI's port on 127.0.0.1.",
)
def command(port: int) -> None:
    """Run the Dagster UI and load what arrives in the inbox."""
    from ingest_assets.instance.serving import serve
    from resources.settings import read_settings

    serve(read_settings(), port, console.note)
