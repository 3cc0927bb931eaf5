"""What the catalogue holds of titles and pages that is worth searching for."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from ndnp.marc import mapping, marcxml
from ndnp.problems import IngestError
from resources.catalog import bulk
from resources.catalog.tables import core

_MAY_HAVE_OTHER_NAMES = re.compile("""=["'](?:880|n|p)["']""")
_PLACES = core.place_titles.join(core.place)
_LISTS: dict[str, tuple[sa.FromClause, sa.Column[Any], sa.Column[Any]]] = {
    "language": (
        core.language_titles.join(core.language),
        core.language_titles.c.title_id,
        core.language.c.name,
    ),
    "subject": (
        core.subject_titles.join(core.subject),
        core.subject_titles.c.title_id,
        core.subject.c.heading,
    ),
    "essay": (core.essay_titles.join(core.essay), core.essay_titles.c.title_id, core.essay.c.html),
    "place": (_PLACES, core.place_titles.c.title_id, core.place.c.name),
    "city": (_PLACES, core.place_titles.c.title_id, core.place.c.city),
    "county": (_PLACES, core.place_titles.c.title_id, core.place.c.county),
    "state": (_PLACES, core.place_titles.c.title_id, core.place.c.state),
    "alt_title": (core.alt_title, core.alt_title.c.title_id, core.alt_title.c.name),
    "note": (core.note, core.note.c.title_id, core.note.c.text),
    "url": (core.url, core.url.c.title_id, core.url.c.value),
    "holding_type": (core.holding, core.holding.c.title_id, core.holding.c.type),
}


@dataclass(frozen=True)
class TitleFacts:
    columns: Mapping[str, Any]
    """Its row, and its country's name as `country`."""
    lists: Mapping[str, list[str]]
    other_names: list[str]
    """The names in its record that no column holds."""


@dataclass(frozen=True)
class PageLabels:
    number: str
    section: str
    edition: str


def titles(db: sa.Connection, lccns: Iterable[str]) -> dict[str, TitleFacts]:
    query = sa.select(core.title, core.country.c.name.label("country")).select_from(
        core.title.join(core.country)
    )
    rows = {row.lccn: row._mapping for row in bulk.select(db, query, core.title.c.lccn, set(lccns))}
    lists: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for name, (source, title, value) in _LISTS.items():
        for lccn, text in sorted(
            bulk.select(db, sa.select(title, value).select_from(source).where(value != ""), title, rows)
        ):
            lists[lccn].setdefault(name, []).append(text)
    names = _other_names(db, rows)
    return {lccn: TitleFacts(row, lists[lccn], names.get(lccn, [])) for lccn, row in rows.items()}


def _other_names(db: sa.Connection, lccns: Iterable[str]) -> dict[str, list[str]]:
    marc = core.marc.c
    found = {}
    for lccn, xml in bulk.select(db, sa.select(marc.title_id, marc.xml), marc.title_id, lccns):
        # Parsing every record would double the cost of indexing titles.
        if xml and _MAY_HAVE_OTHER_NAMES.search(xml):
            with suppress(IngestError):
                found[lccn] = mapping.other_names(marcxml.from_xml(xml))
    return found


def lccns(db: sa.Connection) -> list[str]:
    return sorted(db.scalars(sa.select(core.title.c.lccn)))


def lccns_with_issues(db: sa.Connection, among: Iterable[str]) -> list[str]:
    query = sa.select(core.issue.c.title_id).distinct()
    return sorted(lccn for (lccn,) in bulk.select(db, query, core.issue.c.title_id, among))


def page_labels(db: sa.Connection, page_rows: Iterable[int]) -> dict[int, PageLabels]:
    page = core.page.c
    query = sa.select(page.id, page.number, page.section_label, core.issue.c.edition_label).select_from(
        core.page.join(core.issue)
    )
    return {row: PageLabels(*labels) for row, *labels in bulk.select(db, query, page.id, page_rows)}
