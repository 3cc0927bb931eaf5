"""A batch's own rows: the batch, its reels and its OCR dump."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from resources.catalog import bulk
from resources.catalog.site import codes
from resources.catalog.tables import core
from resources.catalog.tables.base import now
from resources.chunks import chunks


@dataclass(frozen=True)
class Size:
    issues: int = 0
    pages: int = 0


def create(db: sa.Connection, name: str, manifest_filename: str, awardee: str | None) -> None:
    codes.ensure_awardees(db, [awardee] if awardee else [])
    values = {
        "name": name,
        "created": now(),
        "validated_batch_file": manifest_filename,
        "awardee_id": awardee,
    }
    db.execute(core.batch.insert().values(values))


def set_manifest(db: sa.Connection, name: str, manifest_filename: str) -> None:
    db.execute(
        core.batch.update().where(core.batch.c.name == name).values(validated_batch_file=manifest_filename)
    )


def created(db: sa.Connection) -> dict[str, datetime]:
    return {row.name: row.created for row in db.execute(sa.select(core.batch.c.name, core.batch.c.created))}


def exists(db: sa.Connection, name: str) -> bool:
    return name in db.scalars(sa.select(core.batch.c.name).where(core.batch.c.name == name)).all()


def sizes(db: sa.Connection, name: str | None = None) -> dict[str, Size]:
    counts = sa.func.count(core.issue.c.id.distinct()), sa.func.count(core.page.c.id)
    query = (
        sa.select(core.issue.c.batch_id, *counts)
        .select_from(core.issue.outerjoin(core.page))
        .group_by(core.issue.c.batch_id)
    )
    rows = db.execute(query if name is None else query.where(core.issue.c.batch_id == name))
    return {batch: Size(issues, pages) for batch, issues, pages in rows}


def unindexed_pages(db: sa.Connection, name: str) -> int:
    """Count a batch's pages whose text is not yet in the search index."""
    query = sa.select(sa.func.count()).select_from(core.issue.join(core.page).join(core.ocr))
    return db.scalar(query.where(core.issue.c.batch_id == name, ~core.page.c.indexed)) or 0


def delete(db: sa.Connection, name: str) -> None:
    """Delete a batch whose issues have gone already."""
    forget_dump(db, name)
    db.execute(core.reel.delete().where(core.reel.c.batch_id == name))
    db.execute(core.batch.delete().where(core.batch.c.name == name))


def listed_reels(db: sa.Connection, name: str) -> set[str]:
    query = sa.select(core.reel.c.number).where(core.reel.c.batch_id == name, ~core.reel.c.implicit)
    return set(db.scalars(query))


def reel_rows(db: sa.Connection, name: str, numbers: Iterable[str]) -> dict[str, int]:
    """Return each reel's row. A reel that the batch lacks is added as implicit."""
    query = sa.select(core.reel.c.number, core.reel.c.id).where(core.reel.c.batch_id == name)
    missing = sorted(set(numbers) - set(db.scalars(query)))
    rows = ({"number": number, "created": now(), "implicit": True, "batch_id": name} for number in missing)
    bulk.insert(db, core.reel, rows)
    return {reel.number: reel.id for reel in db.execute(query)}


def list_reels(db: sa.Connection, name: str, numbers: Collection[str]) -> None:
    """Make these the reels that the manifest lists. Any other stays only while a page names it."""
    listed = [row for number, row in reel_rows(db, name, numbers).items() if number in numbers]
    db.execute(core.reel.update().where(core.reel.c.batch_id == name).values(implicit=True))
    for chunk in chunks(listed):
        db.execute(core.reel.update().where(core.reel.c.id.in_(chunk)).values(implicit=False))
    prune_reels(db, name)


def prune_reels(db: sa.Connection, name: str) -> None:
    used = sa.exists().where(core.page.c.reel_id == core.reel.c.id)
    db.execute(core.reel.delete().where(core.reel.c.batch_id == name, core.reel.c.implicit, ~used))


def record_dump(db: sa.Connection, name: str, sha1: str, size: int) -> None:
    forget_dump(db, name)
    db.execute(core.ocr_dump.insert().values(batch_id=name, created=now(), sha1=sha1, size=size))


def has_dump(db: sa.Connection, name: str) -> bool:
    return db.scalar(sa.select(core.ocr_dump.c.id).where(core.ocr_dump.c.batch_id == name)) is not None


def listed_dump(db: sa.Connection, name: str) -> tuple[str, int] | None:
    """The SHA-1 and size that the site gives for a batch's dump."""
    row = db.execute(core.ocr_dump.select().where(core.ocr_dump.c.batch_id == name)).first()
    return (row.sha1, row.size) if row else None


def forget_dump(db: sa.Connection, name: str) -> None:
    db.execute(core.ocr_dump.delete().where(core.ocr_dump.c.batch_id == name))
