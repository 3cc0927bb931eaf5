"""Comparing a copy of a batch with all that the catalogue has, or ever had, under that name."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from ingest_assets.core.batches import plan
from ndnp.batch.records import Delivery, Issue
from ndnp.ids import IssueId
from ndnp.overlap import map_ahead
from resources.catalog.ledger import formats, states, versions
from resources.catalog.ledger.states import IssueState
from resources.catalog.site import ownership, titles


@dataclass(frozen=True)
class Comparison:
    new: Sequence[IssueId]
    """The issues that the batch has never had as they are here."""
    outdated: Sequence[IssueId]
    """Those that are as they were before they were corrected or removed."""
    is_online: bool
    """The copy has exactly what the site has."""
    is_certain: bool
    """Every earlier version is known, so what is not among them really is new."""


def as_stored(db: sa.Connection, delivery: Delivery) -> Delivery:
    """A fingerprint is of an issue as the catalogue stores it."""
    current = titles.current_lccns(db, {issue.id.lccn for issue in delivery.issues})
    return plan.as_stored(db, delivery.name, delivery, current)


def read_versions(delivery: Delivery, done: Sequence[str], deadline: float) -> tuple[str, ...]:
    """Go on from those that are `done`, until the time is spent: a batch may have gigabytes of ALTO."""

    def read(issue: Issue) -> str:
        files = (delivery.data / name for name in issue.alto.values())
        return versions.of_files(formats.fingerprint(issue), files)

    found = list(done)
    for version in map_ahead(read, delivery.issues[len(done) :]):
        found.append(version)
        if time.monotonic() >= deadline:
            break
    return tuple(found)


def compare(db: sa.Connection, batch: str, delivery: Delivery, found: Sequence[str]) -> Comparison:
    rows = ownership.in_batch(db, batch)
    online = {row.id: one for row, one in versions.of_rows(db, rows, ownership.pages(db, rows)).items()}
    past = versions.past(db, batch)
    # The sensor's loads leave these out, whatever is in them.
    left_out = {one.id for one in states.issues(db, batch).values() if one.state is not IssueState.LOADED}
    here = {
        issue.id: one for issue, one in zip(delivery.issues, found, strict=True) if issue.id not in left_out
    }
    different = {issue: one for issue, one in here.items() if one != online.get(issue)}
    return Comparison(
        new=[issue for issue, one in different.items() if one not in past],
        outdated=[issue for issue, one in different.items() if online and past.get(one)],
        is_online=bool(online) and here == online,
        is_certain=versions.UNKNOWN not in (*past, *online.values()),
    )
