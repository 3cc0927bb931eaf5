"""Every batch's true state, and whether it needs a person. It is cheap enough for thousands of batches."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import sqlalchemy as sa
import xxhash

from ingest_assets.core.batches import discard
from resources.archive import Archive
from resources.catalog.ledger import history, loads, states
from resources.catalog.ledger.history import Event, Kind
from resources.catalog.ledger.loads import LoadState, Phase
from resources.catalog.ledger.states import BatchRecord, State
from resources.catalog.site import batches, browse

_FAULTS = {
    "unknown-awardee": "its awardee is not known",
    "no-title": "a title has no MARC record",
    "collision": "another batch has some of its issues",
    "missing-file": "files are missing",
    "bad-xml": "an XML file is broken",
}


@dataclass(frozen=True, slots=True)
class BatchLine:
    name: str
    state: State
    updated: datetime
    path: str | None = None
    load: LoadState | None = None
    failure: Event | None = None
    """The failure of its last load, unless another load is running."""
    is_abandoned: bool = False
    """A run left work unfinished, and none is doing it now."""
    is_given_up: bool = False
    """Somebody has taken away the delivery that failed, so nothing is left to put right."""

    @property
    def in_review(self) -> bool:
        return self.load is LoadState.REVIEW

    @property
    def need(self) -> str | None:
        """Why a person should look at it."""
        if self.failure and not self.is_given_up:
            return _why(self.failure)
        if self.in_review:
            return (
                "A correction is waiting for review." if self.state.is_live else "It is waiting for review."
            )
        if self.state is State.INCOMPLETE:
            return "Open ONI never finished loading or purging it."
        if self.load is LoadState.PAUSED:
            return "Its load was stopped part of the way through."
        was_cut_off = self.is_abandoned or (self.state is State.FAILED and not self.failure)
        return "Its last run did not finish." if was_cut_off else None


def _why(failure: Event) -> str:
    """Say in one line why a load failed, with a reason for each kind of error."""
    codes = dict.fromkeys(problem.code for problem in failure.problems if problem.is_error)
    reasons = (_FAULTS.get(code, code.replace("-", " ")) for code in codes)
    return f"The load failed: {'; '.join(reasons)}."


def _noted_failure(db: sa.Connection, record: BatchRecord) -> Event | None:
    """A failure joins the history only when its load is cleared up, and a person may look before then."""
    load = loads.find(db, record.name)
    if not (load and load.failure and load.state is LoadState.RUNNING) or load.phase is Phase.PUBLISHED:
        return None
    problems = [problem.to_json() for problem in load.failure]
    details = {"problems": problems, "path": str(load.root), "review": load.review}
    return Event(0, record.name, Kind.FAILURE, load.last_request, details, record.updated)


def _is_given_up(record: BatchRecord, failure: Event, last_dismissal: int) -> bool:
    """Whether the failed delivery was dismissed or removed. If its parent went too, a disk may be away."""
    if 0 < failure.id < last_dismissal:
        return True
    path = failure.details.get("path")
    if path and not (record.state.is_live and path == record.path):
        with suppress(OSError):
            return not Path(path).exists() and Path(path).parent.is_dir()
    return False


def _records(db: sa.Connection, only: str | None) -> list[BatchRecord]:
    if only is None:
        return states.batches(db)
    record = states.batch(db, only)
    return [record] if record else []


def batch_lines(archive: Archive, only: str | None = None) -> list[BatchLine]:
    """List the batches that need a person, then the rest, latest first. Unlike `status`, this only reads."""
    with archive.catalog.read() as db:
        records = _records(db, only)
        open_loads, failures = loads.states(db), history.standing_failures(db, only)
        in_site, dismissals = batches.created(db), history.dismissals(db)
    abandoned = set(discard.abandoned(archive))
    failures = {name: one for name, one in failures.items() if open_loads.get(name) is not LoadState.RUNNING}
    with archive.catalog.read() as db:
        for record in records:
            if record.name in abandoned and (failure := _noted_failure(db, record)):
                failures[record.name] = failure

    def line(record: BatchRecord) -> BatchLine:
        name, state, load = record.name, record.state, open_loads.get(record.name)
        if state is State.LOADING and name in abandoned:
            state = State.FAILED
        elif state.is_live and name not in in_site:
            state = State.PURGED  # By Open ONI, since the sensor last looked.
        failure = failures.get(name)
        is_given_up = failure is not None and _is_given_up(record, failure, dismissals.get(name, 0))
        return BatchLine(
            name, state, record.updated, record.path, load, failure, name in abandoned, is_given_up
        )

    lines = {
        name: BatchLine(name, State.LOADED, created)
        for name, created in in_site.items()
        if only in (None, name)
    }
    lines |= {record.name: line(record) for record in records}
    latest_first = sorted(lines.values(), key=lambda line: line.updated.replace(tzinfo=None), reverse=True)
    return sorted(latest_first, key=lambda line: line.need is None)


def stamp(db: sa.Connection, batch: str | None = None) -> str:
    """Return a digest of all that a person's decision about this batch, or about any batch, rests on."""
    if batch is None:
        facts: object = sorted(loads.states(db).items())
    else:
        load, record = loads.find(db, batch), states.batch(db, batch)
        facts = load and (load.token, load.state, sorted(load.left_out)), record and record.state
    return xxhash.xxh3_64_hexdigest(repr((facts, browse.last_event(db, batch))).encode())
