"""Correcting issues, as the desk and the command line do.

`amendments` turns what a person asks for into amendments. For a batch in review, `restage.correct` makes
them at once. For one that is only online, `preview` says what they would do, and `launch` gives their run.
"""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import sqlalchemy as sa

from ingest_assets.core.batches.decisions import Amendment, Options
from ingest_assets.core.batches.plan import plan_load
from ingest_assets.core.launches import Launch
from ndnp.batch import correcting
from ndnp.batch.records import Changes, Correction
from ndnp.ids import IssueId
from resources.archive import Archive
from resources.catalog.ledger import loads, states
from resources.catalog.ledger.formats import LoadResult
from resources.catalog.ledger.loads import LoadState


def is_in_review(db: sa.Connection, batch: str) -> bool:
    return loads.states(db).get(batch) is LoadState.REVIEW


def current(db: sa.Connection, batch: str) -> dict[IssueId, Correction]:
    """The batch's corrections, online or in review, by the ids that they give their issues."""
    found = {one.delivered_id: one.correction for one in states.issues(db, batch).values()}
    if is_in_review(db, batch):
        found |= {one.delivered.id: one.correction for one in loads.issues(db, batch)}
    return {correcting.moved(id, one.changes): one for id, one in found.items() if one and one.changes}


def amendments(
    db: sa.Connection, batch: str, issue: IssueId, wanted: Changes, *, undo: bool = False, swap: bool = False
) -> list[Amendment]:
    """Turn a wish into amendments. `issue` is the id that the issue has now.

    With `swap`, the issue in its way takes that id.
    """
    delivered = {id: one.delivered.id for id, one in current(db, batch).items()}
    own = Amendment(delivered.get(issue, issue), wanted, undo)
    other = correcting.moved(own.issue if undo else issue, wanted)
    if not swap or other == issue:
        return [own]
    return [own, Amendment(delivered.get(other, other), Changes(issue.lccn, issue.date, issue.edition))]


def preview(archive: Archive, batch: str, wanted: Sequence[Amendment]) -> LoadResult:
    """Say what the run would do. This reads the batch's METS files, and writes nothing."""
    options = Options.chosen(archive.settings, corrections=wanted, only_corrections=True)
    return about(plan_load(archive, batch, _served(archive, batch), options, look_only=True).result)


def launch(archive: Archive, batch: str, wanted: Sequence[Amendment]) -> Launch:
    config = {
        "path": str(_served(archive, batch)),
        "corrections": list(map(configured, wanted)),
        "only_corrections": True,
    }
    return Launch("load_batch", batch, {"batches": config})


def about(result: LoadResult) -> LoadResult:
    """The result of a run that only corrects, less what it says of the rest of the delivery."""
    changed = tuple(one for one in result.issues if one.outcome in ("loaded", "replaced", "removed"))
    ids = {one.id for one in changed}
    problems = (
        one for one in result.problems if one.is_error or one.subject in ids or one.code == "unfinished"
    )
    return replace(result, issues=changed, problems=tuple(problems), missing_files=())


def _served(archive: Archive, batch: str) -> Path:
    with archive.catalog.read() as db:
        return Path(str(states.require_live(db, batch).path))


def configured(amendment: Amendment) -> dict[str, object]:
    """Return an amendment as a run's configuration has it."""
    given = amendment.changes
    values = asdict(given) | {
        "date": given.date and given.date.isoformat(),
        "order": None if given.order is None else list(given.order),
        "page_labels": {str(page): label for page, label in given.page_labels.items()},
    }
    chosen = {name: value for name, value in values.items() if value is not None}
    return {"issue": str(amendment.issue), "undo": amendment.undo, **chosen}
