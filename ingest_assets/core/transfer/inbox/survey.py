"""One look at the inbox, which asks for the runs that are due and stores why the rest get none.

Listing every file of a large inbox takes hours, so each look has a budget. It goes to what is arriving,
then to failed batches, which are likely to be corrected, and then to the rest in turn.
"""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from pydantic import BaseModel

from ingest_assets.core.launches import Launch
from ingest_assets.core.plain_text import printable
from ingest_assets.core.transfer.inbox import decide, facts, unpack
from ingest_assets.core.transfer.inbox.decide import ArchiveFacts, Verdict
from ingest_assets.core.transfer.inbox.facts import Directory
from ingest_assets.core.transfer.inbox.scan import Listing, holds_sources, is_source, list_inbox
from ndnp.batch import layout, listings
from ndnp.problems import IngestError, Problem
from resources.archive import Archive
from resources.catalog.ledger import formats, history, imports, inbox, states
from resources.catalog.ledger.inbox import Attempts, Entry, Files, State
from resources.catalog.ledger.requests import Request, Way
from resources.catalog.tables.base import now as utc_now

ARRIVING_SECONDS = 8.0
"""The time that one look has for each of three kinds of work. Dagster gives up on a tick after a minute."""
ROUND_SECONDS = 0.25
MOST_WATCHED = 100
"""The rest of a flood waits its turn, so that the first of it can settle."""
MOST_RUNS = 40
"""This many runs keep every worker busy. Dagster reads its whole queue every few seconds."""
MOST_OTHERS = 200

# File servers' clocks differ from ours.
_CLOCK_SLACK = 5.0
_LONGEST_NOTE = 1500
_READY = Verdict(State.READY, "is ready to be built into a batch.")


class Cursor(BaseModel):
    """What the sensor remembers only to save time. All that matters is in the catalogue."""

    looked: float = 0.0
    last: dict[str, str] = {}
    """The batch at which each round stopped."""


