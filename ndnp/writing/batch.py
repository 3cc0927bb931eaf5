"""Laying issues out as the files of a batch's `data/`."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from ndnp.batch.records import Issue, Page, Size, Use
from ndnp.ids import IssueId
from ndnp.writing.mets import issue_mets, reel_mets
from ndnp.writing.text import escaped

Content = TypeVar("Content")
"""Whatever stands for a page's file, such as its bytes or its path. It is handed back with a filename."""

SUFFIXES = {Use.ALTO: ".xml", Use.JP2: ".jp2", Use.PDF: ".pdf"}


@dataclass(frozen=True)
class NewPage(Generic[Content]):
    sequence: int
    size: Size
    files: Mapping[Use, Content]
    number: str = ""
    section_label: str = ""
    reel: str = ""


@dataclass(frozen=True)
class NewIssue(Generic[Content]):
    id: IssueId
    title: str
    pages: Sequence[NewPage[Content]]
    volume: str = ""
    number: str = ""
    edition_label: str = ""
    reel: str = ""
    """The reel of every page that names none. It also names the issue's folder."""


def batch_files(
    name: str, awardee: str, issues: Iterable[NewIssue[Content]]
) -> Iterator[tuple[str, Content | bytes]]:
    """Yield each file's name below `data/`, with its content. The manifest comes last."""
    entries = []
    reels: dict[str, str] = {}
    for issue in issues:
        lccn, date, edition = issue.id.lccn, issue.id.date, issue.id.edition
        stem = f"{date.isoformat().replace('-', '')}{edition:02}"
        folder = f"{lccn}/{_folder(issue.reel)}/{stem}"
        pages = []
        for page in issue.pages:
            names = {use: f"{folder}/{page.sequence:04}{SUFFIXES[use]}" for use in page.files}
            yield from ((names[use], content) for use, content in page.files.items())
            pages.append(_record(page, names, page.reel or issue.reel))
        mets = f"{folder}/{stem}.xml"
        record = Issue(issue.id, mets, issue.volume, issue.number, issue.edition_label, pages=tuple(pages))
        yield mets, issue_mets(record, issue.title)
        entries.append(f'  <issue lccn="{lccn}" issueDate="{date}" editionOrder="{edition}">{mets}</issue>\n')
        for reel in filter(None, [issue.reel, *(page.reel for page in issue.pages)]):
            reels.setdefault(reel, f"{lccn}/{_folder(reel)}/{_folder(reel)}.xml")
    for reel, filename in reels.items():
        yield filename, reel_mets(reel)
        entries.append(f'  <reel reelNumber="{escaped(reel)}">{filename}</reel>\n')
    yield "batch.xml", _manifest(name, awardee, entries)


def _folder(reel: str) -> str:
    """A folder's name that no other reel gets, and that means nothing special in a path or a URL."""
    return re.sub(r"[^A-Za-z0-9-]", lambda sign: f"_{ord(sign[0]):x}_", reel) or "print"


def _record(page: NewPage[Content], names: Mapping[Use, str], reel: str) -> Page:
    return Page(
        page.sequence,
        page.number,
        page.section_label,
        reel or None,
        jp2_filename=names.get(Use.JP2),
        pdf_filename=names.get(Use.PDF),
        ocr_filename=names.get(Use.ALTO),
        jp2_width=page.size[0],
        jp2_length=page.size[1],
    )


def _manifest(name: str, awardee: str, entries: list[str]) -> bytes:
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<batch xmlns="http://www.loc.gov/ndnp" name="{escaped(name)}" awardee="{escaped(awardee)}">\n'
        f"{''.join(entries)}</batch>\n"
    ).encode()
