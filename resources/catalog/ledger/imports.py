"""The record of imports. An item is one batch of an import: one line of its file."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from enum import StrEnum
from typing import Any

import sqlalchemy as sa
from pydantic import TypeAdapter

from ndnp.exchange.offers import Checksums, Corrections
from ndnp.problems import Problem
from resources.catalog import bulk
from resources.catalog.ledger import failed_downloads
from resources.catalog.ledger.failed_downloads import FailedDownload
from resources.catalog.tables.base import now
from resources.catalog.tables.imports import imports, item, result


class State(StrEnum):
    WAITING = "waiting"
    FETCHED = "fetched"
    REVIEW = "review"
    """Staged. The import goes on without it, and the line ends when someone publishes or discards it."""
    LOADED = "loaded"
    FAILED = "failed"


UNENDED = (State.WAITING, State.FETCHED)


class Outcome(StrEnum):
    LOADED = "loaded"
    REPLACED = "replaced"
    SKIPPED = "skipped"
    FAILED = "failed"


@dataclass(frozen=True)
class Order:
    """What one line asks to have fetched and loaded. A bad line has no `url`."""

    url: str | None
    name: str | None = None
    sha256: str | None = None
    on_collision: str | None = None
    callback_url: str | None = None
    tiffs: bool = False
    issues: list[str] | None = None
    """From a feed: the issues that the batch is to have."""
    restore: list[str] | None = None
    """From a feed: those that it withdrew, and has asked back."""
    revision: str | None = None
    """From a feed: which state of the batch this is. Only a feed's requests have one."""
    corrections: Corrections | None = None
    """From a feed: those that its publisher has made."""
    checksums: Checksums | None = None
    """From a feed that gives them: the issues that the copy must hold, and no others."""


@dataclass(frozen=True)
class Import:
    id: int
    source: str
    digest: str
    submitter: str
    from_feed: bool
    expected: int
    created: datetime
    finalised: datetime | None


@dataclass(frozen=True)
class Item:
    id: int
    import_id: int
    line: int
    request: Order
    state: State
    attempt: int
    name: str | None
    path: str | None
    signature: str | None
    after_event: int
    problems: tuple[Problem, ...]
    asked: datetime | None
    """When its source first asked for this batch, if not when its import was created."""
    not_before: datetime | None
    """It waits until then for a host that is resting."""

    @property
    def is_put_off(self) -> bool:
        return self.state in UNENDED and self.not_before is not None and self.not_before > now()


@dataclass(frozen=True)
class Result:
    issue_id: str
    outcome: Outcome
    reason: str


_ITEM = TypeAdapter(Item)


def create(
    db: sa.Connection, source: str, digest: str, submitter: str, expected: int, from_feed: bool
) -> int:
    values = {"source": source, "digest": digest, "submitter": submitter, "from_feed": from_feed}
    key: Any = db.execute(
        imports.insert().values(**values, expected=expected, created=now())
    ).inserted_primary_key
    return int(key[0])


def add_items(
    db: sa.Connection, import_id: int, lines: Iterable[tuple[int, Order, str | None, datetime | None]]
) -> list[Item]:
    """Add an import's items. Each line has its number, order, likely name, and time of first asking."""
    fresh = {"import_id": import_id, "state": State.WAITING, "attempt": 1, "after_event": 0, "problems": []}
    bulk.insert(
        db, item, (fresh | dict(zip(("line", "request", "name", "asked"), one, strict=True)) for one in lines)
    )
    return items(db, import_id)


def every(db: sa.Connection, source: str | None = None) -> list[Import]:
    query = imports.select().order_by(imports.c.id)
    rows = db.execute(query if source is None else query.where(imports.c.source == source))
    return [Import(**row._mapping) for row in rows]


def get(db: sa.Connection, import_id: int) -> Import:
    return Import(**db.execute(imports.select().where(imports.c.id == import_id)).one()._mapping)


def unfinished(db: sa.Connection) -> list[int]:
    return sorted(db.scalars(sa.select(item.c.import_id).where(item.c.state.in_(UNENDED)).distinct()))


def items(db: sa.Connection, import_id: int | None = None, *, name: str | None = None) -> list[Item]:
    query = item.select().order_by(item.c.id)
    query = query if import_id is None else query.where(item.c.import_id == import_id)
    return list(map(_item, db.execute(query if name is None else query.where(item.c.name == name))))


