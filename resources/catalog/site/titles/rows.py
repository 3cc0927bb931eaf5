"""Writing and deleting titles' rows, many at a time. The caller has the titles' lock."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from ndnp.marc.identifiers import Identifier, Kind, identifiers
from ndnp.marc.marcxml import from_xml
from ndnp.marc.title import Title
from ndnp.problems import IngestError, Problem, warning
from resources.catalog import bulk
from resources.catalog.bulk import Row
from resources.catalog.fitting import Fitter, collation_key
from resources.catalog.ledger.requests import Request
from resources.catalog.site import codes
from resources.catalog.site.titles import changes, stored
from resources.catalog.tables import core
from resources.catalog.tables.base import now
from resources.catalog.tables.titles import identifier

_COLUMNS = (
    *("lccn", "lccn_orig", "name", "name_normal", "edition", "place_of_publication", "publisher"),
    *("frequency", "frequency_date", "medium", "oclc", "issn", "uri", "start_year", "end_year"),
)


@dataclass(frozen=True, slots=True)
class TitleRows:
    """A title's rows. `parts` are by table, and do not yet name their title."""

    title: Title
    row: Row
    parts: dict[sa.Table, list[Row]]
    places: list[Row]
    subjects: list[Row]


def fit(fitter: Fitter, title: Title, marc: str, version: datetime) -> TitleRows:
    def rows(table: sa.Table, parts: Iterable[NamedTuple]) -> list[Row]:
        fitted = (fitter.row(table, part._asdict(), None) for part in parts)
        # Shortening can make two the same.
        return list({tuple(row.values()): row for row in fitted}.values())

    own: dict[sa.Table, Iterable[NamedTuple]] = {
        core.alt_title: title.alt_titles,
        core.note: title.notes,
        core.url: title.urls,
        core.publication_date: title.publication_dates,
        core.preceding_link: title.preceding,
        core.succeeding_link: title.succeeding,
        core.related_link: title.related,
    }
    row = fitter.row(core.title, {name: getattr(title, name) for name in _COLUMNS}, None)
    return TitleRows(
        title,
        row | {"country_id": title.country, "version": version},
        {table: rows(table, parts) for table, parts in own.items()}
        | {
            core.marc: [{"xml": marc}],
            core.language_titles: [{"language_id": one} for one in title.languages],
        },
        rows(core.place, title.places),
        rows(core.subject, title.subjects),
    )


@dataclass
class SharedRows:
    """Places and subjects, which titles share. On every database they are told apart as MariaDB would.

    It remembers both tables from one chunk to the next, as a site has no index to look a subject up by.
    A transaction can be rolled back, so give each a `copy`, and keep that if it commits.
    """

    _places: dict[str, str] = field(default_factory=dict)
    _place_count: int = 0
    _subjects: dict[tuple[str, str], int] = field(default_factory=dict)
    _last_subject: int = 0

    def copy(self) -> "SharedRows":
        return SharedRows(self._places.copy(), self._place_count, self._subjects.copy(), self._last_subject)

    def link(self, db: sa.Connection, titles: Sequence[TitleRows]) -> None:
        self._link_places(db, [(one.title.lccn, row) for one in titles for row in one.places])
        self._link_subjects(db, [(one.title.lccn, row) for one in titles for row in one.subjects])

    def _link_places(self, db: sa.Connection, wanted: list[tuple[str, Row]]) -> None:
        if self._count_places(db) != self._place_count:
            self._places = {collation_key(name): name for name in db.scalars(sa.select(core.place.c.name))}
        new, links = [], {}
        for lccn, row in wanted:
            if (key := collation_key(row["name"])) not in self._places:
                self._places[key] = row["name"]
                new.append(row)
            links[lccn, key] = {"title_id": lccn, "place_id": self._places[key]}
        # A site's collation may take yet more names for the same than we do.
        for table, rows in ((core.place, new), (core.place_titles, list(links.values()))):
            if rows:
                db.execute(table.insert().prefix_with("IGNORE", dialect="mysql"), rows)
        self._place_count = self._count_places(db)

    @staticmethod
    def _count_places(db: sa.Connection) -> int:
        return db.scalar(sa.select(sa.func.count()).select_from(core.place)) or 0

    def _link_subjects(self, db: sa.Connection, wanted: list[tuple[str, Row]]) -> None:
        keyed = [(lccn, (collation_key(row["heading"]), row["type"]), row) for lccn, row in wanted]
        self._read_subjects(db)
        new: dict[tuple[str, str], Row] = {}
        for _, key, row in keyed:
            if key not in self._subjects:
                new.setdefault(key, row)
        bulk.insert(db, core.subject, new.values())
        self._read_subjects(db)
        links = dict.fromkeys((lccn, self._subjects[key]) for lccn, key, _ in keyed)
        bulk.insert(db, core.subject_titles, ({"title_id": lccn, "subject_id": row} for lccn, row in links))

    def _read_subjects(self, db: sa.Connection) -> None:
        subject = core.subject.c
        query = sa.select(subject.id, subject.heading, subject.type).where(subject.id > self._last_subject)
        for row, heading, kind in db.execute(query.order_by(subject.id)):
            self._subjects.setdefault((collation_key(heading), kind), row)
            self._last_subject = row


