"""Deciding each page's issue and place in it. What the names and the sheet leave in doubt is asked for."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import UTC, date, datetime, timedelta
from pathlib import PurePosixPath

from ingest_assets.core.building.items import Finder, Item, gather
from ingest_assets.core.building.sources import Kind, Source, Unused
from ingest_assets.core.plain_text import counted
from ndnp.batch.values import quoted
from ndnp.ids import IssueId
from ndnp.problems import Problem, error, warning
from ndnp.sources.names import Named, read_names
from ndnp.sources.sheet import Row, Sheet

TitleFinder = Callable[[str], str | None]
"""A function that gives the LCCN of the one title that has this name or id."""

_FIRST_YEAR = 1600
_AHEAD = timedelta(days=31)
"""A publisher may send an issue before the date that it bears."""
_OF_AN_ISSUE = ("volume", "number", "edition_label")
_MEND_SHEET = "Correct the sheet."


@dataclass(frozen=True, slots=True)
class PlannedPage:
    sequence: int
    item: Item
    index: int
    """Which of the item's pages it is, from 0."""
    label: str
    section: str
    reel: str


@dataclass(frozen=True, slots=True)
class PlannedIssue:
    id: IssueId
    items: Sequence[Item]
    """Its files, in order. One that cannot be read is among them, though it has no pages."""
    pages: Sequence[PlannedPage]
    volume: str
    number: str
    edition_label: str


@dataclass(frozen=True, slots=True)
class Plan:
    issues: Sequence[PlannedIssue]
    unused: Sequence[Unused]
    problems: Sequence[Problem]
    """Each error is a question that must be answered before anything is built."""
    undated: Sequence[Item] = ()
    untitled: Sequence[tuple[Item, date]] = ()

    @property
    def is_in_doubt(self) -> bool:
        return any(problem.is_error for problem in self.problems)


@dataclass(frozen=True, slots=True)
class _Entry:
    item: Item
    named: Named
    row: Row
    """All that the sheet says of it."""


def plan_issues(
    sources: Sequence[Source],
    above: Sequence[str],
    sheet: Sheet,
    lccn: str | None,
    find_title: TitleFinder,
    given_dates: Mapping[str, date] | None = None,
) -> Plan:
    """Arrange the sources as issues.

    A date given for a file wins over the sheet, the sheet over `lccn`, and that over the names. In the sheet,
    a file's row wins over its folder's.
    """
    items, unused = gather(sources)
    names = read_names((item.stem for item in items), above)
    problems = list(sheet.problems)
    rows, unmatched = _rows_of(Finder(items, names), sheet, problems) if sheet.rows else ({}, [])
    for item in items:
        if given_dates and item.picture.label in given_dates:
            rows[item.stem] = replace(rows.get(item.stem, Row()), date=given_dates[item.picture.label])
    grouped: dict[IssueId, list[_Entry]] = defaultdict(list)
    undated, untitled = [], []
    unlisted: list[Unused] = []
    lists_pages = any(row.sequence for row in rows.values())
    for item in items:
        named, row = names[item.stem], rows.get(item.stem, Row())
        entry, day = _Entry(item, named, row), row.date or named.date
        if day is None and lists_pages and item.stem not in rows:
            # A sheet of pages leaves out a reel's targets and repeated frames on purpose.
            unlisted += (Unused(source.name, "the sheet has no row for it") for source in item.sources)
        elif day is None or _why_implausible(day):
            undated.append(item)
            problems.append(_no_date(item, _why_implausible(day) if day else named.doubt))
        elif title := _title(entry, lccn, find_title):
            grouped[IssueId(title, day, row.edition or named.edition or 1)].append(entry)
        else:
            untitled.append((entry, day))
    problems += dict.fromkeys(_no_title(entry) for entry, _ in untitled)
    dates = {issue.date for issue in grouped}
    problems += (_no_source(row, sheet, dates, bool(unlisted)) for row in unmatched)
    described = _described(sheet, grouped, problems)
    issues = [_issue(issue, grouped[issue], described[issue], sheet, problems) for issue in sorted(grouped)]
    problems += _doubtful_editions(grouped)
    return Plan(issues, [*unused, *unlisted], problems, undated, [(one.item, day) for one, day in untitled])