class Survey:
    """One look at the inbox. `look` brings the cursor up to date, and puts the runs to launch in `due`.

    `outcome` gives the problems of the run that has a key, or None until that run has ended.
    """

    def __init__(
        self,
        archive: Archive,
        cursor: Cursor,
        running: Collection[str],
        outcome: Callable[[str], Sequence[Problem] | None],
    ) -> None:
        self.due: list[Launch] = []
        self._archive = archive
        self._cursor = cursor
        self._busy = set(map(states.name_key, running))
        self._room = MOST_RUNS - len(running)
        self._outcome = outcome
        self._present: dict[str, Entry] = {}
        self._listing = list_inbox(archive.settings.inbox)
        # The ledger is read after the listing, since an import records a name before it makes the directory.
        with archive.catalog.read() as db:
            self._stored = inbox.entries(db)
            self._records = {states.name_key(record.name): record for record in states.batches(db)}
            self._decisions = history.decisions(db)
            self._busy.update(map(states.name_key, imports.busy_names(db)))
            self._imported = {os.path.realpath(path): one for path, one in imports.landed(db).items()}

    def look(self) -> None:
        began = time.time()
        self._name_others(self._listing)
        rounds: dict[str, dict[str, Directory]] = defaultdict(dict)
        for key, directory in (*self._directories(), *self._unpacked()):
            if not self._is_busy(directory):
                rounds[self._round(self._present[key], directory)][key] = directory
        watched = sorted(rounds["arriving"], key=lambda key: not self._present[key].files.signature)
        for key in watched[MOST_WATCHED:]:
            del rounds["arriving"][key]
            self._present[key] = _with(self._present[key], Verdict(State.ARRIVING, "is waiting its turn."))

        for kind in ("urgent", "arriving", "failed", "rest"):
            self._take_turns(kind, rounds[kind])
        self._save()
        self._cursor.looked = began

    def _entry(self, key: str, path: Path | str, batch: str | None = None) -> Entry:
        key = formats.digest(os.fsencode(key))
        entry = self._stored.get(key) or Entry(key, "", state=State.DONE)
        self._present[key] = replace(entry, path=printable(path), batch=batch, is_present=True)
        return self._present[key]

    def _directories(self) -> Iterator[tuple[str, Directory]]:
        for name, path in self._listing.batches.items():
            directory = self._directory(name, path)
            yield self._entry(f"batch {states.name_key(name)}", path, directory.name).key, directory

    def _directory(self, name: str, path: Path, packed: float | None = None) -> Directory:
        """Describe a directory, under the name that the ledger has for its batch."""
        record = self._records.get(states.name_key(name))
        name, imported = record.name if record else name, self._imported.get(os.path.realpath(path))
        return Directory(name, path, record, self._decisions.get(name), imported, packed)

    def _unpacked(self) -> Iterator[tuple[str, Directory]]:
        """Move each archive on by a step, and yield the directory of each batch that has been unpacked."""
        deadline = time.monotonic() + ARRIVING_SECONDS
        for file in self._listing.archives:
            entry = before = self._entry(f"archive {file}", file)
            try:
                if time.monotonic() < deadline:
                    entry = self._step_archive(before, file)
            except (OSError, IngestError) as failure:
                reason = failure.problems[0].cause if isinstance(failure, IngestError) else failure.strerror
                entry = _with(
                    replace(entry, files=Files()), Verdict(State.IGNORED, f"is unreadable: {reason}.")
                )
            self._present[entry.key] = entry
            if entry.unpacked and entry.state is not State.READY:
                name, root = entry.unpacked
                directory = self._directory(name, Path(root), entry.files.changed)
                inside = self._entry(f"unpacked {root}", file, directory.name)
                if inside.state is State.FAILED and not before.unpacked:
                    # Touching an archive is like touching a manifest.
                    self._present[inside.key] = replace(inside, files=Files())
                yield inside.key, directory

    def _name_others(self, listing: Listing) -> None:
        for problem in listing.problems:
            entry = self._entry(f"problem {problem.file}", str(problem.file))
            self._present[entry.key] = _with(
                entry, Verdict(State.IGNORED, f"{problem.cause}. {problem.remedy}")
            )
        for path in listing.others[:MOST_OTHERS]:
            entry, touched = self._entry(f"other {path}", path), str(_touched(path))
            # A PDF among a vendor's batches is more likely an invoice than a newspaper.
            is_loose = path.parent == self._archive.settings.inbox
            if holds_sources(path) or (is_loose and is_source(path) and path.is_file()):
                self._present[entry.key] = _with(replace(entry, files=Files()), _READY)
            elif entry.files.signature != touched:
                known = layout.other_format(path) if path.is_dir() else None
                note = (
                    f"{known.cause}. {known.remedy}" if known else "is not a batch, nor a zip or tar of one."
                )
                self._present[entry.key] = _with(
                    replace(entry, files=Files(touched)), Verdict(State.IGNORED, note)
                )

    def _is_busy(self, directory: Directory) -> bool:
        if directory.record and directory.record.state in (states.State.LOADING, states.State.PURGING):
            return True
        return states.name_key(directory.name) in self._busy

    def _round(self, entry: Entry, directory: Directory) -> str:
        is_seen = bool(entry.files.signature)
        if entry.state is State.RUNNING:
            return "urgent"
        if entry.state.is_stopped and decide.is_due(
            entry.attempts, facts.arrivals(self._archive, entry.attempts), time.time()
        ):
            return "urgent"
        if is_seen and directory.decision and directory.decision.id > entry.decision:
            return "urgent"
        if entry.state is State.ARRIVING or not (is_seen or directory.is_served or directory.imported):
            return "arriving"
        if self._cursor.looked and _touched(directory.path) > self._cursor.looked - _CLOCK_SLACK:
            return "urgent"
        return "failed" if entry.state.is_stopped else "rest"

    def _take_turns(self, kind: str, directories: dict[str, Directory]) -> None:
        """Step through the directories from where this round last stopped, until its time is spent."""
        deadline = time.monotonic() + (ROUND_SECONDS if kind in ("failed", "rest") else ARRIVING_SECONDS)
        last = self._cursor.last.pop(kind, "")
        for key, directory in sorted(directories.items(), key=lambda one: (one[1].name <= last, one[1].name)):
            # Another copy of it may just have been given a run.
            if not self._is_busy(directory):
                self._present[key] = self._step_directory(self._present[key], directory)
            if time.monotonic() >= deadline:
                self._cursor.last[kind] = directory.name
                return

    def _step_directory(self, entry: Entry, found: Directory) -> Entry:
        settings, now = self._archive.settings, time.time()
        entry = self._after_run(entry, found.path, now)
        if entry.state is State.RUNNING:
            return entry
        if entry.state is State.DONE and entry.attempts.count and found.record is None:
            # The catalogue has been restored from a backup since the run.
            entry = _with(entry, Verdict(State.ARRIVING))
        entry = _observed(entry, facts.files_of(found, now))
        known = facts.of_directory(self._archive, found, entry)
        is_unread = entry.state is State.ARRIVING and entry.files.lacks is None and not known.is_in_use
        if is_unread and not found.packed and decide.has_settled(entry, settings, now):
            entry = replace(entry, files=replace(entry.files, lacks=facts.lacks(found.path)))
        verdict = decide.judge_directory(entry, known, settings, now)
        if verdict.state is State.RUNNING and self._is_full():
            return _kept_waiting(entry)
        entry = replace(_with(entry, verdict), decision=found.decision.id if found.decision else 0)
        if verdict.state is not State.RUNNING:
            return entry
        self._busy.add(states.name_key(found.name))
        # Relinking the served directory notes its signature, even if no issue has changed.
        config = {"path": str(found.path), "review": settings.review, "relink": found.is_served}
        return self._ask(entry, Launch("load_batch", found.name, {"batches": config}), "loaded")

    def _step_archive(self, entry: Entry, file: Path) -> Entry:
        archive, now, was_running = self._archive, time.time(), entry.state is State.RUNNING
        entry = self._after_run(entry, file, now)
        if entry.state is State.RUNNING:
            return entry
        if was_running and entry.state is State.DONE:
            entry = replace(entry, unpacked=unpack.result(archive, entry.attempts.key))
            if not entry.unpacked:
                entry = _with(entry, Verdict(State.ARRIVING))
            elif holds_sources(Path(entry.unpacked[1])):
                entry = _with(entry, _READY)
        status = file.stat()
        entry = _observed(entry, Files(f"{status.st_size} {status.st_mtime_ns}", now, status.st_ctime))
        is_untried = entry.state is State.ARRIVING and not entry.attempts.count
        has_settled = decide.has_settled(entry, archive.settings, now)
        known = ArchiveFacts(
            has_lost_its_copy=entry.unpacked is not None and not Path(entry.unpacked[1]).exists(),
            is_from_before_upgrade=entry.files.seen == now and unpack.is_from_before_upgrade(archive, file),
            is_beside_its_batch=is_untried and has_settled and self._has_batch_of(file),
        )
        verdict = decide.judge_archive(entry, known, archive.settings, now)
        if verdict.state is not State.RUNNING:
            return _with(replace(entry, unpacked=None) if known.has_lost_its_copy else entry, verdict)
        if self._is_full():
            return _kept_waiting(entry)
        return self._ask(entry, Launch("unpack_archive", config={"unpack": {"path": str(file)}}), "unpacked")

    def _has_batch_of(self, file: Path) -> bool:
        names = map(states.name_key, unpack.likely_names(file))
        return not set(map(states.name_key, self._listing.batches)).isdisjoint(names)

    def _after_run(self, entry: Entry, path: Path, now: float) -> Entry:
        if entry.state is not State.RUNNING or (problems := self._outcome(entry.attempts.key)) is None:
            return entry
        return _with(
            entry, decide.after_run(entry, facts.ending(path, problems), self._archive.settings, now)
        )

    def _is_full(self) -> bool:
        return len(self.due) >= self._room

    def _ask(self, entry: Entry, launch: Launch, to_be: str) -> Entry:
        """Ask for a run. Its request dates from the files' last change, however long they have waited."""
        changed = datetime.fromtimestamp(entry.files.changed, UTC).replace(tzinfo=None)
        key = f"{entry.key} {time.time():.6f} {entry.attempts.count}"
        self.due.append(replace(launch, key=key, request=Request(Way.INBOX, asked=min(changed, utc_now()))))
        attempts = replace(entry.attempts, key=key, count=entry.attempts.count + 1)
        return _with(entry, Verdict(State.RUNNING, f"has been sent to be {to_be}.", attempts))

    def _save(self) -> None:
        """Store the entries. One that has gone is kept if it has a past, since it or its disk may return."""
        changed = [one for key, one in self._present.items() if one != self._stored.get(key)]
        absent = [one for key, one in self._stored.items() if key not in self._present]
        gone = {one.key for one in absent if not (one.attempts.count or one.decision)}
        changed += (
            replace(one, is_present=False) for one in absent if one.is_present and one.key not in gone
        )
        if changed or gone:
            self._archive.catalog.transact(inbox.save, changed, gone)


def _with(entry: Entry, verdict: Verdict) -> Entry:
    since = entry.since if verdict.state is entry.state and entry.since else time.time()
    # A file's name need not be text that can be stored.
    note = printable(verdict.note)[:_LONGEST_NOTE]
    return replace(
        entry, state=verdict.state, note=note, since=since, attempts=verdict.attempts or entry.attempts
    )


def _observed(entry: Entry, files: Files) -> Entry:
    """Return the entry with the files as they are now. If they have changed, it arrives afresh."""
    if files.signature == entry.files.signature:
        return entry
    return _with(replace(entry, files=files, unpacked=None), Verdict(State.ARRIVING, attempts=Attempts()))


def _kept_waiting(entry: Entry) -> Entry:
    if entry.state is State.ARRIVING:
        return _with(entry, Verdict(State.ARRIVING, "is waiting for room in the queue."))
    return entry


def _touched(path: Path) -> float:
    """Return when the top of a batch last changed, by its ctimes, which no copy tool can set."""
    times = [0.0]
    for place in (path, path / "data"):
        with suppress(OSError):
            times.append(place.stat().st_ctime)
            times += [entry.stat().st_ctime for entry in listings.entries(place)]
    return max(times)
