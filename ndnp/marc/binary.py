"""Binary MARC (ISO 2709), in UTF-8 or MARC-8."""

import re
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from pymarc import Field, Indicators, Record, Subfield, marc8_to_unicode

from ndnp.marc.marcxml import check_tag, unicode_leader
from ndnp.problems import IngestError, error

MAX_RECORD_BYTES = 99_999

_END_OF_RECORD, _END_OF_FIELD = b"\x1d", b"\x1e"
_PADDING = b" \t\r\n\0\x1a\xef\xbb\xbf"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NOT_IN_MARC8 = re.compile(b"[\x80-\x87\x8a-\x8c\x8f-\x9f]")
# The standard names the extended Latin set !E, and pymarc knows it only as E.
_TO_ANSEL = re.compile(b"(\x1b[(),-])!E")
_REFERENCE = re.compile("&#x(0?[0-9A-Fa-f]{4,5});")
_DIACRITICS = re.compile(b"[\xe0-\xfe]")
_ON_NOTHING = re.compile(b"[\xe0-\xfe][\x1e\x1f]")
# An accent that no letter takes, other than a romanisation's tie, and letters that hardly any language has.
_IMPLAUSIBLE = re.compile("[\u0300-\u035f\u01de-\u0217\u021c-\u0233]")


def is_binary(head: bytes) -> bool:
    head = head.lstrip(_PADDING)
    return head[:5].isdigit() or (head[:1].isalnum() and _END_OF_FIELD in head)


def pieces(source: BinaryIO, file: str) -> Iterator[bytes]:
    """Cut at terminators and not by stated lengths, so that a damaged record costs only itself."""
    rest = b""
    while chunk := source.read(2**16):
        *whole, rest = (rest + chunk).split(_END_OF_RECORD)
        yield from (piece + _END_OF_RECORD for one in whole if (piece := one.lstrip(_PADDING)))
        if len(rest := rest.lstrip(_PADDING)) > MAX_RECORD_BYTES:
            cause = f"runs for more than {MAX_RECORD_BYTES:,} bytes without ending a MARC record"
            raise IngestError(error("past-limit", cause, "Check that it is the right file.", file))
    if rest:
        yield rest


def to_record(data: bytes) -> Record:
    """Parse a record, or raise a ValueError whose message completes "the record …"."""
    _check_structure(data)
    try:
        raw = Record(b"00000" + data[5:], to_unicode=False)
    except UnicodeDecodeError:
        raise ValueError("has a leader or indicators that are not ASCII") from None
    decode = _utf8 if _is_utf8(data) else _marc8
    record = Record(fields=[_field(field, decode) for field in raw.fields])
    record.leader = unicode_leader(data[:24].decode())
    return record


def is_likely_latin1(data: bytes) -> bool:
    """Tell whether a record makes little sense as MARC-8, whose diacritics are letters in Latin-1."""
    if not _DIACRITICS.search(data) or b"\x1b" in data or _is_utf8(data):
        return False
    text = marc8_to_unicode(data, hide_utf8_warnings=True)
    senseless = len(_ON_NOTHING.findall(data)) + len(_IMPLAUSIBLE.findall(text))
    # True MARC-8 has the odd misplaced accent too.
    return 4 * senseless >= len(_DIACRITICS.findall(data))


def _check_structure(data: bytes) -> None:
    """Check the directory, which pymarc would trust even if it cut fields in the wrong places."""
    if not data.endswith(_END_OF_RECORD):
        raise ValueError("is cut short")
    base = data.find(_END_OF_FIELD, 24) + 1
    if data[12:17] != b"%05d" % base or not re.fullmatch(rb"(?:\w{3}\d{9})+", data[24 : base - 1]):
        raise ValueError("has a damaged leader or directory")
    for tag, length, offset in re.findall(rb"(...)(....)(.....)", data[24 : base - 1]):
        start = base + int(offset)
        if (
            data[start - 1 : start] != _END_OF_FIELD
            or data.find(_END_OF_FIELD, start) != start + int(length) - 1
        ):
            raise ValueError(f"has a directory that does not match its field {tag.decode()}")
    if re.search(b"\x1f[^ -~\x1e\x1f]", data):
        raise ValueError("has a subfield code that is not ASCII")


def _is_utf8(data: bytes) -> bool:
    """Tell whether a record is in UTF-8.

    Many systems leave leader/09 blank. MARC-8 is all but never valid UTF-8 by chance.
    """
    try:
        return data[9:10] == b"a" or not data.decode().isascii()
    except UnicodeDecodeError:
        return False


def _field(raw: Any, decode: Callable[[bytes], str]) -> Field:
    def text(value: bytes) -> str:
        try:
            return _NOT_IN_XML.sub("", decode(value))
        except UnicodeDecodeError:
            name = "UTF-8" if decode is _utf8 else "MARC-8"
            raise ValueError(f"declares {name} in leader/09, but its field {raw.tag} is not {name}") from None

    if raw.control_field:
        return Field(raw.tag, data=text(raw.data))
    indicators = Indicators(*(mark if mark.isprintable() else " " for mark in raw.indicators))
    return Field(
        check_tag(raw.tag), indicators, [Subfield(code, text(value)) for code, value in raw.subfields]
    )


def _utf8(value: bytes) -> str:
    return value.decode()


def _marc8(value: bytes) -> str:
    if value.isascii() and b"\x1b" not in value:
        text = value.decode()
    else:
        text = marc8_to_unicode(_TO_ANSEL.sub(rb"\1E", value), hide_utf8_warnings=True)
        # pymarc drops, or turns into a blank, whatever MARC-8 does not define.
        if text.count(" ") > value.count(b" ") or _NOT_IN_MARC8.search(value):
            raise UnicodeDecodeError("MARC-8", value, 0, len(value), "undefined character")
    # MARC-8 spells out the characters that it lacks.
    return _REFERENCE.sub(lambda found: chr(int(found[1], 16)), text)
