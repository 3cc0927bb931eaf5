"""Laying a title's issues and gaps out as months of days."""

from calendar import monthrange
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from enum import StrEnum

from ingest_assets.core.review.gaps import Gap, find_gaps
from ingest_assets.core.review.issues import IssueView
from ndnp.ids import IssueId
from resources.catalog.site.browse import IssueEntry, TitleCount


class Coverage(StrEnum):
    """What a calendar shows for a day. If several are true, the first of them is shown."""

    LOADED = "in this batch"
    ONLINE = "online"
    NOT_DIGITIZED = "not digitised"
    ELSEWHERE = "in another batch"
    STAGED = "in review"
    GAP = "expected, but missing"


OF_A_BATCH = Coverage.LOADED, Coverage.NOT_DIGITIZED, Coverage.ELSEWHERE, Coverage.GAP
OF_A_RUN = Coverage.ONLINE, Coverage.NOT_DIGITIZED, Coverage.STAGED, Coverage.GAP

Years = dict[int, dict[int, list[tuple[date, Coverage | None]]]]


@dataclass(frozen=True, slots=True)
class Calendar:
    title: TitleCount
    gaps: list[Gap]
    years: Years
    """The days of each month, for the years that are shown."""
    issues: Mapping[date, IssueView | str]
    """Each day's first edition, or its id."""


def calendar(title: TitleCount, ours: Sequence[IssueView], elsewhere: Collection[IssueId]) -> Calendar:
    """Lay out a batch's part of a title. `elsewhere` is the issues of other batches, which leave no gap."""
    gaps = [
        gap
        for gap in find_gaps([*(id.date for id in elsewhere), *(issue.id.date for issue in ours)])
        if title.first_date <= gap.after and gap.before <= title.last_date
    ]
    coverage = {day: Coverage.GAP for gap in gaps for day in gap.expected}
    coverage |= {id.date: Coverage.ELSEWHERE for id in elsewhere}
    coverage |= {issue.id.date: Coverage.NOT_DIGITIZED for issue in ours}
    coverage |= {issue.id.date: Coverage.LOADED for issue in ours if issue.pages}
    links: dict[date, IssueView | str] = {**_first_editions(elsewhere)}
    links |= {issue.id.date: issue for issue in reversed(ours)}
    return Calendar(title, gaps, _years(title, coverage, {issue.id.date.year for issue in ours}), links)


def whole_run(
    title: TitleCount, online: Sequence[IssueEntry], staged: Collection[IssueId], shown: Collection[int]
) -> Calendar:
    """Lay out a title across all batches, with all its gaps, and the days of the years that are `shown`."""
    ids = [*staged, *(issue.id for issue in online)]
    gaps = find_gaps(id.date for id in ids)
    coverage = {day: Coverage.GAP for gap in gaps for day in gap.expected}
    coverage |= {id.date: Coverage.STAGED for id in staged}
    coverage |= {issue.id.date: Coverage.NOT_DIGITIZED for issue in online}
    coverage |= {issue.id.date: Coverage.ONLINE for issue in online if issue.pages}
    links = _first_editions(id for id in ids if id.date.year in shown)
    return Calendar(title, gaps, _years(title, coverage, shown), links)


def _first_editions(ids: Iterable[IssueId]) -> dict[date, str]:
    return {id.date: str(id) for id in sorted(ids, reverse=True)}


def _years(title: TitleCount, coverage: Mapping[date, Coverage], shown: Collection[int]) -> Years:
    months = {(day.year, day.month) for day in coverage if title.first_date <= day <= title.last_date}
    years: Years = defaultdict(dict)
    for year, month in sorted(months):
        if year in shown:
            days = [date(year, month, day + 1) for day in range(monthrange(year, month)[1])]
            years[year][month] = [(day, coverage.get(day)) for day in days]
    return dict(years)
