"""What has happened to batches: our own history, which is only added to, and an Open ONI site's event log."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Any

import sqlalchemy as sa
from pydantic import TypeAdapter
from pydantic_core import to_jsonable_python

from ndnp.problems import Problem
from resources.catalog import bulk
from resources.catalog.fitting import Fitter
from resources.catalog.ledger.formats import LoadResult
from resources.catalog.ledger.requests import Request, Way
from resources.catalog.tables import core
from resources.catalog.tables.base import now
from resources.catalog.tables.ledger import history

PURGE_UNDER_WAY = ("starting purge", "purge failed")
"""How the last message in the site's event log begins, until a purge has finished."""


class Kind(StrEnum):
    LOAD = "load"
    REPAIR = "repair"
    RESTORATION = "restoration"
    """A repair that only brought back withdrawn issues."""
    WITHDRAWAL = "withdrawal"
    REPLACEMENT = "replacement"
    RETIREMENT = "retirement"
    PURGE = "purge"
    ADOPTION = "adoption"

    REVIEW = "review"
    LEAVING_OUT = "leaving-out"
    PUTTING_BACK = "putting-back"
    CORRECTION = "correction"
    """Corrections were made, were undone, or ended with a later delivery."""
    DISCARD = "discard"
    SUPERSESSION = "supersession"
    """A later load took the place of what was in review."""
    FAILURE = "failure"
    RESOLUTION = "resolution"
    """A load that followed a failure found nothing to do."""
    DISMISSAL = "dismissal"
    """A person gave up on a delivery that could not be loaded."""
    REFUSAL = "refusal"
    """The gate refused a request, or a review could not be published."""
    RECALL = "recall"
    """A person let a feed bring the batch back."""

    @property
    def changes_site(self) -> bool:
        return self in (*LOADS, Kind.WITHDRAWAL, Kind.REPLACEMENT, Kind.RETIREMENT, Kind.PURGE)


OUR_LOADS = (Kind.LOAD, Kind.REPAIR, Kind.RESTORATION)
LOADS = (*OUR_LOADS, Kind.ADOPTION)
REMOVALS = (Kind.PURGE, Kind.RETIREMENT, Kind.DISCARD)
DECISIONS = (*LOADS, *REMOVALS, Kind.REVIEW)
"""The events that settle which content a batch has, online or in review."""


@dataclass(frozen=True)
class Event:
    id: int
    batch: str
    kind: Kind
    request: Request
    details: dict[str, Any]
    created: datetime

    @property
    def run_id(self) -> str | None:
        return self.request.run_id

    @property
    def result(self) -> LoadResult:
        """The result of a load, a repair or a review."""
        return _RESULT.validate_python(self.details)

    @property
    def problems(self) -> list[Problem]:
        return [Problem.from_json(problem) for problem in self.details.get("problems", ())]


_RESULT = TypeAdapter(LoadResult)


def record(db: sa.Connection, batch: str, kind: Kind, request: Request, details: object) -> None:
    """Add an event. Call it during a turn, so that ids rise in the order of commits."""
    values = {"batch_name": batch, "kind": kind, "details": to_jsonable_python(details), "created": now()}
    db.execute(history.insert().values(**values, **request.columns, asked=request.asked))


def events(db: sa.Connection, batch: str | None = None, after: int = 0) -> list[Event]:
    query = history.select().where(history.c.id > after).order_by(history.c.id)
    return list(
        map(_event, db.execute(query if batch is None else query.where(history.c.batch_name == batch)))
    )


def decisions(db: sa.Connection) -> dict[str, Event]:
    """Return each batch's last decision, without its details, which may be large."""
    event = history.c
    last = (
        sa.select(sa.func.max(event.id).label("id"))
        .where(event.kind.in_(DECISIONS))
        .group_by(event.batch_name)
        .subquery()
    )
    query = sa.select(*(column for column in event if column is not event.details))
    return {row.batch_name: _event(row) for row in db.execute(query.join(last, last.c.id == event.id))}