def in_review(db: sa.Connection) -> list[Item]:
    return list(map(_item, db.execute(item.select().where(item.c.state == State.REVIEW).order_by(item.c.id))))


def next_item(db: sa.Connection, import_id: int) -> Item | None:
    query = item.select().where(item.c.import_id == import_id, item.c.state.in_(UNENDED))
    row = db.execute(query.order_by(item.c.id).limit(1)).first()
    return _item(row) if row else None


def get_item(db: sa.Connection, item_id: int) -> Item:
    return _item(db.execute(item.select().where(item.c.id == item_id)).one())


def _item(row: sa.Row[Any]) -> Item:
    return _ITEM.validate_python(row._asdict())


def update(db: sa.Connection, item_id: int, /, **values: object) -> None:
    db.execute(item.update().where(item.c.id == item_id).values(values))


def reopen(db: sa.Connection, one: Item, request: Order) -> None:
    update(
        db,
        one.id,
        state=State.WAITING,
        attempt=one.attempt + 1,
        request=request,
        problems=[],
        not_before=None,
    )
    db.execute(result.delete().where(result.c.item_id == one.id))
    db.execute(imports.update().where(imports.c.id == one.import_id).values(finalised=None))


def end(
    db: sa.Connection, one: Item, state: State, problems: Sequence[Problem], found: Iterable[Result]
) -> bool:
    """End an item with its results, or return False if it had ended already. Then call `finalise`."""
    unended = item.update().where(item.c.id == one.id, item.c.state.in_([*UNENDED, State.REVIEW]))
    if not db.execute(unended.values(state=state, problems=problems)).rowcount:
        return False
    bulk.insert(db, result, ({"item_id": one.id, **asdict(each)} for each in found))
    # A feed's batch is tried again at every harvest, which is not news.
    is_news = one.attempt == 1 or not one.request.revision
    if (one.state, state) == (State.WAITING, State.FAILED) and one.request.url and is_news:
        failed_downloads.add(db, FailedDownload(one.id, one.attempt, list(problems), now()))
    return True


def finalise(db: sa.Connection, import_id: int) -> None:
    """Mark an import as finalised, if all its items have ended."""
    if next_item(db, import_id) is None:
        unfinalised = imports.update().where(imports.c.id == import_id, imports.c.finalised.is_(None))
        db.execute(unfinalised.values(finalised=now()))


def results(db: sa.Connection, item_ids: Iterable[int]) -> dict[int, list[Result]]:
    found: dict[int, list[Result]] = {}
    for row in bulk.select(db, result.select().order_by(result.c.issue_id), result.c.item_id, item_ids):
        found.setdefault(row.item_id, []).append(Result(row.issue_id, Outcome(row.outcome), row.reason))
    return found


def counts(db: sa.Connection, item_ids: Iterable[int]) -> dict[int, dict[str, int]]:
    """Count each item's issues by outcome."""
    found = {item_id: {outcome.value: 0 for outcome in Outcome} for item_id in item_ids}
    key = result.c.item_id, result.c.outcome
    query = sa.select(*key, sa.func.count()).group_by(*key)
    for item_id, outcome, count in bulk.select(db, query, result.c.item_id, found):
        found[item_id][outcome] = count
    return found


def busy_names(db: sa.Connection) -> set[str]:
    """The batches that an import has yet to finish with."""
    return set(db.scalars(sa.select(item.c.name).where(item.c.state.in_(UNENDED), item.c.name.is_not(None))))


def landed(db: sa.Connection) -> dict[str, str]:
    """Return each directory that an import put in the inbox, with its signature at the time."""
    query = sa.select(item.c.path, item.c.signature).where(item.c.path.is_not(None)).order_by(item.c.id)
    return {row.path: row.signature for row in db.execute(query)}


def forget_copy(db: sa.Connection, path: str) -> None:
    db.execute(item.update().where(item.c.path == path).values(path=None, signature=None))


def of_feeds(db: sa.Connection, name: str) -> list[tuple[str, Item]]:
    """List each time that a feed asked for a batch, oldest first, with the feed."""
    query = sa.select(item, imports.c.source).join(imports, imports.c.id == item.c.import_id)
    rows = db.execute(query.where(item.c.name == name, imports.c.from_feed).order_by(item.c.id))
    return [(row.source, _item(row)) for row in rows]
