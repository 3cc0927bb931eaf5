"""`oni-ingest check`."""

from pathlib import Path
from typing import Any

import click

from ingest_assets.cli import console, load


@click.command("check", epilog=console.example("oni-ingest check /deliveries/batch_oru_alder_ver01 --fixity"))
@load.paths_argument
@load.name_option
@load.collision_option
@load.fixity_option
@console.json_option
def command(paths: tuple[Path, ...], name: str | None, as_json: bool, **config: Any) -> None:
    """Report every problem with batches, and write nothing."""
    load.for_each_batch(
        paths, name, as_json, lambda path: load.preview(path, name, config, alto=True), "would be "
    )
