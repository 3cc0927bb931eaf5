"""The comparisons that `verify` makes between a batch's rows, its files and its documents. None writes."""

import gzip
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import orjson
import sqlalchemy as sa

from ingest_assets.core.batches import ocr, rebuild
from ingest_assets.core.batches.decisions import Outcome
from ingest_assets.core.batches.workers import Parsed
from ndnp.alto import ReadingOptions, agreement
from ndnp.batch import images as image_files
from ndnp.batch import layout, listings
from ndnp.batch.records import Use
from ndnp.overlap import map_ahead
from ndnp.problems import IngestError, Problem, error, warning
from resources.archive import Archive
from resources.catalog.ledger import history, readings, states
from resources.catalog.ledger.formats import LoadResult
from resources.catalog.ledger.states import BatchRecord, IssueState
from resources.catalog.site import ocr as stored_text
from resources.catalog.site import ownership
from resources.catalog.site.ownership import StoredPage
from resources.chunks import chunks
from resources.index import documents as index_documents
from resources.index.base import Document, content
from resources.progress import Progress

_PAGES_A_READ = 50

# What exists


def rows(archive: Archive, batch: str) -> list[Problem]:
    """Name the issues that the batch's loads brought, and that the catalogue no longer has whole."""
    with archive.catalog.read() as db:
        stored = ownership.in_batch(db, batch)
        found = Counter(page.id.issue for page in ownership.pages(db, stored))
        records = states.issues(db, batch).values()
    present = {one.id for one in stored}
    return [
        error(
            "missing-rows",
            f"{record.id} has {found[record.id]} of its {record.pages} pages in the catalogue",
            f"Load {batch} again.",
        )
        for record in records
        if record.state is IssueState.LOADED
        and (record.id not in present or found[record.id] != record.pages)
    ]


def unlinked_data(archive: Archive, record: BatchRecord) -> Path | None:
    """Return the directory that the site should read the batch from, if it exists and is not linked."""
    if not record.path or (record.adopted and archive.storage.batch_data(record.name).is_dir()):
        return None
    try:
        data = layout.find_manifest(Path(record.path)).parent
    except IngestError:
        return None
    is_settled = archive.storage.serves(record.name, data) or archive.storage.check_link(record.name, data)
    return None if is_settled else data


def lacking_text(archive: Archive, pages: Sequence[StoredPage]) -> list[StoredPage]:
    with archive.catalog.read() as db:
        with_words = readings.with_words(db, (page.row for page in pages))
        filled = stored_text.filled(db, (page.text_row for page in pages))

    def has_lost_it(page: StoredPage) -> bool:
        if page.has_text:
            return page.row in with_words and page.text_row not in filled
        # Only a page with text is ever indexed.
        return page.indexed

    return [page for page in pages if page.ocr_filename and has_lost_it(page)]


def lacking_coordinates(archive: Archive, pages: Sequence[StoredPage], *, whole: bool) -> list[StoredPage]:
    """Return the pages whose file is absent or, if it must be `whole`, fails its own checksum."""
    storage, expected = archive.storage, [page for page in pages if page.has_coordinates]
    look = storage.has_coordinates if whole else lambda page: storage.coordinates_path(page).exists()
    found = map_ahead(look, [page.id for page in expected])
    return [page for page, is_there in zip(expected, found, strict=True) if not is_there]


def documents(archive: Archive, batch: str, pages: Sequence[StoredPage]) -> tuple[list[str], list[str]]:
    """Return the ids of a batch's documents that are missing, and of those that should not be there."""
    wanted = {str(page.id) for page in pages if page.has_text}
    found = {document for document, _ in archive.index.ids("page", batch)}
    outdated = {str(page.id) for page in pages if page.has_text and not page.indexed}
    # One whose text is lost has a fault of its own.
    expected = wanted | {str(page.id) for page in pages if page.indexed}
    return sorted((wanted - found) | outdated), sorted(found - expected)


def images(archive: Archive, batch: str, *, deep: bool) -> list[Problem]:
    """Name the images that have gone since the batch was loaded and, if `deep`, those that are damaged."""
    data = archive.storage.batch_data(batch).resolve()
    with archive.catalog.read() as db:
        named = dict.fromkeys(ownership.images(db, ownership.in_batch(db, batch)))
        loaded = history.last_result(db, batch)
        undelivered = _undelivered(db, loaded) if loaded else set()
    absent = set(listings.absent_files(data, named))
    problems = []
    if loaded is None and absent:
        cause = f"{len(absent):,} images of {batch}, such as {min(absent)}, are absent"
        remedy = "Copy them from the delivery, if it had them. Open ONI's loader does not record that."
        problems.append(warning("missing-images", cause, remedy, data))
    # The first release said that images were absent, but not which.
    elif loaded and (loaded.missing_files or all(one.code != "missing-images" for one in loaded.problems)):
        cause, remedy = f"has gone since {batch} was loaded", "Put it back, from the delivery or a backup."
        problems += (error("lost-image", cause, remedy, data / name) for name in sorted(absent - undelivered))
    if deep:
        known = {
            Path(one.file)
            for one in (loaded.problems if loaded else ())
            if one.file and one.code.startswith("broken")
        }
        paths = [data / name for name in named if name not in absent and data / name not in known]
        faults = map_ahead(
            lambda path: image_files.inspect(path, Use.PDF if _is_pdf(path) else Use.JP2).fault, paths
        )
        remedy = "Put it back, from the delivery or a backup."
        problems += (
            error("broken-pdf" if _is_pdf(path) else "broken-image", fault, remedy, path)
            for path, fault in zip(paths, faults, strict=True)
            if fault
        )
    return problems


