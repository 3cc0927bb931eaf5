"""A batch's manifest: its awardee, and the METS files of its issues and reels."""

from dataclasses import dataclass

from lxml import etree

from ndnp import xml
from ndnp.batch.values import attribute, quoted
from ndnp.problems import IngestError, error


@dataclass(frozen=True, slots=True)
class ListedIssue:
    """An issue as the manifest lists it. Any value may be blank, and the METS has the last word."""

    reference: str
    line: int | None
    lccn: str
    date: str
    edition: str


@dataclass(frozen=True, slots=True)
class ListedReel:
    reference: str
    line: int | None
    number: str


@dataclass(frozen=True, slots=True)
class Manifest:
    awardee: str
    issues: tuple[ListedIssue, ...]
    reels: tuple[ListedReel, ...]


def read_manifest(data: bytes, file: str) -> Manifest:
    root = xml.parse(data, file)
    if (name := xml.local_name(root)).lower() != "batch":
        cause = f"is not a batch's manifest: its root element is {quoted(name)}, not 'batch'"
        remedy = "Restore the manifest from the delivery."
        raise IngestError(error("bad-manifest", cause, remedy, file, root.sourceline))
    return Manifest(
        attribute(root, "awardee"),
        tuple(_issue(issue) for issue in root.iter("{*}issue")),
        tuple(
            ListedReel(_reference(reel), reel.sourceline, attribute(reel, "reelNumber"))
            for reel in root.iter("{*}reel")
        ),
    )


def _issue(element: etree._Element) -> ListedIssue:
    lccn, date, edition = (attribute(element, name) for name in ("lccn", "issueDate", "editionOrder"))
    return ListedIssue(_reference(element), element.sourceline, lccn, date, edition)


def _reference(element: etree._Element) -> str:
    """A path keeps its blanks, but for those that wrap it over lines."""
    return "".join(line.strip() for line in "".join(element.itertext()).split("\n"))
