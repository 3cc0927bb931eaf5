"""Taking one thing in the inbox a step further: from arriving to its run, or to the reason why it gets none.

A batch's *decision* is the last time that it was loaded, repaired, purged, retired or discarded. Only content
that is new, and that arrived after that decision, may change what was decided.
"""

import shlex
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC
from pathlib import Path

from ingest_assets.core.plain_text import printable
from ingest_assets.core.transfer.inbox import compare, retry, unpack
from ndnp.batch import layout, listings
from ndnp.batch.delivery import read_delivery
from ndnp.problems import IngestError, Problem
from resources.archive import Archive
from resources.catalog.ledger import history, loads, states, versions
from resources.catalog.ledger.history import Decision, Kind
from resources.catalog.ledger.inbox import Attempts, Entry, Files, State
from resources.catalog.ledger.states import BatchRecord

# What a copy that has stalled looks like. Other faults will not pass by waiting, so the load reports them.
_UNFINISHED = frozenset({"no-manifest", "missing-file", "bad-xml", "unknown-image-size"})
_LONGEST_NOTE = 1500
_DECIDED = {Kind.PURGE: "purged", Kind.RETIREMENT: "retired", Kind.DISCARD: "discarded in review"}


@dataclass(frozen=True)
class Outcome:
    run_id: str | None
    problems: Sequence[Problem]
    """Empty if it succeeded."""


@dataclass(frozen=True)
class Runs:
    """The daemon's part, for one look."""

    outcome: Callable[[str], Outcome | None]
    """Of the run with this key, or None until it has ended."""
    request: Callable[[str, Path, str | None], bool]
    """Ask for a run with this key, to load a path as a batch, or unpack it. False if there is no room."""


class _Step:
    """`entry` is replaced as more is learnt."""

    def __init__(self, archive: Archive, runs: Runs, entry: Entry, path: Path, batch: str | None) -> None:
        self.entry = entry
        self._archive = archive
        self._runs = runs
        self._path = path
        self._batch = batch
        self._now = time.time()

    def _set(self, state: State, note: str = "") -> None:
        self.entry = in_state(self.entry, state, note)

    def _learn(self, **facts: object) -> None:
        self.entry = replace(self.entry, files=replace(self.entry.files, **facts))  # type: ignore[arg-type]

    def _observe(self, signature: str, changed: float) -> None:
        if signature != self.entry.files.signature:
            files = Files(signature, self._now, changed)
            self.entry = replace(self.entry, files=files, attempts=Attempts(), unpacked=None)
            self._set(State.ARRIVING)

    def _has_settled(self) -> bool:
        """Copy tools keep files' times, so age proves nothing: files have settled once they stop changing."""
        seconds = self._archive.settings.settle_seconds
        if self._now - self.entry.files.seen < seconds:
            self._set(State.ARRIVING, f"is waiting until its files have not changed for {seconds:.0f} s.")
            return False
        return True

    def _request(self, attempts: Attempts | None = None) -> None:
        entry, attempts = self.entry, attempts or self.entry.attempts
        key = f"{entry.key} {self._now:.6f} {attempts.count}"
        if self._runs.request(key, self._path, self._batch):
            self.entry = replace(entry, attempts=replace(attempts, key=key, count=attempts.count + 1))
            self._set(State.RUNNING, f"has been sent to be {'loaded' if self._batch else 'unpacked'}.")
        elif not entry.state.is_stopped:
            self._set(State.ARRIVING, "is waiting for room in the queue.")

    def _fail(self, problems: Sequence[Problem]) -> None:
        verdict = retry.after_failure(self._archive, self._path, problems, self.entry.attempts, self._now)
        self.entry = replace(self.entry, attempts=verdict.attempts)
        self._set(verdict.state, verdict.note)

    def _retry_if_due(self) -> None:
        if attempts := retry.due(self._archive, self.entry.attempts, self._now):
            self._request(attempts)

    def _ignore(self, reason: str, state: State = State.IGNORED) -> None:
        command = f"oni-ingest load {shlex.quote(self.entry.path)}"
        self._set(state, f"{reason}. To load it all the same: {command}")