def _why_implausible(day: date) -> str:
    """Say why no issue can have this date, whether a name, a sheet or a person gave it. Blank if one can."""
    if day.year < _FIRST_YEAR:
        return f"{day} is before the first newspapers"
    if day > datetime.now(UTC).date() + _AHEAD:
        return f"{day} is in the future"
    return ""


def _title(entry: _Entry, lccn: str | None, find_title: TitleFinder) -> str | None:
    if entry.row.lccn:
        return entry.row.lccn
    if entry.row.title and (listed := find_title(entry.row.title)):
        return listed
    return lccn or entry.named.lccn or next(filter(None, map(find_title, entry.named.titles)), None)


def _rows_of(finder: Finder, sheet: Sheet, problems: list[Problem]) -> tuple[dict[str, Row], list[Row]]:
    """Return what the sheet says of each item, by its stem, and the rows whose file is not there."""
    matched: dict[str, tuple[Row, list[Item]]] = {}
    unmatched = []
    for row in sheet.rows:
        if not row.file:
            continue
        places = finder.find(row)
        place = next(iter(places), None)
        if place is None:
            unmatched.append(row)
        elif len(places) > 1:
            cause = f"{quoted(row.file)} may mean {' or '.join(map(quoted, [*places][:2]))}"
            problems.append(error("bad-row", cause, "Give its folder too.", sheet.file, row.line))
        elif place in matched and replace(matched[place][0], line=row.line, file=row.file) != row:
            cause = f"{quoted(row.file)} is also in line {matched[place][0].line}"
            remedy = "Give each file one row, even if it has several pages."
            problems.append(error("bad-row", cause, remedy, sheet.file, row.line))
        else:
            matched[place] = row, places[place]
    rows: dict[str, Row] = {}
    for _, (row, found) in sorted(matched.items()):
        said = {one.name: value for one in fields(row) if (value := getattr(row, one.name))}
        for item in found:
            rows[item.stem] = replace(rows.get(item.stem, row), **said)
    return rows, unmatched


def _described(
    sheet: Sheet, grouped: dict[IssueId, list[_Entry]], problems: list[Problem]
) -> dict[IssueId, list[Row]]:
    """Return the rows that name no file, by the issue that has their date."""
    by_date: dict[date | None, list[IssueId]] = defaultdict(list)
    described = defaultdict(list)
    for issue in grouped:
        by_date[issue.date].append(issue)
    for row in sheet.rows:
        if row.file or not row.date:
            continue
        found = [
            issue
            for issue in by_date[row.date]
            if row.lccn in (None, issue.lccn) and row.edition in (None, issue.edition)
        ]
        if len({issue.lccn for issue in found}) > 1:
            cause = f"several titles have an issue of {row.date}"
            problems.append(error("bad-row", cause, "Give the row an LCCN.", sheet.file, row.line))
        elif not found:
            cause = f"no source is named for the issue of {row.date}, so its row is not used"
            remedy = "If it should be built, add its files, or name them in a column headed `file`."
            problems.append(warning("unused-row", cause, remedy, sheet.file, row.line))
        for issue in found:
            described[issue].append(row)
    return described


def _issue(
    issue: IssueId, entries: list[_Entry], described: list[Row], sheet: Sheet, problems: list[Problem]
) -> PlannedIssue:
    rows = [*(entry.row for entry in entries), *described]
    values = []
    for name in _OF_AN_ISSUE:
        given = {getattr(row, name): row.line for row in rows if getattr(row, name)}
        if len(given) > 1:
            cause = f"the {name.replace('_', ' ')} of {issue} is both {' and '.join(map(quoted, given))}"
            problems.append(error("bad-row", cause, _MEND_SHEET, sheet.file, [*given.values()][1]))
        values.append(next(iter(given), ""))
    problems += _doubts(issue, entries, sheet)
    reel = next((row.reel for row in described if row.reel), "")
    pages: list[PlannedPage] = []
    ordered = sorted(entries, key=lambda entry: entry.row.sequence or 0)
    for entry in ordered:
        row, count = entry.row, entry.item.picture.pages
        first = max(row.sequence or 1, pages[-1].sequence + 1 if pages else 1)
        label = row.page_label if count == 1 else ""
        pages += (
            PlannedPage(first + at, entry.item, at, label, row.section, row.reel or reel)
            for at in range(count)
        )
    return PlannedIssue(issue, [entry.item for entry in ordered], pages, *values)


