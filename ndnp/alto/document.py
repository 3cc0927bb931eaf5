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
_PREFIXED = re.compile(":(?:Page|String|HYP)")
# libxml2's limit, which the other formats have from lxml.
_LONGEST_VALUE = 10_000_000
# No other value can hold a <.
_VALUE = re.compile(rb"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)|<\?.*?(?:\?>|\Z)|[^<]++", re.DOTALL)
_TOO_DEEP = "/*" * (xml.MAX_DEPTH + 1)
# Most elements are empty, so this rules that out in two thirds of the time.
_DEEPEST_PARENT = "*>" * (xml.MAX_DEPTH - 1) + ":not(:empty)"


@dataclass(frozen=True, slots=True)
class Alto:
    root: Element
    prefixed: bool
    """Whether any element's name may have a prefix."""

    def find_all(self, name: str, among: list[Element] | None = None) -> list[Element]:
        """Find elements by name. To save a search, give `among`, which holds all that have no prefix."""
        # A plain name is found far sooner than a pattern.
        if self.prefixed:
            return self.root.find_all(re.compile(f"(^|:){name}$"))
        return self.root.find_all(name) if among is None else [one for one in among if one.tag == name]


def check_values(utf8: bytes, file: str) -> None:
    """Refuse a file with an overlong value, which neither reader's parser does."""
    if len(utf8) <= _LONGEST_VALUE:
        return
    for value in _VALUE.finditer(utf8):
        if value.end() - value.start() > _LONGEST_VALUE:
            remedy = "No real file comes near this limit. Check that it is the right file, and replace it."
            line = utf8.count(b"\n", 0, value.start()) + 1
            raise IngestError(error("past-limit", "holds a value of more than 10 MB", remedy, file, line))


def parse(utf8: bytes, file: str, problems: list[Problem]) -> Alto:
    """Parse the bytes that `xml.to_utf8` gave."""
    source = utf8.decode()
    document = _parse(source, file, problems)
    if document.select_one(_DEEPEST_PARENT) is not None and document.xpath(_TOO_DEEP):
        _refuse(_FORBIDDEN.sub("", source), file, "it is nested too deeply")
    root = next(node for node in document.children if isinstance(node, Element))
    if root.tag.rpartition(":")[2].lower() != "alto":
        cause = f"is not ALTO: its root element is <{root.tag[:40]}>"
        remedy = "Point the METS at the page's ALTO file, or ask the supplier for one."
        raise IngestError(error("not-alto", cause, remedy, file))
    return Alto(root, _PREFIXED.search(source) is not None)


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
