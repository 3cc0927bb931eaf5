"""Writing, reading and deleting the rows of issues and pages."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from ndnp.batch.records import Issue, Note, Page
from ndnp.ids import IssueId, PageId
from resources.catalog import bulk
from resources.catalog.fitting import Fitter
from resources.catalog.site import batches, ocr, ownership
from resources.catalog.site.ownership import StoredIssue, StoredPage
from resources.catalog.tables import core
from resources.catalog.tables.base import now
from resources.chunks import chunks

# Fields that are stored under their own names.
_ISSUE_FIELDS = ("volume", "number", "edition_label")
_NOTE_FIELDS = ("type", "label", "text")
_PAGE_FIELDS = (
    "sequence",
    "number",
    "section_label",
    "tiff_filename",
    "jp2_filename",
    "jp2_width",
    "jp2_length",
    "pdf_filename",
    "ocr_filename",
)


def _values(record: Issue | Page | Note | sa.Row[Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names}


def fitted(fitter: Fitter, issue: Issue, file: object) -> Issue:
    """The issue as the columns can hold it."""

    def notes(table: sa.Table, found: Iterable[Note]) -> tuple[Note, ...]:
        return tuple(Note(**fitter.row(table, _values(note, _NOTE_FIELDS), file)) for note in found)

    pages = tuple(
        replace(
            page,
            **fitter.row(core.page, _values(page, _PAGE_FIELDS), file),
            reel=page.reel and fitter.text(core.reel.c.number, page.reel, file),
            notes=notes(core.page_note, page.notes),
        )
        for page in issue.pages
    )
    values = fitter.row(core.issue, _values(issue, _ISSUE_FIELDS), file)
    return replace(issue, **values, notes=notes(core.issue_note, issue.notes), pages=pages)


def fit_batch(fitter: Fitter, name: str, manifest_filename: str, reels: Iterable[str], file: object) -> None:
    """Check a batch's own values. They are all keys, so one that does not fit leaves an error."""
    fitter.row(core.batch, {"name": name, "validated_batch_file": manifest_filename}, file)
    for number in reels:
        fitter.text(core.reel.c.number, number, file)


def insert(db: sa.Connection, batch: str, issues: Sequence[Issue]) -> dict[PageId, int]:
    """Insert issues that have no rows yet, and return the row of each page."""
    created = now()
    rows = (
        _values(issue, _ISSUE_FIELDS)
        | {"title_id": issue.id.lccn, "date_issued": issue.id.date, "edition": issue.id.edition}
        | {"batch_id": batch, "created": created}
        for issue in issues
    )
    bulk.insert(db, core.issue, rows)
    issue_rows = {stored.id: stored.row for stored in ownership.in_batch(db, batch)}
    notes = (
        _values(note, _NOTE_FIELDS) | {"issue_id": issue_rows[one.id]} for one in issues for note in one.notes
    )
    bulk.insert(db, core.issue_note, notes)

    pages = {issue.id.page(page.sequence): page for issue in issues for page in issue.pages}
    reels = batches.reel_rows(db, batch, (page.reel for page in pages.values() if page.reel))
    rows = (
        _values(page, _PAGE_FIELDS)
        | _true_size(page)
        | {"tiff_filename": page.tiff_filename or "", "indexed": False, "created": created}
        | {"issue_id": issue_rows[key.issue], "reel_id": reels.get(page.reel or "")}
        for key, page in pages.items()
    )
    bulk.insert(db, core.page, rows)
    ids = {issue_rows[issue.id]: issue.id for issue in issues}
    query = sa.select(core.page.c.id, core.page.c.issue_id, core.page.c.sequence)
    page_rows = {
        ids[issue].page(sequence): row
        for row, issue, sequence in bulk.select(db, query, core.page.c.issue_id, ids)
    }
    notes = (
        _values(note, _NOTE_FIELDS) | {"page_id": page_rows[key]}
        for key, page in pages.items()
        for note in page.notes
    )
    bulk.insert(db, core.page_note, notes)
    _update_has_issues(db, {issue.id.lccn for issue in issues})
    return page_rows


def _true_size(page: Page) -> dict[str, int]:
    if not page.true_size:
        return {}
    width, length = page.true_size
    return {"jp2_width": width, "jp2_length": length}


def read(db: sa.Connection, issues: Sequence[StoredIssue]) -> list[Issue]:
    """Return the issues as their rows have them. No row names a METS file, so that is left empty."""
    ids = {stored.row: stored.id for stored in issues}
    query = sa.select(core.page, core.reel.c.number.label("reel")).outerjoin(core.reel)
    page_rows = sorted(bulk.select(db, query, core.page.c.issue_id, ids), key=lambda row: row.sequence)
    page_notes = _notes(db, core.page_note.c.page_id, (row.id for row in page_rows))
    pages = defaultdict(list)
    for row in page_rows:
        pages[row.issue_id].append(
            Page(**_values(row, _PAGE_FIELDS), reel=row.reel, notes=page_notes[row.id])
        )
    notes = _notes(db, core.issue_note.c.issue_id, ids)
    return [
        Issue(
            ids[row.id],
            "",
            row.volume or "",
            row.number,
            row.edition_label,
            notes[row.id],
            tuple(pages[row.id]),
        )
        for row in bulk.select(db, core.issue.select(), core.issue.c.id, ids)
    ]


def _notes(db: sa.Connection, owner: sa.Column[Any], rows: Iterable[int]) -> dict[int, tuple[Note, ...]]:
    found = defaultdict[int, tuple[Note, ...]](tuple)
    for row in bulk.select(db, owner.table.select().order_by(owner.table.c.id), owner, rows):
        found[row._mapping[owner]] += (Note(**_values(row, _NOTE_FIELDS)),)
    return found


def created(db: sa.Connection, issues: Sequence[StoredIssue]) -> dict[IssueId, datetime]:
    """Return when each issue was last loaded."""
    ids, issue = {stored.row: stored.id for stored in issues}, core.issue.c
    return {
        ids[row]: time for row, time in bulk.select(db, sa.select(issue.id, issue.created), issue.id, ids)
    }


def delete(db: sa.Connection, issues: Sequence[StoredIssue]) -> list[StoredPage]:
    """Delete issues, and return their pages, whose text is detached and left for the caller to delete."""
    pages = ownership.pages(db, issues)
    ocr.detach(db, (page.text_row for page in pages))
    for column in (core.page_note.c.page_id, core.page.c.id):
        bulk.delete(db, column, (page.row for page in pages))
    for column in (core.issue_note.c.issue_id, core.issue.c.id):
        bulk.delete(db, column, (stored.row for stored in issues))
    _update_has_issues(db, {stored.id.lccn for stored in issues})
    return pages


def _update_has_issues(db: sa.Connection, lccns: Iterable[str]) -> None:
    has_issues = sa.exists().where(core.issue.c.title_id == core.title.c.lccn)
    for chunk in chunks(sorted(lccns)):
        db.execute(core.title.update().where(core.title.c.lccn.in_(chunk)).values(has_issues=has_issues))
