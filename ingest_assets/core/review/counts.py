"""Counts of what is online, by title, awardee and period of loading, as a grant's report asks for them."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date
from typing import Any

import sqlalchemy as sa

from resources.catalog.site import browse

COLUMNS = (
    "period",
    "awardee_code",
    "awardee",
    "lccn",
    "title",
    "batches",
    "issues",
    "pages",
    "first_date",
    "last_date",
)
PERIODS: dict[str, Callable[[date], str]] = {
    "month": lambda day: f"{day:%Y-%m}",
    "quarter": lambda day: f"{day.year} Q{(day.month + 2) // 3}",
    "year": lambda day: str(day.year),
    "all": lambda day: "all",
}


def counts(db: sa.Connection, period: str, since: date, until: date) -> list[dict[str, Any]]:
    """An issue counts from the day on which its batch went online, so a later repair does not move it."""
    groups = defaultdict(list)
    for held in browse.holdings(db):
        if since <= (day := held.loaded.date()) <= until:
            key = PERIODS[period](day), held.awardee_code, held.awardee, held.title.lccn, held.title.name
            groups[key].append(held.title)
    return [
        dict(zip(COLUMNS, key, strict=False))
        | {
            "batches": len(parts),
            "issues": sum(part.issues for part in parts),
            "pages": sum(part.pages for part in parts),
            "first_date": min(part.first_date for part in parts),
            "last_date": max(part.last_date for part in parts),
        }
        for key, parts in sorted(groups.items())
    ]
