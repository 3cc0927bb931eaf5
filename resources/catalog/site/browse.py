"""Reading titles, issues and pages for people to look at. Nothing here writes."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from ndnp.batch.records import Note
from ndnp.ids import IssueId, PageId
from ndnp.printed_dates import Printed
from resources.catalog import bulk
from resources.catalog.ledger import readings
from resources.catalog.tables import core, ledger
from resources.chunks import chunks

_issue, _page, _text = core.issue.c, core.page.c, core.language_text.c
_ISSUE_ID = (_issue.title_id, _issue.date_issued, _issue.edition)
# Open ONI can hold one id twice, and its site shows the newest.
_NEWEST_FIRST = (_issue.created.desc(), _issue.id.desc())


@dataclass(frozen=True, slots=True)
class TitleEntry:
    lccn: str
    name: str
    place_of_publication: str | None
    publisher: str | None
    frequency: str | None
    start_year: str
    end_year: str
    issn: str | None
    oclc: str | None


@dataclass(frozen=True, slots=True)
class TitleCount:
    """What one batch holds of a title, or what all do."""

    lccn: str
    name: str
    issues: int
    pages: int
    first_date: date
    last_date: date


@dataclass(frozen=True, slots=True)
class Holding:
    title: TitleCount
    batch: str
    loaded: datetime
    """When the batch went online."""
    awardee_code: str
    awardee: str


@dataclass(frozen=True, slots=True)
class IssueEntry:
    id: IssueId
    row: int
    batch: str
    volume: str | None
    number: str
    edition_label: str
    pages: int


@dataclass(frozen=True, slots=True)
class PageEntry:
    id: PageId
    row: int | None
    """None until it is published."""
    batch: str
    number: str
    section_label: str
    reel: str | None
    jp2_filename: str | None
    pdf_filename: str | None
    ocr_filename: str | None
    width: int | None
    length: int | None
    indexed: bool
    text_row: int | None = None
    words: int | None = None
    """This and the fields below are known only if we read its OCR, and not if Open ONI loaded it."""
    confidence: float | None = None
    score: float | None = None
    digest: str | None = None
    dates: tuple[Printed, ...] = ()
    """The dates that are printed at its head."""

    @property
    def has_text(self) -> bool:
        return self.text_row is not None


# One title, issue or page


def title(db: sa.Connection, lccn: str) -> TitleEntry | None:
    columns = [core.title.c[name] for name in TitleEntry.__dataclass_fields__]
    row = db.execute(sa.select(*columns).where(core.title.c.lccn == lccn)).first()
    return TitleEntry(*row) if row else None


def title_issues(db: sa.Connection, lccn: str) -> list[IssueEntry]:
    """Return the title's issues that a site shows, by date."""
    shown: dict[IssueId, IssueEntry] = {}
    for entry in _issues(db, _issue.title_id == lccn):
        shown.setdefault(entry.id, entry)
    return list(shown.values())


def title_name(db: sa.Connection, lccn: str) -> str:
    """Return a title's name, or its LCCN if the catalogue lacks it."""
    return db.scalar(sa.select(core.title.c.name).where(core.title.c.lccn == lccn)) or lccn


def titles_online(db: sa.Connection) -> dict[str, str]:
    """Return the name of each title that has issues, by LCCN."""
    title = core.title.c
    query = sa.select(title.lccn, title.name).where(title.has_issues).order_by(title.name_normal, title.lccn)
    return dict(db.execute(query).all())


def find_titles(
    db: sa.Connection, text: str, *, with_issues: bool, offset: int, limit: int
) -> tuple[int, list[TitleEntry]]:
    """How many titles have this text in their name, place or LCCN, and some of them, by name."""
    title = core.title.c
    where: list[sa.ColumnElement[bool]] = []
    if with_issues:
        where.append(sa.exists().where(_issue.title_id == title.lccn))
    if text:
        sought = title.name, title.place_of_publication, title.lccn
        where.append(sa.or_(*(column.icontains(text, autoescape=True) for column in sought)))
    total = db.scalar(sa.select(sa.func.count()).select_from(core.title).where(*where)) or 0
    query = sa.select(*(title[name] for name in TitleEntry.__dataclass_fields__)).where(*where)
    rows = db.execute(query.order_by(title.name_normal, title.lccn).offset(offset).limit(limit))
    return total, [TitleEntry(*row) for row in rows]


