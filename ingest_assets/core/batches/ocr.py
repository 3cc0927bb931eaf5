"""One pass over pages' ALTO, for their text and word coordinates: staged for a load, or rebuilt in place."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import sqlalchemy as sa

from ingest_assets.core.batches import dates
from ingest_assets.core.batches.decisions import Outcome
from ingest_assets.core.batches.results import OcrRead
from ingest_assets.core.batches.workers import AltoFile, Parsed, parse_all
from ndnp.alto import ReadingOptions
from ndnp.batch.oddities import PageOcr, duplicate_pages
from ndnp.batch.records import Issue, Size
from ndnp.ids import PageId
from ndnp.problems import IngestError, Problem
from resources.archive import Archive
from resources.catalog.fitting import Fitter
from resources.catalog.ledger import loads, readings, states
from resources.catalog.ledger.formats import Reading
from resources.catalog.ledger.loads import Load
from resources.catalog.site import ocr, ownership, titles
from resources.catalog.site.ownership import StoredPage
from resources.chunks import chunks
from resources.progress import Progress, unwatched

PAGES_A_WRITE = 32

Chunk = Mapping[PageId, Parsed]


class BrokenAlto(IngestError):
    """Some ALTO files could not be read. No service has failed."""


def stage(
    archive: Archive,
    load: Load,
    *,
    text: bool,
    coordinates: bool,
    progress: Progress,
    only: Set[str] | None = None,
) -> OcrRead:
    """Read a load's ALTO, into text that has no page yet and coordinates in a hidden folder."""
    with archive.catalog.read() as db:
        staged = [issue for issue in loads.issues(db, load.batch) if only is None or str(issue.id) in only]
    files = {page: load.data / name for issue in staged for page, name in issue.alto.items()}

    def store(db: sa.Connection, chunk: Chunk) -> list[Problem]:
        loads.fence(db, load)
        found, problems = _store(db, chunk, files, text, coordinates)
        # Text and coordinates may be read by different runs.
        for page, earlier in loads.readings(db, load.batch, chunk).items():
            ocr.delete_detached(db, [earlier.text_row] if text else [])
            found[page] = replace(
                found[page],
                digest=earlier.digest,
                stamp=earlier.stamp,
                text_row=found[page].text_row or earlier.text_row,
                has_coordinates=coordinates or earlier.has_coordinates,
            )
        loads.put_readings(db, load.batch, found)
        return problems

    def write(chunk: Chunk) -> list[Problem]:
        problems = archive.catalog.transact(store, chunk)
        if coordinates:
            archive.storage.stage_coordinates(
                load.token, {page: one.coordinates for page, one in chunk.items()}
            )
        return problems

    read = _read(archive, files, write, progress, all_or_nothing=True, delivered=staged)
    with archive.catalog.read() as db:
        printed = {page: one.dates for page, one in loads.readings(db, load.batch, files).items()}
        doubts = [*_duplicates(db, load, files), *dates.disagreements(staged, printed, load.data)]
    return replace(read, problems=[*read.problems, *doubts])


def _duplicates(db: sa.Connection, load: Load, files: Mapping[PageId, Path]) -> Iterator[Problem]:
    """Name the staged pages that have the same OCR as each other, or as a page that the batch keeps."""
    staged = loads.readings(db, load.batch, files).items()
    leaving = {one.id for one in load.result.issues if one.outcome in (Outcome.REPLACED, Outcome.REMOVED)}
    kept = ownership.pages(
        db, (one for one in ownership.in_batch(db, load.batch) if str(one.id) not in leaving)
    )
    return duplicate_pages(
        (PageOcr(page, str(files[page]), one.digest, one.words) for page, one in staged),
        (PageOcr(one.id, str(load.data / str(one.ocr_filename)), one.digest) for one in kept if one.digest),
    )


def rebuild(
    archive: Archive,
    batch: str,
    pages: Sequence[StoredPage],
    *,
    text: bool,
    coordinates: bool,
    progress: Progress = unwatched,
) -> OcrRead:
    """Read the ALTO of online pages again. Broken files are raised once the rest are rebuilt."""
    live, storage = {page.id: page for page in pages}, archive.storage
    files = {
        page.id: storage.batch_data(page.batch) / page.ocr_filename for page in pages if page.ocr_filename
    }

    def store(db: sa.Connection, chunk: Chunk) -> list[Problem]:
        found, problems = _store(db, chunk, files, text, coordinates)
        if text:
            ocr.detach(db, old := [live[page].text_row for page in chunk])
            ocr.delete_detached(db, old)
            ocr.attach(db, {one.text_row: live[page].row for page, one in found.items() if one.text_row})
            ocr.set_indexed(db, (live[page].row for page in chunk), False)
            states.update(db, batch, unfinished=True)
        for page, reading in found.items():
            # If the file has changed since it was loaded, the next load must still see that.
            found[page] = replace(
                reading,
                digest=live[page].digest or reading.digest,
                stamp=live[page].stamp or reading.stamp,
                has_coordinates=coordinates or live[page].has_coordinates,
            )
        readings.put(db, batch, {live[page].row: reading for page, reading in found.items()})
        return problems

    def write(chunk: Chunk) -> list[Problem]:
        if coordinates:
            write_coordinates(archive, batch, chunk)
        return archive.catalog.transact(store, chunk)

    return _read(archive, files, write, progress, all_or_nothing=False)


