"""What staff have marked on batches: the issues that they have checked, and their notes.

Both are kept for every version of a batch together, so that they outlast a new delivery. An issue is named as
it was delivered, so that they follow it when a correction moves it.
"""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from ndnp.batch.layout import without_version
from ndnp.ids import IssueId, parse_issue_id
from resources.catalog.ledger.requests import Request
from resources.catalog.tables.base import now
from resources.catalog.tables.ledger import checked, note


@dataclass(frozen=True, slots=True)
class Check:
    actor: str | None
    created: datetime


@dataclass(frozen=True, slots=True)
class StaffNote:
    id: int
    batch: str
    issue: IssueId | None
    """None if the note is on the whole batch."""
    text: str
    actor: str | None
    created: datetime


def checks(db: sa.Connection, batch: str) -> dict[IssueId, dict[str, Check]]:
    """Return each issue's checks, by the version of its content that was checked."""
    found: dict[IssueId, dict[str, Check]] = {}
    for row in db.execute(checked.select().where(checked.c.family == without_version(batch))):
        found.setdefault(parse_issue_id(row.issue_id), {})[row.version] = Check(row.actor, row.created)
    return found


def check(db: sa.Connection, batch: str, issue: IssueId, version: str, request: Request) -> None:
    uncheck(db, batch, issue, version)
    key = {"family": without_version(batch), "issue_id": str(issue), "version": version}
    db.execute(checked.insert().values(**key, actor=request.columns["actor"], created=now()))


def uncheck(db: sa.Connection, batch: str, issue: IssueId, version: str) -> None:
    of_issue = checked.c.family == without_version(batch), checked.c.issue_id == str(issue)
    db.execute(checked.delete().where(*of_issue, checked.c.version == version))


def notes(db: sa.Connection, batch: str) -> list[StaffNote]:
    """Return the notes on the batch and on its issues, oldest first."""
    rows = db.execute(note.select().where(note.c.family == without_version(batch)).order_by(note.c.id))
    return [
        StaffNote(
            row.id,
            row.batch_name,
            parse_issue_id(row.issue_id) if row.issue_id else None,
            row.text,
            row.actor,
            row.created,
        )
        for row in rows
    ]


def add_note(db: sa.Connection, batch: str, issue: IssueId | None, text: str, request: Request) -> None:
    about = {"family": without_version(batch), "batch_name": batch, "issue_id": issue and str(issue)}
    db.execute(note.insert().values(**about, text=text, actor=request.columns["actor"], created=now()))


def remove_note(db: sa.Connection, id: int) -> None:
    db.execute(note.delete().where(note.c.id == id))
