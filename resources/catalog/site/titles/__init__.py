"""Titles in the catalogue. Here they are looked up: by any of their LCCNs, and what is stored for them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from ndnp.ids import title_id
from ndnp.marc.identifiers import Kind
from ndnp.marc.years import Year, between
from resources.catalog import bulk
from resources.catalog.tables import core, ledger
from resources.catalog.tables.titles import identifier

LOCK = "the titles"
"""Taken by whoever writes titles, places or subjects, from before the transaction until after it."""


@dataclass(frozen=True, slots=True)
class Stored:
    version: datetime
    marc: str | None
    has_issues: bool


def current_lccns(db: sa.Connection, lccns: Iterable[str]) -> dict[str, str]:
    """Map each LCCN to its own title, or else to the one title that lists it as cancelled, if any."""
    wanted = set(lccns)
    found = {lccn: lccn for lccn in _present(db, wanted)}
    listed = successors(db, wanted - found.keys())
    return found | {cancelled: titles[0] for cancelled, titles in listed.items() if len(titles) == 1}


def successors(db: sa.Connection, lccns: Iterable[str]) -> dict[str, list[str]]:
    """The titles that list each LCCN as cancelled."""
    cancelled = identifier.c.kind == Kind.CANCELLED_LCCN.value
    query = sa.select(identifier.c.value, identifier.c.lccn).where(cancelled).order_by(identifier.c.lccn)
    claims = list(bulk.select(db, query, identifier.c.value, lccns))
    # Open ONI may have deleted a title, and left our rows.
    alive = _present(db, {lccn for _, lccn in claims})
    found: dict[str, list[str]] = {}
    for old, lccn in claims:
        if lccn in alive:
            found.setdefault(old, []).append(lccn)
    return found


def _present(db: sa.Connection, lccns: set[str]) -> set[str]:
    key = core.title.c.lccn
    return {lccn.lower() for (lccn,) in bulk.select(db, sa.select(key), key, lccns)}


def stored(db: sa.Connection, lccns: Iterable[str]) -> dict[str, Stored]:
    """Return what is stored for titles. `has_issues` is counted afresh, since a site's flag can be stale."""
    title = core.title.c
    has_issues = sa.exists().where(core.issue.c.title_id == title.lccn)
    query = sa.select(title.lccn, title.version, core.marc.c.xml, has_issues).outerjoin(core.marc)
    return {
        lccn.lower(): Stored(version.replace(tzinfo=None), marc, bool(issues))
        for lccn, version, marc, issues in bulk.select(db, query, title.lccn, lccns)
    }


def languages(db: sa.Connection, lccns: Iterable[str]) -> dict[str, list[str]]:
    """Return the MARC codes of each title's languages, if it has any."""
    spoken = core.language_titles.c
    found: dict[str, list[str]] = {}
    for lccn, code in bulk.select(db, sa.select(spoken.title_id, spoken.language_id), spoken.title_id, lccns):
        found.setdefault(lccn.lower(), []).append(code)
    return found


def years(db: sa.Connection, lccns: Iterable[str]) -> dict[str, Year]:
    """Return the years in which each title may have been published."""
    title = core.title.c
    rows = bulk.select(db, sa.select(title.lccn, title.start_year, title.end_year), title.lccn, lccns)
    return {lccn.lower(): between(start, end).span for lccn, start, end in rows}


def names(db: sa.Connection) -> list[tuple[str, str, str]]:
    """List every title's LCCN, its name, and its name without an article."""
    title = core.title.c
    rows = db.execute(sa.select(title.lccn, title.name, title.name_normal))
    return [(lccn.lower(), name, normal) for lccn, name, normal in rows]


def awaits_issues(db: sa.Connection, lccn: str) -> bool:
    """Whether a load is bringing issues of this title."""
    issue = ledger.pending_issue.c.issue_id
    return db.scalar(sa.select(issue).where(issue.startswith(title_id(lccn))).limit(1)) is not None
