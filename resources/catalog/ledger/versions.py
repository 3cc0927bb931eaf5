"""The versions of issues that a batch no longer has, by which an old copy is told from a correction.

A version is a digest of an issue's fingerprint and of its ALTO files' digests, as it was delivered: a
correction does not change it.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum

import sqlalchemy as sa

from ndnp.batch.records import Correction, Issue
from ndnp.ids import IssueId, PageId
from resources.catalog import bulk
from resources.catalog.ledger import formats, states
from resources.catalog.site.ownership import StoredIssue, StoredPage
from resources.catalog.tables.ledger import past_version

UNKNOWN = "unknown"
"""For versions that nobody noted: those that 1.0 or Open ONI removed, and those with unread OCR."""


class Fate(StrEnum):
    REPLACED = "replaced"
    """It was online until it was corrected, withdrawn or taken over by another batch."""
    PURGED = "purged"
    """It was online when its batch was purged, and the batch has not been loaded since."""
    PASSED_OVER = "passed-over"
    """It was never online: it was discarded or left out in review, or another copy was chosen."""


def version(fingerprint: str | None, digests: Sequence[str | None]) -> str:
    """`digests` are of the pages that have ALTO, in their order."""
    parts = [fingerprint, *digests]
    return formats.digest(" ".join(map(str, parts)).encode()) if all(parts) else UNKNOWN


def of_rows(
    db: sa.Connection, issues: Sequence[StoredIssue], pages: Iterable[StoredPage]
) -> dict[StoredIssue, str]:
    digests: dict[tuple[str, IssueId], list[str | None]] = defaultdict(list)
    for page in sorted(pages, key=lambda page: page.id.sequence):
        if page.ocr_filename:
            digests[page.batch, page.id.issue].append(page.digest)
    records = {batch: states.issues(db, batch) for batch in {one.batch for one in issues}}

    def of(one: StoredIssue) -> str:
        record = records[one.batch].get(one.id)
        if record and record.correction:
            return _of_correction(record.correction)
        return version(record.fingerprint if record else None, digests[one.batch, one.id])

    return {one: of(one) for one in issues}


def _of_correction(correction: Correction) -> str:
    return version(formats.fingerprint(correction.delivered), correction.digests)


def past(db: sa.Connection, batch: str) -> dict[str, Fate]:
    rows = db.execute(past_version.select().where(past_version.c.batch_name == batch))
    return {row.version: Fate(row.fate) for row in rows}


def once_online(db: sa.Connection) -> set[str]:
    """The past versions that any batch has had online."""
    return set(db.scalars(sa.select(past_version.c.version).where(past_version.c.fate != Fate.PASSED_OVER)))


def batches(db: sa.Connection) -> set[str]:
    """Those that have a past."""
    return set(db.scalars(sa.select(past_version.c.batch_name).distinct()))


def fates(db: sa.Connection, versions: Iterable[str]) -> dict[str, Fate]:
    """What became of those that any batch has had. Having been online counts for more than not."""
    rows = bulk.select(db, past_version.select(), past_version.c.version, set(versions) - {UNKNOWN})
    return {row.version: Fate(row.fate) for row in sorted(rows, key=lambda row: row.fate != Fate.PASSED_OVER)}


def note(db: sa.Connection, batch: str, versions: Iterable[str], fate: Fate) -> None:
    """Passing a version over does not hide that it was once online."""
    noted = set(versions)
    if fate is Fate.PASSED_OVER:
        noted -= past(db, batch).keys()
    forget(db, batch, noted)
    bulk.insert(db, past_version, ({"batch_name": batch, "version": one, "fate": fate} for one in noted))


def forget(db: sa.Connection, batch: str, versions: Iterable[str]) -> None:
    bulk.delete(db, past_version.c.version, versions, past_version.c.batch_name == batch)


def note_return(db: sa.Connection, batch: str) -> None:
    """A batch is back online, so what it has now has replaced what was purged."""
    purged = past_version.c.batch_name == batch, past_version.c.fate == Fate.PURGED
    db.execute(past_version.update().where(*purged).values(fate=Fate.REPLACED))


def note_removed(
    db: sa.Connection, issues: Sequence[StoredIssue], pages: Iterable[StoredPage], fate: Fate
) -> None:
    """Call it while the ledger still has the issues' fingerprints."""
    found = of_rows(db, issues, pages)
    for batch in {one.batch for one in issues}:
        note(db, batch, (version for one, version in found.items() if one.batch == batch), fate)


def note_declined(
    db: sa.Connection, batch: str, staged: Iterable[Issue], read: Mapping[PageId, formats.Reading]
) -> None:
    """Note the versions of issues that were in review, and were not published."""

    def of(issue: Issue) -> str:
        if issue.correction:
            return _of_correction(issue.correction)
        digests = [read[page].digest if page in read else None for page in issue.alto]
        return version(formats.fingerprint(issue), digests)

    note(db, batch, map(of, staged), Fate.PASSED_OVER)
