"""How a delivery's issues differ from those that their batch has online, and which have a new id."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum

import sqlalchemy as sa

from ingest_assets.core.batches import content
from ingest_assets.core.batches.decisions import Options
from ndnp.batch.records import Delivery, Issue
from ndnp.ids import IssueId
from ndnp.overlap import map_ahead
from resources.catalog.ledger import formats, states
from resources.catalog.ledger.states import IssueRecord
from resources.catalog.site import ownership
from resources.catalog.site.ownership import StoredIssue, StoredPage


class Change(StrEnum):
    METS = "its METS changed"
    OCR = "its OCR changed"
    UNKNOWN = "loaded by Open ONI, so there is nothing to compare it with"
    CORRECTION = "corrected"
    LOST_PAGE = "the catalogue had lost a page"
    SKIPPED_OCR = "its OCR had been skipped"

    @property
    def is_in_the_files(self) -> bool:
        return self in (Change.METS, Change.OCR)


@dataclass(frozen=True)
class Differences:
    changes: Mapping[IssueId, Change]
    """Why each issue that the batch has needs loading again, by the id that it is to have."""
    moves: Mapping[IssueId, IssueId]
    """The new id of each issue that moves, by the id that it has now."""


def differences(db: sa.Connection, batch: str, delivery: Delivery, options: Options) -> Differences:
    stored, records = ownership.in_batch(db, batch), states.issues(db, batch)
    homes = _homes(db, stored, records, delivery.issues)
    pages: dict[IssueId, list[StoredPage]] = defaultdict(list)
    for page in ownership.pages(db, stored):
        pages[page.id.issue].append(page)

    def of_page(page: StoredPage) -> Change | None:
        if page.ocr_filename is None or not (options.text or options.coordinates):
            return None
        if (options.text and not page.has_text) or (options.coordinates and not page.has_coordinates):
            return Change.SKIPPED_OCR
        return Change.OCR if content.has_changed(delivery.data / page.ocr_filename, page) else None

    def of_issue(issue: Issue) -> Change | None:
        record, own = records.get(homes[issue.id]), pages[homes[issue.id]]
        if record is None or record.fingerprint is None:
            return Change.UNKNOWN
        as_delivered = record.fingerprint
        if record.correction:
            as_delivered = formats.fingerprint(record.correction.delivered)
        if as_delivered != formats.fingerprint(issue.delivered):
            return Change.METS
        if change := next(filter(None, map(of_page, own)), None):
            return change
        if (record.correction or issue.correction) and record.fingerprint != formats.fingerprint(issue):
            return Change.CORRECTION
        return None if {page.id for page in own}.issuperset(issue.page_ids) else Change.LOST_PAGE

    loaded = [issue for issue in delivery.issues if issue.id in homes]
    found = zip(loaded, map_ahead(of_issue, loaded), strict=True)
    return Differences(
        changes={issue.id: change for issue, change in found if change},
        moves={home: issue for issue, home in homes.items() if home != issue},
    )


def online_ids(
    stored: Sequence[StoredIssue], records: Mapping[IssueId, IssueRecord]
) -> dict[IssueId, IssueId]:
    """The id of each issue that is online, by the one under which it was delivered."""
    return {records[one.id].delivered_id if one.id in records else one.id: one.id for one in stored}


def _homes(
    db: sa.Connection,
    stored: Sequence[StoredIssue],
    records: Mapping[IssueId, IssueRecord],
    issues: Sequence[Issue],
) -> dict[IssueId, IssueId]:
    """Map each delivered issue that the batch has online to the id that it has there."""
    online, own = online_ids(stored, records), {one.id for one in stored}
    homes = {issue.id: online[issue.delivered.id] for issue in issues if issue.delivered.id in online}
    unclaimed = own.difference(homes.values())
    homes |= {issue.id: issue.id for issue in issues if issue.id in unclaimed and issue.id not in homes}

    # A supplier who mends a date in the METS leaves the files where they were.
    unclaimed.difference_update(homes.values())
    owners = {
        name: issue for issue, name in ownership.filenames(db, (one for one in stored if one.id in unclaimed))
    }
    if not owners:
        return homes
    for issue in issues:
        names = (name for page in issue.pages for name in (page.jp2_filename, page.ocr_filename) if name)
        found = set(map(owners.get, names))
        home = found.pop() if len(found) == 1 else None
        if home in unclaimed and issue.id not in homes:
            homes[issue.id] = home
            unclaimed.remove(home)
    return homes
