"""Noticing files that would put an issue back as it was before a correction, or that were turned down."""

import shlex
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import sqlalchemy as sa

from ingest_assets.core.batches.decisions import Options
from ndnp import xml
from ndnp.batch.records import Delivery, Issue
from ndnp.ids import IssueId, PageId
from ndnp.overlap import map_ahead
from ndnp.problems import IngestError, Problem, error, warning
from resources.archive import Archive
from resources.catalog.ledger import formats, states, versions
from resources.catalog.ledger.formats import Reading
from resources.catalog.site import ownership
from resources.catalog.site.ownership import StoredPage

_WAS = {
    True: "as it was before it was corrected or removed",
    False: "in a version that was passed over before",
}


def has_changed(alto: Path, read: StoredPage | Reading) -> bool:
    """Whether an ALTO file differs from what was read. It is opened only if it has been touched."""
    try:
        return read.stamp != formats.stamp(alto.stat()) and read.digest != formats.digest(xml.read_file(alto))
    except (OSError, IngestError):
        return True  # Reading it in earnest will say why.


def in_load(
    db: sa.Connection, batch: str, delivery: Delivery, issues: Sequence[Issue], options: Options
) -> list[Problem]:
    """A person who loads an old copy is warned. A load that nobody is watching is refused."""
    # An old copy may come under any name, but looking for that means reading a new batch's ALTO twice.
    past, anywhere = versions.past(db, batch), versions.once_online(db) if options.unattended else set()
    if not (issues and (past or anywhere)):
        return []

    def version(issue: Issue) -> str:
        return _version(formats.fingerprint(issue), (delivery.data / name for name in issue.alto.values()))

    rows = [copies[0] for copies in ownership.of(db, (issue.id for issue in issues)).values()]
    online = {row.id: one for row, one in versions.of_rows(db, rows, ownership.pages(db, rows)).items()}
    found = zip(issues, map_ahead(version, issues), strict=True)
    old = {
        issue.id: past.get(one, True)
        for issue, one in found
        if one not in (online.get(issue.id), versions.UNKNOWN)
        and (one in past or (one in anywhere and issue.id in online))
    }
    brings_nothing_new = len(old) == len(issues) and not options.review
    if options.unattended and (any(old.values()) or brings_nothing_new):
        command = f"oni-ingest load {shlex.quote(str(delivery.root))}"
        make, remedy = error, f"If that is meant, load it yourself: {command}"
    else:
        make, remedy = warning, "If that is not meant, load the newer copy again."
    return [
        make("old-version", f"this copy has {issue} {_WAS[was_online]}", remedy, delivery.root)
        for issue, was_online in old.items()
    ]


def in_rebuild(
    archive: Archive, batch: str, pages: Sequence[StoredPage]
) -> tuple[list[StoredPage], list[Problem]]:
    """Those of the pages that may be derived again from their ALTO, and what has changed since the load."""
    changed, data = changed_since_load(archive, batch, pages), archive.storage.batch_data(batch)
    with archive.catalog.read() as db:
        old = _old_issues(db, batch, data, {page.issue for page in changed})
    remedy = f"Restore the file that was loaded. If this one is meant, load {batch} again."
    problems = [
        error("old-version", f"has {page.issue} {_WAS[old[page.issue]]}, so it was not read", remedy, file)
        if page.issue in old
        else changed_alto(batch, file, warning)
        for page, file in changed.items()
    ]
    return [page for page in pages if not (page.id in changed and page.id.issue in old)], problems


def changed_since_load(archive: Archive, batch: str, pages: Sequence[StoredPage]) -> dict[PageId, Path]:
    data = archive.storage.batch_data(batch)
    read = [(data / page.ocr_filename, page) for page in pages if page.digest and page.ocr_filename]
    differs = map_ahead(lambda one: one[0].exists() and has_changed(*one), read)
    return {page.id: file for (file, page), is_changed in zip(read, differs, strict=True) if is_changed}


def changed_alto(batch: str, file: Path, make: Callable[..., Problem] = error) -> Problem:
    remedy = f"If that is a correction, load {batch} again. Otherwise restore the file."
    return make("changed-alto", "has changed since it was loaded", remedy, file)


def _old_issues(db: sa.Connection, batch: str, data: Path, ids: Iterable[IssueId]) -> Mapping[IssueId, bool]:
    """Those whose ALTO is now that of a past version, each with whether that was ever online."""
    past, records = versions.past(db, batch), states.issues(db, batch)
    past.pop(versions.UNKNOWN, None)
    files: dict[IssueId, list[Path]] = defaultdict(list)
    for page in ownership.live_pages(db, ids).values():
        if page.ocr_filename and page.id.issue in records:
            files[page.id.issue].append(data / page.ocr_filename)
    found = {issue: _version(records[issue].fingerprint, paths) for issue, paths in files.items()}
    return {issue: past[one] for issue, one in found.items() if one in past}


def _version(fingerprint: str | None, files: Iterable[Path]) -> str:
    try:
        return versions.of_files(fingerprint, files)
    except IngestError:
        return versions.UNKNOWN  # Reading it in earnest will say why.
