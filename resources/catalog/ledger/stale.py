"""What has yet to follow the catalogue: pages' documents and coordinates, and text that no page has.

Each is marked in the transaction that changes its rows, so neither a kill nor an outage can lose it.
"""

from collections.abc import Collection, Iterable

import sqlalchemy as sa

from ndnp.ids import IssueId, PageId, parse_page_id
from resources.catalog import bulk
from resources.catalog.site import ocr
from resources.catalog.tables.ledger import stale_page, stale_text


def mark(db: sa.Connection, batch: str, pages: Iterable[PageId], *, coordinates: bool) -> None:
    """A page's newest mark says which batch answers for it, and whether its coordinates are stale too."""
    ids = sorted(set(map(str, pages)))
    bulk.delete(db, stale_page.c.page_id, ids)
    rows = ({"page_id": page, "batch_name": batch, "coordinates": coordinates} for page in ids)
    bulk.insert(db, stale_page, rows)


def pages(db: sa.Connection, batch: str, *, coordinates_only: bool = False) -> list[PageId]:
    query = sa.select(stale_page.c.page_id).where(stale_page.c.batch_name == batch)
    return sorted(
        map(parse_page_id, db.scalars(query.where(stale_page.c.coordinates) if coordinates_only else query))
    )


def issues(db: sa.Connection) -> set[IssueId]:
    return {parse_page_id(page).issue for page in db.scalars(sa.select(stale_page.c.page_id))}


def batches(db: sa.Connection) -> set[str]:
    return set(db.scalars(sa.select(stale_page.c.batch_name).distinct()))


def batches_removing(db: sa.Connection, issues: Collection[IssueId]) -> set[str]:
    """Return the batches that may yet remove the coordinates of these issues' pages."""
    rows = db.execute(
        sa.select(stale_page.c.page_id, stale_page.c.batch_name).where(stale_page.c.coordinates)
    )
    return {batch for page, batch in rows if parse_page_id(page).issue in issues}


def clear(db: sa.Connection, batch: str) -> None:
    db.execute(stale_page.delete().where(stale_page.c.batch_name == batch))


def mark_text(db: sa.Connection, batch: str, rows: Iterable[int | None]) -> None:
    """Mark text to be deleted later. It is most of a batch, and the site's rows are locked now."""
    bulk.insert(db, stale_text, ({"text_row": row, "batch_name": batch} for row in rows if row is not None))


def delete_text(db: sa.Connection, batch: str, most: int = 500) -> bool:
    """Delete some of the marked text, and tell whether there may be more."""
    query = sa.select(stale_text.c.text_row).where(stale_text.c.batch_name == batch).limit(most)
    rows = list(db.scalars(query))
    ocr.delete_detached(db, rows)
    bulk.delete(db, stale_text.c.text_row, rows)
    return len(rows) == most
