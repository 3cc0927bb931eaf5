"""The versions of issues that a batch no longer has, by which an old copy is told from a correction.

A version is a digest of an issue's fingerprint and of its ALTO files' digests, as it was delivered: a
correction does not change it.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum

import sqlalchemy as sa

from ndnp.batch.records import Correction, Issue
from ndnp.ids import IssueId, PageId, parse_issue_id
from resources.catalog import bulk
from resources.catalog.ledger import formats, states
from resources.catalog.site.ownership import StoredIssue, StoredPage
from resources.catalog.tables.ledger import past_issue, past_version

UNKNOWN = "unknown"
"""It stands for versions that nobody noted: what 1.0 or Open ONI removed, or whose OCR was never read."""


class Fate(StrEnum):
    REPLACED = "replaced"
    """It was online until it was corrected, withdrawn or taken over by another batch."""
    PURGED = "purged"
    """It was online when its batch was purged, and the batch has not been loaded since."""
    PASSED_OVER = "passed-over"
    """It was never online: it was discarded or left out in review, or another copy was chosen."""


def version(fingerprint: str | None, digests: Sequence[str | None]) -> str:
    """Return an issue's version, given the digests of its ALTO files in the order of their pages."""
    parts = [fingerprint, *digests]
    return formats.digest(" ".join(map(str, parts)).encode()) if all(parts) else UNKNOWN


def of_rows(
    db: sa.Connection, issues: Sequence[StoredIssue], pages: Iterable[StoredPage]
) -> dict[str, dict[IssueId, str]]:
    """Return the versions of issues that are online, by batch and then by delivered id."""
    digests: dict[tuple[str, IssueId], list[str | None]] = defaultdict(list)
    for page in sorted(pages, key=lambda page: page.id.sequence):
        if page.ocr_filename:
            digests[page.batch, page.id.issue].append(page.digest)
    records = {batch: states.issues(db, batch) for batch in {one.batch for one in issues}}
    found: dict[str, dict[IssueId, str]] = defaultdict(dict)
    for one in issues:
        record = records[one.batch].get(one.id)
        if record and record.correction:
            found[one.batch][record.delivered_id] = _of_correction(record.correction)
        else:
            fingerprint = record.fingerprint if record else None
            found[one.batch][one.id] = version(fingerprint, digests[one.batch, one.id])
    return found


def _of_correction(correction: Correction) -> str:
    return version(formats.fingerprint(correction.delivered), correction.digests)


def past(db: sa.Connection, batch: str) -> dict[str, Fate]:
    rows = db.execute(past_version.select().where(past_version.c.batch_name == batch))
    return {row.version: Fate(row.fate) for row in rows}


def with_past(db: sa.Connection, issues: Iterable[IssueId]) -> set[IssueId]:
    """Return those of the issues that have a past version in any batch."""
    rows = bulk.select(db, sa.select(past_issue.c.issue_id), past_issue.c.issue_id, map(str, issues))
    return {parse_issue_id(issue) for (issue,) in rows}


def fates(db: sa.Connection, versions: Iterable[str]) -> dict[str, Fate]:
    """Return what became of these versions in any batch. Having been online outranks being passed over."""
    rows = bulk.select(db, past_version.select(), past_version.c.version, set(versions) - {UNKNOWN})
    return {row.version: Fate(row.fate) for row in sorted(rows, key=lambda row: row.fate != Fate.PASSED_OVER)}


def note(db: sa.Connection, batch: str, versions: Mapping[IssueId, str], fate: Fate) -> None:
    """Record the fate of issues' versions, which are given by delivered id."""
    ids = list(map(str, versions))
    bulk.delete(db, past_issue.c.issue_id, ids, past_issue.c.batch_name == batch)
    bulk.insert(db, past_issue, ({"issue_id": issue, "batch_name": batch} for issue in ids))
    noted = set(versions.values())
    if fate is Fate.PASSED_OVER:
        # Passing a version over must not hide that it was once online.
        noted -= past(db, batch).keys()
    _put(db, batch, noted, fate)


def note_unknown(db: sa.Connection, batch: str, fate: Fate) -> None:
    """Record that a batch has had content whose versions cannot be told."""
    _put(db, batch, {UNKNOWN}, fate)


def note_left_alone(db: sa.Connection, batch: str, versions: Mapping[IssueId, str]) -> None:
    """Record a copy that was left alone. If all of it was read, it stands in for an unknown past."""
    known = {issue: one for issue, one in versions.items() if one != UNKNOWN}
    if known and len(known) == len(versions):
        _forget(db, batch, {UNKNOWN})
    note(db, batch, known, Fate.PASSED_OVER)


def note_return(db: sa.Connection, batch: str) -> None:
    """Record that a batch is back online, so that what it has now has replaced what was purged."""
    purged = past_version.c.batch_name == batch, past_version.c.fate == Fate.PURGED
    db.execute(past_version.update().where(*purged).values(fate=Fate.REPLACED))


def note_removed(
    db: sa.Connection, issues: Sequence[StoredIssue], pages: Iterable[StoredPage], fate: Fate
) -> None:
    """Record issues that are going offline. Call it while the ledger still has their fingerprints."""
    for batch, versions in of_rows(db, issues, pages).items():
        note(db, batch, versions, fate)


def note_declined(
    db: sa.Connection, batch: str, staged: Iterable[Issue], read: Mapping[PageId, formats.Reading]
) -> None:
    """Record issues that were in review, and were not published."""

    def of(issue: Issue) -> str:
        if issue.correction:
            return _of_correction(issue.correction)
        digests = [read[page].digest if page in read else None for page in issue.alto]
        return version(formats.fingerprint(issue), digests)

    note(db, batch, {issue.delivered.id: of(issue) for issue in staged}, Fate.PASSED_OVER)


def _put(db: sa.Connection, batch: str, versions: set[str], fate: Fate) -> None:
    _forget(db, batch, versions)
    bulk.insert(db, past_version, ({"batch_name": batch, "version": one, "fate": fate} for one in versions))


def _forget(db: sa.Connection, batch: str, versions: set[str]) -> None:
    bulk.delete(db, past_version.c.version, versions, past_version.c.batch_name == batch)
