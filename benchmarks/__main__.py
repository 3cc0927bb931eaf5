"""`python -m benchmarks`."""

import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

import click

from benchmarks import inputs
from benchmarks.cases import CASES, Bench
from benchmarks.sites import Sites
from ndnp import fiction

_EXISTING = click.Path(exists=True, resolve_path=True, path_type=Path)


@click.command()
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)))
@click.option(
    "--batch", type=_EXISTING, help="Take pages from this batch, not from the generator. It is not changed."
)
@click.option("--marc", type=_EXISTING, help="A directory with the MARC records of that batch's titles.")
@click.option("--pages", default=2000, show_default=True, help="`scale` needs five times as many.")
@click.option("--titles", default=20_000, show_default=True)
@click.option("--model-titles", type=_EXISTING, help="A MARC file whose records are repeated for `titles`.")
@click.option("--peer-prepare", metavar="COMMAND", help="Makes the peer's tables. ONI_* name the services.")
@click.option("--peer-load", metavar="COMMAND", help="The peer's command to load {batch}.")
@click.option("--peer-titles", metavar="COMMAND", help="The peer's command to load the titles in {file}.")
@click.option("--peer-title-count", default=2000, show_default=True, help="How many titles the peer loads.")
def main(
    cases: tuple[str, ...],
    batch: Path | None,
    marc: Path | None,
    pages: int,
    titles: int,
    model_titles: Path | None,
    peer_prepare: str | None,
    peer_load: str | None,
    peer_titles: str | None,
    peer_title_count: int,
) -> None:
    """Run some of the benchmarks, or all. Nothing else should be running on the machine."""
    if (batch is None) != (marc is None):
        raise click.UsageError("--batch and --marc go together.")
    chosen = cases or tuple(CASES)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="oni-ingest-benchmark-")))
        gazette = fiction.write_marc(scratch / "marc")
        marc = marc or scratch / "marc"
        batch = batch or inputs.generate(scratch, pages * (5 if "scale" in chosen else 1))
        sites = Sites(scratch, marc, peer_prepare, stack)
        models = model_titles or gazette
        bench = Bench(
            sites, scratch, batch, marc, models, pages, titles, peer_load, peer_titles, peer_title_count
        )
        for name in chosen:
            print(f"{name}: {CASES[name].__doc__} Load average {os.getloadavg()[0]:.1f}.")
            CASES[name](bench)


main()
