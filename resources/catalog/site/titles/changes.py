"""The log of titles that we created, updated and deleted. Feeds read it, and so does indexing."""

from collections.abc import Collection, Iterable

import sqlalchemy as sa

from resources.catalog import bulk
from resources.catalog.ledger.requests import Change, Request
from resources.catalog.tables.base import now
from resources.catalog.tables.titles import change
from resources.chunks import chunks


def log(
    db: sa.Connection, kind: str, marc_by_lccn: Iterable[tuple[str, str | None]], request: Request
) -> None:
    """Log titles as created, updated or deleted. Only a deletion has MARC, which is the last record."""
    shared = {"kind": kind, "indexed": False, "created": now(), **request.columns}
    bulk.insert(db, change, ({"lccn": lccn, "marc": marc, **shared} for lccn, marc in marc_by_lccn))


def history(db: sa.Connection, lccn: str) -> list[Change]:
    query = sa.select(change.c.created, change.c.kind, change.c.way, change.c.actor, change.c.run_id)
    return list(map(Change.of, db.execute(query.where(change.c.lccn == lccn).order_by(change.c.id))))


def since(db: sa.Connection, after: int) -> set[str]:
    """The titles that changed. No change with a lower id can appear later, so an id is a checkpoint."""
    return set(db.scalars(sa.select(change.c.lccn).where(change.c.id > after)))


def last_change(db: sa.Connection) -> int:
    return db.scalar(sa.select(sa.func.max(change.c.id))) or 0


def unindexed(db: sa.Connection, limit: int, lccns: Collection[str] | None = None) -> dict[int, str]:
    """The oldest changes that the index lacks, each with its title."""
    query = (
        sa.select(change.c.id, change.c.lccn)
        .where(change.c.indexed == sa.false())
        .order_by(change.c.id)
        .limit(limit)
    )
    return dict(db.execute(query).all() if lccns is None else bulk.select(db, query, change.c.lccn, lccns))


def mark_indexed(db: sa.Connection, done: Iterable[int]) -> None:
    for ids in chunks(done):
        db.execute(change.update().where(change.c.id.in_(ids)).values(indexed=True))
