"""What the ledger keeps as JSON, and the fingerprints by which it tells that a delivery has changed.

All of this is stored, so a name here can never change, and a new field needs a default.
"""

import os
from dataclasses import dataclass
from typing import Any

import orjson
import xxhash

from ndnp.batch.records import Issue, Note
from ndnp.printed_dates import Printed
from ndnp.problems import Problem


@dataclass(frozen=True, slots=True)
class IssueResult:
    id: str
    outcome: str
    reason: str | None
    pages: int


@dataclass(frozen=True)
class LoadResult:
    """What a load did, or would do. `load --json` prints it, and the history keeps it."""

    batch: str
    outcome: str
    pages: int
    """How many pages it wrote."""
    listed_issues: int
    listed_pages: int
    issues: tuple[IssueResult, ...]
    problems: tuple[Problem, ...]
    missing_files: tuple[str, ...] = ()
    """Every file that the manifest or a METS file names and the batch lacks."""


@dataclass(frozen=True, slots=True)
class Reading:
    """What one pass over a page's ALTO gave."""

    digest: str
    stamp: str
    words: int
    confidence: float | None
    has_coordinates: bool
    text_row: int | None = None
    """Its row in core_ocr, if the text was asked for."""
    score: float | None = None
    dates: tuple[Printed, ...] = ()
    """The dates that are printed at the head of the page."""


def fingerprint(issue: Issue) -> str:
    """Return a digest of what an issue's METS gives the catalogue. Its ALTO files have their own.

    To cover another value, add its key only where the value is present, or every issue will look changed.
    """
    pages = [
        {
            "sequence": page.sequence,
            "number": page.number,
            "section_label": page.section_label,
            "reel": page.reel,
            "tiff_filename": page.tiff_filename,
            "jp2_filename": page.jp2_filename,
            "pdf_filename": page.pdf_filename,
            "ocr_filename": page.ocr_filename,
            "jp2_width": page.jp2_width,
            "jp2_length": page.jp2_length,
            "notes": _notes(page.notes),
        }
        for page in issue.pages
    ]
    values = {
        "id": {"lccn": issue.id.lccn, "date": issue.id.date, "edition": issue.id.edition},
        "mets_filename": issue.mets_filename,
        "volume": issue.volume,
        "number": issue.number,
        "edition_label": issue.edition_label,
        "notes": _notes(issue.notes),
        "pages": pages,
    }
    return digest(orjson.dumps(values))


def _notes(notes: tuple[Note, ...]) -> list[dict[str, Any]]:
    return [{"type": note.type, "label": note.label, "text": note.text} for note in notes]


def digest(content: bytes) -> str:
    return xxhash.xxh3_128_hexdigest(content)


def stamp(status: os.stat_result) -> str:
    """Return a text that changes whenever a file does. A copy can keep its mtime, but never its ctime."""
    return f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
