"""What reconciliation reads and writes: titles' numbers, the links between titles, and places."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import sqlalchemy as sa

from ndnp.marc.identifiers import Identifier, Kind
from resources.catalog import bulk
from resources.catalog.tables import core
from resources.catalog.tables.reconciliation import alias, link
from resources.catalog.tables.titles import identifier


class Link(NamedTuple):
    lccn: str
    relation: str
    name: str
    target: str | None
    suggested: bool


@dataclass(frozen=True, slots=True)
class Place:
    name: str
    city: str | None
    county: str | None
    state: str | None
    country: str | None
    geonames: str | None
    latitude: float | None
    longitude: float | None

    @property
    def is_complete(self) -> bool:
        return bool(self.geonames) and self.latitude is not None and self.longitude is not None


def own_numbers(db: sa.Connection) -> dict[str, set[Identifier]]:
    found = defaultdict(set)
    for row in db.execute(identifier.select()):
        found[row.lccn].add(Identifier(Kind(row.kind), row.value))
    return found


def numbers_of(db: sa.Connection, lccns: Iterable[str]) -> set[Identifier]:
    wanted = list(lccns)
    return {
        Identifier(Kind(row.kind), row.value)
        for table in (identifier, alias)
        for row in bulk.select(db, table.select(), table.c.lccn, wanted)
    }


def known_by(db: sa.Connection, numbers: Iterable[Identifier]) -> set[str]:
    """The titles that have one of the numbers, or else cite one for another form. Some may be gone."""
    wanted = set(numbers)
    for table in identifier, alias:
        rows = db.execute(table.select().where(table.c.value.in_([number.value for number in wanted])))
        if found := {row.lccn for row in rows if (row.kind, row.value) in wanted}:
            return found
    return set()


def names(db: sa.Connection, lccns: Iterable[str]) -> dict[str, tuple[str, str]]:
    """Return each title's name and years."""
    title = core.title.c
    rows = bulk.select(
        db, sa.select(title.lccn, title.name, title.start_year, title.end_year), title.lccn, lccns
    )
    return {lccn: (name, f"{start}-{end}") for lccn, name, start, end in rows}


def links(db: sa.Connection, lccns: Iterable[str], *, inward: bool = False) -> list[Link]:
    """The links from these titles, or to them."""
    query = sa.select(*(link.c[name] for name in Link._fields)).order_by(link.c.id)
    return [Link(*row) for row in bulk.select(db, query, link.c.target if inward else link.c.lccn, lccns)]


def replace(db: sa.Connection, aliases: Iterable[tuple[str, Identifier]], found: Iterable[Link]) -> None:
    db.execute(alias.delete())
    db.execute(link.delete())
    bulk.insert(
        db, alias, ({"lccn": lccn, "kind": kind.value, "value": value} for lccn, (kind, value) in aliases)
    )
    bulk.insert(db, link, (one._asdict() | {"name": one.name[:250]} for one in found))


def places(db: sa.Connection) -> list[Place]:
    """Return the places that some title has."""
    query = sa.select(*(core.place.c[name] for name in Place.__dataclass_fields__))
    used = core.place.c.name.in_(sa.select(core.place_titles.c.place_id))
    return sorted((Place(*row) for row in db.execute(query.where(used))), key=lambda place: place.name)


def locate(db: sa.Connection, name: str, geonames: str, latitude: float, longitude: float) -> None:
    """Store where a place is, in whichever of its columns are still empty."""
    place = core.place.c
    values = {
        "geonames": sa.func.coalesce(sa.func.nullif(place.geonames, ""), geonames),
        "latitude": sa.func.coalesce(place.latitude, latitude),
        "longitude": sa.func.coalesce(place.longitude, longitude),
    }
    db.execute(core.place.update().where(place.name == name).values(values))
