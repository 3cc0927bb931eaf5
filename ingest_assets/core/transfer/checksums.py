"""The checksums by which a harvester tells what a site has published from whatever is on its disk.

A publisher takes them from its catalogue, and a harvester from the files that it has fetched.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import sqlalchemy as sa

from ingest_assets.core.batches import compare, content
from ndnp import xml
from ndnp.batch import correcting
from ndnp.batch.delivery import read_delivery
from ndnp.batch.records import Correction, Issue
from ndnp.exchange.offers import Checksums, Corrections, checksum
from ndnp.ids import IssueId, PageId
from ndnp.overlap import map_ahead
from ndnp.problems import IngestError
from resources.archive import Archive
from resources.catalog.fitting import Fitter
from resources.catalog.ledger import formats, history, loads
from resources.catalog.ledger.history import Kind
from resources.catalog.site import issues, ownership, titles
from resources.catalog.site.ownership import StoredIssue, StoredPage
from resources.progress import unwatched


def recorded(db: sa.Connection, stored: Sequence[StoredIssue]) -> Checksums:
    """Return the issues' checksums from the catalogue alone. One whose ALTO we have never read gets None."""
    return _from_rows(db, stored, {page.id: page.digest for page in ownership.pages(db, stored)})


def published(
    archive: Archive, db: sa.Connection, stored: Sequence[StoredIssue], earlier: Checksums
) -> Checksums:
    """Return the checksums of one batch's issues, given those that were found `earlier` for the same load.

    Open ONI's loader and --skip-ocr leave no digests of ALTO. Those are taken from storage, but only
    where the file can be shown to be the one that was loaded. Otherwise the issue gets None.
    """
    found = {issue: known or earlier.get(issue) for issue, known in recorded(db, stored).items()}
    unknown = [one for one in stored if found.get(str(one.id)) is None]
    if not unknown:
        return found
    pages = ownership.pages(db, unknown)
    digests = {page.id: page.digest for page in pages} | _unnoted_digests(archive, db, unknown, pages)
    return found | _from_rows(db, unknown, digests)


def _from_rows(
    db: sa.Connection, stored: Sequence[StoredIssue], digests: Mapping[PageId, str | None]
) -> Checksums:
    found: Checksums = {}
    for issue in issues.read(db, stored):
        alto = [digest for page in issue.alto if (digest := digests.get(page))]
        found[str(issue.id)] = checksum(issue, alto) if len(alto) == len(issue.alto) else None
    return found


def _unnoted_digests(
    archive: Archive, db: sa.Connection, stored: Sequence[StoredIssue], pages: Iterable[StoredPage]
) -> dict[PageId, str]:
    batch, loaded = stored[0].batch, issues.created(db, stored)
    data, tried = archive.storage.batch_data(batch), _last_tried(db, batch)

    def look(page: StoredPage) -> tuple[StoredPage, str, bool] | None:
        with suppress(IngestError):
            alto, status = xml.read_with_status(data / str(page.ocr_filename))
            since = _seconds(loaded[page.id.issue])
            is_touched = status.st_ctime > since
            if not page.has_text:
                # With no text to compare it with, a chmod is told from an edit only by what else happened.
                is_touched = is_touched and max(status.st_mtime, tried) > since
            return page, formats.digest(alto), is_touched
        return None

    unnoted = [page for page in pages if page.ocr_filename and not page.digest]
    seen = list(filter(None, map_ahead(look, unnoted)))
    touched = [page for page, _, is_touched in seen if is_touched]
    changed = {page.id for page in touched} - _agreeing(archive, [page for page in touched if page.has_text])
    return {page.id: digest for page, digest, _ in seen if page.id not in changed}


def _last_tried(db: sa.Connection, batch: str) -> float:
    """Return when a load of the batch last had files that it did not go on to publish."""
    if loads.find(db, batch):
        return math.inf
    events = (
        one for one in history.events(db, batch) if one.kind in (Kind.REVIEW, Kind.FAILURE, Kind.REFUSAL)
    )
    return max((_seconds(one.created) for one in events), default=0.0)


def _seconds(stored: datetime) -> float:
    return stored.replace(tzinfo=UTC).timestamp()


def _agreeing(archive: Archive, pages: Sequence[StoredPage]) -> set[PageId]:
    """Return the pages whose ALTO still gives the text that is online.

    Coordinates prove nothing, since Open ONI files a word's box under fewer keys than we do.
    """
    differing = compare.with_alto(archive, pages, unwatched)
    broken = {problem.file for problem in differing.problems}
    return {
        page.id
        for page in set(pages).difference(differing.text)
        if str(archive.storage.batch_data(page.batch) / str(page.ocr_filename)) not in broken
    }


@dataclass(frozen=True)
class Mismatch:
    issue: str
    files: Sequence[str]
    """The issue's METS and then its ALTO, relative to the manifest. A copy that lacks the issue has none."""


def mismatches(
    archive: Archive, root: Path, name: str, expected: Checksums, corrections: Corrections
) -> list[Mismatch]:
    """Return the issues in which a copy of a batch differs from what its publisher has online."""
    delivery = read_delivery(root, name, inspect=False)
    with archive.catalog.read() as db:
        current, fitter = titles.current_lccns(db, {one.id.lccn for one in delivery.issues}), Fitter(db)

    def as_stored(issue: Issue) -> Issue:
        key = IssueId(current.get(issue.id.lccn, issue.id.lccn), issue.id.date, issue.id.edition)
        stored, changes = replace(issues.fitted(fitter, issue, None), id=key), corrections.get(str(key))
        if changes and not correcting.faults(stored, changes):
            return correcting.corrected(Correction(stored, (), changes))
        return stored

    def is_expected(issue: Issue) -> bool:
        alto = list(filter(None, content.digests(delivery.data, issue.alto.values())))
        return len(alto) == len(issue.alto) and checksum(issue, alto) == expected.get(str(issue.id))

    copied = list(map(as_stored, delivery.issues))
    wrong = [
        Mismatch(str(issue.id), [issue.mets_filename, *issue.alto.values()])
        for issue, is_right in zip(copied, map_ahead(is_expected, copied), strict=True)
        if not is_right
    ]
    lacking = expected.keys() - {str(issue.id) for issue in copied}
    return [*wrong, *(Mismatch(issue, []) for issue in sorted(lacking))]
