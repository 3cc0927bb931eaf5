"""How far a resumable piece of work has come, by name."""

from typing import Any

import orjson
import sqlalchemy as sa

from resources.catalog.tables.ledger import checkpoint


def get(db: sa.Connection, name: str) -> Any:
    text = db.scalar(sa.select(checkpoint.c.value).where(checkpoint.c.name == name))
    return None if text is None else orjson.loads(text)


def every(db: sa.Connection, prefix: str) -> list[Any]:
    """Return the values whose names begin with `prefix`."""
    query = sa.select(checkpoint.c.value).where(checkpoint.c.name.startswith(prefix, autoescape=True))
    return list(map(orjson.loads, db.scalars(query)))


def put(db: sa.Connection, name: str, value: Any) -> None:
    clear(db, name)
    db.execute(checkpoint.insert().values(name=name, value=orjson.dumps(value).decode()))


def clear(db: sa.Connection, name: str) -> None:
    db.execute(checkpoint.delete().where(checkpoint.c.name == name))
