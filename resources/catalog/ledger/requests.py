"""Who asks for a change, by which way, and when. The history keeps this with every event."""

import getpass
import os
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import Enum, StrEnum, auto
from typing import Any, Self

from ndnp.problems import Problem, error
from resources.catalog.tables.base import now
from resources.catalog.tables.ledger import ACTOR


class Way(StrEnum):
    """The ways in. These values are stored, and `status --json` shows them."""

    COMMAND = "command"
    DESK = "desk"
    LAUNCH = "launch"
    """One run launched in Dagster: from its UI, its GraphQL or its own command line."""
    SCRIPT = "script"
    """`manage.py`, for one batch."""
    LIST = "list"
    """`manage.py load_batches`."""
    INBOX = "inbox"
    IMPORT = "import"
    FEED = "feed"
    BACKFILL = "backfill"
    DAEMON = "daemon"
    """Any other sensor or schedule."""
    OPEN_ONI = "open-oni"
    """Open ONI's own commands, which ask nothing of us. We only notice what they did."""
    UNKNOWN = "unknown"
    """The way of any event that was recorded before version 3.0."""


class Asker(Enum):
    PERSON = auto()
    SCRIPT = auto()
    UNATTENDED = auto()


_ASKERS = {
    Way.COMMAND: Asker.PERSON,
    Way.DESK: Asker.PERSON,
    Way.LAUNCH: Asker.PERSON,
    Way.SCRIPT: Asker.SCRIPT,
}


@dataclass(frozen=True)
class Request:
    way: Way
    actor: str | None = None
    """The user, an import's submitter or a feed's address, where one is known."""
    asked: datetime = field(default_factory=now)
    """When it was first made. Every later attempt at it has the same time."""
    run_id: str | None = None
    is_repeat: bool = False
    """An earlier run has already attempted it."""
    is_unattended: bool = False
    """Nobody chose the files for it, whatever its way."""
    may_publish: bool = True
    """Whoever asks may change what is online."""

    @classmethod
    def typed(cls, way: Way = Way.COMMAND) -> Self:
        """Return a request that this process's user makes now."""
        try:
            return cls(way, getpass.getuser())
        except (KeyError, OSError):
            return cls(way, f"user {os.getuid()}")

    def among(self, publishers: Collection[str]) -> Self:
        """Return it with `may_publish` settled. Publishers are users, so only users' ways are limited."""
        is_limited = bool(publishers) and self.way in (Way.COMMAND, Way.DESK)
        return replace(self, may_publish=not is_limited or self.actor in publishers)

    @property
    def objections(self) -> list[Problem]:
        """Why it may not change what is online. The list is empty if it may."""
        if self.may_publish:
            return []
        cause = f"only a publisher may do this, and {self.actor or 'a user without a login'} is not one"
        return [error("not-a-publisher", cause, "Ask one of the users that INGEST_PUBLISHERS names.")]

    @property
    def asker(self) -> Asker:
        return Asker.UNATTENDED if self.is_unattended else _ASKERS.get(self.way, Asker.UNATTENDED)

    @property
    def columns(self) -> dict[str, Any]:
        """The values that each table of history keeps of a request."""
        # A user's name need not be text that a database can store.
        actor = self.actor and "".join(filter(str.isprintable, self.actor))[:ACTOR]
        return {"way": self.way.value, "actor": actor, "run_id": self.run_id}


@dataclass(frozen=True)
class Change:
    """An event in the history of a title or an awardee."""

    created: datetime
    kind: str
    request: Request

    @classmethod
    def of(cls, row: Any) -> Self:
        request = Request(Way(row.way or Way.UNKNOWN), row.actor, row.created, row.run_id)
        return cls(row.created, row.kind, request)
