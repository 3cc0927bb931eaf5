"""Loads that are open: how far each has come, and the issues and pages that it has staged."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from pydantic import TypeAdapter

from ndnp.batch.records import Correction, Issue
from ndnp.ids import IssueId, PageId, parse_issue_id, parse_page_id
from ndnp.problems import IngestError, Problem, error
from resources.catalog import bulk
from resources.catalog.ledger.formats import LoadResult, Reading
from resources.catalog.ledger.requests import Request, Way
from resources.catalog.tables import ledger as tables
from resources.catalog.tables.base import now


class LoadState(StrEnum):
    RUNNING = "running"
    """If nobody has the batch's lock, its run has failed or died."""
    PAUSED = "paused"
    """Its run ended well before the last asset. A later run may carry on."""
    REVIEW = "review"
    """It is staged, and waits for a person. No failure discards it."""


class Phase(StrEnum):
    STAGING = "staging"
    PUBLISHING = "publishing"
    """Its link, and the coordinates of new pages, may be in place already."""
    PUBLISHED = "published"
    """The site has its rows. From here it can only go forward."""


@dataclass(frozen=True)
class Load:
    """A load that is open. The fields after `run_id` are stored as JSON, under the rules in `formats`."""

    batch: str
    token: str
    """An unguessable name that fences the load's transactions, and names its staged files."""
    state: LoadState
    phase: Phase
    run_id: str | None

    first: bool
    """The batch is not on the site yet."""
    awardee: str | None
    links: bool
    """The site did not find the delivery before, so discarding a first load removes the link."""
    text: bool
    coordinates: bool
    root: Path
    data: Path
    signature: str
    manifest_filename: str
    reels: tuple[str, ...]
    result: LoadResult
    """What to report, if it succeeds."""
    failure: tuple[Problem, ...] = ()
    review: bool = False
    rivals: Mapping[str, list[str]] = field(default_factory=dict)
    """The other batches that had each of its issues when it was planned."""
    left_out: frozenset[str] = frozenset()
    """Staged issues that a reviewer does not want published."""
    was_retired: bool = False
    request: Request | None = None
    """The request that began it. Loads that were opened before version 3.0 have none."""
    restored: frozenset[str] = frozenset()
    """Staged issues that had been withdrawn."""
    is_partial: bool = False
    """It only corrects some issues, and says nothing of the rest of the delivery."""
    amended: frozenset[str] = frozenset()
    """The staged issues whose corrections it was asked to change."""
    moves: Mapping[str, str] = field(default_factory=dict)
    """The staged id of each online issue whose id is to change."""
    ending: Mapping[str, Correction] = field(default_factory=dict)
    """By staged issue, the correction that has lapsed or no longer fits, and that ends if it is published."""
    unread: frozenset[str] = frozenset()
    """Staged issues that were corrected in review, and whose ALTO must be read again."""

    @property
    def last_request(self) -> Request:
        """The request as of the last run that worked on the load."""
        return replace(self.request or Request(Way.UNKNOWN), run_id=self.run_id)


_LOAD, _ISSUE, _READING = TypeAdapter(Load), TypeAdapter(Issue), TypeAdapter(Reading)
_COLUMNS = {"batch", "token", "state", "phase", "run_id"}


def create(db: sa.Connection, load: Load, issues: Iterable[Issue]) -> None:
    """Open a load with its issues. Staging one claims it, so that no other load can stage it too."""
    db.execute(tables.load.insert().values(batch_name=load.batch, token=load.token, **_row(load)))
    _stage(db, load.batch, issues)


def restage(db: sa.Connection, batch: str, old: Sequence[Issue], new: Sequence[Issue]) -> None:
    """Put issues in the place of staged ones. The pages of those lose their readings."""
    bulk.delete(db, tables.pending_issue.c.issue_id, (str(issue.id) for issue in old))
    bulk.delete(db, tables.staged_page.c.page_id, (str(page) for issue in old for page in issue.page_ids))
    _stage(db, batch, new)


def _stage(db: sa.Connection, batch: str, issues: Iterable[Issue]) -> None:
    rows = (
        {"issue_id": str(one.id), "batch_name": batch, "record": _ISSUE.dump_python(one, mode="json")}
        for one in issues
    )
    bulk.insert(db, tables.pending_issue, rows)


def amend(db: sa.Connection, load: Load, /, **changes: Any) -> Load:
    """Change some fields of the stored load, which may be newer than the one given."""
    fence(db, load)
    load = replace(require(db, load.batch), **changes)
    db.execute(tables.load.update().where(tables.load.c.batch_name == load.batch).values(_row(load)))
    return load


