"""Writing MARC records, as MARC XML or in the binary form (ISO 2709), always in UTF-8."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from pymarc import Field, Record, Subfield
from pymarc.marcxml import MARC_XML_NS

from ndnp.marc.marcxml import to_xml

LONGEST_FIELD = 9_999
LONGEST_RECORD = 99_999


class TooLong(ValueError):
    """A field is longer than the 9,999 bytes that binary MARC allows, or a record than its 99,999."""


@dataclass(frozen=True)
class Format:
    """A file is `head`, its encoded records, and `tail`."""

    head: bytes
    encode: Callable[[Record], bytes]
    tail: bytes


def to_binary(record: Record) -> bytes:
    # pymarc would write the longer numbers, and so a record that nothing can read.
    for field in record.fields:
        if (size := len(field.as_marc("utf-8"))) > LONGEST_FIELD:
            raise TooLong(f"its {field.tag} has {size:,} bytes, and binary MARC holds {LONGEST_FIELD:,}")
    encoded = record.as_marc()
    if len(encoded) > LONGEST_RECORD:
        raise TooLong(f"it has {len(encoded):,} bytes, and binary MARC holds {LONGEST_RECORD:,}")
    return encoded


FORMATS = {
    "xml": Format(
        f'<?xml version="1.0" encoding="UTF-8"?>\n<collection xmlns="{MARC_XML_NS}">\n'.encode(),
        lambda record: f"{to_xml(record)}\n".encode(),
        b"</collection>\n",
    ),
    "mrc": Format(b"", to_binary, b""),
}


def stub(record: Record) -> str:
    """What another system needs to recognise the record by, in little space."""
    controls = [
        Field(field.tag, data=field.value()[:250]) for field in record.get_fields("001", "003", "008")
    ]
    short = Record(leader=str(record.leader), fields=controls)
    for field in record.get_fields("010", "022", "035", "245"):
        if value := field.get("a"):
            short.fields.append(Field(field.tag, field.indicators, [Subfield("a", value[:250])]))
    return short.as_marc().decode()


def deletion(stub: str, when: datetime) -> Record:
    """The record that tells another system to delete the one that the stub came from."""
    record = Record(stub.encode())
    record.leader.record_status = "d"
    record.add_ordered_field(Field("005", data=f"{when:%Y%m%d%H%M%S}.0"))
    return record
