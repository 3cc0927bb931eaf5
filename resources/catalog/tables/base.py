"""The column types and naming that all tables share."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import mysql

metadata = sa.MetaData()

LongText = sa.Text().with_variant(mysql.LONGTEXT(), "mysql")
Moment = sa.DateTime().with_variant(mysql.DATETIME(fsp=6), "mysql")


def now() -> datetime:
    """Return the time in UTC without a zone, which is how Open ONI stores times."""
    return datetime.now(UTC).replace(tzinfo=None)


def column(name: str, *parts: Any, null: bool = False, exact: bool = False, **options: Any) -> sa.Column[Any]:
    """A column that is NOT NULL unless told. An `exact` value, a key or a filename, is never shortened."""
    return sa.Column(name, *parts, nullable=null, info={"exact": exact}, **options)


def key(name: str, width: int) -> sa.Column[Any]:
    return column(name, sa.String(width), primary_key=True, exact=True)


def serial() -> sa.Column[Any]:
    return column("id", sa.Integer, primary_key=True)


def ingest_table(name: str, *parts: Any) -> sa.Table:
    """Declare a table of our own.

    It has no foreign key into `core_*`, so Open ONI can always delete there.
    On MariaDB it compares strings exactly, as the other databases do. A join on strings between it
    and a `core_*` table can therefore use no index: join on integers, or in Python.
    """
    return sa.Table(
        f"ingest_{name}",
        metadata,
        *parts,
        mysql_charset="utf8mb4",
        mysql_collate="utf8mb4_bin",
        # A server's defaults may be an engine that cannot roll back, or a format too small for our keys.
        mysql_engine="InnoDB",
        mysql_row_format="DYNAMIC",
    )
