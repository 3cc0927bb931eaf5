"""Our note of each live page's ALTO file: what it was when it was loaded, and what it contained."""

from collections.abc import Iterable, Mapping

import sqlalchemy as sa
from pydantic import TypeAdapter

from ndnp.printed_dates import Printed
from resources.catalog import bulk
from resources.catalog.ledger.formats import Reading
from resources.catalog.tables.ledger import page

DATES = TypeAdapter(tuple[Printed, ...])


def put(db: sa.Connection, batch: str, by_page_row: Mapping[int, Reading]) -> None:
    forget(db, by_page_row)
    rows = (
        {
            "page_row": row,
            "batch_name": batch,
            "digest": reading.digest,
            "stamp": reading.stamp,
            "words": reading.words,
            "confidence": reading.confidence,
            "score": reading.score,
            "has_coordinates": reading.has_coordinates,
            "dates": DATES.dump_python(reading.dates, mode="json"),
        }
        for row, reading in by_page_row.items()
    )
    bulk.insert(db, page, rows)


def forget(db: sa.Connection, page_rows: Iterable[int]) -> None:
    bulk.delete(db, page.c.page_row, page_rows)


def with_words(db: sa.Connection, page_rows: Iterable[int]) -> set[int]:
    query = sa.select(page.c.page_row).where(page.c.words > 0)
    return {row for (row,) in bulk.select(db, query, page.c.page_row, page_rows)}
