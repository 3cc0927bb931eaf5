"""What the inbox is waiting for, retrying or ignoring, and why, as of its sensor's last look."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime

import sqlalchemy as sa

from ingest_assets.core.times import utc_text
from resources.archive import Archive
from resources.catalog.ledger import drafts, inbox, states
from resources.catalog.ledger.inbox import Entry, State


@dataclass(frozen=True)
class Pending:
    path: str
    batch: str | None
    state: State
    note: str
    """The rest of a sentence that begins with the thing's name. Parts of it come from the delivery."""
    since: str
    tries: int
    next_try: str | None


def pending(archive: Archive, batch: str | None = None) -> list[Pending]:
    """List everything in the inbox that is not simply loaded, with faults first and what is ignored last."""
    with archive.catalog.read() as db:
        entries = [_if_built(db, one) for one in inbox.pending(db) if batch in (None, one.batch)]
    entries.sort(key=lambda one: (not one.state.is_stopped, one.state is State.IGNORED, one.path))
    return list(map(_pending, entries))


def _if_built(db: sa.Connection, entry: Entry) -> Entry:
    name = drafts.get(db, entry).built_as if entry.state is State.READY else ""
    if not name:
        return entry
    if states.batch(db, name):
        return replace(entry, batch=name, note=f"has been built as {name}.")
    return replace(entry, note=f"has been sent to be built as {name}.")


def _pending(entry: Entry) -> Pending:
    next_try = entry.attempts.next_try if entry.state is State.RETRYING else None
    return Pending(
        path=entry.path,
        batch=entry.batch,
        state=entry.state,
        note=entry.note,
        since=_text(entry.since),
        tries=entry.attempts.count,
        next_try=None if next_try is None else _text(next_try),
    )


def _text(seconds: float) -> str:
    return utc_text(datetime.fromtimestamp(seconds, UTC))