def _undelivered(db: sa.Connection, last: LoadResult) -> set[str]:
    """Return the images that were already absent when they were loaded.

    For an issue that has left the manifest and is still online, only an earlier load can tell.
    """
    unlisted = {one.id for one in last.issues if one.outcome == Outcome.MISSING}
    if not unlisted:
        return set(last.missing_files)
    issues = (one for one in ownership.in_batch(db, last.batch) if str(one.id) in unlisted)
    events = history.events(db, last.batch)
    earlier = {file for one in events for file in one.details.get("missing_files", ())}
    return {*last.missing_files, *earlier.intersection(ownership.images(db, issues))}


def _is_pdf(path: Path) -> bool:
    return path.suffix.lower() == ".pdf"


# What it says


@dataclass(frozen=True)
class Differing:
    text: list[StoredPage] = field(default_factory=list)
    coordinates: list[StoredPage] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)


def with_alto(archive: Archive, pages: Sequence[StoredPage], progress: Progress) -> Differing:
    """Compare text and coordinates with a fresh reading of each page's ALTO.

    Open ONI, an earlier release or other settings may have joined and spelt words differently. So a page that
    differs is read in both the plainest and the fullest way, and passes if it lies between the two.
    """
    read = {page.id: page for page in pages if page.ocr_filename and (page.has_text or page.has_coordinates)}
    files = {id: archive.storage.batch_data(page.batch) / str(page.ocr_filename) for id, page in read.items()}
    found, doubtful = Differing(), {}
    with closing(ocr.parse(archive, files, progress)) as results:
        for (page, texts), parsed in zip(_with_texts(archive, read.values()), results, strict=True):
            if parsed.failed:
                found.problems.extend(problem for problem in parsed.problems if problem.is_error)
            elif page.digest not in (None, parsed.digest):
                found.problems.append(rebuild.changed_alto(page.batch, files[page.id]))
            elif not _is_as_read(archive, page, texts, parsed):
                doubtful[page.id] = files[page.id]

    native = archive.settings.native_reader
    plainest = ocr.parse(archive, doubtful, options=ReadingOptions(False, False, native))
    fullest = ocr.parse(archive, doubtful, options=ReadingOptions(True, True, native))
    stored = _with_texts(archive, (read[id] for id in doubtful))
    with closing(plainest), closing(fullest):
        for (page, texts), plain, full in zip(stored, plainest, fullest, strict=True):
            if page.has_text and not agreement.text_agrees(texts, plain.texts.values(), full.texts.values()):
                found.text.append(page)
            boxes = _stored_boxes(archive, page)
            if boxes is not None and not agreement.boxes_agree(boxes, _boxes(plain), _boxes(full)):
                found.coordinates.append(page)
    return found


def _with_texts(archive: Archive, pages: Iterable[StoredPage]) -> Iterator[tuple[StoredPage, list[str]]]:
    """Yield each page with the catalogue's text of it in each language."""
    for chunk in chunks(pages, _PAGES_A_READ):
        with archive.catalog.read() as db:
            texts = stored_text.texts(db, (page.text_row for page in chunk))
        for page in chunk:
            yield page, [text for _, text in texts.get(page.text_row, [])]


def _is_as_read(archive: Archive, page: StoredPage, texts: list[str], parsed: Parsed) -> bool:
    """Tell whether the page has just what this reading gave. What is absent is another fault."""
    if page.has_text and texts != list(parsed.texts.values()):
        return False
    # Parsing the two files would take as long as reading the ALTO did.
    if archive.storage.holds_coordinates(page.id, parsed.coordinates):
        return True
    boxes = _stored_boxes(archive, page)
    return boxes is None or boxes == _boxes(parsed)


def _stored_boxes(archive: Archive, page: StoredPage) -> dict[str, Any] | None:
    return archive.storage.read_coordinates(page.id) if page.has_coordinates else None


def _boxes(parsed: Parsed) -> dict[str, Any]:
    boxes: dict[str, Any] = orjson.loads(gzip.decompress(parsed.coordinates))
    return boxes


def page_documents(archive: Archive, pages: Sequence[StoredPage], missing: Collection[str]) -> list[str]:
    with archive.catalog.read() as db:
        titles = index_documents.titles(db, (page.id.issue.lccn for page in pages))
    wrong = []
    indexed = (page for page in pages if page.has_text and str(page.id) not in missing)
    for chunk in chunks(indexed, _PAGES_A_READ):
        with archive.catalog.read() as db:
            expected = index_documents.pages(db, chunk, titles)
        wrong += _differing(archive, expected)
    return wrong


def title_documents(archive: Archive, lccns: Sequence[str]) -> list[str]:
    wrong = []
    for chunk in chunks(lccns):
        with archive.catalog.read() as db:
            expected = list(index_documents.titles(db, chunk).values())
        wrong += _differing(archive, expected)
    return wrong


def _differing(archive: Archive, expected: Sequence[Document]) -> list[str]:
    found = archive.index.contents([document["id"] for document in expected])
    return [one["id"] for one in expected if not content(one).agrees_with(found.get(one["id"]))]
