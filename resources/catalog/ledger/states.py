"""The state of each batch, and what became of each issue that it brought."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from difflib import get_close_matches
from enum import StrEnum
from typing import Any

import sqlalchemy as sa

from ndnp.batch.records import Correction
from ndnp.ids import IssueId, batch_name, parse_issue_id
from ndnp.problems import IngestError, error
from resources.catalog import bulk
from resources.catalog.fitting import collation_key
from resources.catalog.ledger.corrections import STORED
from resources.catalog.tables import core
from resources.catalog.tables import ledger as tables
from resources.catalog.tables.base import now


class State(StrEnum):
    LOADING = "loading"
    REVIEW = "review"
    LOADED = "loaded"
    INCOMPLETE = "incomplete"
    """Open ONI began to load or purge it, and has not finished."""
    FAILED = "failed"
    PURGING = "purging"
    PURGED = "purged"
    RETIRED = "retired"
    """Other batches replaced all its issues."""
    DISCARDED = "discarded"
    """A reviewer dropped its first load."""

    @property
    def is_live(self) -> bool:
        return self in (State.LOADED, State.INCOMPLETE)

    @property
    def is_removed(self) -> bool:
        """Whether it was removed on purpose, so that only a load which someone asks for may bring it back."""
        return self in (State.PURGING, State.PURGED, State.RETIRED, State.DISCARDED)


class IssueState(StrEnum):
    LOADED = "loaded"
    WITHDRAWN = "withdrawn"
    SKIPPED = "skipped"
    """Left to the batch that already had it."""
    SUPERSEDED = "superseded"
    """Taken over by another batch."""


@dataclass(frozen=True)
class BatchRecord:
    name: str
    state: State
    adopted: bool
    unfinished: bool
    core_created: datetime | None
    path: str | None
    signature: str | None
    updated: datetime


@dataclass(frozen=True)
class IssueRecord:
    id: IssueId
    state: IssueState
    fingerprint: str | None = None
    pages: int = 0
    correction: Correction | None = None

    @property
    def delivered_id(self) -> IssueId:
        return self.correction.delivered.id if self.correction else self.id


def batches(db: sa.Connection) -> list[BatchRecord]:
    return sorted(map(_batch_record, db.execute(tables.batch.select())), key=lambda record: record.name)


def batch(db: sa.Connection, name: str) -> BatchRecord | None:
    row = db.execute(tables.batch.select().where(tables.batch.c.name == name)).first()
    return _batch_record(row) if row else None


def unfinished(db: sa.Connection) -> set[str]:
    return set(db.scalars(sa.select(tables.batch.c.name).where(tables.batch.c.unfinished)))


def _batch_record(row: Any) -> BatchRecord:
    return BatchRecord(**{**row._mapping, "state": State(row.state)})


def resolve_name(db: sa.Connection, text: str) -> str:
    """Return a known batch's own spelling, whatever the case and with or without `batch_`, or a new name."""
    return name_resolver(db)(text)


def name_resolver(db: sa.Connection) -> Callable[[str], str]:
    """Return a `resolve_name` for many names, which reads the catalogue once."""
    known = _names(db)
    exact, by_key = set(known), {name_key(name): name for name in reversed(known)}
    return lambda text: text if text in exact else by_key.get(name_key(text)) or batch_name(text)


def require_known(db: sa.Connection, name: str) -> None:
    if name not in _names(db):
        remedy = f"{did_you_mean(db, name)}`oni-ingest status` lists them."
        raise IngestError(error("no-such-batch", f"no batch is named {name}", remedy))


def did_you_mean(db: sa.Connection, name: str) -> str:
    """A sentence to begin a remedy with, or nothing if the name is known or like no other."""
    by_key, wanted = {name_key(one): one for one in _names(db)}, name_key(name)
    close = [key for key in sorted(by_key) if wanted in key] or get_close_matches(wanted, by_key, cutoff=0.75)
    if not close or wanted in by_key:
        return ""
    return f"Did you mean {' or '.join(by_key[key] for key in close[:3])}? "


def _names(db: sa.Connection) -> list[str]:
    return [*db.scalars(sa.select(core.batch.c.name)), *db.scalars(sa.select(tables.batch.c.name))]


def require_live(db: sa.Connection, name: str) -> BatchRecord:
    record = batch(db, name)
    if record and record.state.is_live:
        return record
    cause = f"{name} is not loaded" + (f" (its state is {record.state})" if record else "")
    if record and record.state is State.REVIEW:
        remedy = "Publish its review first."
    else:
        remedy = "Load it first, with `oni-ingest load PATH` or the whole of the job load_batch."
    raise IngestError(error("not-loaded", cause, remedy))


def name_key(name: str) -> str:
    return collation_key(name).removeprefix("batch_")


def update(db: sa.Connection, name: str, **values: object) -> None:
    """Change a batch's record. One that is new needs a `state`."""
    values["updated"] = now()
    if not db.execute(tables.batch.update().where(tables.batch.c.name == name).values(values)).rowcount:
        db.execute(
            tables.batch.insert().values({"name": name, "adopted": False, "unfinished": False} | values)
        )


def issues(db: sa.Connection, name: str) -> dict[IssueId, IssueRecord]:
    rows = db.execute(tables.issue.select().where(tables.issue.c.batch_name == name))
    found = (
        IssueRecord(
            parse_issue_id(row.issue_id),
            IssueState(row.state),
            row.fingerprint,
            row.pages,
            row.correction and STORED.validate_python(row.correction),
        )
        for row in rows
    )
    return {record.id: record for record in found}


def withdrawals(db: sa.Connection) -> dict[IssueId, str]:
    """Return every withdrawn issue, with the batch that it was withdrawn from."""
    rows = db.execute(tables.issue.select().where(tables.issue.c.state == IssueState.WITHDRAWN))
    return {parse_issue_id(row.issue_id): row.batch_name for row in rows}


def record_issues(db: sa.Connection, name: str, records: Iterable[IssueRecord]) -> None:
    found = list(records)
    forget_issues(db, name, [record.id for record in found])
    rows = (
        {
            "batch_name": name,
            "issue_id": str(record.id),
            "state": record.state,
            "fingerprint": record.fingerprint,
            "pages": record.pages,
            "correction": record.correction and STORED.dump_python(record.correction, mode="json"),
        }
        for record in found
    )
    bulk.insert(db, tables.issue, rows)


def record_loss(db: sa.Connection, name: str, ids: Iterable[IssueId], state: IssueState) -> None:
    """Record that the batch no longer has these issues. Each keeps the id under which it was delivered."""
    known = issues(db, name)
    lost = (IssueRecord(id, state, correction=known[id].correction if id in known else None) for id in ids)
    record_issues(db, name, lost)


def forget_issues(db: sa.Connection, name: str, ids: Iterable[IssueId]) -> None:
    bulk.delete(db, tables.issue.c.issue_id, map(str, ids), tables.issue.c.batch_name == name)


def forget_contents(db: sa.Connection, name: str) -> None:
    """Forget a batch's issues and pages, but not its withdrawals, which may have had legal reasons."""
    of_batch = tables.issue.c.batch_name == name
    db.execute(tables.issue.delete().where(of_batch, tables.issue.c.state != IssueState.WITHDRAWN))
    db.execute(tables.page.delete().where(tables.page.c.batch_name == name))
