"""Giving up on something in the inbox. It is moved aside, and never deleted."""

import os
from dataclasses import replace
from itertools import count
from pathlib import Path

import sqlalchemy as sa

from ndnp.problems import IngestError, error
from resources.archive import Archive
from resources.catalog.ledger import history, inbox, loads, states
from resources.catalog.ledger.history import Kind
from resources.catalog.ledger.inbox import Entry

DISMISSED = ".dismissed"
"""In the inbox, and out of the sensor's sight."""


def dismiss(archive: Archive, path: str) -> None:
    """`path` is as the inbox lists it. What the site or a review reads from stays where it is."""
    with archive.catalog.read() as db:
        # An archive has one entry for itself, and one for its batch.
        entries = [one for one in inbox.entries(db).values() if one.is_present and one.path == path]
        readers = _readers(db, Path(os.path.realpath(path)))
    if not any(one.state.needs_person for one in entries):
        remedy = "Look at the inbox, which shows it as it is now."
        raise IngestError(error("not-possible", "is not waiting for a person", remedy, path))
    if readers:
        remedy = "Put its files right, or first purge the batch or discard its review."
        raise IngestError(error("not-possible", f"holds the files of {readers[0]}", remedy, path))
    _move_aside(Path(path), archive.settings.inbox / DISMISSED)
    with archive.catalog.turn():
        archive.catalog.transact(_record, archive, entries)


def _readers(db: sa.Connection, place: Path) -> list[str]:
    roots = {one.name: [one.path] for one in states.batches(db) if one.state.is_live and one.path}
    for name in loads.states(db):
        if load := loads.find(db, name):
            roots.setdefault(name, []).append(str(load.root))
    return [name for name, paths in roots.items() if any(Path(one).is_relative_to(place) for one in paths)]


def _move_aside(path: Path, aside: Path) -> None:
    target = next(place for n in count(1) if not os.path.lexists(place := aside / str(n) / path.name))
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        path.rename(target)
    except OSError as failure:
        cause = f"cannot be moved to {aside}: {failure.strerror}"
        raise IngestError(error("file-error", cause, "Move it out of the inbox yourself.", path)) from None


def _record(db: sa.Connection, archive: Archive, entries: list[Entry]) -> None:
    inbox.save(db, (replace(one, is_present=False) for one in entries), ())
    for entry in entries:
        if entry.batch and states.batch(db, entry.batch):
            history.record(db, entry.batch, Kind.DISMISSAL, archive.request, {"path": entry.path})