def title_counts(db: sa.Connection, lccns: Iterable[str]) -> dict[str, TitleCount]:
    """What is online of each of these titles, in all batches."""
    rows = bulk.select(db, _title_counts(), core.title.c.lccn, lccns)
    return {row.lccn: TitleCount(*row) for row in rows}


def holdings(db: sa.Connection) -> list[Holding]:
    """What each batch has online of each title."""
    batch, awardee = core.batch.c, core.awardee.c
    of_batch = batch.name, batch.created, awardee.org_code, awardee.name
    query = _title_counts().add_columns(*of_batch).group_by(*of_batch)
    query = query.join(core.batch, batch.name == _issue.batch_id)
    rows = db.execute(query.join(core.awardee, awardee.org_code == batch.awardee_id))
    return [Holding(TitleCount(*row[:6]), *row[6:]) for row in rows]


def title_ids(db: sa.Connection, lccn: str, since: date, until: date, not_in: str) -> list[IssueId]:
    """The title's issues between these dates, in all batches but one."""
    where = _issue.title_id == lccn, _issue.date_issued.between(since, until), _issue.batch_id != not_in
    return [IssueId(*row) for row in db.execute(sa.select(*_ISSUE_ID).where(*where))]


def title_batches(db: sa.Connection, lccn: str) -> Sequence[sa.Row[str, int, date, date]]:
    """Return each batch that has issues of a title, with their number and their first and last dates."""
    first, last = sa.func.min(_issue.date_issued), sa.func.max(_issue.date_issued)
    query = sa.select(_issue.batch_id, sa.func.count(), first, last).where(_issue.title_id == lccn)
    return list(db.execute(query.group_by(_issue.batch_id).order_by(first)))


def issue(db: sa.Connection, id: IssueId, batch: str | None = None) -> IssueEntry | None:
    """Return the copy of an issue that `batch` has or, without one, the copy that a site shows."""
    named = _issue.title_id == id.lccn, _issue.date_issued == id.date, _issue.edition == id.edition
    return next((entry for entry in _issues(db, *named) if batch in (None, entry.batch)), None)


def issue_pages(db: sa.Connection, entry: IssueEntry) -> list[PageEntry]:
    return _pages(db, _pages_query().where(_page.issue_id == entry.row))


def page(db: sa.Connection, id: PageId) -> PageEntry | None:
    stored = issue(db, id.issue)
    return next((one for one in issue_pages(db, stored) if one.id == id), None) if stored else None


def notes(db: sa.Connection, entry: IssueEntry | PageEntry) -> list[Note]:
    owner = core.issue_note.c.issue_id if isinstance(entry, IssueEntry) else core.page_note.c.page_id
    note = owner.table.c
    query = sa.select(note.type, note.label, note.text).where(owner == entry.row).order_by(note.id)
    return [Note(*row) for row in db.execute(query)]


def texts(db: sa.Connection, pages: Iterable[PageEntry]) -> Iterator[tuple[int, str | None, str]]:
    """The row of a page's text, a language code and the text in it, fetched a few pages at a time."""
    query = sa.select(_text.ocr_id, _text.language_id, _text.text).order_by(_text.id)
    for rows in chunks((one.text_row for one in pages if one.text_row), 100):
        for row, language, text in bulk.select(db, query, _text.ocr_id, rows):
            yield row, language, text or ""


def languages(db: sa.Connection, pages: Iterable[PageEntry]) -> dict[str, int]:
    """How many of the pages have text in each language, by its name, commonest first."""
    query = sa.select(core.language.c.name, _text.ocr_id).join_from(core.language_text, core.language)
    rows = bulk.select(db, query.distinct(), _text.ocr_id, (one.text_row for one in pages if one.text_row))
    return dict(Counter(sorted(name for name, _ in rows)).most_common())


# A batch


def batch_awardee(db: sa.Connection, batch: str) -> str | None:
    code: str | None = db.scalar(sa.select(core.batch.c.awardee_id).where(core.batch.c.name == batch))
    return code


def awardee_name(db: sa.Connection, code: str | None) -> str | None:
    """Return an awardee's name with its code, or only the code if it is unknown."""
    name = db.scalar(sa.select(core.awardee.c.name).where(core.awardee.c.org_code == code))
    return f"{name} ({code})" if name else code


