"""Describing one title, issue or page, with its children, as JSON."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import sqlalchemy as sa

from ingest_assets.core.happenings import happening
from ingest_assets.core.titles import family
from ndnp.ids import IssueId, PageId, parse_id, title_id
from ndnp.problems import IngestError, error
from resources.archive import Archive
from resources.catalog.site import browse
from resources.catalog.site.titles import changes

Description = dict[str, Any]


def look_up(archive: Archive, text: str) -> Description:
    """Describe what an id, a site's URL or a title's number stands for."""
    id = parse_id(text) or text.strip()
    with archive.catalog.read() as db:
        if isinstance(id, PageId):
            found = _page(db, id)
        elif isinstance(id, IssueId):
            found = _issue(db, id)
        else:
            found = _title(db, id)
    site = archive.settings.site_url
    return found | {"url": site + found["id"] if site else None}


def varies(confidences: Iterable[float | None]) -> bool:
    """Tell whether confidences say anything, since many producers write the same one for every word."""
    return len({round(one, 2) for one in confidences if one is not None}) > 1


def _title(db: sa.Connection, number: str) -> Description:
    # A database cannot be asked about a NUL, or about bytes that were not text.
    lccns = family.find_titles(db, number) if number.isprintable() else []
    if len(lccns) > 1:
        cause = f"{number!r} is a number of {len(lccns)} titles: {', '.join(lccns)}"
        raise IngestError(error("several-titles", cause, "Give one of those LCCNs."))
    title = browse.title(db, lccns[0]) if lccns else None
    if title is None:
        remedy = (
            "Give an id such as /lccn/sn83045350/1878-01-03/ed-1/seq-2/, its URL on the site, "
            "or a title's LCCN, OCLC number or ISSN."
        )
        raise IngestError(error("not-found", f"the catalogue has nothing known as {number!r}", remedy))
    return {
        "type": "title",
        "id": title_id(title.lccn),
        **asdict(title),
        **asdict(family.describe(db, title.lccn)),
        "issues": [
            _issue_fields(issue) | {"pages": issue.pages} for issue in browse.title_issues(db, title.lccn)
        ],
        "history": [
            asdict(happening(one.created, one.kind, one.request, {}))
            for one in changes.history(db, title.lccn)
        ],
    }


def _issue(db: sa.Connection, id: IssueId) -> Description:
    issue = browse.issue(db, id)
    if issue is None:
        remedy = f"`oni-ingest show {title_id(id.lccn)}` lists the title's issues."
        raise IngestError(error("not-found", f"the catalogue has no issue {id}", remedy))
    return {
        "type": "issue",
        **_issue_fields(issue),
        "title": _title_name(db, id),
        "notes": [asdict(note) for note in browse.notes(db, issue)],
        "pages": [_page_fields(page) for page in browse.issue_pages(db, issue)],
    }


def _page(db: sa.Connection, id: PageId) -> Description:
    page = browse.page(db, id)
    if page is None:
        remedy = f"`oni-ingest show {id.issue}` lists the issue's pages."
        raise IngestError(error("not-found", f"the catalogue has no page {id}", remedy))
    return {
        "type": "page",
        **_page_fields(page),
        "title": _title_name(db, id.issue),
        "batch": page.batch,
        "reel": page.reel,
        "jp2_filename": page.jp2_filename,
        "pdf_filename": page.pdf_filename,
        "ocr_filename": page.ocr_filename,
        "notes": [asdict(note) for note in browse.notes(db, page)],
        "texts": [{"language": language, "text": text} for _, language, text in browse.texts(db, [page])],
    }


def _title_name(db: sa.Connection, issue: IssueId) -> str | None:
    title = browse.title(db, issue.lccn)
    return title.name if title else None


def _issue_fields(issue: browse.IssueEntry) -> Description:
    return {
        "id": str(issue.id),
        "date": issue.id.date.isoformat(),
        "edition": issue.id.edition,
        "edition_label": issue.edition_label,
        "volume": issue.volume,
        "number": issue.number,
        "batch": issue.batch,
    }


def _page_fields(page: browse.PageEntry) -> Description:
    return {
        "id": str(page.id),
        "sequence": page.id.sequence,
        "number": page.number,
        "section_label": page.section_label,
        "words": page.words,
        "score": page.score,
        "confidence": page.confidence,
        "indexed": page.indexed,
    }