_FROM_MARC = (
    *(core.marc, core.alt_title, core.note, core.url, core.publication_date),
    *(core.preceding_link, core.succeeding_link, core.related_link),
    *(core.language_titles, core.place_titles, core.subject_titles),
)
_FROM_ELSEWHERE = (core.essay_titles, core.holding, core.physical_description)


def write(
    db: sa.Connection,
    shared: SharedRows,
    new: Sequence[TitleRows],
    revised: Sequence[TitleRows],
    request: Request,
) -> None:
    """Write titles. A revised one keeps its essays, holdings, `created` and `has_issues`."""
    if not (titles := [*new, *revised]):
        return
    codes.ensure_countries(db, {one.title.country for one in titles})
    codes.ensure_languages(db, {code for one in titles for code in one.title.languages})
    bulk.insert(db, core.title, (one.row | {"created": now(), "has_issues": False} for one in new))
    if revised:
        update = core.title.update().where(core.title.c.lccn == sa.bindparam("key"))
        rows = [
            {"key" if name == "lccn" else name: value for name, value in one.row.items()} for one in revised
        ]
        db.execute(update, rows)
    for table in _FROM_MARC:
        bulk.delete(db, _owner(table), (one.title.lccn for one in revised))
    for table in titles[0].parts:
        owner = _owner(table).name
        bulk.insert(db, table, (row | {owner: one.title.lccn} for one in titles for row in one.parts[table]))
    shared.link(db, titles)
    write_identifiers(db, {one.title.lccn: one.title.identifiers for one in titles})
    changes.log(db, "created", ((one.title.lccn, None) for one in new), request)
    changes.log(db, "updated", ((one.title.lccn, None) for one in revised), request)


def write_identifiers(db: sa.Connection, by_lccn: Mapping[str, Sequence[Identifier]]) -> None:
    bulk.delete(db, identifier.c.lccn, by_lccn)
    rows = (
        {"lccn": lccn, "kind": kind.value, "value": value}
        for lccn, found in by_lccn.items()
        for kind, value in found
    )
    bulk.insert(db, identifier, rows)


def delete(db: sa.Connection, last_marc: Mapping[str, str | None], request: Request) -> None:
    """Delete titles. If one still has issues, their foreign key stops this."""
    for table in (*_FROM_MARC, *_FROM_ELSEWHERE):
        bulk.delete(db, _owner(table), last_marc)
    bulk.delete(db, identifier.c.lccn, last_marc)
    bulk.delete(db, core.title.c.lccn, last_marc)
    changes.log(db, "deleted", last_marc.items(), request)


def _owner(table: sa.Table) -> sa.Column[Any]:
    return table.c.titles_id if table is core.publication_date else table.c.title_id


def refresh_identifiers(db: sa.Connection, lccns: Iterable[str]) -> list[Problem]:
    """Derive the identifiers of titles again, since Open ONI writes none. A deleted title loses its own."""
    found: dict[str, tuple[Identifier, ...]] = dict.fromkeys(lccns, ())
    problems = []
    for lccn, one in stored(db, found).items():
        listed: tuple[Identifier, ...] = ()
        try:
            listed = identifiers(from_xml(one.marc)) if one.marc else ()
        except IngestError as failure:
            cause = f"{lccn}: its stored record cannot be read: {failure.problems[0].cause}"
            problems.append(warning("bad-stored-marc", cause, "Load it again with --overlay replace."))
        found[lccn] = (Identifier(Kind.LCCN, lccn), *(one for one in listed if one.kind is not Kind.LCCN))
    write_identifiers(db, found)
    return problems