def changed_since(db: sa.Connection, asked: datetime) -> set[str]:
    """The batches that a later request has loaded, or withdrawn issues from."""
    is_later = sa.func.coalesce(history.c.asked, history.c.created) > asked
    query = sa.select(history.c.batch_name).where(history.c.kind.in_([*LOADS, Kind.WITHDRAWAL]), is_later)
    return set(db.scalars(query.distinct()))


def last_result(db: sa.Connection, batch: str) -> LoadResult | None:
    """Return the result of the batch's newest load or repair, or None if that was Open ONI's."""
    kinds = history.c.kind.in_(LOADS)
    row = db.execute(
        history.select().where(history.c.batch_name == batch, kinds).order_by(history.c.id.desc()).limit(1)
    ).first()
    return None if row is None or row.kind == Kind.ADOPTION else _event(row).result


def standing_failures(db: sa.Connection, batch: str | None = None) -> dict[str, Event]:
    """Return each batch's failure, if no later load has succeeded and it has not been removed since."""
    relevant = history.c.kind.in_([*DECISIONS, Kind.FAILURE, Kind.RESOLUTION])
    newest = sa.select(sa.func.max(history.c.id).label("id")).where(relevant).group_by(history.c.batch_name)
    last = (newest if batch is None else newest.where(history.c.batch_name == batch)).subquery()
    query = history.select().join(last, last.c.id == history.c.id).where(history.c.kind == Kind.FAILURE)
    # Before version 3.0, a resolution was written into its failure.
    return {one.batch: one for one in map(_event, db.execute(query)) if not one.details.get("resolved")}


def dismissals(db: sa.Connection) -> dict[str, int]:
    """Return the id of each batch's last dismissal."""
    query = sa.select(history.c.batch_name, sa.func.max(history.c.id)).where(history.c.kind == Kind.DISMISSAL)
    return dict(db.execute(query.group_by(history.c.batch_name)).all())


def _event(row: Any) -> Event:
    request = Request(Way(row.way or Way.UNKNOWN), row.actor, row.asked or row.created, row.run_id)
    return Event(row.id, row.batch_name, Kind(row.kind), request, getattr(row, "details", {}), row.created)


def ever_online(db: sa.Connection) -> set[str]:
    """The batches that we or Open ONI have put on this site, whatever became of them."""
    ours = sa.select(history.c.batch_name).where(
        history.c.kind.in_([kind for kind in Kind if kind.changes_site])
    )
    event = core.load_event.c
    theirs = sa.select(event.batch_name).where(
        event.message.like("processed %") | (event.message == "purged")
    )
    return {*db.scalars(ours.distinct()), *db.scalars(theirs.distinct())}


def displaced_by(db: sa.Connection, batch: str) -> set[str]:
    """The batches that this one has taken issues from."""
    query = sa.select(history.c.batch_name, history.c.details)
    rows = db.execute(query.where(history.c.kind.in_([Kind.REPLACEMENT, Kind.RETIREMENT])))
    return {row.batch_name for row in rows if row.details["by"] == batch}


def announce(db: sa.Connection, batch: str, message: str) -> None:
    """Add to the site's event log. The site shows that to anyone, so a message holds no path or host."""
    values = {"batch_name": batch, "created": now(), "message": message}
    db.execute(core.load_event.insert().values(Fitter(db).row(core.load_event, values, None)))


def announcements(db: sa.Connection, batches: Iterable[str]) -> dict[str, list[tuple[datetime, str]]]:
    """Return each batch's messages in the site's event log, with their times, oldest first."""
    event = core.load_event.c
    found: dict[str, list[tuple[datetime, str]]] = {}
    query = sa.select(event.batch_name, event.created, event.message).order_by(event.id)
    for batch, created, message in bulk.select(db, query, event.batch_name, batches):
        found.setdefault(batch, []).append((created, message or ""))
    return found


def last_announced(db: sa.Connection, beginnings: tuple[str, ...]) -> set[str]:
    """The batches whose newest message in the site's event log begins in one of these ways."""
    event = core.load_event.c
    newest = sa.select(sa.func.max(event.id).label("id")).group_by(event.batch_name).subquery()
    rows = db.execute(sa.select(event.batch_name, event.message).join(newest, newest.c.id == event.id))
    return {row.batch_name for row in rows if (row.message or "").startswith(beginnings)}
