"""`oni-ingest verify` and `pair`."""

from typing import Any

import click

from ingest_assets.cli import console
from ingest_assets.core.plain_text import counted


@click.command(
    "verify", epilog=console.example("oni-ingest verify", "oni-ingest verify batch_oru_alder_ver01 --repair")
)
@click.argument("batch", required=False)
@click.option("--deep", is_flag=True, help="Compare content too. This reads every ALTO file.")
@click.option("--repair", is_flag=True, help="Write what is missing or wrong, and delete what is orphaned.")
@click.option("--allow-deletions", is_flag=True, help="Let --repair delete more than 1% of the pages.")
@console.json_option
def command(as_json: bool, **config: Any) -> None:
    """Compare the catalogue with storage and the index."""
    if config["allow_deletions"] and not config["repair"]:
        raise click.UsageError("--allow-deletions goes with --repair.")
    from ingest_assets.cli.runs import run_job

    result = run_job("verify", {"compare": config}).output_for_node("compare")
    if as_json:
        console.say_json(result)
    else:
        console.note_problems(result.problems)
        lines = [(fault, count, "found") for fault, count in result.faults.items()]
        for fault, count in result.repaired.items():
            lines.append((fault, count, "deleted" if "orphaned" in fault else "repaired"))
        for fault, count, done in lines:
            if count:
                console.say(f"{fault.replace('_', ' ')}: {count:,} {done}")
        console.say(
            f"{counted(result.pages, 'page')} verified: {'in order' if result.ok else 'NOT in order'}"
        )
        console.note(f"Not compared: {'; '.join(result.not_compared)}.")
    if not result.ok:
        raise click.exceptions.Exit(1)


@click.command("pair", epilog=console.example("oni-ingest pair --force"))
@click.option("--force", is_flag=True, help="Do so even though they have pages that the catalogue lacks.")
def pair(force: bool) -> None:
    """Declare that storage and the index belong with this catalogue."""
    from ingest_assets.core import pairing
    from ndnp.problems import refuse_errors
    from resources.archive import Archive

    with Archive() as archive:
        problems = [*pairing.check_storage(archive), *pairing.check_index(archive)]
        refuse_errors(problem for problem in problems if not (force and problem.code == "wrong-catalog"))
        pairing.pair(archive)
    console.say("Paired. `oni-ingest verify` lists what they have that the catalogue lacks.")
