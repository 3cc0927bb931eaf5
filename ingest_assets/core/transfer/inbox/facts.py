"""Finding out what the inbox's verdicts depend on, from the files and the ledger."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC
from pathlib import Path

from ingest_assets.core.plain_text import printable
from ingest_assets.core.transfer.inbox.decide import ABSENCES, LACKING, DirectoryFacts, Ending
from ndnp.batch import layout, listings
from ndnp.batch.delivery import read_delivery
from ndnp.problems import IngestError, Problem
from resources import marc_sources
from resources.archive import Archive
from resources.catalog.ledger import history, loads
from resources.catalog.ledger.history import Event
from resources.catalog.ledger.inbox import Attempts, Entry, Files, State
from resources.catalog.ledger.loads import LoadState
from resources.catalog.ledger.states import BatchRecord
from resources.catalog.site import codes, titles

# A copy that has stalled has these faults. Others will not pass by waiting, so the load reports them.
_UNFINISHED = frozenset({"no-manifest", "missing-file", "bad-xml", "unknown-image-size"})


@dataclass(frozen=True)
class Directory:
    name: str
    path: Path
    record: BatchRecord | None
    decision: Event | None
    imported: str | None = None
    """Its signature when an import put it here. The import loads it."""
    packed: float | None = None
    """When its archive arrived, if it came out of one."""

    @property
    def is_served(self) -> bool:
        record = self.record
        return record is not None and record.state.is_live and record.path == os.path.realpath(self.path)


def files_of(found: Directory, now: float) -> Files:
    root = layout.root_of(found.path)
    snapshot = listings.snapshot(root)
    return Files(snapshot.signature, now, found.packed or max(snapshot.changed, _moved(root)))


def of_directory(archive: Archive, found: Directory, entry: Entry) -> DirectoryFacts:
    record, decision, root, files = found.record, found.decision, layout.root_of(found.path), entry.files
    with archive.catalog.read() as db:
        load, failure = loads.find(db, found.name), history.standing_failures(db, found.name).get(found.name)
    review = load if load and load.state is LoadState.REVIEW else None
    is_live = record is not None and record.state.is_live
    is_older = decision is not None and files.changed < decision.created.replace(tzinfo=UTC).timestamp()

    is_recorded = False
    if record and record.path == str(root) and not record.state.is_removed:
        # Nothing is known of the files that Open ONI loaded, but where and when.
        is_recorded = is_older if record.adopted and is_live else record.signature == files.signature
    is_staged = review is not None and (review.root, review.signature) == (root, files.signature)
    is_imported = files.signature == found.imported
    # Files that are as they were before the last load that succeeded are not the ones that failed.
    is_suspect = is_recorded and entry.state is State.ARRIVING and not (is_imported or (is_live and is_older))
    failed = None
    if is_suspect and failure and failure.details.get("path") == str(root):
        # If someone stopped their run, they had a reason.
        stopped = [
            replace(one, code="cancelled") if one.code == "interrupted" else one for one in failure.problems
        ]
        failed = ending(found.path, stopped)

    own = None
    if review:
        own = str(review.root)
    elif record and is_live:
        own = record.path
    return DirectoryFacts(
        decision,
        is_in_use=is_recorded or is_staged or is_imported,
        failure=failed,
        lost=own if own and not Path(own).exists() else None,
        arrivals=arrivals(archive, entry.attempts),
        is_unpacked=found.packed is not None,
    )


def ending(path: Path, problems: Sequence[Problem]) -> Ending:
    is_asked = any(problem.is_error and problem.code in LACKING | ABSENCES for problem in problems)
    awardees, faults = _read(path) if is_asked else ((), ())
    places, still = (path, layout.root_of(path)), {problem.code for problem in faults}

    def is_own(problem: Problem) -> bool:
        if problem.code in ABSENCES:
            # If nothing is missing now, its share was away.
            return problem.code in still
        return problem.file is not None and any(map(Path(problem.file).is_relative_to, places))

    return Ending(problems, frozenset(filter(is_own, problems)), awardees)


def arrivals(archive: Archive, attempts: Attempts) -> tuple[str, ...]:
    """Return those of the awardees and MARC records that a run lacked which are there now."""
    if not (attempts.awardees or attempts.lccns):
        return ()
    with archive.catalog.read() as db:
        found = [codes.known_awardee(db, attempts.awardees), *titles.current_lccns(db, attempts.lccns)]
    for lccn in attempts.lccns:
        for file in marc_sources.possible_files(archive.settings, lccn):
            with suppress(OSError):
                found.append(f"{lccn} {file.stat().st_ctime_ns}")
    return tuple(filter(None, found))


def lacks(path: Path) -> str:
    """Say what has yet to arrive of a batch, if anything."""
    _, faults = _read(path)
    found = [problem for problem in faults if problem.is_error and problem.code in _UNFINISHED]
    if not found:
        return ""
    return printable(found[0].finding) + (f" (and {len(found) - 1:,} more)" if len(found) > 1 else "")


def _read(path: Path) -> tuple[tuple[str, ...], Sequence[Problem]]:
    """Return the codes that a delivery gives for its awardee, and its problems as it is now."""
    try:
        delivery = read_delivery(path, inspect=False)
    except IngestError as failure:
        return (), failure.problems
    return delivery.awardees, delivery.problems


def _moved(root: Path) -> float:
    """Return when a directory was moved here, if that was its last change. Its files keep their times."""
    with suppress(OSError):
        status = root.stat()
        return status.st_ctime if status.st_ctime_ns > status.st_mtime_ns else 0.0
    return 0.0
