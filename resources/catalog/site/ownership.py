"""The rows of an issue or a page. Where a site has an issue twice, the newest row is the live one."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from ndnp.ids import IssueId, PageId
from resources.catalog import bulk
from resources.catalog.tables import core, ledger
from resources.chunks import chunks

_issue = core.issue.c
_ISSUES = sa.select(_issue.id, _issue.title_id, _issue.date_issued, _issue.edition, _issue.batch_id)


@dataclass(frozen=True, slots=True)
class StoredIssue:
    id: IssueId
    row: int
    batch: str


@dataclass(frozen=True, slots=True)
class StoredPage:
    id: PageId
    row: int
    batch: str
    ocr_filename: str | None
    text_row: int | None
    indexed: bool = field(compare=False)
    has_coordinates: bool
    """Whether a file was written for it, and so should be there."""
    digest: str | None
    stamp: str | None

    @property
    def has_text(self) -> bool:
        return self.text_row is not None


def _stored(row: Any) -> StoredIssue:
    return StoredIssue(IssueId(row.title_id, row.date_issued, row.edition), row.id, row.batch_id)


def of(db: sa.Connection, ids: Iterable[IssueId]) -> dict[IssueId, list[StoredIssue]]:
    """The rows of each issue that has any, newest first."""
    found: dict[IssueId, list[StoredIssue]] = {}
    for chunk in chunks(sorted(set(ids))):
        wanted = set(chunk)
        query = _ISSUES.where(
            _issue.title_id.in_({one.lccn for one in chunk}),
            _issue.date_issued.in_({one.date for one in chunk}),
        )
        for stored in map(_stored, db.execute(query.order_by(_issue.created.desc(), _issue.id.desc()))):
            if stored.id in wanted:
                found.setdefault(stored.id, []).append(stored)
    return found


def others(db: sa.Connection, batch: str, ids: Iterable[IssueId]) -> dict[str, list[str]]:
    """Return the names of the other batches that have each of these issues."""
    names = {
        str(issue): {stored.batch for stored in copies} - {batch} for issue, copies in of(db, ids).items()
    }
    return {issue: sorted(found) for issue, found in names.items() if found}


def in_batch(db: sa.Connection, batch: str) -> list[StoredIssue]:
    return sorted(
        map(_stored, db.execute(_ISSUES.where(_issue.batch_id == batch))), key=lambda stored: stored.id
    )


def after(db: sa.Connection, row: int, limit: int, batch: str | None, lccn: str | None) -> list[StoredIssue]:
    """The next issues in the order of their rows, for work that must be able to resume."""
    query = _ISSUES.where(_issue.id > row).order_by(_issue.id).limit(limit)
    query = query if batch is None else query.where(_issue.batch_id == batch)
    return list(map(_stored, db.execute(query if lccn is None else query.where(_issue.title_id == lccn))))


def duplicated(db: sa.Connection, batch: str | None = None) -> dict[IssueId, list[StoredIssue]]:
    if batch is None:
        key = _issue.title_id, _issue.date_issued, _issue.edition
        ids = [
            IssueId(*row) for row in db.execute(sa.select(*key).group_by(*key).having(sa.func.count() > 1))
        ]
    else:
        ids = [stored.id for stored in in_batch(db, batch)]
    return {issue: copies for issue, copies in of(db, ids).items() if len(copies) > 1}


def pages(db: sa.Connection, issues: Iterable[StoredIssue]) -> list[StoredPage]:
    by_row = {stored.row: stored for stored in issues}
    page, noted = core.page.c, ledger.page.c
    query = sa.select(
        page.id,
        page.issue_id,
        page.sequence,
        page.ocr_filename,
        page.indexed,
        core.ocr.c.id.label("ocr"),
        noted.has_coordinates,
        noted.digest,
        noted.stamp,
    ).select_from(core.page.outerjoin(core.ocr).outerjoin(ledger.page, noted.page_row == page.id))
    found = (
        StoredPage(
            id=by_row[row.issue_id].id.page(row.sequence),
            row=row.id,
            batch=by_row[row.issue_id].batch,
            ocr_filename=row.ocr_filename,
            indexed=row.indexed,
            text_row=row.ocr,
            # We have no record of a page that Open ONI loaded. It writes coordinates with the text.
            has_coordinates=row.ocr is not None if row.has_coordinates is None else row.has_coordinates,
            digest=row.digest,
            stamp=row.stamp,
        )
        for row in bulk.select(db, query, page.issue_id, by_row)
    )
    return sorted(found, key=lambda stored: stored.id)


def filenames(
    db: sa.Connection, issues: Iterable[StoredIssue], *, tiffs: bool = False
) -> Iterator[tuple[IssueId, str]]:
    """Yield every file that a site serves for these issues. It does not serve their TIFFs."""
    by_row = {stored.row: stored.id for stored in issues}
    page = core.page.c
    query = sa.select(page.issue_id, page.jp2_filename, page.pdf_filename, page.ocr_filename)
    query = query.add_columns(page.tiff_filename) if tiffs else query
    for row, *names in bulk.select(db, query, page.issue_id, by_row):
        yield from ((by_row[row], name) for name in names if name)


def images(db: sa.Connection, issues: Iterable[StoredIssue]) -> Iterator[str]:
    """The filenames of these issues' JP2s and PDFs."""
    page = core.page.c
    query = sa.select(page.jp2_filename, page.pdf_filename)
    for names in bulk.select(db, query, page.issue_id, (stored.row for stored in issues)):
        yield from filter(None, names)


def live_pages(db: sa.Connection, issues: Iterable[IssueId]) -> dict[PageId, StoredPage]:
    """The pages that a site shows for these issues."""
    return {page.id: page for page in pages(db, (copies[0] for copies in of(db, issues).values()))}


def live_pages_in_batch(db: sa.Connection, batch: str) -> list[StoredPage]:
    live = live_pages(db, (stored.id for stored in in_batch(db, batch)))
    return [page for page in live.values() if page.batch == batch]
