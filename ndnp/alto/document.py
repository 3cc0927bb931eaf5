"""Parse ALTO, and find its pages and words whatever their namespace.

Reading ALTO is most of a load's work, so it has a parser of its own: turbohtml's XML mode is as strict as
lxml, and three times as fast. lxml still explains a broken file, as it does for the other formats.
"""

import re
from dataclasses import dataclass
from typing import NoReturn

from turbohtml import Document, Element, HTMLParseError, parse_xml

from ndnp import xml
from ndnp.problems import IngestError, Problem, error, warning

# What XML forbids, written out or as a reference.
_FORBIDDEN = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]"
    r"|&#0*(?:[0-8]|1[124-9]|2[0-9]|3[01]|6553[45]);"
    r"|&#x0*(?i:[0-8bcef]|1[0-9a-f]|fff[ef]);"
)
_TOO_DEEP = "/*" * (xml.MAX_DEPTH + 1)


@dataclass(frozen=True, slots=True)
class Alto:
    root: Element
    pages: list[Element]
    strings: list[Element]


def parse(data: bytes, file: str, problems: list[Problem]) -> Alto:
    source = xml.to_utf8(data, file).decode()
    document = _parse(source, file, problems)
    if document.xpath(_TOO_DEEP):
        _refuse(_FORBIDDEN.sub("", source), file, "it is nested too deeply")
    root = next(node for node in document.children if isinstance(node, Element))
    if root.tag.rpartition(":")[2].lower() != "alto":
        cause = f"is not ALTO: its root element is <{root.tag[:40]}>"
        remedy = "Point the METS at the page's ALTO file, or ask the supplier for one."
        raise IngestError(error("not-alto", cause, remedy, file))
    # A plain name is found far sooner than a pattern.
    if ":" in root.tag or ":String" in source:
        return Alto(root, root.find_all(re.compile("(^|:)Page$")), root.find_all(re.compile("(^|:)String$")))
    return Alto(root, root.find_all("Page"), root.find_all("String"))


def _parse(source: str, file: str, problems: list[Problem]) -> Document:
    try:
        return parse_xml(source)
    except HTMLParseError as failure:
        # Looking for control characters costs as much as parsing, so it waits for a failure.
        if (first := _FORBIDDEN.search(source)) is None:
            _refuse(source, file, str(failure))
    cause = "holds control characters, which were dropped"
    remedy = "Nothing else is lost. Tell the supplier, since other programs may refuse the file."
    problems.append(
        warning("control-character", cause, remedy, file, source.count("\n", 0, first.start()) + 1)
    )
    source = _FORBIDDEN.sub("", source)
    try:
        return parse_xml(source)
    except HTMLParseError as failure:
        _refuse(source, file, str(failure))


def _refuse(source: str, file: str, reason: str) -> NoReturn:
    xml.parse(source.encode(), file)
    remedy = "Ask the file's supplier for a sound copy."
    raise IngestError(error("bad-xml", f"is not well-formed XML: {reason}", remedy, file))
