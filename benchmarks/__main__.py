"""`python -m benchmarks`."""

import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

import click

from benchmarks import inputs
from benchmarks.cases import CASES, Bench
from benchmarks.measuring import Figures
from benchmarks.sites import Sites
from ndnp import fiction
from ndnp.alto import compiled

_READERS = ("compiled", "Python")
_EXISTING = click.Path(exists=True, resolve_path=True, path_type=Path)


@click.command()
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)))
@click.option(
    "--batch", type=_EXISTING, help="Take pages from this batch, not from the generator. It is not changed."
)
@click.option("--marc", type=_EXISTING, help="A directory with the MARC records of that batch's titles.")
@click.option(
    "--pages", default=2000, show_default=True, help="`scale` and `publishing` need five times as many."
)
@click.option("--rounds", default=3, show_default=True, help="Each figure is the median of this many.")
@click.option(
    "--reader",
    "readers",
    type=click.Choice(_READERS),
    multiple=True,
    default=_READERS,
    help="By default `site` and `embedded` compare both, and the other cases use the compiled one.",
)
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
    rounds: int,
    readers: tuple[str, ...],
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
    if "compiled" in readers and not compiled.is_built():
        raise click.UsageError("The compiled reader is not built. Give --reader Python.")
    chosen = cases or tuple(CASES)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="oni-ingest-benchmark-")))
        gazette = fiction.write_marc(scratch / "marc")
        marc = marc or scratch / "marc"
        batch = batch or inputs.generate(scratch, pages * (5 if {"scale", "publishing"} & {*chosen} else 1))
        sites = Sites(scratch, marc, peer_prepare, stack)
        models = model_titles or gazette
        bench = Bench(
            sites,
            scratch,
            batch,
            marc,
            models,
            pages,
            titles,
            peer_load,
            peer_titles,
            peer_title_count,
            readers,
        )
        for name in chosen:
            print(f"{name}: {CASES[name].__doc__} Load average {os.getloadavg()[0]:.1f}.")
            figures = Figures()
            for number in range(1, rounds + 1):
                print(f" Round {number}:")
                CASES[name](bench, figures)
            if rounds > 1:
                print(f" Medians of {rounds}:", *figures.medians(), sep="\n")


main()
