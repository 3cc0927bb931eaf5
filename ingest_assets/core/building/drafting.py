"""Settling a plan with a person: a name to suggest, the files that share a date, and the dates they type."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import count

import sqlalchemy as sa

from ingest_assets.core.building.items import Item
from ingest_assets.core.building.plan import Plan
from ndnp.ids import IssueId
from resources.catalog.ledger import states
from resources.catalog.site import awardees, batches


@dataclass(frozen=True, slots=True)
class Group:
    """Files that take one date together: those of an issue, or one that has no date yet."""

    items: Sequence[Item]
    day: date | None = None
    issue: IssueId | None = None

    @property
    def file(self) -> str:
        return self.items[0].picture.name

    @property
    def pages(self) -> int:
        return sum(item.picture.pages for item in self.items)

    def may_continue(self, earlier: "Group") -> bool:
        """Whether both are single pages without a date, in one folder."""
        folders = {group.items[0].picture.path.parent for group in (self, earlier)}
        return len(folders) == self.pages == earlier.pages == 1 and not (self.day or earlier.day)


def groups(plan: Plan) -> list[Group]:
    """Those that need a person come first."""
    untitled: dict[tuple[object, date], list[Item]] = {}
    for item, day in plan.untitled:
        untitled.setdefault((item.picture.path.parent, day), []).append(item)
    return [
        *(Group([item]) for item in plan.undated),
        *(Group(items, day) for (_, day), items in untitled.items()),
        *(Group(issue.items, issue.id.date, issue.id) for issue in plan.issues),
    ]


def with_typed(dates: Mapping[str, str], shown: Sequence[Group], typed: Mapping[str, str]) -> dict[str, str]:
    """`dates` by file, after a person has filled in a form. `typed` is by each group's first file.

    An undated page that was left blank continues the issue before it. Emptying a date forgets what was typed.
    """
    result, carried = dict(dates), ""
    for earlier, group in zip((None, *shown), shown, strict=False):
        if group.file not in typed:
            carried = ""
            continue
        text = typed[group.file].strip()
        carried = text or (carried if earlier and group.may_continue(earlier) else "")
        for item in group.items:
            if not carried:
                result.pop(item.picture.name, None)
            elif carried != str(group.day):
                result[item.picture.name] = carried
    return result


def suggested_name(db: sa.Connection, source: str) -> str:
    """One that no batch has, under the awardee that has most batches."""
    usual = max(awardees.listed(db), key=lambda awardee: awardee.batches, default=None)
    code = usual.code if usual and usual.batches else "local"
    plain = re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKD", source).lower())[:30] or "built"
    taken = set(map(states.name_key, [*batches.created(db), *(one.name for one in states.batches(db))]))
    names = (f"batch_{code}_{plain}{n if n > 1 else ''}_ver01" for n in count(1))
    return next(name for name in names if states.name_key(name) not in taken)
