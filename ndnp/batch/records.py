"""What a delivery says about itself: its issues and their pages."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from ndnp.ids import IssueId, PageId
from ndnp.problems import Problem

Size = tuple[int, int]
"""Width and length, in pixels."""


class Use(StrEnum):
    """What a page's file is for, in the words of METS."""

    TIFF = "master"
    JP2 = "service"
    PDF = "derivative"
    ALTO = "ocr"


@dataclass(frozen=True, slots=True)
class Note:
    type: str
    label: str
    text: str


@dataclass(frozen=True, slots=True)
class Page:
    """A page. Its filenames are POSIX paths below the batch's data directory, spelt as on disk."""

    sequence: int
    number: str = ""
    section_label: str = ""
    reel: str | None = None
    tiff_filename: str | None = None
    jp2_filename: str | None = None
    pdf_filename: str | None = None
    ocr_filename: str | None = None
    jp2_width: int | None = None
    jp2_length: int | None = None
    """The width and length are from MIX, or else from the JP2's header."""
    notes: tuple[Note, ...] = ()
    true_size: Size | None = None
    """The JP2's own size, where MIX gives another. It is the size stored, but no part of a fingerprint."""


@dataclass(frozen=True, slots=True)
class Changes:
    """What should differ from an issue as it was delivered. Pages go by their delivered sequence numbers."""

    lccn: str | None = None
    date: datetime.date | None = None
    edition: int | None = None
    edition_label: str | None = None
    volume: str | None = None
    number: str | None = None
    order: tuple[int, ...] | None = None
    """A page that this omits is left out."""
    page_labels: Mapping[int, str] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return self != Changes()


@dataclass(frozen=True, slots=True)
class Correction:
    delivered: "Issue"
    digests: tuple[str | None, ...]
    """The digests of the delivered issue's ALTO files, by which it is recognised under another id."""
    changes: Changes


@dataclass(frozen=True, slots=True)
class Issue:
    id: IssueId
    mets_filename: str
    volume: str = ""
    number: str = ""
    edition_label: str = ""
    notes: tuple[Note, ...] = ()
    pages: tuple[Page, ...] = ()
    first_date: datetime.date | None = None
    """A questionable date that its METS gives before the true one."""
    correction: Correction | None = None
    """The correction that has been applied to the issue, if any."""

    @property
    def delivered(self) -> "Issue":
        return self.correction.delivered if self.correction else self

    @property
    def page_ids(self) -> list[PageId]:
        return [self.id.page(page.sequence) for page in self.pages]

    @property
    def alto(self) -> dict[PageId, str]:
        """The filename of each page that has one, in the pages' order."""
        return {self.id.page(page.sequence): page.ocr_filename for page in self.pages if page.ocr_filename}


@dataclass(frozen=True, slots=True)
class Delivery:
    """A batch as it lies on disk. `issues` holds those that could be read; `problems` names the rest."""

    name: str
    root: Path
    data: Path
    """The directory of the manifest: `root/data`, or `root` itself."""
    manifest_filename: str
    awardees: tuple[str, ...]
    """The codes it may belong to, best first: from a well-formed name, then from the manifest."""
    reels: tuple[str, ...]
    listed_issues: int
    issues: tuple[Issue, ...]
    problems: tuple[Problem, ...]
    absent: Mapping[str, Use]
    """The JP2s, PDFs and TIFFs that the METS names and the batch lacks, by filename."""
    broken: Mapping[str, Use]
    """The images that are there, and were found to be damaged."""
    missing_files: tuple[str, ...]
    """The absent images, and also the METS and ALTO files that are missing."""
