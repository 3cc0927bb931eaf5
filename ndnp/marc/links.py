"""What a record says of other records: its linking fields, with every number that they cite."""

from dataclasses import dataclass
from enum import StrEnum

from pymarc import Field, Record

from ndnp.ids import is_lccn, normalize_lccn
from ndnp.marc.identifiers import Identifier, Kind, normalize_issn, normalize_oclc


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


@dataclass(frozen=True, slots=True)
class Citation:
    relation: Relation
    name: str
    numbers: tuple[Identifier, ...]


def citations(record: Record) -> tuple[Citation, ...]:
    fields = record.get_fields(*_RELATIONS)
    # Of the fields that tell of a merger, the last is the new title and the others are its partners.
    partners = [field for field in fields if (field.tag, field.indicator2) == ("785", "7")][:-1]
    found = (
        Citation(
            Relation.RELATED if field in partners else _RELATIONS[field.tag], _name(field), _numbers(field)
        )
        for field in fields
    )
    return tuple(dict.fromkeys(one for one in found if one.name or one.numbers))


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
