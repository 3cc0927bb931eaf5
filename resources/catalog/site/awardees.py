"""The institutions that batches belong to."""

from collections.abc import Iterable
from dataclasses import dataclass

import sqlalchemy as sa

from ndnp import codes
from resources.catalog.ledger.requests import Change, Request
from resources.catalog.site.codes import known_awardee
from resources.catalog.tables import core
from resources.catalog.tables.base import now
from resources.catalog.tables.titles import awardee_change


@dataclass(frozen=True)
class Awardee:
    code: str
    name: str
    batches: int


def listed(db: sa.Connection) -> list[Awardee]:
    batches = sa.select(sa.func.count()).where(core.batch.c.awardee_id == core.awardee.c.org_code)
    rows = db.execute(sa.select(core.awardee.c.org_code, core.awardee.c.name, batches.scalar_subquery()))
    return sorted((Awardee(*row) for row in rows), key=lambda awardee: awardee.code.lower())


def name(db: sa.Connection, candidates: Iterable[str]) -> str | None:
    """Return the name of the first of these codes that the catalogue or our list has."""
    if (code := known_awardee(db, candidates)) is None:
        return None
    stored = db.scalar(sa.select(core.awardee.c.name).where(core.awardee.c.org_code == code))
    return str(stored or codes.awardees()[code])


def most_used(db: sa.Connection, ignored_batch: str) -> str | None:
    """Return the code of the awardee that has most batches, if any has one."""
    code = core.batch.c.awardee_id
    query = sa.select(code).where(code.is_not(None), core.batch.c.name != ignored_batch).group_by(code)
    found: str | None = db.scalar(query.order_by(sa.func.count().desc(), code).limit(1))
    return found


def put(db: sa.Connection, code: str, name: str, request: Request) -> str:
    """Store an awardee, and return "created", "updated" or "unchanged". A code's case is ignored."""
    same = sa.func.lower(core.awardee.c.org_code) == code.lower()
    stored = db.scalar(sa.select(core.awardee.c.name).where(same))
    if stored == name:
        return "unchanged"
    if stored is None:
        db.execute(core.awardee.insert().values(org_code=code, name=name, created=now()))
    else:
        db.execute(core.awardee.update().where(same).values(name=name))
    kind = "created" if stored is None else "updated"
    values = {"code": code.lower(), "kind": kind, "name": name, "created": now()}
    db.execute(awardee_change.insert().values(**values, **request.columns))
    return kind


def history(db: sa.Connection) -> list[tuple[Change, dict[str, str]]]:
    """List each change that we made to an awardee, with its code and the name that it was given."""
    rows = db.execute(awardee_change.select().order_by(awardee_change.c.id))
    return [(Change.of(row), {"code": row.code, "name": row.name}) for row in rows]
