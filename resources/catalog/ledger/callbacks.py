"""Callbacks, kept from the moment that their batch ends so that none is lost in a restart."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

import sqlalchemy as sa

from resources.catalog import bulk
from resources.catalog.tables.base import now
from resources.catalog.tables.imports import callback


class State(StrEnum):
    PENDING = "pending"
    DELIVERED = "delivered"
    ABANDONED = "abandoned"


@dataclass(frozen=True)
class Callback:
    id: int
    item_id: int
    url: str
    body: str
    state: str
    tries: int
    due: datetime
    failure: str | None


def add(db: sa.Connection, item_id: int, url: str, body: str) -> None:
    """Queue a callback, in place of any that an earlier attempt has yet to deliver."""
    db.execute(callback.delete().where(callback.c.item_id == item_id))
    values = {"item_id": item_id, "url": url, "body": body, "state": State.PENDING, "tries": 0, "due": now()}
    db.execute(callback.insert().values(values))


def due(db: sa.Connection) -> list[Callback]:
    query = callback.select().where(callback.c.state == State.PENDING, callback.c.due <= now())
    return [Callback(**row._mapping) for row in db.execute(query.order_by(callback.c.id))]


def of_items(db: sa.Connection, item_ids: Iterable[int]) -> dict[int, Callback]:
    rows = bulk.select(db, callback.select(), callback.c.item_id, item_ids)
    return {row.item_id: Callback(**row._mapping) for row in rows}


def record_try(db: sa.Connection, sent: Callback, state: State, due: datetime, failure: str | None) -> None:
    values = {"state": state, "tries": sent.tries + 1, "due": due, "failure": failure}
    db.execute(callback.update().where(callback.c.id == sent.id, callback.c.body == sent.body).values(values))


def renew(db: sa.Connection, item_id: int) -> None:
    """Make an undelivered callback due at once."""
    undelivered = callback.update().where(callback.c.item_id == item_id, callback.c.state != State.DELIVERED)
    db.execute(undelivered.values(state=State.PENDING, due=now()))
