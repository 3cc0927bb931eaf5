"""Giving up on something in the inbox. It is moved aside, and never deleted."""

import os
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

import sqlalchemy as sa

from ingest_assets.core.transfer.inbox.leftovers import leftovers
from ingest_assets.core.transfer.inbox.readers import folders_in_use
from ndnp.problems import IngestError, error
from resources.archive import Archive
from resources.catalog.ledger import history, inbox, states
from resources.catalog.ledger.history import Kind
from resources.catalog.ledger.inbox import Entry

DISMISSED = ".dismissed"
"""The folder in the inbox for what has been dismissed. The sensor does not look in it."""

_LOOK_AGAIN = "Look at the inbox, which shows it as it is now."


def dismiss(archive: Archive, path: str) -> None:
    """Move aside a delivery, by the path that the inbox lists. What the site or a review reads stays."""
    with archive.catalog.read() as db:
        # An archive has one entry for itself, and one for its batch.
        entries = [one for one in inbox.entries(db).values() if one.is_present and one.path == path]
    if not any(one.state.needs_person for one in entries):
        raise IngestError(error("not-possible", "is not waiting for a person", _LOOK_AGAIN, path))
    if reader := folders_in_use(archive).get(Path(os.path.realpath(path))):
        remedy = "Put its files right, or first purge the batch or discard its review."
        raise IngestError(error("not-possible", f"holds the files of {reader}", remedy, path))
    _move_aside(Path(path), archive.settings.inbox / DISMISSED)
    with archive.catalog.turn():
        archive.catalog.transact(_record, archive, entries)


def dismiss_build(archive: Archive, path: Path, wait: float) -> None:
    """Move aside a leftover build. The batch's lock keeps a load from taking it up meanwhile."""
    archive.lock(path.name, wait)
    if not any(one.path == path for one in leftovers(archive)):
        raise IngestError(error("not-possible", "is in use, or has gone", _LOOK_AGAIN, path))
    _move_aside(path, archive.settings.inbox / DISMISSED)
    with suppress(OSError):
        path.parent.rmdir()


def _move_aside(path: Path, aside: Path) -> None:
    places = (aside / str(number) / path.name for number in count(1))
    target = next(place for place in places if not os.path.lexists(place))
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