def fence(db: sa.Connection, load: Load) -> None:
    """Begin each of a load's transactions with this or `amend`.

    A run that loses its connection loses its lock too, and another may discard its load. It must then
    write nothing more.
    """
    ours = (tables.load.c.batch_name == load.batch) & (tables.load.c.token == load.token)
    if not db.execute(tables.load.update().where(ours).values(updated=now())).rowcount:
        raise _lost(load.batch)


def close(db: sa.Connection, load: Load) -> None:
    fence(db, load)
    for table in (tables.load, tables.pending_issue, tables.staged_page):
        db.execute(table.delete().where(table.c.batch_name == load.batch))


def find(db: sa.Connection, batch: str) -> Load | None:
    row = db.execute(tables.load.select().where(tables.load.c.batch_name == batch)).first()
    if row is None:
        return None
    columns = {
        "batch": batch,
        "token": row.token,
        "state": row.state,
        "phase": row.stage,
        "run_id": row.run_id,
    }
    return _LOAD.validate_python(row.details | columns)


def require(db: sa.Connection, batch: str) -> Load:
    if load := find(db, batch):
        return load
    raise _lost(batch)


def states(db: sa.Connection) -> dict[str, LoadState]:
    rows = db.execute(sa.select(tables.load.c.batch_name, tables.load.c.state))
    return {batch: LoadState(state) for batch, state in rows}


def unsettled(db: sa.Connection) -> set[str]:
    """The batches whose loads are running, or whose reviews have begun to put files in public storage."""
    load = tables.load.c
    is_publishing = (load.state == LoadState.REVIEW) & (load.stage == Phase.PUBLISHING)
    return set(
        db.scalars(sa.select(load.batch_name).where((load.state == LoadState.RUNNING) | is_publishing))
    )


def claims(db: sa.Connection, phase: Phase | None = None) -> dict[IssueId, str]:
    """Return every issue that a load has staged, with that load's batch."""
    staged, load = tables.pending_issue.c, tables.load.c
    query = sa.select(staged.issue_id, staged.batch_name)
    if phase:
        query = query.where(staged.batch_name.in_(sa.select(load.batch_name).where(load.stage == phase)))
    return {parse_issue_id(issue): batch for issue, batch in db.execute(query)}


def claimed_by(db: sa.Connection, batch: str) -> set[IssueId]:
    staged = tables.pending_issue.c
    return set(map(parse_issue_id, db.scalars(sa.select(staged.issue_id).where(staged.batch_name == batch))))


def claim(db: sa.Connection, issue: IssueId) -> tuple[str, Issue] | None:
    """The batch whose load has staged an issue, and what it has staged."""
    staged = tables.pending_issue.c
    row = db.execute(sa.select(staged.batch_name, staged.record).where(staged.issue_id == str(issue))).first()
    return (row.batch_name, _ISSUE.validate_python(row.record)) if row else None


def issues(db: sa.Connection, batch: str) -> list[Issue]:
    staged = tables.pending_issue.c
    records = db.scalars(sa.select(staged.record).where(staged.batch_name == batch))
    return sorted(map(_ISSUE.validate_python, records), key=lambda issue: issue.id)


def readings(db: sa.Connection, batch: str, pages: Iterable[PageId] | None = None) -> dict[PageId, Reading]:
    """Return the readings of these staged pages, or of all that the batch has staged."""
    query = tables.staged_page.select().where(tables.staged_page.c.batch_name == batch)
    rows: Iterable[Any] = (
        db.execute(query)
        if pages is None
        else bulk.select(db, query, tables.staged_page.c.page_id, map(str, pages))
    )
    return {parse_page_id(row.page_id): _READING.validate_python(row.reading) for row in rows}


def put_readings(db: sa.Connection, batch: str, found: Mapping[PageId, Reading]) -> None:
    bulk.delete(db, tables.staged_page.c.page_id, map(str, found))
    rows = (
        {"page_id": str(page), "batch_name": batch, "reading": _READING.dump_python(reading)}
        for page, reading in found.items()
    )
    bulk.insert(db, tables.staged_page, rows)


def _row(load: Load) -> bulk.Row:
    details = _LOAD.dump_python(load, mode="json", exclude=_COLUMNS)
    return {
        "state": load.state,
        "stage": load.phase,
        "run_id": load.run_id,
        "details": details,
        "updated": now(),
    }


def _lost(batch: str) -> IngestError:
    cause = f"the load of {batch} lost its lock with its database connection, and was discarded"
    return IngestError(error("load-taken-back", cause, "Load the batch again."))
