"""Statements over many rows, in pieces that every database accepts."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, TypeVar

import sqlalchemy as sa

T = TypeVar("T")

Row = dict[str, Any]


def chunks(items: Iterable[T], size: int = 500) -> Iterator[list[T]]:
    remaining = iter(items)
    while chunk := list(islice(remaining, size)):
        yield chunk


def insert(db: sa.Connection, table: sa.Table, rows: Iterable[Mapping[str, Any]]) -> None:
    """PyMySQL cuts each chunk again into statements of 1 MB, well under MariaDB's packet."""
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
