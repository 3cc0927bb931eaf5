"""Statements over many rows, in pieces that every database accepts."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import sqlalchemy as sa

from resources.chunks import chunks

Row = dict[str, Any]


def insert(db: sa.Connection, table: sa.Table, rows: Iterable[Mapping[str, Any]]) -> None:
    """Insert rows in chunks. PyMySQL cuts each again into statements of 1 MB, which MariaDB accepts."""
    for chunk in chunks(rows):
        db.execute(table.insert(), chunk)


def delete(db: sa.Connection, column: sa.Column[Any], values: Iterable[Any], *where: Any) -> None:
    for chunk in chunks(values):
        db.execute(column.table.delete().where(column.in_(chunk), *where))


def select(
    db: sa.Connection, query: Any, column: sa.ColumnElement[Any], values: Iterable[Any]
) -> Iterator[Any]:
    """The rows of a query for which the column has one of the values."""
    for chunk in chunks(values):
        yield from db.execute(query.where(column.in_(chunk))).all()
