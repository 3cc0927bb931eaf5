"""What a record says of other records: its linking fields, with every number that they cite."""

import re
from dataclasses import dataclass
from enum import StrEnum

from pymarc import Field, Record

from ndnp.ids import is_lccn, normalize_lccn
from ndnp.marc.identifiers import Identifier, Kind, normalize_issn, normalize_oclc, values


class Relation(StrEnum):
    SAME = "same"
    """The same title in another form: on paper, on film or online."""
    PRECEDING = "preceding"
    SUCCEEDING = "succeeding"
    RELATED = "related"


_RELATIONS = {
    "776": Relation.SAME,
    "780": Relation.PRECEDING,
    "785": Relation.SUCCEEDING,
    "775": Relation.RELATED,
    "777": Relation.RELATED,
    "787": Relation.RELATED,
}
# By 780's and 785's second indicator: where the earlier title goes on, and where the later is not new.
_EARLIER_GOES_ON = {"780": "1367", "785": "135"}
_LATER_IS_OLDER = {"780": "2356", "785": "2345"}
_EDITION = re.compile(r"(?i)\b(?:ed\b|edition\b|daily\b)|(?:week|month)ly\b")
_YEAR = re.compile(r"(?<!\d)[12]\d{3}(?!\d)")


@dataclass(frozen=True, slots=True)
class Heading:
    """A name, and what tells it from its namesakes, as in "Constitution (Atlanta, Ga. : 1881 : Daily)"."""

    name: str = ""
    town: str = ""
    year: int | None = None
    """The title's first year."""
    edition: str = ""


@dataclass(frozen=True, slots=True)
class Citation:
    relation: Relation
    name: str
    numbers: tuple[Identifier, ...]
    heading: Heading = Heading()
    earlier_ends: bool = True
    """Whether the earlier of the two titles ends with the change. It does not if only a part leaves it."""
    later_begins: bool = True
    """Whether the later title begins with the change. It does not if it absorbs the earlier."""


def citations(record: Record) -> tuple[Citation, ...]:
    fields = record.get_fields(*_RELATIONS)
    # Of the fields that tell of a merger, the last is the new title and the others are its partners.
    merger = [field for field in fields if (field.tag, field.indicator2) == ("785", "7")]
    partners = set(map(id, merger[:-1]))
    found = (
        Citation(
            Relation.RELATED if id(field) in partners else _RELATIONS[field.tag],
            _name(field),
            _numbers(field),
            _heading(_name(field), field.get("b")),
            earlier_ends=(field.indicator2 or " ") not in _EARLIER_GOES_ON.get(field.tag, ""),
            later_begins=(field.indicator2 or " ") not in _LATER_IS_OLDER.get(field.tag, ""),
        )
        for field in fields
    )
    # A record may cite one title twice, as when it first gave it a part and then the rest.
    once = {
        (one.relation, one.name, one.numbers, one.heading): one for one in found if one.name or one.numbers
    }
    return tuple(once.values())


def heading(record: Record) -> Heading:
    """Return the heading by which other records cite this one."""
    names, editions = values(record, "130", "a") or values(record, "245", "a"), values(record, "250", "a")
    return _heading(next(iter(names), ""), next(iter(editions), None))


def _heading(text: str, edition: str | None) -> Heading:
    name, _, qualifier = text.partition("(")
    town, year, editions = "", None, []
    for place, part in enumerate(map(str.strip, qualifier.partition(")")[0].split(":"))):
        if found := _YEAR.search(part):
            year = year or int(found[0])
        elif place == 0 and not _EDITION.search(part):
            town = part.partition(",")[0]
        elif part:
            editions.append(part)
    return Heading(name.strip(), town, year, " ".join([*editions, edition or ""]).strip())


def _name(field: Field) -> str:
    return (field.get("t") or field.get("a") or "").strip()


def _numbers(field: Field) -> tuple[Identifier, ...]:
    found = [
        Identifier(Kind.ISSN, issn) for text in field.get_subfields("x") if (issn := normalize_issn(text))
    ]
    for text in field.get_subfields("w"):
        owner, _, number = text.strip().lower().partition(")")
        if owner == "(dlc" and is_lccn(lccn := normalize_lccn(number)):
            found.append(Identifier(Kind.LCCN, lccn))
        elif owner == "(ocolc" and (oclc := normalize_oclc(number)):
            found.append(Identifier(Kind.OCLC, oclc))
    return tuple(dict.fromkeys(found))
