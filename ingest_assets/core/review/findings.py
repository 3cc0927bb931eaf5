"""What a batch's pages add up to: figures, calendars, and the pages that a person should look at."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from statistics import fmean

import sqlalchemy as sa

from ingest_assets.core.review.batch import BatchView
from ingest_assets.core.review.calendars import Calendar, calendar
from ingest_assets.core.review.gaps import REACH
from ingest_assets.core.review.issues import IssueView
from ingest_assets.core.review.lookup import varies
from ndnp.batch.oddities import FEWEST_WORDS
from resources.catalog.site import browse
from resources.catalog.site.browse import PageEntry, TitleCount

_DAMAGE = {"broken-image", "broken-pdf", "image-size-disagrees", "no-preview"}


@dataclass(frozen=True, slots=True)
class Figures:
    """The figures of a batch, title or reel. The last three are means over the pages whose OCR we read."""

    issues: int
    pages: int
    first_date: date | None
    last_date: date | None
    empty_pages: int
    words_a_page: int | None
    score: float | None
    confidence: float | None


@dataclass(frozen=True)
class Findings:
    total: Figures
    titles: list[tuple[TitleCount, Figures]]
    reels: dict[str | None, Figures]
    calendars: list[Calendar]
    worst_first: list[PageEntry]
    empty: list[PageEntry]
    duplicates: list[list[PageEntry]]
    damaged: dict[PageEntry, str]
    """The pages that have a damaged file, each with what is wrong."""
    confidence_varies: bool
    pages_by_score: list[int]
    """How many pages have a score in each tenth."""

    @property
    def gaps(self) -> int:
        return sum(len(one.gaps) for one in self.calendars)


def examine(db: sa.Connection, view: BatchView) -> Findings:
    pages = view.pages
    of_title: dict[str, list[IssueView]] = defaultdict(list)
    for issue in view.counted:
        of_title[issue.id.lccn].append(issue)
    of_reel: dict[str | None, list[PageEntry]] = {reel: [] for reel in view.reels}
    for page in pages:
        of_reel.setdefault(page.reel, []).append(page)

    titles, calendars = [], []
    for lccn, issues in of_title.items():
        figures = _figures([page for issue in issues for page in issue.pages], issues)
        first, last = issues[0].id.date, issues[-1].id.date
        title = TitleCount(lccn, browse.title_name(db, lccn), figures.issues, figures.pages, first, last)
        titles.append((title, figures))
        # The reach may lead beyond the years that a date can have.
        since, until = max(first, date.min + REACH) - REACH, min(last, date.max - REACH) + REACH
        elsewhere = browse.title_ids(db, lccn, since, until, view.line.name)
        calendars.append(calendar(title, issues, elsewhere))

    tenths = Counter(min(9, int(page.score * 10)) for page in pages if page.score is not None)
    return Findings(
        total=_figures(pages, view.counted),
        titles=titles,
        reels={reel: _figures(of_reel[reel]) for reel in sorted(of_reel, key=lambda reel: reel or "")},
        calendars=calendars,
        worst_first=sorted(pages, key=_quality),
        empty=[page for page in pages if page.words == 0],
        duplicates=_duplicates(pages),
        damaged=_damaged(view),
        confidence_varies=varies(page.confidence for page in pages),
        pages_by_score=[tenths[tenth] for tenth in range(10)],
    )


def _figures(pages: Sequence[PageEntry], issues: Sequence[IssueView] = ()) -> Figures:
    """Sum up these pages and issues. `issues` may include some without pages."""
    ids = {issue.id for issue in issues} or {page.id.issue for page in pages}
    words = _mean(page.words for page in pages)
    return Figures(
        issues=len(ids),
        pages=len(pages),
        first_date=min((id.date for id in ids), default=None),
        last_date=max((id.date for id in ids), default=None),
        empty_pages=sum(page.words == 0 for page in pages),
        words_a_page=None if words is None else round(words),
        score=_mean(page.score for page in pages),
        confidence=_mean(page.confidence for page in pages),
    )


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return round(fmean(known), 4) if known else None


def _quality(page: PageEntry) -> tuple[bool, float, float, int]:
    """Return the key that sorts the poorest pages first.

    Pages without words sort first, then the lowest scores, the least confident and the fewest words.
    """
    score = 1 if page.score is None else page.score
    return bool(page.words), score, 1 if page.confidence is None else page.confidence, page.words or 0


def _duplicates(pages: Iterable[PageEntry]) -> list[list[PageEntry]]:
    """Group the pages that the batch has now by the rules of the `duplicate-page` warning."""
    alike = defaultdict(list)
    for page in pages:
        key = page.digest if (page.words or 0) >= FEWEST_WORDS else page.ocr_filename
        if key:
            alike[key].append(page)
    return [group for group in alike.values() if len(group) > 1]


def _damaged(view: BatchView) -> dict[PageEntry, str]:
    # The errors of a correction that failed are not about the files that are online.
    counts_errors = not (view.line.state.is_live or view.review)
    faults: dict[str | None, str] = {
        name: "was missing when the batch was read"
        for name in view.missing_files
        if not name.lower().endswith(".pdf")
    }
    for problem in view.problems:
        if problem.file and (counts_errors if problem.is_error else problem.code in _DAMAGE):
            faults.setdefault(problem.file, problem.cause)
    if not faults:
        return {}
    damaged = {}
    for page in view.pages:
        files = ("PDF", page.pdf_filename), ("ALTO", page.ocr_filename), ("JP2", page.jp2_filename)
        for kind, name in files:
            if fault := faults.get(name):
                damaged[page] = (
                    f"Its {kind} {fault}" if fault.startswith(("is ", "was ")) else f"{kind}: {fault}"
                )
    return damaged
