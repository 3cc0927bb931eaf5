"""One look at the inbox, which asks for the runs that are due and stores why the rest get none.

Listing every file of a large inbox takes hours, so each look has a budget. It goes to what is arriving,
then to failed batches, which are likely to be corrected, and then to the rest in turn.
"""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import BaseModel

from ingest_assets.core.plain_text import printable
from ingest_assets.core.transfer.inbox import retry, unpack
from ingest_assets.core.transfer.inbox.decide import (
    ArchiveStep,
    BatchStep,
    Directory,
    Outcome,
    Runs,
    in_state,
)
from ingest_assets.core.transfer.inbox.scan import Listing, list_inbox
from ndnp.batch import layout, listings
from ndnp.problems import IngestError
from resources.archive import Archive
from resources.catalog.ledger import formats, history, imports, inbox, states
from resources.catalog.ledger.inbox import Entry, Files, State

ARRIVING_SECONDS = 8.0
"""For each of four kinds of work. Dagster gives up on a tick after a minute."""
ROUND_SECONDS = 0.25
MOST_WATCHED = 100
"""The rest of a flood waits its turn, so that the first of it can settle."""
MOST_RUNS = 40
"""Enough to keep every worker busy. Dagster reads its whole queue every few seconds."""
MOST_OTHERS = 200

# File servers' clocks differ from ours.
_CLOCK_SLACK = 5.0


class Cursor(BaseModel):
    """Only what saves time. All that matters is in the catalogue."""

    looked: float = 0.0
    last: dict[str, str] = {}
    """The batch at which each round stopped."""


@dataclass(frozen=True)
class Due:
    key: str
    path: Path
    batch: str | None
    """None for an archive, which is to be unpacked."""


class Survey:
    """`look` brings the cursor up to date, and fills `due`."""

    def __init__(
        self,
        archive: Archive,
        cursor: Cursor,
        running: Collection[str],
        outcome: Callable[[str], Outcome | None],
    ) -> None:
        self.due: list[Due] = []
        self._archive = archive
        self._cursor = cursor
        self._busy = set(map(states.name_key, running))
        self._room = MOST_RUNS - len(running)
        self._runs = Runs(outcome, self._request)
        self._present: dict[str, Entry] = {}
        self._listing = list_inbox(archive.settings.inbox)
        # After the listing, since an import records a name before it makes the directory.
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
            self._present[key] = in_state(self._present[key], State.ARRIVING, "is waiting its turn.")

        for kind in ("urgent", "arriving", "comparing", "failed", "rest"):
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
        """Under the name that the ledger has for it."""
        record = self._records.get(states.name_key(name))
        name, imported = record.name if record else name, self._imported.get(os.path.realpath(path))
        return Directory(name, path, record, self._decisions.get(name), imported, packed)

    def _unpacked(self) -> Iterator[tuple[str, Directory]]:
        """Take each archive its step. Once it is unpacked, its batch is like any other."""
        names = set(map(states.name_key, self._listing.batches))
        deadline = time.monotonic() + ARRIVING_SECONDS

        def is_beside_its_batch(file: Path) -> bool:
            return not names.isdisjoint(map(states.name_key, unpack.likely_names(file)))

        for file in self._listing.archives:
            before = self._entry(f"archive {file}", file)
            step = ArchiveStep(self._archive, self._runs, before, file, None)
            try:
                if time.monotonic() < deadline:
                    step.take(is_beside_its_batch)
            except (OSError, IngestError) as failure:
                reason = failure.problems[0].cause if isinstance(failure, IngestError) else failure.strerror
                step.entry = in_state(
                    replace(step.entry, files=Files()), State.IGNORED, f"is unreadable: {reason}."
                )
            entry = self._present[before.key] = step.entry
            if entry.unpacked:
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
            self._present[entry.key] = in_state(entry, State.IGNORED, f"{problem.cause}. {problem.remedy}")
        for path in listing.others[:MOST_OTHERS]:
            entry, touched = self._entry(f"other {path}", path), str(_touched(path))
            if entry.files.signature != touched:
                known = layout.other_format(path) if path.is_dir() else None
                note = (
                    f"{known.cause}. {known.remedy}" if known else "is not a batch, nor a zip or tar of one."
                )
                self._present[entry.key] = in_state(replace(entry, files=Files(touched)), State.IGNORED, note)

    def _is_busy(self, directory: Directory) -> bool:
        state = directory.record and directory.record.state
        return states.name_key(directory.name) in self._busy or state in (
            states.State.LOADING,
            states.State.PURGING,
        )

    def _round(self, entry: Entry, directory: Directory) -> str:
        is_seen, record = bool(entry.files.signature), directory.record
        if entry.state is State.RUNNING:
            return "urgent"
        if entry.state.is_stopped and retry.due(self._archive, entry.attempts, time.time()):
            return "urgent"
        if is_seen and directory.decision and directory.decision.id > entry.decision:
            return "urgent"
        if entry.state is State.COMPARING:
            return "comparing"
        is_served = record and record.state.is_live and record.path == os.path.realpath(directory.path)
        if entry.state is State.ARRIVING or not (is_seen or is_served or directory.imported):
            return "arriving"
        if self._cursor.looked and _touched(directory.path) > self._cursor.looked - _CLOCK_SLACK:
            return "urgent"
        return "failed" if entry.state.is_stopped else "rest"

    def _take_turns(self, kind: str, directories: dict[str, Directory]) -> None:
        """From where the round last stopped, until its time is spent."""
        deadline = time.monotonic() + (ROUND_SECONDS if kind in ("failed", "rest") else ARRIVING_SECONDS)
        last = self._cursor.last.pop(kind, "")
        for key, directory in sorted(directories.items(), key=lambda one: (one[1].name <= last, one[1].name)):
            # Another copy of it may just have been given a run.
            if not self._is_busy(directory):
                step = BatchStep(self._archive, self._runs, self._present[key], directory)
                step.take(self._former_name, deadline)
                self._present[key] = step.entry
            if time.monotonic() >= deadline:
                self._cursor.last[kind] = directory.name
                return

    def _former_name(self, signature: str) -> str | None:
        """Renaming a directory gives its batch a new name, but keeps the names and times of its files."""
        known: Sequence[tuple[str | None, str | None]] = [
            *((record.name, record.signature) for record in self._records.values()),
            *((entry.former_name or entry.batch, entry.files.signature) for entry in self._stored.values()),
        ]
        return next((name for name, one in known if one == signature and name in self._decisions), None)

    def _request(self, key: str, path: Path, batch: str | None) -> bool:
        if len(self.due) >= self._room:
            return False
        self.due.append(Due(key, path, batch))
        self._busy.update([states.name_key(batch)] if batch else [])
        return True

    def _save(self) -> None:
        """What has gone is remembered if it has a past, since it may come back, or its share may."""
        changed = [one for key, one in self._present.items() if one != self._stored.get(key)]
        absent = [one for key, one in self._stored.items() if key not in self._present]
        gone = {one.key for one in absent if not (one.attempts.count or one.decision or one.former_name)}
        changed += (
            replace(one, is_present=False) for one in absent if one.is_present and one.key not in gone
        )
        if changed or gone:
            self._archive.catalog.transact(inbox.save, changed, gone)


def _touched(path: Path) -> float:
    """When the top of a batch last changed, by a time that no copy tool can set. It costs no walk."""
    times = [0.0]
    for place in (path, path / "data"):
        with suppress(OSError):
            times.append(place.stat().st_ctime)
            times += [entry.stat().st_ctime for entry in listings.entries(place)]
    return max(times)
