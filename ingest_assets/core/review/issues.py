"""An issue as staff see it, whether it is online, staged, only delivered, or out of the batch."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from ingest_assets.core.batches import correct
from ingest_assets.core.review.listing import BatchLine, batch_lines
from ndnp.batch.delivery import read_delivery
from ndnp.batch.records import Correction, Delivery, Issue, Note
from ndnp.ids import IssueId, PageId
from ndnp.problems import IngestError, error
from resources.archive import Archive
from resources.catalog.ledger import corrections, loads, states
from resources.catalog.ledger.formats import Reading
from resources.catalog.ledger.loads import Load, LoadState
from resources.catalog.ledger.states import IssueRecord, IssueState, State
from resources.catalog.site import browse, ownership
from resources.catalog.site.browse import IssueEntry, PageEntry


class Standing(StrEnum):
    ONLINE = "online"
    NEW = "new"
    REPLACEMENT = "replacement"
    LEFT_OUT = "left out"
    LEAVING = "to be removed"
    DELIVERED = "not loaded"
    WITHDRAWN = "withdrawn"
    SKIPPED = "skipped"
    SUPERSEDED = "superseded"
    LOST = "not in the catalogue"

    @property
    def is_online(self) -> bool:
        return self in (Standing.ONLINE, Standing.LEAVING)

    @property
    def will_be_published(self) -> bool:
        return self in (Standing.NEW, Standing.REPLACEMENT)


@dataclass(frozen=True, slots=True)
class IssueView:
    id: IssueId
    batch: str
    standing: Standing
    source: IssueEntry | Issue | None = None
    """Its row, or what its METS gave. An issue that is out of the batch has neither, and no pages."""
    data: Path | None = None
    """The directory that its pages' filenames are relative to."""
    pages: Sequence[PageEntry] = ()
    token: str | None = None
    """The token of the load that has staged it."""
    correction: Correction | None = None
    """Its correction, which has no changes if they have been undone."""

    @property
    def delivered_id(self) -> IssueId:
        return self.correction.delivered.id if self.correction else self.id

    @property
    def is_corrected(self) -> bool:
        return bool(self.correction and self.correction.changes)

    @property
    def delivered_pages(self) -> Sequence[PageEntry]:
        """Its pages under the numbers that they were delivered with, and with any that are left out."""
        return _pages(self.correction.delivered, self.batch, {}) if self.correction else self.pages

    def page(self, sequence: int) -> PageEntry:
        for page in self.pages:
            if page.id.sequence == sequence:
                return page
        raise _not_found(self.id.page(sequence))

    def image(self, page: PageEntry) -> Path:
        if self.data is None or page.jp2_filename is None:
            remedy = "Choose another page, or ask for a delivery that has this one's JP2."
            raise IngestError(error("no-preview", f"{page.id} was delivered without an image", remedy))
        return self.data / page.jp2_filename


class Deliveries:
    """Reads what failed batches' METS still say. A large one takes seconds, so the last few are kept."""

    def __init__(self) -> None:
        self._reader = ThreadPoolExecutor(1)
        self._reading = lru_cache(maxsize=4)(self._begin)

    def of(self, line: BatchLine, patience: float | None = None) -> Delivery | None:
        """Return the delivery of a batch whose first load failed, if it can be read. Raises TimeoutError."""
        if line.state is not State.FAILED or line.path is None:
            return None
        reading = self._reading(line.name, Path(line.path), line.updated)
        wait([reading], patience)
        return None if isinstance(reading.exception(0), IngestError | OSError) else reading.result()

    def _begin(self, batch: str, root: Path, _attempt: object) -> Future[Delivery]:
        return self._reader.submit(read_delivery, root, batch, inspect=False)


# A view of an issue, from each place where one can be


def online(
    entry: IssueEntry,
    pages: Sequence[PageEntry],
    data: Path,
    record: IssueRecord | None = None,
    *,
    is_leaving: bool = False,
) -> IssueView:
    standing = Standing.LEAVING if is_leaving else Standing.ONLINE
    correction = record.correction if record else None
    return IssueView(entry.id, entry.batch, standing, entry, data, pages, correction=correction)


def of_online_page(archive: Archive, page: PageEntry) -> IssueView:
    """Return just enough of a page's issue to draw the page."""
    return IssueView(page.id.issue, page.batch, Standing.ONLINE, data=archive.storage.batch_data(page.batch))


def staged(issue: Issue, load: Load, read: Mapping[PageId, Reading], *, replaces: bool) -> IssueView:
    standing = Standing.REPLACEMENT if replaces else Standing.NEW
    if str(issue.id) in load.left_out:
        standing = Standing.LEFT_OUT
    pages = _pages(issue, load.batch, read)
    return IssueView(issue.id, load.batch, standing, issue, load.data, pages, load.token, issue.correction)


def delivered(issue: Issue, delivery: Delivery) -> IssueView:
    pages = _pages(issue, delivery.name, {})
    return IssueView(issue.id, delivery.name, Standing.DELIVERED, issue, delivery.data, pages)


