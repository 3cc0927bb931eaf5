"""`oni-ingest dump`."""

from typing import Any

import click

from ingest_assets.cli import console, loaded


@click.command(
    "dump", epilog=console.example("oni-ingest dump batch_oru_alder_ver01", "oni-ingest dump --all")
)
@loaded.batches_argument
@loaded.all_option
@console.json_option
def command(batches: tuple[str, ...], every: bool, as_json: bool) -> None:
    """Pack loaded batches' OCR for a site to offer as downloads."""
    loaded.for_each(batches, every, as_json, _dump, "dumped")


def _dump(batch: str) -> dict[str, Any]:
    from ingest_assets.cli.runs import run_job

    (made,) = run_job("dump_ocr", batch=batch).asset_materializations_for_node("ocr_dump")
    return {name: made.metadata[name].value for name in ("file", "pages", "size", "sha1")}
