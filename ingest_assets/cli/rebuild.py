"""`oni-ingest rebuild`, `dump` and `reindex`: the commands that derive things from what is loaded."""

from collections.abc import Callable, Sequence
from typing import Any

import click

from ingest_assets.cli import console
from ingest_assets.core.failures import INTERRUPTED
from ingest_assets.core.plain_text import counted
from ndnp.problems import IngestError

batches_argument = click.argument("batches", metavar="[BATCH]...", nargs=-1)
all_option = click.option("--all", "every", is_flag=True, help="Every loaded batch.")


@click.command(
    "rebuild", epilog=console.example("oni-ingest rebuild batch_oru_alder_ver01", "oni-ingest rebuild --all")
)
@batches_argument
@all_option
@click.option("--text", is_flag=True, help="Read the text again too, and index it.")
@console.json_option
def rebuild(batches: tuple[str, ...], every: bool, text: bool, as_json: bool) -> None:
    """Write loaded batches' word coordinates again, from their ALTO."""

    def work(batch: str) -> dict[str, Any]:
        from ingest_assets.cli.runs import returned, run_job
        from ingest_assets.core.batches.results import OcrRead

        assets = ["ocr_text", "word_coordinates", "solr_index"] if text else None
        run = run_job("load_batch" if text else "rebuild_coordinates", batch=batch, assets=assets)
        read = next(iter(returned(run, OcrRead)), OcrRead())
        return {"pages": read.pages, "problems": read.problems}

    _for_each(batches, every, as_json, work, "rebuilt")


@click.command(
    "dump", epilog=console.example("oni-ingest dump batch_oru_alder_ver01", "oni-ingest dump --all")
)
@batches_argument
@all_option
@console.json_option
def dump(batches: tuple[str, ...], every: bool, as_json: bool) -> None:
    """Pack loaded batches' OCR for a site to offer as downloads."""

    def work(batch: str) -> dict[str, Any]:
        from ingest_assets.cli.runs import run_job

        return dict(vars(run_job("dump_ocr", batch=batch).output_for_node("ocr_dump")))

    _for_each(batches, every, as_json, work, "dumped")


@click.command(
    "reindex", epilog=console.example("oni-ingest reindex", "oni-ingest reindex --lccn sn83030214")
)
@click.option("--batch", metavar="BATCH", help="Only this batch.")
@click.option("--lccn", metavar="LCCN", help="Only this title.")
@click.option("--restart", is_flag=True, help="Start afresh, not where an interrupted run stopped.")
@console.json_option
def reindex(as_json: bool, **config: Any) -> None:
    """Index titles and pages again, while search stays up."""
    from ingest_assets.cli.runs import run_job

    result = run_job("reindex", {"send_documents": config}).output_for_node("send_documents")
    if as_json:
        console.say_json(result)
    else:
        counts = f"{counted(result.titles, 'title')} and {counted(result.pages, 'page')}"
        console.say(f"Indexed {counts}" + (", carrying on from an interrupted run" if result.resumed else ""))


def _for_each(
    names: Sequence[str], every: bool, as_json: bool, work: Callable[[str], dict[str, Any]], outcome: str
) -> None:
    """Do the work for each batch, even after one fails. It returns fields for the JSON."""
    if bool(names) == every:
        raise click.UsageError("Name some batches, or give --all.")
    results = []
    for batch in _chosen(names):
        result: dict[str, Any] = {"batch": batch, "outcome": outcome, "problems": []}
        try:
            result |= work(batch)
        except IngestError as failure:
            if INTERRUPTED in failure.problems:
                raise
            result |= {"outcome": "failed", "problems": failure.problems}
        results.append(result)
        if not as_json:
            console.note_problems(result["problems"])
            pages = f" ({counted(result['pages'], 'page')})" if "pages" in result else ""
            console.say(f"{batch}: {result['outcome']}{pages}")
    if as_json:
        console.say_json({"batches": results})
    if any(result["outcome"] == "failed" for result in results):
        raise click.exceptions.Exit(1)


def _chosen(names: Sequence[str]) -> list[str]:
    from ingest_assets.core.batches import adopt
    from resources.archive import Archive
    from resources.catalog.ledger import states

    with Archive() as archive:
        adopt.reconcile(archive)
        if names:
            return list(map(archive.known_batch, names))
        with archive.catalog.read() as db:
            return [record.name for record in states.batches(db) if record.state.is_live]
