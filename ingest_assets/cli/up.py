"""`oni-ingest up`: the desk, and Dagster's UI and daemon."""

import click

from ingest_assets.cli import console

_PORT = click.IntRange(1, 65535)


@click.command("up", epilog=console.example("oni-ingest up", "oni-ingest up --port 4000 --desk-port 8080"))
@click.option(
    "--port", type=_PORT, metavar="N", default=3000, show_default=True, help="Dagster's port on 127.0.0.1."
)
@click.option("--desk-port", type=_PORT, metavar="N", help="The desk's port. By default, the next one.")
def command(port: int, desk_port: int | None) -> None:
    """Run the desk and the Dagster UI, and load what arrives in the inbox."""
    from ingest_assets.desk.server import serve_desk
    from ingest_assets.instance.serving import serve
    from resources.settings import environment, misspelt, read_settings

    if desk_port == port:
        raise click.UsageError("--port and --desk-port must differ.")
    console.note_problems(misspelt(environment()))
    serve(read_settings(), port, serve_desk, desk_port, console.note)
