"""A title as the catalogue holds it. `mapping` makes one from a MARC record."""

from dataclasses import dataclass
from typing import NamedTuple

from ndnp.marc.identifiers import Identifier

# The parts' fields are named as their tables' columns are.


class Place(NamedTuple):
    name: str
    city: str | None
    county: str | None
    state: str | None
    country: str | None


class Subject(NamedTuple):
    heading: str
    type: str


class Note(NamedTuple):
    text: str
    type: str


class PublicationDate(NamedTuple):
    text: str


class Url(NamedTuple):
    value: str
    type: str


class AltTitle(NamedTuple):
    name: str
    date: str | None


class Link(NamedTuple):
    name: str | None
    lccn: str | None
    oclc: str | None


@dataclass(frozen=True, slots=True)
class Title:
    lccn: str
    lccn_orig: str
    name: str
    name_normal: str
    edition: str | None
    place_of_publication: str | None
    publisher: str | None
    frequency: str | None
    frequency_date: str | None
    medium: str | None
    oclc: str | None
    issn: str | None
    uri: str | None
    start_year: str
    end_year: str
    country: str
    languages: tuple[str, ...]
    places: tuple[Place, ...]
    subjects: tuple[Subject, ...]
    notes: tuple[Note, ...]
    publication_dates: tuple[PublicationDate, ...]
    urls: tuple[Url, ...]
    alt_titles: tuple[AltTitle, ...]
    preceding: tuple[Link, ...]
    succeeding: tuple[Link, ...]
    related: tuple[Link, ...]
    identifiers: tuple[Identifier, ...]
