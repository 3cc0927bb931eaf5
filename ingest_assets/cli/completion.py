"""`oni-ingest completion`."""

import click
from click.shell_completion import BashComplete, FishComplete, ZshComplete

from ingest_assets.cli import console

_SHELLS = {"bash": BashComplete, "fish": FishComplete, "zsh": ZshComplete}


@click.command("completion", epilog=console.example('eval "$(oni-ingest completion bash)"'))
@click.argument("shell", type=click.Choice(list(_SHELLS)))
@click.pass_context
def command(context: click.Context, shell: str) -> None:
    """Print the script that makes a shell complete these commands."""
    click.echo(_SHELLS[shell](context.find_root().command, {}, "oni-ingest", "_ONI_INGEST_COMPLETE").source())
