"""Doubts about issues' dates: those that their pages contradict, and those outside their titles' years."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path

from ndnp.batch.dates import dates_issued
from ndnp.batch.records import Issue
from ndnp.ids import PageId
from ndnp.marc.years import Year
from ndnp.printed_dates import DateReading, Printed, Verdict, judge
from ndnp.problems import IngestError, Problem, warning

Found = Mapping[PageId, Sequence[Printed]]
"""What was found at the head of each page."""


def disagreements(delivered: Iterable[Issue], found: Found, data: Path) -> Iterator[Problem]:
    for issue in delivered:
        reading, mets = _reading(issue, found), data / issue.mets_filename
        if reading.verdict is Verdict.DISAGREES and reading.evidence and not _is_known(reading, issue, mets):
            cause = (
                f"{issue.id} seems to be of {reading.printed_date}: "
                f'page {reading.page} reads "{reading.evidence.text}"'
            )
            remedy = "Look at the page. If the printed date is right, correct the issue's."
            yield warning("date-disagrees", cause, remedy, mets).about(issue.id)


def outside_titles(
    delivered: Iterable[Issue], years: Mapping[str, Year], data: Path, today: date
) -> Iterator[Problem]:
    """Warn of issues that are dated in the future, or outside the `years` of their titles."""
    for issue in delivered:
        span, day = years.get(issue.id.lccn, Year()), issue.id.date
        if day.year > span.latest:
            fault = f"after its title's last year, {span.latest}"
        elif day.year < span.earliest:
            fault = f"before its title's first year, {span.earliest}"
        elif day > today:
            fault = "in the future"
        else:
            continue
        remedy = "Correct the issue's date or its title. If both are right, the title's record may be wrong."
        problem = warning(
            "date-outside-title", f"{issue.id} is dated {fault}", remedy, data / issue.mets_filename
        )
        yield problem.about(issue.id)


def _reading(issue: Issue, found: Found) -> DateReading:
    return judge({page.sequence: found.get(page, ()) for page in issue.page_ids}, issue.id.date)


def _is_known(reading: DateReading, issue: Issue, mets: Path) -> bool:
    """Tell whether someone has corrected the date, or has called the printed one questionable."""
    if issue.id.date != issue.delivered.id.date:
        return True
    with suppress(IngestError):
        return str(reading.printed_date) in dates_issued(mets)
    return False
