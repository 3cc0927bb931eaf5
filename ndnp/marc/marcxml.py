"""MARC XML to pymarc records, and records to the text that a site keeps in `core_marc`."""

import re
from collections.abc import Iterator
from typing import BinaryIO
from xml.sax.saxutils import escape

from lxml import etree
from pymarc import Field, Indicators, Leader, Record, Subfield

from ndnp import xml
from ndnp.problems import IngestError, error

MAX_RECORD_BYTES = 2**22
"""Forty times what binary MARC can hold. It bounds the part of a file that is in memory."""

_TAG = re.compile("[0-9A-Za-z]{3}")
_PARTS = ("leader", "controlfield", "datafield")
_ENTITIES = {'"': "&quot;", "\r": "&#13;"}
_NEEDS_ESCAPE = re.compile('[&<>"\r]')


def elements(source: BinaryIO, file: str) -> Iterator[etree._Element]:
    """Yield each MARC `record`, whatever its prefix and whatever wraps it.

    It lasts until the next is read.
    """
    parser = etree.XMLPullParser(tag=("{*}record", "{*}collection"), **xml.PARSER_OPTIONS)
    stream = xml.Stream(source, file)
    is_marc, pending, ended = False, 0, False
    while not ended:
        piece = stream.read(2**16)
        ended, pending = not piece, pending + len(piece)
        failure = _feed(parser, piece)
        for _, element in parser.read_events():
            if any(xml.local_name(child) in _PARTS for child in element):
                is_marc, pending = True, 0
                yield element
                _forget(element)
            elif xml.local_name(element) == "collection" and not len(element):
                is_marc = True
        if failure:
            raise IngestError(stream.malformed(failure)) from failure
        if pending > MAX_RECORD_BYTES:
            cause = f"runs for more than {MAX_RECORD_BYTES // 2**20} MiB without ending a MARC record"
            raise IngestError(error("past-limit", cause, "Check that it is the right file.", file))
    if not is_marc:
        raise IngestError(error("not-marc", "has no MARC record", "Check that it is the right file.", file))


def _feed(parser: "etree.XMLPullParser[etree._Element]", piece: bytes) -> etree.XMLSyntaxError | None:
    """Feed the parser, and return any failure instead of raising it, since the earlier records are sound."""
    try:
        parser.feed(piece) if piece else parser.close()
    except etree.XMLSyntaxError as failure:
        return failure
    return None


def _forget(element: etree._Element) -> None:
    element.clear()
    for node in (element, *element.iterancestors()):
        while (parent := node.getparent()) is not None and node.getprevious() is not None:
            del parent[0]


def to_record(element: etree._Element) -> Record:
    """Make a record, or raise a ValueError whose message completes "the record …"."""
    record, leader = Record(), None
    for child in element:
        name = xml.local_name(child)
        if name == "leader":
            leader = _text(child)
        elif name in _PARTS:
            record.fields.append(_field(child, name == "controlfield"))
    if leader is None:
        raise ValueError("has no leader")
    record.leader = unicode_leader(leader)
    return record


def unicode_leader(text: str) -> Leader:
    if len(text) > 24:
        text = text.strip()
    if not re.fullmatch("[ -~]{8,24}", text):
        raise ValueError(f"has {text[:40]!r} for a leader")
    text = text.ljust(24)
    return Leader(f"{text[:9]}a22{text[12:20]}4500")


def check_tag(tag: str) -> str:
    if not _TAG.fullmatch(tag):
        raise ValueError(f"has a field with {tag[:10]!r} for a tag")
    return tag


def _field(element: etree._Element, is_control: bool) -> Field:
    tag = check_tag(element.get("tag", ""))
    if tag < "010" and tag.isdigit():
        return Field(tag, data=_text(element))
    if is_control:
        # Some systems add control fields such as FMT, which MARC itself has no way to hold.
        return Field(tag, subfields=[Subfield("a", _text(element))])
    indicators = Indicators(_code(element.get("ind1")), _code(element.get("ind2")))
    return Field(tag, indicators, [Subfield(_code(child.get("code")), _text(child)) for child in element])


def _code(text: str | None) -> str:
    return text[0] if text and " " < text[0] <= "~" else " "


def _text(element: etree._Element) -> str:
    return "".join(element.itertext()) if len(element) else element.text or ""


def from_xml(text: str, file: str = "core_marc") -> Record:
    """The record that `to_xml`, or Open ONI, wrote."""
    root = xml.parse(text.encode(), file)
    try:
        return to_record(next(root.iter("{*}record"), root))
    except ValueError as reason:
        remedy = "Load the title's record again with --overlay replace."
        raise IngestError(error("bad-marc", f"the record {reason}", remedy, file)) from None


def to_xml(record: Record) -> str:
    """Write a record without a namespace, as a site expects. pymarc's own writer is far slower."""
    parts = [f"<record><leader>{_escaped(str(record.leader))}</leader>"]
    for field in record.fields:
        if field.control_field:
            parts.append(f'<controlfield tag="{field.tag}">{_escaped(field.data or "")}</controlfield>')
            continue
        first, second = _escaped(field.indicator1), _escaped(field.indicator2)
        parts.append(f'<datafield ind1="{first}" ind2="{second}" tag="{field.tag}">')
        parts += [f'<subfield code="{_escaped(c)}">{_escaped(v)}</subfield>' for c, v in field.subfields]
        parts.append("</datafield>")
    return "".join(parts) + "</record>"


def _escaped(text: str) -> str:
    return escape(text, _ENTITIES) if _NEEDS_ESCAPE.search(text) else text