def in_state(entry: Entry, state: State, note: str = "") -> Entry:
    since = entry.since if state is entry.state and entry.since else time.time()
    # A file's name need not be text that can be stored.
    return replace(entry, state=state, note=printable(note)[:_LONGEST_NOTE], since=since)


class ArchiveStep(_Step):
    def take(self, is_beside_its_batch: Callable[[Path], bool]) -> None:
        if self.entry.state is State.RUNNING:
            if (outcome := self._runs.outcome(self.entry.attempts.key)) is None:
                return
            if outcome.problems:
                self._fail(outcome.problems)
            else:
                self.entry = replace(
                    self.entry, unpacked=unpack.result(self._archive, self.entry.attempts.key)
                )
                self._set(State.DONE if self.entry.unpacked else State.ARRIVING)
        status = self._path.stat()
        self._observe(f"{status.st_size} {status.st_mtime_ns}", status.st_ctime)
        if self.entry.unpacked and not Path(self.entry.unpacked[1]).exists():
            self.entry = replace(self.entry, unpacked=None)
            self._ignore("was unpacked, and that copy has since been removed")
        elif self.entry.state is State.RETRYING:
            self._retry_if_due()
        elif self.entry.files.seen == self._now and unpack.is_from_before_upgrade(self._archive, self._path):
            self._ignore("was in the inbox before the upgrade that made it load archives")
        elif self.entry.state is State.ARRIVING and self._has_settled():
            if self.entry.files.lacks is None and is_beside_its_batch(self._path):
                self._ignore("is an archive of a batch that is also in the inbox unpacked")
            else:
                self._learn(lacks="")
                self._request()


@dataclass(frozen=True)
class Directory:
    name: str
    path: Path
    record: BatchRecord | None
    decision: Decision | None
    imported: str | None = None
    """Its signature when an import put it here. The import loads it."""
    packed: float | None = None
    """When its archive arrived, if it came out of one."""