def _doubts(issue: IssueId, entries: list[_Entry], sheet: Sheet) -> Iterator[Problem]:
    """Yield any signs that the files are not simply the pages of one issue."""
    places = {entry.named.place: entry.item.picture for entry in entries if not entry.row.date}
    if len(places) > 1:
        one, other, *_ = places.values()
        cause = f"it and {quoted(one.name)} lie in different folders, but both would be in {issue}"
        remedy = "Give each its own title or edition, or put them in one folder if they are one issue."
        yield error("ambiguous-issue", cause, remedy, other.path)

    sequences = Counter(entry.row.sequence for entry in entries)
    for entry in entries:
        sequence, picture = entry.row.sequence, entry.item.picture
        if sequence is None and len(sequences) > 1:
            cause = f"the sheet gives it no place among the pages of {issue}"
            yield error(
                "bad-row", cause, "Give it a row with a sequence, or move it out of the folder.", picture.path
            )
        elif sequence and sequences[sequence] > 1:
            cause = f"more than one file is page {sequence} of {issue}"
            yield error("bad-row", cause, _MEND_SHEET, sheet.file, entry.row.line)

    pictures = [entry.item.picture for entry in entries]
    longest = max(pictures, key=lambda picture: picture.pages)
    if longest.kind is Kind.PDF and 1 < longest.pages == len(pictures) - 1:
        cause = f"it has {counted(longest.pages, 'page')}, and {issue} has as many other files"
        remedy = "If they are the same pages, move one or the other out of the folder."
        yield warning("repeated-pages", cause, remedy, longest.path)


def _doubtful_editions(grouped: dict[IssueId, list[_Entry]]) -> Iterator[Problem]:
    """Ask about editions that may be pages.

    1900010101.tif and 1900010102.tif are more likely two pages than two editions of one page each.
    """
    for issue, (entry, *others) in grouped.items():
        is_guess = not entry.named.is_edition_sure and entry.row.edition is None
        if is_guess and issue.edition > 1 and not others and entry.item.picture.pages == 1:
            cause = f"the {issue.edition:02} after its date may be an edition or a page"
            remedy = "Rename it as in 1900-01-31_p2 or 1900-01-31_ed2, or give its edition in a sheet."
            yield error("ambiguous-issue", cause, remedy, entry.item.picture.path)


def _no_date(item: Item, doubt: str) -> Problem:
    remedy = "Put the date in its name or its folder's, as in 1900-01-31, or give it in a sheet with --sheet."
    if doubt:
        return error("ambiguous-date", doubt, remedy, item.picture.path)
    return error("no-date", "neither its name nor its folder's gives a date", remedy, item.picture.path)


def _no_title(entry: _Entry) -> Problem:
    cause = "no name in it is an LCCN, or the name or id of one title in the catalogue"
    remedy = (
        "Give the title with --lccn or in a sheet, or name a folder for it. "
        "If it has no LCCN, first make it with `oni-ingest titles add`."
    )
    picture = entry.item.picture
    depth = picture.name.count("/") - len(PurePosixPath(entry.named.place).parts)
    return error("no-title", cause, remedy, picture.path.parents[max(0, depth)])


def _no_source(row: Row, sheet: Sheet, dates: set[date], has_unlisted: bool) -> Problem:
    """A sheet may cover more issues than this delivery has, but a missing page or a slip must be mended."""
    cause = f"there is no file or folder {quoted(row.file)}"
    if has_unlisted or row.date is None or row.date in dates:
        return error(
            "missing-file", cause, "Add the file, or correct or remove the row.", sheet.file, row.line
        )
    remedy = "If it should be built, add its files."
    return warning("unused-row", f"{cause}, so its row is not used", remedy, sheet.file, row.line)
