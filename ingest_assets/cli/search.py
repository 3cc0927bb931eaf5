"""`oni-ingest search`: find pages or titles by their words."""

from contextlib import closing
from dataclasses import replace
from datetime import date
from pathlib import Path, PurePath
from typing import Any

import click

from ingest_assets.cli import console
from ingest_assets.core.plain_text import printable
from ingest_assets.core.times import period
from ndnp.ids import batch_name, is_lccn, normalize_lccn, parse_page_id
from ndnp.problems import IngestError, Severity, error
from resources.index.base import Hit, Query, Results

# Someone is waiting for the answer.
_RETRY_SECONDS = 3.0


def _period(_: click.Context, __: click.Parameter, text: str | None) -> tuple[date, date] | None:
    try:
        return None if text is None else period(text)
    except ValueError as failure:
        raise click.BadParameter(str(failure)) from None


def _lccn(_: click.Context, __: click.Parameter, text: str | None) -> str | None:
    if text is not None and not is_lccn(normalize_lccn(text)):
        raise click.BadParameter(f"{text!r} is not an LCCN such as sn83045350")
    return text and normalize_lccn(text)


@click.command(
    "search",
    epilog=console.example(
        "oni-ingest search railroad strike --from 1877 --to 1878-06",
        "oni-ingest search '\"county fair\"' --image fair.png",
        "oni-ingest search --titles minnesota",
    ),
)
@click.argument("words", nargs=-1, required=True)
@click.option("--titles", is_flag=True, help="Search titles' records instead of pages' text.")
@click.option("--lccn", metavar="LCCN", callback=_lccn, help="Only this title.")
@click.option("--batch", metavar="BATCH", help="Only this batch.")
@click.option("--from", "since", metavar="DATE", callback=_period, help="From this year, month or day.")
@click.option(
    "--to", "until", metavar="DATE", callback=_period, help="To the end of this year, month or day."
)
@click.option(
    "--limit", type=click.IntRange(0, 1000), metavar="N", default=10, show_default=True, help="Hits to list."
)
@click.option("--offset", type=click.IntRange(0, 10**9), metavar="N", default=0, help="Hits to pass over.")
@click.option(
    "--image",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the first listed page to this .png or .jpg, with its matches marked.",
)
@console.json_option
def command(
    words: tuple[str, ...],
    titles: bool,
    lccn: str | None,
    batch: str | None,
    since: tuple[date, date] | None,
    until: tuple[date, date] | None,
    limit: int,
    offset: int,
    image: Path | None,
    as_json: bool,
) -> None:
    """Find the pages that have all of WORDS, best first.

    Words in double quotes are a phrase. Nothing else is syntax.
    """
    from resources.index.opening import open_index
    from resources.settings import read_settings

    if titles and (batch or image):
        raise click.UsageError("--batch and --image are for pages, and do not go with --titles.")
    if since and until and since[0] > until[1]:
        raise click.UsageError("--from is later than --to.")
    query = Query(
        " ".join(words),
        type="title" if titles else "page",
        lccn=lccn,
        batch=None if batch is None else _batch_name(batch),
        earliest=since[0] if since else None,
        latest=until[1] if until else None,
        offset=offset,
        limit=limit,
    )
    settings = read_settings()
    settings = settings.model_copy(update={"retry_seconds": min(settings.retry_seconds, _RETRY_SECONDS)})
    with closing(open_index(settings)) as index:
        results = index.search(query)
    if not as_json:
        _say_results(query, results)
        if not results.total and settings.lacks_own_catalog:
            console.note(f"Nothing has been loaded in {settings.home}. {console.ELSEWHERE}")
    if image:
        _write_image(results, image)
    if as_json:
        console.say_json({"total": results.total, "hits": [_as_json(hit) for hit in results.hits]})


def _batch_name(text: str) -> str:
    """Return a batch's name as the index spells it.

    A search that finds nothing is no failure, so an unknown batch gets only a warning.
    """
    from resources.archive import Archive

    with Archive(look_only=True) as archive:
        try:
            return archive.known_batch(text)
        except IngestError as failure:
            if failure.problems[0].code != "no-such-batch":
                raise
            console.note_problems(replace(one, severity=Severity.WARNING) for one in failure.problems)
            return batch_name(PurePath(text).name)


def _say_results(query: Query, results: Results) -> None:
    total, shown = results.total, len(results.hits)
    found = f"1 {query.type} matches" if total == 1 else f"{total:,} {query.type}s match"
    console.say(f"{found}." if shown in (0, total) else f"{found}; {_range(query.offset, shown)}.")
    for hit in results.hits:
        console.say(f"\n{hit.id}  {' '.join(hit.title.split())}")
        runs = (
            click.style(printable(run), bold=True, fg="yellow") if matched else printable(run)
            for run, matched in hit.snippet
        )
        click.echo("  " + "".join(runs))
    if shown and query.offset + shown < total:
        console.note(f"\nFor more, add --offset {query.offset + shown}.")
    elif total and query.limit and not shown:
        console.note(f"--offset {query.offset} is past the last of them.")


def _range(offset: int, count: int) -> str:
    return (
        f"this is number {offset + 1:,}" if count == 1 else f"these are {offset + 1:,} to {offset + count:,}"
    )


def _as_json(hit: Hit) -> dict[str, Any]:
    snippet = "".join(run for run, _ in hit.snippet)
    return {"id": hit.id, "title": hit.title, "batch": hit.batch, "snippet": snippet, "matches": hit.matches}


def _write_image(results: Results, output: Path) -> None:
    from ingest_assets.core.review.images import write_marked_page
    from resources.archive import Archive

    if not results.hits:
        raise IngestError(error("no-hit", "there is no page to draw", "Search for something else.", output))
    hit = results.hits[0]
    with Archive(look_only=True) as archive:
        boxes = write_marked_page(archive, parse_page_id(hit.id), hit.matches, output)
    console.note(f"Wrote {hit.id} to {output}, with {boxes:,} marked.")
