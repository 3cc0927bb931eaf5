"""Laying a title's issues and gaps out as months of days."""

from calendar import monthrange
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from enum import StrEnum

from ingest_assets.core.review.gaps import Gap, find_gaps
from ingest_assets.core.review.issues import IssueView
from resources.catalog.site.browse import TitleCount


class Coverage(StrEnum):
    """The first that is true of a day is shown."""

    LOADED = "in this batch"
    NOT_DIGITIZED = "not digitised"
    ELSEWHERE = "in another batch"
    GAP = "expected, but missing"


@dataclass(frozen=True, slots=True)
class Calendar:
    title: TitleCount
    gaps: list[Gap]
    years: dict[int, dict[int, list[tuple[date, Coverage | None]]]]
    """The days of each month, for the years in which the batch has issues."""
    issues: dict[date, IssueView]
    """Each day's first edition."""


def calendar(title: TitleCount, ours: Sequence[IssueView], elsewhere: Collection[date]) -> Calendar:
    """`elsewhere` is the title's dates in other batches, since what they supply is no gap."""
    gaps = [
        gap
        for gap in find_gaps([*elsewhere, *(issue.id.date for issue in ours)])
        if title.first_date <= gap.after and gap.before <= title.last_date
    ]
    coverage = {day: Coverage.GAP for gap in gaps for day in gap.expected}
    coverage |= dict.fromkeys(elsewhere, Coverage.ELSEWHERE)
    coverage |= {issue.id.date: Coverage.NOT_DIGITIZED for issue in ours}
    coverage |= {issue.id.date: Coverage.LOADED for issue in ours if issue.pages}

    shown = {issue.id.date.year for issue in ours}
    months = {(day.year, day.month) for day in coverage if title.first_date <= day <= title.last_date}
    years: dict[int, dict[int, list[tuple[date, Coverage | None]]]] = defaultdict(dict)
    for year, month in sorted(months):
        if year in shown:
            days = [date(year, month, day + 1) for day in range(monthrange(year, month)[1])]
            years[year][month] = [(day, coverage.get(day)) for day in days]
    return Calendar(title, gaps, dict(years), {issue.id.date: issue for issue in reversed(ours)})
