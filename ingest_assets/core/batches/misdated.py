"""Issues that are online under a questionable date, because Open ONI and version 2.0 take a METS's first.

Such an issue keeps its id until a person changes it. Under its true date it would count as another issue: it
would be online twice, meet no collision, and come back if it had been withdrawn.
"""

from collections.abc import Sequence, Set
from dataclasses import replace
from pathlib import PurePosixPath

import sqlalchemy as sa

from ndnp.batch.layout import without_version
from ndnp.batch.records import Delivery, Issue
from ndnp.ids import IssueId
from ndnp.problems import warning
from resources.catalog.ledger import states
from resources.catalog.site import ownership
from resources.catalog.site.ownership import StoredIssue

_CODE = "questionable-date"


def keep_ids(db: sa.Connection, batch: str, delivery: Delivery, corrected: Set[IssueId]) -> Delivery:
    """Give each issue the questionable date under which a version of this batch has it, or `corrected` it."""
    listed = {issue.id for issue in delivery.issues}
    former = {
        issue.id: replace(issue.id, date=issue.first_date) for issue in delivery.issues if issue.first_date
    }
    if not former:
        return delivery
    rows, withdrawals = ownership.of(db, [*former, *former.values()]), states.withdrawals(db)

    def is_ours(other: str | None) -> bool:
        return other is not None and without_version(other) == without_version(batch)

    issues, problems = [], list(delivery.problems)
    for issue in delivery.issues:
        old = former.get(issue.id)
        holders = [withdrawals.get(issue.id), *(row.batch for row in rows.get(issue.id, ()))]
        if old and old in corrected and old not in listed:
            issue = replace(issue, id=old)
        elif old and old not in listed and not any(map(is_ours, holders)):
            ours = [row for row in rows.get(old, ()) if is_ours(row.batch)]
            mets = delivery.data / issue.mets_filename
            is_same = _has_same_files(db, issue, ours) if ours else is_ours(withdrawals.get(old))
            if is_same:
                cause = f"{old} keeps the questionable date that it was loaded with, and not {issue.id.date}"
                remedy = "To move it, correct its date, or purge the batch and load it again."
                problems.append(warning(_CODE, cause, remedy, mets).about(old))
                issue = replace(issue, id=old)
                listed.add(old)
            elif ours:
                cause = f"{issue.id} may be the same issue as {old}, which has its questionable date"
                problems.append(warning(_CODE, cause, "If it is, withdraw that one.", mets).about(issue.id))
        issues.append(issue)
    return replace(delivery, issues=tuple(issues), problems=tuple(problems))


def _has_same_files(db: sa.Connection, issue: Issue, rows: Sequence[StoredIssue]) -> bool:
    """Say whether the rows are this issue's, and not those of another whose true date that is.

    Only each file's folder and name are compared, since a later version may put the folder on another reel.
    """
    stored = {PurePosixPath(name).parts[-2:] for _, name in ownership.filenames(db, rows)}
    names = (name for page in issue.pages for name in (page.jp2_filename, page.ocr_filename) if name)
    delivered = {PurePosixPath(name).parts[-2:] for name in names}
    return bool(stored & delivered) or not (stored or delivered)
