"""Bringing documents in line with the catalogue: each is written if it should exist, and deleted if not.

No lock is taken, so runs can index side by side. Instead each looks at the catalogue again once it has sent
its documents, and sends them again if another run has changed what they were made from.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from ingest_assets.core import pairing
from ndnp.ids import PageId, title_id
from ndnp.problems import IngestError, Problem, error, refuse_errors
from resources.archive import Archive
from resources.catalog.ledger import checkpoints
from resources.catalog.site import ocr, ownership, searchable
from resources.catalog.site.ownership import StoredPage
from resources.chunks import chunks
from resources.index import documents
from resources.index.base import Document, Rejected
from resources.progress import Progress, unwatched
from resources.settings import without_password

PAGES_A_COMMIT = 2500
PAGES_A_READ = 50
ISSUES_A_CHECKPOINT = 100


@dataclass(frozen=True)
class Reindexed:
    titles: int
    pages: int
    resumed: bool


@dataclass(frozen=True)
class _Stop:
    """Where a reindexing has got to, as its checkpoint stores it."""

    index: str
    row: int
    sent: list[str]
    """The first page that it sent, and the latest."""


def index_pages(archive: Archive, ids: Sequence[PageId], progress: Progress = unwatched) -> None:
    """Bring these pages' documents in line. Any that the index rejects are raised once it has the rest."""
    done = 0
    rejections: list[Problem] = []

    def report(pages: int) -> None:
        progress("Indexing pages", done + pages, len(ids))

    for chunk in chunks(ids, PAGES_A_COMMIT):
        _send_pages(archive, chunk, rejections, report)
        done += len(chunk)
        report(0)
    refuse_errors(rejections)


def _send_pages(
    archive: Archive, ids: Sequence[PageId], rejections: list[Problem], report: Callable[[int], None]
) -> None:
    def look() -> tuple[list[StoredPage], Mapping[str, Document]]:
        with archive.catalog.read() as db:
            live = ownership.live_pages(db, {page.issue for page in ids})
            wanted = [live[page] for page in ids if page in live and live[page].has_text]
            return wanted, documents.titles(db, {page.id.issue.lccn for page in wanted})

    def made(pages: Sequence[StoredPage], titles: Mapping[str, Document]) -> Iterator[Document]:
        for number, chunk in enumerate(chunks(pages, PAGES_A_READ)):
            report(number * PAGES_A_READ)
            with archive.catalog.read() as db:
                found = documents.pages(db, chunk, titles)
            yield from found

    pairing.require_index(archive)
    seen, current = None, look()
    while current != seen:
        seen, (wanted, titles) = current, current
        refused = set()
        try:
            archive.index.add(made(wanted, titles))
        except Rejected as rejected:
            rejections += rejected.problems
            refused = rejected.ids
        # A rejected page keeps its old document only if that was made from the same text.
        kept = [page for page in wanted if page.indexed or str(page.id) not in refused]
        archive.index.delete(map(str, set(ids) - {page.id for page in kept}))
        archive.index.commit()
        current = look()
    archive.catalog.transact(ocr.set_indexed, [page.row for page in kept if not page.indexed], True)


def index_titles(archive: Archive, lccns: Iterable[str], pages: bool, progress: Progress = unwatched) -> int:
    """Bring these titles' documents in line and, with `pages`, their pages', which repeat their fields."""
    wanted = sorted(set(lccns))
    done = indexed = 0
    for chunk in chunks(wanted, 1000):
        found = _send_titles(archive, chunk)
        with archive.catalog.read() as db:
            with_issues = searchable.lccns_with_issues(db, found) if pages else []
        for lccn in with_issues:
            for _ in _index_issues(archive, None, lccn, 0, ISSUES_A_CHECKPOINT):
                progress("Indexing titles", done, len(wanted))
        done, indexed = done + len(chunk), indexed + len(found)
        progress("Indexing titles", done, len(wanted))
    if wanted:
        archive.index.commit()
    return indexed


def _send_titles(archive: Archive, lccns: Sequence[str]) -> list[str]:
    pairing.require_index(archive)
    sent = None
    while True:
        with archive.catalog.read() as db:
            found = documents.titles(db, lccns)
        if found == sent:
            return list(found)
        archive.index.add(found.values())
        archive.index.delete(title_id(lccn) for lccn in lccns if lccn not in found)
        sent = found


def reindex(
    archive: Archive,
    *,
    batch: str | None = None,
    lccn: str | None = None,
    restart: bool = False,
    chunk_size: int = ISSUES_A_CHECKPOINT,
    progress: Progress = unwatched,
) -> Reindexed:
    """Overwrite documents in place, so that search stays up. It resumes an interrupted run of its kind."""
    if batch is None and lccn is None:
        pairing.accept_new_index(archive)
    refuse_errors(pairing.check_index(archive))
    name, settings = f"reindex {batch or '*'} {lccn or '*'}", archive.settings
    index = f"{without_password(settings.solr_url or str(settings.home))} {settings.solr_core}"
    with archive.catalog.read() as db:
        stored = None if restart else checkpoints.get(db, name)
        if lccn is not None and not searchable.titles(db, [lccn]):
            remedy = "`oni-ingest search --titles` finds a title's LCCN."
            raise IngestError(error("no-such-title", f"the catalogue has no title {lccn}", remedy))
        if lccn:
            lccns = [lccn]
        elif batch:
            lccns = [one.id.lccn for one in ownership.in_batch(db, batch)]
        else:
            lccns = searchable.lccns(db)
    stop = _Stop(**stored) if isinstance(stored, dict) else None
    # An index that is new, or has been emptied, lacks what the interrupted run sent.
    if stop and not (
        stop.index == index and stop.sent and archive.index.contents(stop.sent).keys() == {*stop.sent}
    ):
        stop = None

    titles = 0 if stop else index_titles(archive, lccns, False, progress)
    pages, sent = 0, stop.sent if stop else []
    for row, with_text in _index_issues(archive, batch, lccn, stop.row if stop else 0, chunk_size):
        pages += len(with_text)
        if with_text:
            sent = [sent[0] if sent else with_text[0], with_text[-1]]
        archive.catalog.transact(checkpoints.put, name, vars(_Stop(index, row, sent)))
        progress("Indexing pages", pages, None)
    archive.catalog.transact(checkpoints.clear, name)
    return Reindexed(titles, pages, resumed=stop is not None)


def _index_issues(
    archive: Archive, batch: str | None, lccn: str | None, after: int, size: int
) -> Iterator[tuple[int, list[str]]]:
    """Index issues in the order of their rows. Yield each chunk's last row, and its pages' ids."""
    while True:
        with archive.catalog.read() as db:
            issues = ownership.after(db, after, size, batch, lccn)
            pages = ownership.live_pages(db, (stored.id for stored in issues))
        if not issues:
            return
        index_pages(archive, list(pages))
        after = issues[-1].row
        yield after, [str(id) for id, page in pages.items() if page.has_text]
