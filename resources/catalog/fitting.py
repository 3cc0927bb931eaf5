"""Making values fit their columns: the same widths on every database, and a site's character sets."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

from ndnp.letters import normalized
from ndnp.problems import Problem, error, warning
from resources.catalog.bulk import Row

LONGEST_TEXT = 1_500_000
"""Characters in a text column: escaped, at four bytes each, a row still fits a 16 MB packet."""

_BEYOND_THREE_BYTES = re.compile("[\U00010000-\U0010ffff]")


def collation_key(text: str) -> str:
    """Return a key that ignores case, accents and trailing blanks, as MariaDB's keys do."""
    if text.isascii():
        return text.rstrip(" ").lower()
    letters = normalized("NFD", text.rstrip(" ").lower().replace("ß", "s"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


class Fitter:
    """Fits rows, and gathers in `problems` what that cost. After an error, do not write the row."""

    def __init__(self, db: sa.Connection) -> None:
        self.problems: list[Problem] = []
        if "narrow_columns" not in db.info:
            db.info["narrow_columns"] = _narrow_columns(db)
        self._charsets: dict[tuple[str, str], str] = db.info["narrow_columns"]

    def row(self, table: sa.Table, values: Mapping[str, Any], file: object) -> Row:
        return {
            name: self.text(table.c[name], value, file) if isinstance(value, str) else value
            for name, value in values.items()
        }

    def text(self, column: sa.Column[Any], value: str, file: object) -> str:
        width = getattr(column.type, "length", None) or LONGEST_TEXT
        charset = self._charsets.get((column.table.name, column.name))
        if len(value) <= width and charset is None:
            return value
        exact = column.info["exact"]
        report = error if exact else warning
        if len(value) > width:
            cause = f"{value[:40]!r}… has {len(value)} characters, and {column} holds {width}"
            if exact:
                remedy = "Shorten it, and load again."
            else:
                remedy = "It was cut to fit. Shorten it to choose what is kept."
            self.problems.append(report("too-long", cause, remedy, file))
            value = value[:width]
        if charset is not None and (storable := _storable(value, charset)) != value:
            lost = next(old for old, new in zip(value, storable, strict=True) if old != new)
            cause = f"{column} is {charset} and cannot hold U+{ord(lost):04X}"
            if not exact:
                cause += "; it was replaced"
            self.problems.append(report("unstorable-character", cause, _widening(column), file))
            value = storable
        return value


def _widening(column: sa.Column[Any]) -> str:
    """Say how to widen one column. MariaDB cannot convert a whole table with a string in a foreign key."""
    if column.primary_key or column.foreign_keys:
        return "Change the value: a key's character set cannot be widened by itself."
    width = getattr(column.type, "length", None)
    kind = f"varchar({width})" if width else "longtext"
    is_ocr = column.table.name == "core_languagetext"
    again = "run `oni-ingest rebuild BATCH --text`" if is_ocr else "load it again"
    return (
        f"To keep such characters, run ALTER TABLE {column.table.name} MODIFY `{column.name}` {kind} "
        f"CHARACTER SET utf8mb4 {'NULL' if column.nullable else 'NOT NULL'}; then {again}. "
        "Open ONI 1.1.1 will still show them to readers as question marks."
    )


def _storable(text: str, charset: str) -> str:
    if text.isascii():
        return text
    if charset.startswith("utf8"):
        return _BEYOND_THREE_BYTES.sub("\ufffd", text)
    codec = "cp1252" if charset == "latin1" else "ascii"
    return text.encode(codec, "replace").decode(codec)


def _narrow_columns(db: sa.Connection) -> dict[tuple[str, str], str]:
    if db.dialect.name != "mysql":
        return {}
    query = sa.text(
        "SELECT table_name, column_name, character_set_name FROM information_schema.columns"
        " WHERE table_schema = DATABASE() AND character_set_name NOT IN ('utf8mb4', 'utf16', 'utf32')"
    )
    return {(table, column): charset for table, column, charset in db.execute(query)}
