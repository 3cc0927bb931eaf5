"""The numbers by which a title is known: LCCNs, OCLC numbers and ISSNs, each in its normal form."""

import re
from enum import StrEnum
from typing import NamedTuple

from pymarc import Record

from ndnp.ids import is_lccn, normalize_lccn

_OCLC = re.compile(r"(?:\(ocolc\))?(?:ocm|ocn|ocl7|on)?0*([1-9][0-9]{0,19})")
_ISSN = re.compile(r"([0-9]{4})-?([0-9]{3}[0-9X])(?![0-9X])")


class Kind(StrEnum):
    LCCN = "lccn"
    CANCELLED_LCCN = "cancelled_lccn"
    OCLC = "oclc"
    ISSN = "issn"


class Identifier(NamedTuple):
    kind: Kind
    value: str


def normalize_oclc(text: str) -> str | None:
    """Return `9688987` for `(OCoLC)ocm09688987`, and None for another system's or a subject's number."""
    found = _OCLC.fullmatch("".join(text.split()).lower())
    return found[1] if found else None


def normalize_issn(text: str) -> str | None:
    found = _ISSN.match("".join(text.split()).upper())
    return f"{found[1]}-{found[2]}" if found else None


def values(record: Record, tag: str, code: str) -> list[str]:
    return [
        one.value
        for field in record.fields
        if field.tag == tag
        for one in field.subfields
        if one.code == code
    ]


def control(record: Record, tag: str) -> str:
    return next((field.data or "" for field in record.fields if field.tag == tag), "")


def lccn(record: Record) -> str:
    """Return 010 $a in its normal form, which may still be no LCCN, or else an empty string."""
    return normalize_lccn(next(iter(values(record, "010", "a")), ""))


def cancelled_lccns(record: Record) -> list[str]:
    return [
        one for one in map(normalize_lccn, values(record, "010", "z")) if is_lccn(one) and one != lccn(record)
    ]


def oclc_numbers(record: Record) -> list[str]:
    """Return the OCLC numbers in 001, 035 and 019.

    A record that names another owner in 003 has that owner's number in 001.
    """
    own = [control(record, "001")] if control(record, "003").strip().lower() in ("", "ocolc") else []
    labelled = [
        one for one in values(record, "035", "a") if one.lstrip().lower().startswith(("(ocolc)", "oc"))
    ]
    return [
        number for one in (*own, *labelled, *values(record, "019", "a")) if (number := normalize_oclc(one))
    ]


def identifiers(record: Record) -> tuple[Identifier, ...]:
    found = [
        Identifier(Kind.LCCN, lccn(record)),
        *(Identifier(Kind.CANCELLED_LCCN, one) for one in cancelled_lccns(record)),
        *(Identifier(Kind.OCLC, one) for one in oclc_numbers(record)),
        *(Identifier(Kind.ISSN, issn) for one in values(record, "022", "a") if (issn := normalize_issn(one))),
    ]
    return tuple(dict.fromkeys(one for one in found if 0 < len(one.value) <= 25))
