"""What staff have said at the desk of how some sources in the inbox should be built."""

from dataclasses import dataclass, field

import sqlalchemy as sa
from pydantic import TypeAdapter

from resources.catalog.ledger import checkpoints
from resources.catalog.ledger.inbox import Entry


@dataclass(frozen=True)
class Draft:
    name: str = ""
    lccn: str = ""
    dates: dict[str, str] = field(default_factory=dict)
    """Each date as YYYY-MM-DD, by its file's path among the sources."""
    left_out: list[str] = field(default_factory=list)
    run: str = ""
    """The last build that was launched."""
    built_as: str = ""
    """The name that the last build was given. Staff may have typed another since."""


_DRAFT = TypeAdapter(Draft)


def get(db: sa.Connection, entry: Entry) -> Draft:
    """Return an entry's draft, or an empty one if that was made for an earlier delivery in its place."""
    since, stored = checkpoints.get(db, _name(entry)) or (None, {})
    return _DRAFT.validate_python(stored if since == entry.since else {})


def put(db: sa.Connection, entry: Entry, draft: Draft) -> None:
    checkpoints.put(db, _name(entry), [entry.since, _DRAFT.dump_python(draft)])


def _name(entry: Entry) -> str:
    return f"draft {entry.key}"
