"""Why a person should look at an issue before the others: its printed date, or a warning about it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from ingest_assets.core.review.issues import IssueView
from ndnp.ids import IssueId
from ndnp.printed_dates import DateReading, Verdict, judge
from ndnp.problems import Problem
from resources.catalog.ledger import history, loads

_DOUBTFUL = {"correction-waits", "date-outside-title", "questionable-date"}


@dataclass(frozen=True, slots=True)
class Appraisal:
    reading: DateReading
    warnings: Sequence[Problem]

    @property
    def disagrees(self) -> bool:
        return self.reading.verdict is Verdict.DISAGREES

    @property
    def is_confirmed(self) -> bool:
        return self.reading.verdict is Verdict.CONFIRMED

    @property
    def is_doubtful(self) -> bool:
        return self.disagrees or bool(self.warnings)


def date_reading(issue: IssueView) -> DateReading:
    """Compare what its pages print with the date that it has now, which a correction may have changed."""
    return judge({page.id.sequence: page.dates for page in issue.pages}, issue.id.date)


def appraise(issues: Iterable[IssueView], problems: Iterable[Problem]) -> dict[IssueId, Appraisal]:
    about = defaultdict(list)
    for problem in problems:
        if problem.code in _DOUBTFUL:
            about[problem.subject].append(problem)
    return {issue.id: Appraisal(date_reading(issue), about.get(str(issue.id), ())) for issue in issues}


def appraise_one(db: sa.Connection, issue: IssueView) -> Appraisal:
    load = loads.find(db, issue.batch) if issue.token else None
    result = load.result if load else history.last_result(db, issue.batch)
    return appraise([issue], result.problems if result else ())[issue.id]
