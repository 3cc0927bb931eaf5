"""Pages' text. A site sees none that is not attached to a page, so it can be written ahead of its page."""

from collections.abc import Iterable, Mapping, Sequence

import sqlalchemy as sa
from sqlalchemy.dialects import mysql

from resources.catalog import bulk
from resources.catalog.fitting import Fitter
from resources.catalog.site import codes
from resources.catalog.tables import core
from resources.catalog.tables.base import now
from resources.chunks import chunks


def fitted(fitter: Fitter, texts: Mapping[str, str], file: object) -> dict[str, str]:
    return {code: fitter.text(core.language_text.c.text, text, file) for code, text in texts.items()}


def insert_detached(db: sa.Connection, pages: Sequence[Mapping[str, str]]) -> list[int]:
    """Insert each page's text, which is given by language, and return the row of each."""
    codes.ensure_languages(db, {code for texts in pages for code in texts})
    ids = _new_rows(db, len(pages))
    values = [
        {"ocr_id": row, "language_id": code, "text": text}
        for row, texts in zip(ids, pages, strict=True)
        for code, text in texts.items()
    ]
    if values and db.dialect.name == "mysql":
        # PyMySQL escapes text a character at a time, which would take longer than all the rest.
        text = sa.cast(sa.func.unhex(sa.bindparam("digits")), mysql.CHAR(charset="utf8mb4"))
        db.execute(core.language_text.insert().values(text=text), list(map(_in_hex, values)))
    else:
        bulk.insert(db, core.language_text, values)
    return ids


def _new_rows(db: sa.Connection, count: int) -> list[int]:
    rows = [{"created": now()}] * count
    if rows and db.dialect.insert_executemany_returning:
        return sorted(db.scalars(core.ocr.insert().returning(core.ocr.c.id), rows))
    keys = (db.execute(core.ocr.insert(), row).inserted_primary_key for row in rows)
    return [key[0] for key in keys if key]


def _in_hex(row: bulk.Row) -> bulk.Row:
    return {"ocr_id": row["ocr_id"], "language_id": row["language_id"], "digits": row["text"].encode().hex()}


def attach(db: sa.Connection, page_rows: Mapping[int, int]) -> int:
    """Attach each text's row to its page's row, and return how many of the texts were there."""
    attached = 0
    for chunk in chunks(page_rows.items(), 200):
        # One statement for many rows: the drivers would send an UPDATE for each.
        page = " ".join(f"WHEN {text:d} THEN {row:d}" for text, row in chunk)
        update = core.ocr.update().where(core.ocr.c.id.in_(dict(chunk)), core.ocr.c.page_id.is_(None))
        attached += db.execute(update.values(page_id=sa.literal_column(f"CASE id {page} END"))).rowcount
    return attached


def detach(db: sa.Connection, rows: Iterable[int | None]) -> None:
    for chunk in chunks(row for row in rows if row is not None):
        db.execute(core.ocr.update().where(core.ocr.c.id.in_(chunk)).values(page_id=None))


def delete_detached(db: sa.Connection, rows: Iterable[int | None]) -> None:
    query = sa.select(core.ocr.c.id).where(core.ocr.c.page_id.is_(None))
    detached = [row for (row,) in bulk.select(db, query, core.ocr.c.id, filter(None, rows))]
    bulk.delete(db, core.language_text.c.ocr_id, detached)
    bulk.delete(db, core.ocr.c.id, detached)


def texts(db: sa.Connection, rows: Iterable[int | None]) -> dict[int | None, list[tuple[str | None, str]]]:
    """Return each row's languages and their text, in the order that they were stored."""
    stored = core.language_text.c
    query = sa.select(stored.id, stored.ocr_id, stored.language_id, stored.text)
    found: dict[int | None, list[tuple[str | None, str]]] = {}
    for _, row, language, text in sorted(bulk.select(db, query, stored.ocr_id, filter(None, rows))):
        found.setdefault(row, []).append((language, text or ""))
    return found


def filled(db: sa.Connection, rows: Iterable[int | None]) -> set[int]:
    """Return the rows that have text in some language, without reading the text."""
    column = core.language_text.c.ocr_id
    return {row for (row,) in bulk.select(db, sa.select(column).distinct(), column, filter(None, rows))}


def set_indexed(db: sa.Connection, page_rows: Iterable[int], indexed: bool) -> None:
    for chunk in chunks(page_rows):
        db.execute(core.page.update().where(core.page.c.id.in_(chunk)).values(indexed=indexed))


def image_sizes(db: sa.Connection, page_rows: Iterable[int]) -> dict[int, tuple[int, int]]:
    """Return the width and length of each page's image, where they are known."""
    page = core.page.c
    rows = bulk.select(db, sa.select(page.id, page.jp2_width, page.jp2_length), page.id, page_rows)
    return {row: (width, length) for row, width, length in rows if width and length}
