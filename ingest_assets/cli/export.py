"""`oni-ingest export`."""

from pathlib import Path

import click

from ingest_assets.cli import console
from ingest_assets.core.plain_text import counted


@click.command("export", epilog=console.example("oni-ingest export batch_oru_alder_ver01 /preservation"))
@click.argument("batch")
@click.argument("directory", type=click.Path(path_type=Path, file_okay=False))
@console.json_option
def command(batch: str, directory: Path, as_json: bool) -> None:
    """Write a batch as the site has it, with its corrections, as a bag that has the next _verNN."""
    from ingest_assets.core.transfer.export import export
    from resources.archive import Archive

    with Archive() as archive, console.progress_bar() as progress:
        result = export(archive, archive.known_batch(batch), directory, progress)
    if as_json:
        console.say_json(result)
        return
    console.note_problems(result.problems)
    counts = (
        f"{counted(result.issues, 'issue')}, {result.corrected:,} corrected, {counted(result.pages, 'page')}"
    )
    console.say(f"{result.batch}: exported to {result.path} ({counts})")
    if result.corrected:
        console.note(
            "Only METS and manifests are rewritten. Folders, images, PDFs and ALTO keep their old dates."
        )
