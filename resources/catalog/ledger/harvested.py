"""The last word of each harvested feed on each of its objects, kept until it has been acted on and after."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import sqlalchemy as sa
from pydantic import TypeAdapter

from ndnp.exchange.offers import BATCH, Offer
from resources.catalog import bulk
from resources.catalog.tables.feeds import harvested
from resources.chunks import chunks


@dataclass(frozen=True)
class Harvested:
    feed_key: str
    object_key: str
    url: str
    type: str
    included: bool
    marker: str
    pending: bool = True
    name: str | None = None
    """The batch's name or the title's LCCN, once it has been fetched."""
    offer: Offer | None = None
    """A batch's document, once it has been fetched for this activity."""
    brought: bool = False
    """Whether the feed created this title here."""
    withdrawn: list[str] = field(default_factory=list)
    """The batch's issues that the feed withdrew here, and so may ask back."""


_STORED = TypeAdapter(Harvested)


def key(identity: str) -> str:
    return hashlib.sha256(identity.encode()).hexdigest()[:32]


def find(db: sa.Connection, feed_key: str, object_keys: Iterable[str]) -> dict[str, Harvested]:
    query = harvested.select().where(harvested.c.feed_key == feed_key)
    return {row.object_key: _read(row) for row in bulk.select(db, query, harvested.c.object_key, object_keys)}


def pending(db: sa.Connection, feed_key: str, kind: str) -> list[Harvested]:
    query = harvested.select().where(harvested.c.feed_key == feed_key, harvested.c.type == kind)
    return sorted(map(_read, db.execute(query.where(harvested.c.pending))), key=lambda one: one.url)


def included_names(db: sa.Connection, feed_key: str, kind: str) -> set[str | None]:
    """Return the names of the objects that a feed offers, with None for any not yet fetched."""
    query = sa.select(harvested.c.name).where(harvested.c.feed_key == feed_key, harvested.c.type == kind)
    return set(db.scalars(query.where(harvested.c.included)))


def save(db: sa.Connection, feed_key: str, objects: Sequence[Harvested]) -> None:
    for chunk in chunks(objects):
        keys = [one.object_key for one in chunk]
        bulk.delete(db, harvested.c.object_key, keys, harvested.c.feed_key == feed_key)
        bulk.insert(db, harvested, map(asdict, chunk))


def has_any(db: sa.Connection, feed_key: str) -> bool:
    query = sa.select(harvested.c.object_key).where(harvested.c.feed_key == feed_key)
    return db.scalar(query.limit(1)) is not None


def forget_offers(db: sa.Connection, feed_key: str) -> None:
    """Have the next harvest fetch the document of every batch that the feed offers."""
    offered = harvested.update().where(harvested.c.feed_key == feed_key, harvested.c.type == BATCH)
    db.execute(offered.where(harvested.c.included).values(offer=None, pending=True))


def of_batch(db: sa.Connection, name: str) -> list[Harvested]:
    query = harvested.select().where(harvested.c.name == name, harvested.c.type == BATCH)
    return list(map(_read, db.execute(query)))


def withdrawn(db: sa.Connection, feed_key: str) -> set[tuple[str, str]]:
    """Return the batch and id of each issue that the feed withdrew here."""
    query = sa.select(harvested.c.name, harvested.c.withdrawn).where(harvested.c.type == BATCH)
    rows = db.execute(query.where(harvested.c.feed_key == feed_key))
    return {(row.name, issue) for row in rows for issue in row.withdrawn}


def note_load(db: sa.Connection, name: str, restored: Sequence[str]) -> None:
    """Record that the feed has restored issues. If they are withdrawn again, a person did it."""
    for one in of_batch(db, name):
        left = sorted(set(one.withdrawn).difference(restored))
        save(db, one.feed_key, [replace(one, withdrawn=left)])


def _read(row: sa.Row[Any]) -> Harvested:
    return _STORED.validate_python(row._asdict())