class BatchStep(_Step):
    def __init__(self, archive: Archive, runs: Runs, entry: Entry, found: Directory) -> None:
        super().__init__(archive, runs, entry, found.path, found.name)
        self._found = found
        self._root = layout.root_of(found.path)

    def take(self, former_name: Callable[[str], str | None], deadline: float) -> None:
        if self.entry.state is State.RUNNING and not self._end_run():
            return
        snapshot = listings.snapshot(self._root)
        self._observe(snapshot.signature, self._found.packed or max(snapshot.changed, _moved(self._root)))
        if not (self._found.record or self.entry.former_name):
            self.entry = replace(self.entry, former_name=former_name(snapshot.signature))
        self._heed_decision()
        if self._is_accounted_for():
            return
        if self.entry.state is State.ARRIVING and self._has_arrived():
            self._admit()
        elif self.entry.state in (State.WAITING, State.RETRYING):
            self._retry_if_due()
        elif self.entry.state is State.IGNORED and self.entry.files.are_online and self._has_moved():
            self._request()
        if self.entry.state is State.COMPARING:
            self._compare(deadline)

    def _end_run(self) -> bool:
        if (outcome := self._runs.outcome(self.entry.attempts.key)) is None:
            return False
        decision, is_published = self._found.decision, False
        if decision and outcome.run_id and decision.run_id == outcome.run_id:
            # What its own run did overtakes nothing. If that published it, indexing finishes by itself.
            is_published = decision.kind is not Kind.DISCARD
            self.entry = replace(
                self.entry, decision=decision.id, was_new=self.entry.was_new and not is_published
            )
        if outcome.problems and not is_published:
            self._fail(outcome.problems)
        elif self._found.record:
            self._learn(are_known=True)
            self._set(State.DONE)
        else:
            # The catalogue has been restored from a backup since.
            self._set(State.ARRIVING)
        return True

    def _heed_decision(self) -> None:
        """Whatever was under way for these files must be thought through again."""
        decision, entry = self._found.decision, self.entry
        if decision is None or decision.id <= entry.decision:
            return
        is_overtaken = entry.files.changed < decision.created.replace(tzinfo=UTC).timestamp()
        self.entry = replace(
            entry, decision=decision.id, is_overtaken=is_overtaken, was_new=False, attempts=Attempts()
        )
        self._learn(are_online=False)
        self._set(State.ARRIVING)

    def _is_accounted_for(self) -> bool:
        """Whether the ledger says, of these very files, that there is nothing to do."""
        record, entry = self._found.record, self.entry
        if record and record.adopted and record.state.is_live:
            if self._is_served() and (entry.is_overtaken or entry.state is State.DONE):
                self.entry = replace(entry, is_overtaken=False)
                self._set(State.DONE)
            else:
                self._ignore(
                    "belongs to a batch that Open ONI loaded, so there is nothing to compare it with"
                )
            return True
        if record is None or (record.path, record.signature) != (str(self._root), entry.files.signature):
            is_imported = entry.files.signature == self._found.imported and not entry.is_overtaken
            if is_imported:
                self._set(State.DONE)
            return is_imported
        if record.state.is_removed:
            return False
        with self._archive.catalog.read() as db:
            failure = history.standing_failures(db, record.name).get(record.name)
        # Files that are as they were before the last load that succeeded are not the ones that failed.
        has_failed = entry.state is State.RETRYING or (
            failure and not (record.state.is_live and entry.is_overtaken)
        )
        if entry.files.signature == self._found.imported or not has_failed:
            self.entry = replace(entry, is_overtaken=False, attempts=Attempts())
            self._learn(are_known=record.state is not states.State.FAILED)
            self._set(State.DONE)
            return True
        if failure and record.state is states.State.FAILED and not entry.state.is_stopped:
            # Someone else's run met these files first. If they stopped it, they had a reason.
            self._fail(
                [
                    replace(one, code="cancelled") if one.code == "interrupted" else one
                    for one in failure.problems
                ]
            )
        return False

    def _has_arrived(self) -> bool:
        """An incomplete batch is loaded in the end, to fail with all its problems."""
        if not (self._found.packed or self._has_settled()):
            return False
        if self.entry.files.lacks is None:
            self._learn(lacks="" if self._found.packed else _lacks(self._path))
        files, seconds = self.entry.files, self._archive.settings.incomplete_seconds
        if files.lacks and self._now - files.seen < seconds:
            self._set(State.ARRIVING, f"is waiting up to {seconds:.0f} s for the rest of it: {files.lacks}.")
            return False
        return True

    def _admit(self) -> None:
        """Ask for its run if that can undo nothing. Otherwise its content must be compared."""
        entry = self.entry
        with self._archive.catalog.read() as db:
            load = loads.find(db, self._found.name)
            past = versions.past(db, self._found.name)
        if load and load.root != self._root:
            self._set(
                State.ARRIVING, f"is waiting for the load from {load.root} to be published or discarded."
            )
        elif load or self._can_undo_nothing(has_declined=not all(past.values())):
            self._request()
        elif entry.files.are_known and versions.UNKNOWN not in past and not self._has_moved():
            self.entry = replace(entry, is_overtaken=False, is_noted=True)
            self._ignore(f"holds nothing new since {self._decided()}")
        else:
            self._set(State.COMPARING)

    def _can_undo_nothing(self, *, has_declined: bool) -> bool:
        record, entry = self._found.record, self.entry
        if record is None or self._found.decision is None:
            return entry.former_name is None
        if record.state is states.State.FAILED:
            # Someone has asked for these files since the decision.
            return record.path == str(self._root) and not entry.was_new
        if self._has_moved():
            return record.signature == entry.files.signature
        return self._is_trusted() and not has_declined

    def _compare(self, deadline: float) -> None:
        batch = self._found.name if self._found.decision else self.entry.former_name or self._found.name
        try:
            delivery = read_delivery(self._path, self._found.name, inspect=False)
            if errors := [problem for problem in delivery.problems if problem.is_error]:
                raise IngestError(*errors)
            with self._archive.catalog.read() as db:
                delivery = compare.as_stored(db, delivery)
            found = compare.read_versions(delivery, self.entry.files.versions, deadline)
        except IngestError as failure:
            return self._cannot_compare(failure.problems[0])
        if len(found) < len(delivery.issues):
            self._learn(versions=found)
            progress = f"{len(found):,} of {len(delivery.issues):,} issues"
            return self._set(State.COMPARING, f"is being compared with what was loaded before: {progress}.")
        self._learn(versions=())
        with self._archive.catalog.read() as db:
            comparison = compare.compare(db, batch, delivery, found)
        return self._conclude(batch, comparison, found)

    def _cannot_compare(self, problem: Problem) -> None:
        reason = f"{problem.finding}. {problem.remedy}"
        if problem.code in ("unreadable-file", "no-batch"):
            self._set(
                State.COMPARING,
                f"cannot be compared with what was loaded before until it can be read: {reason}",
            )
        elif self.entry.is_overtaken:
            # Only a change of its content can make it loadable, and that is then a new delivery.
            self.entry = replace(self.entry, is_overtaken=False)
            self._set(State.IGNORED, f"was already here when {self._decided()}, and is broken: {reason}")
        else:
            self._set(
                State.FAILED, f"cannot be loaded, and is looked at again when its files change: {reason}"
            )

    def _conclude(self, batch: str, comparison: compare.Comparison, found: Sequence[str]) -> None:
        entry, decided = self.entry, self._decided()
        if comparison.is_online and self._is_served():
            return self._request()
        if not comparison.new:
            self._learn(are_online=comparison.is_online and batch == self._found.name)
            reason = (
                "is the same as what is online"
                if comparison.is_online
                else f"holds nothing new since {decided}"
            )
        elif not (comparison.is_certain or entry.is_noted or self._is_trusted()):
            reason = (
                f"may be an old copy: {decided}, and what it had before is unknown, since "
                "oni-ingest 1.0 or Open ONI removed it, or it was never read"
            )
        elif entry.is_overtaken:
            reason = f"was already here when {decided}"
        elif comparison.outdated:
            undone = comparison.outdated[0]
            reason = f"has something new, but would also undo the correction or removal of {undone}"
            return self._ignore(reason, State.FAILED)
        else:
            self.entry = replace(entry, was_new=True)
            return self._request()
        if comparison.new:
            with self._archive.catalog.turn():
                self._archive.catalog.transact(versions.note, batch, found, was_online=False)
        self.entry = replace(self.entry, is_overtaken=False, is_noted=True)
        self._learn(are_known=True)
        return self._request() if self.entry.files.are_online and self._has_moved() else self._ignore(reason)

    def _decided(self) -> str:
        if (decision := self._found.decision) is None:
            return f"it was {self.entry.former_name}"
        done = _DECIDED.get(decision.kind, "loaded from another place")
        return f"the batch was {done} on {decision.created:%Y-%m-%d}"

    def _is_served(self) -> bool:
        record = self._found.record
        return record is not None and record.state.is_live and record.path == str(self._root)

    def _is_trusted(self) -> bool:
        """A change where the site reads the batch is a correction, unless a reviewer has turned it down."""
        decision = self._found.decision
        return self._is_served() and not (decision and decision.kind is Kind.DISCARD)

    def _has_moved(self) -> bool:
        """The batch is online, and the directory that the site reads it from has gone."""
        record = self._found.record
        return bool(record and record.state.is_live and record.path and not Path(record.path).exists())


def _moved(root: Path) -> float:
    """When a directory was moved here, if nothing has happened to it since. Its files keep their times."""
    with suppress(OSError):
        status = root.stat()
        return status.st_ctime if status.st_ctime_ns > status.st_mtime_ns else 0.0
    return 0.0


def _lacks(path: Path) -> str:
    try:
        problems = read_delivery(path, inspect=False).problems
    except IngestError as failure:
        problems = failure.problems
    found = [problem for problem in problems if problem.is_error and problem.code in _UNFINISHED]
    if not found:
        return ""
    return printable(found[0].finding) + (f" (and {len(found) - 1:,} more)" if found[1:] else "")
