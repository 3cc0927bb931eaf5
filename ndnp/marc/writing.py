"""Writing MARC records, as MARC XML or in the binary form (ISO 2709), always in UTF-8."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from xml.etree import ElementTree

from pymarc import Field, Leader, Record, Subfield
from pymarc.marcxml import MARC_XML_NS, record_to_xml_node

LONGEST_FIELD = 9_999
LONGEST_RECORD = 99_999


class TooLong(ValueError):
    """Binary MARC has four digits for the length of a field, and five for that of a record."""


@dataclass(frozen=True)
class Format:
    """A file is `head`, its encoded records, and `tail`."""

    head: bytes
    encode: Callable[[Record], bytes]
    tail: bytes


def to_xml(record: Record) -> bytes:
    _mark_as_unicode(record)
    encoded: bytes = ElementTree.tostring(record_to_xml_node(record), encoding="utf-8")  # type: ignore[no-untyped-call]
    return encoded + b"\n"


def to_binary(record: Record) -> bytes:
    # pymarc would write the longer numbers, and so a record that nothing can read.
    for field in record.fields:
        if (size := len(field.as_marc("utf-8"))) > LONGEST_FIELD:
            raise TooLong(f"its {field.tag} has {size:,} bytes, and binary MARC holds {LONGEST_FIELD:,}")
    _mark_as_unicode(record)
    encoded = record.as_marc()
    if len(encoded) > LONGEST_RECORD:
        raise TooLong(f"it has {len(encoded):,} bytes, and binary MARC holds {LONGEST_RECORD:,}")
    return encoded


FORMATS = {
    "xml": Format(
        f'<?xml version="1.0" encoding="UTF-8"?>\n<collection xmlns="{MARC_XML_NS}">\n'.encode(),
        to_xml,
        b"</collection>\n",
    ),
    "mrc": Format(b"", to_binary, b""),
}


def stub(record: Record) -> str:
    """What another system needs to recognise the record by, in little space."""
    short = Record(leader=str(record.leader), fields=record.get_fields("001", "003", "008"))
    for field in record.get_fields("010", "022", "035", "245"):
        if value := field.get("a"):
            short.add_field(Field(field.tag, field.indicators, [Subfield("a", value[:250])]))
    return to_binary(short).decode()


def deletion(stub: str, when: datetime) -> Record:
    """The record that tells another system to delete the one that the stub came from."""
    record = Record(stub.encode())
    record.leader.record_status = "d"
    record.add_ordered_field(Field("005", data=f"{when:%Y%m%d%H%M%S}.0"))
    return record


def _mark_as_unicode(record: Record) -> None:
    leader = str(record.leader).encode("ascii", "replace").decode()
    record.leader = Leader(f"{leader[:9]}a22{leader[12:20]}4500")
