"""What the inbox's sensor knows of each thing in the inbox. It is stored under the rules in `formats`."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum

import sqlalchemy as sa
from pydantic import TypeAdapter

from resources.catalog import bulk
from resources.catalog.ledger import history
from resources.catalog.tables.ledger import inbox


class State(StrEnum):
    ARRIVING = "arriving"
    RUNNING = "running"
    WAITING = "waiting"
    """It waits for its awardee or a MARC record."""
    RETRYING = "retrying"
    FAILED = "failed"
    READY = "ready"
    """It holds PDFs or scans, which a person can have built."""
    IGNORED = "ignored"
    DONE = "done"

    @property
    def is_stopped(self) -> bool:
        """Whether it would have been loaded, but for a fault."""
        return self in (State.WAITING, State.RETRYING, State.FAILED)

    @property
    def needs_person(self) -> bool:
        return self.is_stopped or self is State.READY


@dataclass(frozen=True)
class Files:
    """What is known of the files for as long as they stay as they are."""

    signature: str = ""
    seen: float = 0.0
    """When the sensor first saw this signature."""
    changed: float = 0.0
    """When the files last changed, by the file system's clock."""
    lacks: str | None = None
    """What has yet to arrive. None until they have settled and been read."""


@dataclass(frozen=True)
class Attempts:
    key: str = ""
    """The key of the last run."""
    count: int = 0
    next_try: float | None = None
    awardees: tuple[str, ...] = ()
    """This and `lccns` are what the last run lacked."""
    lccns: tuple[str, ...] = ()
    arrivals: tuple[str, ...] = ()
    """Which of those had arrived when it was last tried."""
    lost: str | None = None
    """The batch's own directory, if that had gone when this one was last tried."""


@dataclass(frozen=True)
class Entry:
    key: str
    """A batch keeps its key wherever it moves in the inbox."""
    path: str
    batch: str | None = None
    state: State = State.ARRIVING
    note: str = ""
    since: float = 0.0
    """When it entered its state."""
    is_present: bool = True
    decision: int = 0
    """The newest of its batch's decisions that the sensor has taken account of."""
    files: Files = field(default_factory=Files)
    attempts: Attempts = field(default_factory=Attempts)
    unpacked: tuple[str, str] | None = None
    """The name and directory of an archive's batch."""


_ENTRY = TypeAdapter(Entry)


def entries(db: sa.Connection) -> dict[str, Entry]:
    return {row.id: _ENTRY.validate_python(row.details) for row in db.execute(inbox.select())}


def pending(db: sa.Connection) -> list[Entry]:
    """Return the entries that are not done with.

    The sensor may be off, so any that is older than its batch's last decision is left out.
    """
    decisions = history.decisions(db)
    found = map(_ENTRY.validate_python, db.scalars(sa.select(inbox.c.details).where(inbox.c.pending)))
    return [one for one in found if one.batch not in decisions or decisions[one.batch].id <= one.decision]


def save(db: sa.Connection, changed: Iterable[Entry], gone: Iterable[str]) -> None:
    rows = [
        {
            "id": one.key,
            "pending": one.is_present and one.state is not State.DONE,
            "details": _ENTRY.dump_python(one, mode="json", exclude_defaults=True),
        }
        for one in changed
    ]
    bulk.delete(db, inbox.c.id, [*gone, *(row["id"] for row in rows)])
    bulk.insert(db, inbox, rows)