def write_coordinates(archive: Archive, batch: str, chunk: Chunk) -> None:
    """Write the files aside and then move them into place, so that a reader never gets half of one."""
    try:
        archive.storage.stage_coordinates(batch, {page: one.coordinates for page, one in chunk.items()})
        archive.storage.place_coordinates(batch, chunk)
    finally:
        archive.storage.discard_staged(batch)


def parse(
    archive: Archive,
    files: Mapping[PageId, Path],
    progress: Progress = unwatched,
    new_titles: Mapping[str, Sequence[str]] | None = None,
    options: ReadingOptions | None = None,
    delivered: Iterable[Issue] | None = None,
) -> Generator[Parsed, None, None]:
    """Read the files in order. They are of pages that are online, or else of the `delivered` issues.

    `new_titles` gives the languages of those that the catalogue does not have yet.
    """
    settings = archive.settings
    options = options or ReadingOptions(
        settings.join_hyphens, settings.modern_letters, settings.native_reader
    )
    with archive.catalog.read() as db:
        languages = {**(new_titles or {}), **titles.languages(db, {page.issue.lccn for page in files})}
        sizes = _online_sizes(db, files) if delivered is None else _delivered_sizes(delivered)
    wanted = [
        AltoFile(path, languages.get(page.issue.lccn, ()), sizes.get(page)) for page, path in files.items()
    ]
    with closing(parse_all(wanted, workers=settings.workers, options=options)) as results:
        for done, parsed in enumerate(results, 1):
            progress("Reading OCR pages", done, len(files))
            yield parsed


def _online_sizes(db: sa.Connection, pages: Iterable[PageId]) -> dict[PageId, Size]:
    live = ownership.live_pages(db, {page.issue for page in pages})
    sizes = ocr.image_sizes(db, (page.row for page in live.values()))
    return {id: sizes[page.row] for id, page in live.items() if page.row in sizes}


def _delivered_sizes(issues: Iterable[Issue]) -> dict[PageId, Size]:
    return {
        issue.id.page(page.sequence): page.true_size or (page.jp2_width, page.jp2_length)
        for issue in issues
        for page in issue.pages
        if page.jp2_width and page.jp2_length
    }


def _read(
    archive: Archive,
    files: Mapping[PageId, Path],
    write: Callable[[Chunk], list[Problem]],
    progress: Progress,
    *,
    all_or_nothing: bool,
    delivered: Iterable[Issue] | None = None,
) -> OcrRead:
    """Read the files and write their pages. It reads on past a broken file, so as to name them all."""
    pages, words, failed = 0, 0, False
    problems: list[Problem] = []
    with closing(parse(archive, files, progress, delivered=delivered)) as results:
        for chunk in chunks(zip(files, results, strict=True), PAGES_A_WRITE):
            problems += (problem for _, parsed in chunk for problem in parsed.problems)
            good = {page: parsed for page, parsed in chunk if not parsed.failed}
            failed = failed or len(good) < len(chunk)
            if not (failed and all_or_nothing):
                problems += write(good)
                pages, words = pages + len(good), words + sum(parsed.words for parsed in good.values())
    if any(problem.is_error for problem in problems):
        raise BrokenAlto(*problems)
    return OcrRead(pages, words, problems)


def _store(
    db: sa.Connection, chunk: Chunk, files: Mapping[PageId, Path], text: bool, coordinates: bool
) -> tuple[dict[PageId, Reading], list[Problem]]:
    fitter = Fitter(db)
    texts = {page: ocr.fitted(fitter, one.texts, files[page]) for page, one in chunk.items() if text}
    rows = dict(zip(texts, ocr.insert_detached(db, list(texts.values())), strict=True))
    found = {
        page: Reading(
            one.digest,
            one.stamp,
            one.words,
            one.confidence,
            coordinates,
            rows.get(page),
            one.score,
            one.dates,
        )
        for page, one in chunk.items()
    }
    return found, fitter.problems