def absent(record: IssueRecord, batch: str) -> IssueView:
    standing = Standing.LOST if record.state is IssueState.LOADED else Standing(record.state.value)
    return IssueView(record.id, batch, standing, correction=record.correction)


def _pages(issue: Issue, batch: str, read: Mapping[PageId, Reading]) -> list[PageEntry]:
    pages = []
    for id, page in zip(issue.page_ids, issue.pages, strict=True):
        width, length = page.true_size or (page.jp2_width, page.jp2_length)
        files = page.jp2_filename, page.pdf_filename, page.ocr_filename
        place = id, None, batch, page.number, page.section_label, page.reel, *files, width, length, False
        if one := read.get(id):
            found = one.text_row, one.words, one.confidence, one.score, one.digest, one.dates
            pages.append(PageEntry(*place, *found))
        else:
            pages.append(PageEntry(*place))
    return pages


# Finding one issue, and what belongs to it


def find_issue(archive: Archive, id: IssueId, batch: str | None, deliveries: Deliveries) -> IssueView:
    """Return the copy that is online, if there is one. Given a batch, return that batch's newest copy."""
    with archive.catalog.read() as db:
        entry = browse.issue(db, id, batch)
        if (batch or not entry) and (view := _staged_issue(db, id, batch)):
            return view
        if entry:
            data, record = archive.storage.batch_data(entry.batch), states.issues(db, entry.batch).get(id)
            return online(entry, browse.issue_pages(db, entry), data, record)
        batch = batch or states.withdrawals(db).get(id)
        if batch and (record := states.issues(db, batch).get(id)):
            return absent(record, batch)
    if batch and (delivery := _failed_delivery(archive, batch, deliveries)):
        for issue in delivery.issues:
            if issue.id == id:
                return delivered(issue, delivery)
    raise _not_found(id)


def find_moved(archive: Archive, id: IssueId, batch: str | None, deliveries: Deliveries) -> IssueView | None:
    """Return the issue that was delivered with this id, if a correction has given it another."""
    with archive.catalog.read() as db:
        # A correction in review is stored only with its load.
        in_review = [name for name, state in loads.states(db).items() if state is LoadState.REVIEW]
        names = [batch] if batch else [*corrections.batches_with(db, id), *in_review]
        moves = [
            (name, new)
            for name in names
            for new, correction in correct.current(db, name).items()
            if correction.delivered.id == id
        ]
    if not moves:
        return None
    name, new = moves[0]
    return find_issue(archive, new, name, deliveries)


def _failed_delivery(archive: Archive, batch: str, deliveries: Deliveries) -> Delivery | None:
    lines = batch_lines(archive, batch)
    return deliveries.of(lines[0]) if lines else None


def _staged_issue(db: sa.Connection, id: IssueId, batch: str | None) -> IssueView | None:
    claimant, issue = loads.claim(db, id) or (None, None)
    load = loads.find(db, claimant) if claimant and batch in (None, claimant) else None
    if not (issue and load and load.state is LoadState.REVIEW):
        return None
    read = loads.readings(db, load.batch, issue.page_ids)
    return staged(issue, load, read, replaces=bool(ownership.of(db, [id])))


def neighbours(archive: Archive, issue: IssueView, deliveries: Deliveries) -> tuple[IssueId | None, ...]:
    """Return the ids of the issues before and after this one in its batch."""
    with archive.catalog.read() as db:
        ids = {one.id for one in ownership.in_batch(db, issue.batch)}
        if loads.states(db).get(issue.batch) is LoadState.REVIEW:
            ids |= loads.claimed_by(db, issue.batch)
    if issue.standing is Standing.DELIVERED:
        delivery = _failed_delivery(archive, issue.batch, deliveries)
        if delivery:
            ids = {one.id for one in delivery.issues}
    before, after = (id for id in ids if id < issue.id), (id for id in ids if id > issue.id)
    return max(before, default=None), min(after, default=None)


def notes(db: sa.Connection, issue: IssueView, page: PageEntry | None = None) -> Sequence[Note]:
    """Return the notes of the issue or of one of its pages, except the "Present" that nearly all have."""
    if issue.source is None:
        return []
    found: Sequence[Note]
    if isinstance(issue.source, IssueEntry):
        found = browse.notes(db, page or issue.source)
    elif page:
        found = issue.source.pages[issue.pages.index(page)].notes
    else:
        found = issue.source.notes
    return [note for note in found if note.label or note.text != "Present"]


def coordinates(archive: Archive, issue: IssueView, page: PageEntry) -> dict[str, Any]:
    if issue.token:
        return archive.storage.read_staged(issue.token, page.id) or {}
    if issue.standing.is_online:
        return archive.storage.read_coordinates(page.id) or {}
    return {}


def _not_found(id: IssueId | PageId) -> IngestError:
    remedy = "A correction may have moved it, or it may have been purged or discarded. Look in its batch."
    return IngestError(error("not-found", f"the catalogue has no {id}", remedy))
