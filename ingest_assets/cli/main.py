"""The `oni-ingest` command: finds a subcommand, and shows expected failures plainly."""

import atexit
import gc
import importlib
from pathlib import Path
from typing import Any

import click

from ingest_assets.cli import console
from ingest_assets.core.failures import explained
from ndnp.problems import IngestError

# In the order of the help. Each is `module.function`, or a module's `command`, imported only when needed.
COMMANDS = {
    "demo": "demo",
    "up": "up",
    "build": "build",
    "check": "load.check",
    "load": "load.load",
    "publish": "load.publish",
    "discard": "purge.discard",
    "correct": "correct",
    "import": "imports",
    "export": "export",
    "purge": "purge.purge",
    "withdraw": "purge.withdraw",
    "status": "status",
    "report": "report",
    "search": "search",
    "show": "show",
    "verify": "verify",
    "reindex": "rebuild.reindex",
    "rebuild": "rebuild.rebuild",
    "dump": "rebuild.dump",
    "titles": "titles",
    "awardees": "awardees",
    "rights": "rights",
    "feed": "feed",
    "profiles": "profiles",
    "manage": "manage",
    "solr": "solr",
    "worker": "worker",
    "doctor": "doctor",
    "pair": "verify.pair",
    "completion": "completion",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module, _, name = COMMANDS[cmd_name].partition(".")
        command: click.Command = getattr(
            importlib.import_module(f"ingest_assets.cli.{module}"), name or "command"
        )
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with explained():
                return super().invoke(ctx)
        except IngestError as failure:
            if ctx.meta.get(console.WANTS_JSON):
                console.say_json({"problems": [problem.to_json() for problem in failure.problems]})
            console.note(failure)
            ctx.exit(1)


@click.group(
    "oni-ingest",
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=console.example("oni-ingest demo", "oni-ingest load /deliveries/batch_oru_alder_ver01"),
)
@click.version_option(package_name="oni-ingest", message="%(package)s %(version)s")
@click.pass_context
def main(context: click.Context) -> None:
    """Load NDNP newspaper batches into a catalogue, word coordinates and a search index."""
    # Importing Dagster makes millions of lasting objects. Searching them for garbage, as they are made
    # and again at exit, would be a quarter of a short command's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # `doctor` lists these itself, and `manage` may be called from a directory whose settings it does not use.
    if context.invoked_subcommand not in ("doctor", "manage") and any(Path().glob(".env*")):
        from resources.settings import env_file_warnings

        console.note_problems(env_file_warnings())
