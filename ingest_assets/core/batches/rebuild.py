"""Deriving a loaded batch's text and coordinates again, but never from an old version of its ALTO."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import sqlalchemy as sa

from ingest_assets.core.batches import content, gate, ocr
from ingest_assets.core.batches.results import OcrRead
from ndnp.ids import IssueId, PageId
from ndnp.overlap import map_ahead
from ndnp.problems import Problem, error, refuse_errors, warning
from resources.archive import Archive
from resources.catalog.ledger import states, versions
from resources.catalog.ledger.states import IssueRecord
from resources.catalog.ledger.versions import Fate
from resources.catalog.site import ownership
from resources.catalog.site.ownership import StoredPage
from resources.progress import Progress


def rebuild(archive: Archive, batch: str, *, text: bool, coordinates: bool, progress: Progress) -> OcrRead:
    """Read a batch's ALTO again. Files that are old versions raise, once the rest have been rebuilt."""
    with archive.catalog.read() as db:
        pages = ownership.live_pages_in_batch(db, batch)
    changed, data = changed_since_load(archive, batch, pages), archive.storage.batch_data(batch)
    with archive.catalog.read() as db:
        old = _old_issues(db, batch, data, {page.issue for page in changed})
    remedy = f"Restore the file that was loaded. If this one is meant, load {batch} again."
    problems = []
    for page, file in changed.items():
        if fate := old.get(page.issue):
            cause = f"has {page.issue} {gate.PAST[fate]}, so it was not read"
            problems.append(error("old-version", cause, remedy, file))
        else:
            problems.append(changed_alto(batch, file, warning))
    allowed = [page for page in pages if not (page.id in changed and page.id.issue in old)]
    read = ocr.rebuild(archive, batch, allowed, text=text, coordinates=coordinates, progress=progress)
    refuse_errors(problems)
    return replace(read, problems=[*read.problems, *problems])


def changed_since_load(archive: Archive, batch: str, pages: Sequence[StoredPage]) -> dict[PageId, Path]:
    data = archive.storage.batch_data(batch)
    read = [(data / page.ocr_filename, page) for page in pages if page.digest and page.ocr_filename]
    differs = map_ahead(lambda one: one[0].exists() and content.has_changed(*one), read)
    return {page.id: file for (file, page), is_changed in zip(read, differs, strict=True) if is_changed}


def changed_alto(batch: str, file: Path, make: Callable[..., Problem] = error) -> Problem:
    remedy = f"If that is a correction, load {batch} again. Otherwise restore the file."
    return make("changed-alto", "has changed since it was loaded", remedy, file)


def _old_issues(db: sa.Connection, batch: str, data: Path, ids: Iterable[IssueId]) -> dict[IssueId, Fate]:
    """Return those of the issues whose ALTO is now that of a past version."""
    past, records = versions.past(db, batch), states.issues(db, batch)
    past.pop(versions.UNKNOWN, None)
    files: dict[IssueId, list[str]] = defaultdict(list)
    for page in ownership.live_pages(db, ids).values():
        if page.ocr_filename and page.id.issue in records:
            files[page.id.issue].append(page.ocr_filename)

    def version(record: IssueRecord) -> str:
        if record.correction:
            return content.version(data, record.correction.delivered)
        return versions.version(record.fingerprint, content.digests(data, files[record.id]))

    found = {issue: version(records[issue]) for issue in files}
    return {issue: past[one] for issue, one in found.items() if one in past}
