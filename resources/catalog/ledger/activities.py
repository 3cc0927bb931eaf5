"""The activities of the feed that we publish, and what it describes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from ndnp.exchange.activities import Action
from resources.catalog import bulk
from resources.catalog.tables import core
from resources.catalog.tables.base import now
from resources.catalog.tables.feeds import activity


@dataclass(frozen=True, slots=True)
class Published:
    place: int
    action: str
    type: str
    name: str
    time: datetime


def total(db: sa.Connection) -> int:
    last = db.scalar(sa.select(sa.func.max(activity.c.place)))
    return 0 if last is None else int(last) + 1


def append(db: sa.Connection, changes: Sequence[tuple[Action, str, str]]) -> None:
    """Add activities, each an action, a type and a name. Times rise strictly, whatever the clock does."""
    start, tick = total(db), timedelta(microseconds=1)
    time = max([now(), *(last.time + tick for last in between(db, start - 1, start))])
    rows = (
        {"place": start + step, "action": action, "type": kind, "name": name, "time": time + step * tick}
        for step, (action, kind, name) in enumerate(changes)
    )
    bulk.insert(db, activity, rows)


def between(db: sa.Connection, start: int, stop: int) -> list[Published]:
    query = activity.select().where(activity.c.place >= start, activity.c.place < stop)
    return [Published(*row) for row in db.execute(query.order_by(activity.c.place))]


def offered(db: sa.Connection, kind: str, names: Iterable[str] | None = None) -> set[str]:
    """Return the objects of a type, among `names` if given, that the feed has announced and not deleted."""
    query = (
        sa.select(activity.c.name, activity.c.action)
        .where(activity.c.type == kind)
        .order_by(activity.c.place)
    )
    rows: Iterable[Any] = (
        db.execute(query).all() if names is None else bulk.select(db, query, activity.c.name, names)
    )
    last = {row.name: row.action for row in rows}
    return {name for name, action in last.items() if action != Action.DELETE}


def awardee_names(db: sa.Connection) -> dict[str, str]:
    """Return the name of each awardee that has a batch, by its code."""
    query = sa.select(core.awardee.c.org_code, core.awardee.c.name).join(core.batch).distinct()
    return dict(db.execute(query.order_by(core.awardee.c.org_code)).all())


def batches_of(db: sa.Connection, awardees: Iterable[str]) -> set[str]:
    return {
        name for (name,) in bulk.select(db, sa.select(core.batch.c.name), core.batch.c.awardee_id, awardees)
    }


def manifest_and_awardee(db: sa.Connection, batch: str) -> tuple[str, str, str] | None:
    """The manifest's filename, and the awardee's code and name."""
    columns = core.batch.c.validated_batch_file, core.awardee.c.org_code, core.awardee.c.name
    query = sa.select(*columns).select_from(core.batch.outerjoin(core.awardee))
    row = db.execute(query.where(core.batch.c.name == batch)).first()
    return (row[0], row[1] or "", row[2] or "") if row else None
