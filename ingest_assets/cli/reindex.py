"""`oni-ingest reindex`."""

from typing import Any

import click

from ingest_assets.cli import console


@click.command(
    "reindex", epilog=console.example("oni-ingest reindex", "oni-ingest reindex --lccn sn83030214")
)
@click.option("--batch", metavar="BATCH", help="Only this batch.")
@click.option("--lccn", metavar="LCCN", help="Only this title.")
@click.option("--restart", is_flag=True, help="Start afresh, not where an interrupted run stopped.")
@console.json_option
def command(as_json: bool, **config: Any) -> None:
    """Index titles and pages again, while search stays up."""
    from ingest_assets.cli.runs import run_job

    result = run_job("reindex", {"send_documents": config}).output_for_node("send_documents")
    if as_json:
        console.say_json(result)
    else:
        counts = (
            f"{console.counted(result['titles'], 'title')} and {console.counted(result['pages'], 'page')}"
        )
        console.say(
            f"Indexed {counts}" + (", carrying on from an interrupted run" if result["resumed"] else "")
        )
