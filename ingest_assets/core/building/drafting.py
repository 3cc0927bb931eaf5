"""Settling a plan with a person: a name to suggest, the files that share a date, and the dates they type."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import chain, count
from pathlib import Path

import sqlalchemy as sa
from pydantic import BaseModel

from ingest_assets.core.building.items import Item
from ingest_assets.core.building.plan import Plan
from ndnp.fiction import DEMO_BATCH
from ndnp.ids import IssueId
from resources.catalog.ledger import drafts, inbox, states
from resources.catalog.ledger.inbox import Entry, State
from resources.catalog.site import awardees, batches
from resources.web.archives import SUFFIX


@dataclass(frozen=True, slots=True)
class Group:
    """Files that take one date together: those of an issue, or one that has no date yet."""

    items: Sequence[Item]
    day: date | None = None
    issue: IssueId | None = None

    @property
    def file(self) -> str:
        return self.items[0].picture.label

    @property
    def pages(self) -> int:
        return sum(item.picture.pages for item in self.items)

    @property
    def is_readable(self) -> bool:
        """Whether its first file, of which the thumbnail is drawn, could be read."""
        return self.items[0].picture.pages > 0

    def may_continue(self, earlier: "Group") -> bool:
        """Whether both are single pages without a date, in one folder."""
        folders = {group.items[0].picture.path.parent for group in (self, earlier)}
        return len(folders) == self.pages == earlier.pages == 1 and not (self.day or earlier.day)


class DateField(BaseModel):
    """What one date of the form stands for. The form returns this, so saving it needs no plan."""

    files: list[str]
    shown: str
    """The date that the field came with, if any."""
    may_continue: bool
    """If it is left blank, it takes the date of the field before it."""


def groups(plan: Plan) -> list[Group]:
    """Return the plan's groups, with those that lack a date or a title first."""
    untitled: dict[tuple[object, date], list[Item]] = {}
    for item, day in plan.untitled:
        untitled.setdefault((item.picture.path.parent, day), []).append(item)
    return [
        *(Group([item]) for item in plan.undated),
        *(Group(items, day) for (_, day), items in untitled.items()),
        *(Group(issue.items, issue.id.date, issue.id) for issue in plan.issues),
    ]


def date_fields(shown: Sequence[Group]) -> list[DateField]:
    return [
        DateField(
            files=[item.picture.label for item in group.items],
            shown=str(group.day or ""),
            may_continue=place > 0 and group.may_continue(shown[place - 1]),
        )
        for place, group in enumerate(shown)
    ]


def with_typed(dates: Mapping[str, str], typed: Iterable[tuple[DateField, str]]) -> dict[str, str]:
    """Return `dates`, which are by file, with what a person typed. Emptying a field forgets its date."""
    result, previous = dict(dates), ""
    for field, text in typed:
        day = text.strip()
        if not day and field.may_continue:
            day = previous
        for file in field.files:
            if not day:
                result.pop(file, None)
            elif day != field.shown:
                result[file] = day
        previous = day
    return result


def names_taken(db: sa.Connection, entry: Entry) -> dict[str, str]:
    """Return the path of each other thing in the inbox that will load as a batch, by that name's key."""
    taken = {}
    for other in inbox.pending(db):
        if other.key != entry.key and other.state is not State.IGNORED:
            name = drafts.get(db, other).built_as if other.state is State.READY else other.batch
            if name:
                taken[states.name_key(name)] = other.path
    return taken


def suggested_name(db: sa.Connection, entry: Entry) -> str:
    """Return a name that no batch has or is about to have, under the awardee that has most batches."""
    # The demo's awardee is not the library's own.
    code = awardees.most_used(db, ignored_batch=DEMO_BATCH) or "local"
    stem = Path(SUFFIX.sub("", entry.path)).stem
    plain = re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKD", stem).lower())[:30] or "built"
    known = [*batches.created(db), *(one.name for one in states.batches(db))]
    taken = {*map(states.name_key, known), *names_taken(db, entry)}
    names = (f"batch_{code}_{plain}{number}_ver01" for number in chain([""], count(2)))
    return next(name for name in names if states.name_key(name) not in taken)
