"""How far a resumable piece of work has come, by name."""

from typing import Any

import sqlalchemy as sa

from resources.catalog.tables.ledger import checkpoint


def get(db: sa.Connection, name: str) -> Any:
    return db.scalar(sa.select(checkpoint.c.value).where(checkpoint.c.name == name))


def put(db: sa.Connection, name: str, value: Any) -> None:
    clear(db, name)
    db.execute(checkpoint.insert().values(name=name, value=value))


def clear(db: sa.Connection, name: str) -> None:
    db.execute(checkpoint.delete().where(checkpoint.c.name == name))