def batch_sizes(db: sa.Connection, names: Iterable[str]) -> dict[str, tuple[int, int]]:
    """Return how many issues and pages each batch has online."""
    pages = sa.select(sa.func.count()).where(_page.issue_id == _issue.id).scalar_subquery()
    query = sa.select(_issue.batch_id, sa.func.count(), sa.func.sum(pages)).group_by(_issue.batch_id)
    rows = bulk.select(db, query, _issue.batch_id, names)
    return {name: (issues, int(pages)) for name, issues, pages in rows}


def last_event(db: sa.Connection, batch: str | None) -> int:
    """Return the id of the newest event of this batch, or of any."""
    query = sa.select(sa.func.max(ledger.history.c.id))
    return db.scalar(query if batch is None else query.where(ledger.history.c.batch_name == batch)) or 0


def batch_titles(db: sa.Connection, batch: str) -> list[TitleCount]:
    return [TitleCount(*row) for row in db.execute(_title_counts().where(_issue.batch_id == batch))]


def words_a_page(db: sa.Connection, batch: str) -> int | None:
    """Return the mean number of words on those of its pages whose OCR we read."""
    mean = db.scalar(sa.select(sa.func.avg(ledger.page.c.words)).where(ledger.page.c.batch_name == batch))
    return None if mean is None else round(mean)


def batch_issues(db: sa.Connection, batch: str) -> list[IssueEntry]:
    return _issues(db, _issue.batch_id == batch)


def batch_pages(db: sa.Connection, batch: str) -> list[PageEntry]:
    return _pages(db, _pages_query().where(_issue.batch_id == batch))


def first_image(db: sa.Connection, batch: str) -> PageEntry | None:
    """The first page that names a JP2."""
    query = _pages_query().where(_issue.batch_id == batch, _page.jp2_filename.is_not(None)).limit(1)
    return next(iter(_pages(db, query)), None)


def _title_counts() -> Any:
    named = core.title.c.lccn, core.title.c.name
    counts = sa.func.count(_issue.id.distinct()), sa.func.count(_page.id)
    return (
        sa.select(*named, *counts, sa.func.min(_issue.date_issued), sa.func.max(_issue.date_issued))
        .select_from(core.issue.join(core.title).outerjoin(core.page))
        .group_by(*named)
        .order_by(core.title.c.lccn)
    )


def _issues(db: sa.Connection, *where: sa.ColumnElement[bool]) -> list[IssueEntry]:
    pages = sa.select(sa.func.count()).where(_page.issue_id == _issue.id).scalar_subquery()
    details = _issue.id, _issue.batch_id, _issue.volume, _issue.number, _issue.edition_label, pages
    query = sa.select(*_ISSUE_ID, *details).where(*where).order_by(*_ISSUE_ID, *_NEWEST_FIRST)
    return [IssueEntry(IssueId(*row[:3]), *row[3:]) for row in db.execute(query)]


def _pages_query() -> Any:
    files = _page.jp2_filename, _page.pdf_filename, _page.ocr_filename
    details = _page.id, _issue.batch_id, _page.number, _page.section_label, core.reel.c.number, *files
    size = _page.jp2_width, _page.jp2_length
    ours = ledger.page.c
    reading = _page.indexed, core.ocr.c.id, ours.words, ours.confidence, ours.score, ours.digest, ours.dates
    return (
        sa.select(*_ISSUE_ID, _page.sequence, *details, *size, *reading)
        .select_from(core.issue.join(core.page))
        .outerjoin(core.reel, core.reel.c.id == _page.reel_id)
        .outerjoin(core.ocr, core.ocr.c.page_id == _page.id)
        .outerjoin(ledger.page, ledger.page.c.page_row == _page.id)
        .order_by(*_ISSUE_ID, _page.sequence, _page.id.desc())
    )


def _pages(db: sa.Connection, query: Any) -> list[PageEntry]:
    return [_page_entry(row) for row in db.execute(query)]


def _page_entry(row: Any) -> PageEntry:
    values: list[Any] = [*row[4:-1], readings.DATES.validate_python(row.dates) if row.dates else ()]
    return PageEntry(IssueId(*row[:3]).page(row[3]), *values)
