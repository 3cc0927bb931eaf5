"""Choosing and reading titles for an export, and remembering what a series of exports has sent."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date

import sqlalchemy as sa

from resources.catalog import bulk
from resources.catalog.tables import core
from resources.catalog.tables.exports import sent


def choose(
    db: sa.Connection,
    *,
    state: str | None = None,
    language: str | None = None,
    batch: str | None = None,
    with_issues: bool = False,
) -> set[str]:
    """The LCCNs of the titles that pass every filter."""
    place, spoken, issue = core.place_titles.c, core.language_titles.c, core.issue.c
    filters = []
    if state:
        filters.append(sa.select(place.title_id).join(core.place).where(_same(core.place.c.state, state)))
    if language:
        named = _same(core.language.c.code, language) | _same(core.language.c.name, language)
        filters.append(sa.select(spoken.title_id).join(core.language).where(named))
    if batch:
        filters.append(sa.select(issue.title_id).where(issue.batch_id == batch))
    if with_issues:
        filters.append(sa.select(issue.title_id))
    lccn = core.title.c.lccn
    return set(db.scalars(sa.select(lccn).where(*map(lccn.in_, filters))))


def records(db: sa.Connection, lccns: Iterable[str]) -> dict[str, str | None]:
    """The MARC XML of those titles that are still there, or None for one that has no record."""
    query = sa.select(core.title.c.lccn, core.marc.c.xml).outerjoin(core.marc)
    return dict(bulk.select(db, query, core.title.c.lccn, lccns))


def issue_dates(db: sa.Connection, lccns: Iterable[str]) -> dict[str, list[date]]:
    """The date of each digitised issue, in order. One that has no pages was not digitised."""
    issue = core.issue.c
    query = sa.select(issue.title_id, issue.date_issued, issue.edition).distinct().order_by(issue.date_issued)
    dates = defaultdict(list)
    for lccn, day, _ in bulk.select(
        db, query.where(sa.exists().where(core.page.c.issue_id == issue.id)), issue.title_id, lccns
    ):
        dates[lccn].append(day)
    return dates


def digests(db: sa.Connection, series: str) -> dict[str, str]:
    rows = db.execute(sa.select(sent.c.lccn, sent.c.digest).where(sent.c.series == series))
    return {row.lccn: row.digest for row in rows}


def stubs(db: sa.Connection, series: str, lccns: Iterable[str]) -> list[str]:
    query = sa.select(sent.c.stub).where(sent.c.series == series).order_by(sent.c.lccn)
    return [stub for (stub,) in bulk.select(db, query, sent.c.lccn, lccns)]


def remember(
    db: sa.Connection, series: str, written: Mapping[str, tuple[str, str]], gone: Iterable[str]
) -> None:
    """Record what an export wrote. `written` has each title's digest and stub."""
    bulk.delete(db, sent.c.lccn, [*written, *gone], sent.c.series == series)
    rows = (
        {"series": series, "lccn": lccn, "digest": digest, "stub": stub}
        for lccn, (digest, stub) in written.items()
    )
    bulk.insert(db, sent, rows)


def _same(column: sa.Column[str], text: str) -> sa.ColumnElement[bool]:
    return sa.func.lower(column) == sa.func.lower(text)
