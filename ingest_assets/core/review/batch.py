"""A batch as the desk and the report show it, whether it is online, in review or failed.

A batch in review is shown as it will be once it is published.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import sqlalchemy as sa

from ingest_assets.core.batches.decisions import Outcome
from ingest_assets.core.review import issues, paths
from ingest_assets.core.review.issues import Deliveries, IssueView, Standing
from ingest_assets.core.review.listing import BatchLine, batch_lines
from ingest_assets.core.review.loads import load_results, standing_warnings
from ndnp.batch.records import Delivery
from ndnp.ids import IssueId, is_awardee_code, parse_issue_id
from ndnp.problems import IngestError, Problem, error
from resources.archive import Archive
from resources.catalog.ledger import history, loads, states
from resources.catalog.ledger.formats import IssueResult
from resources.catalog.ledger.history import Event
from resources.catalog.ledger.loads import Load, LoadState
from resources.catalog.site import batches, browse, codes, ownership
from resources.catalog.site.browse import IssueEntry, PageEntry


@dataclass(frozen=True)
class Changes:
    """What publishing a review will do."""

    new: Sequence[IssueView]
    replacing: Sequence[tuple[IssueView, IssueEntry]]
    """Each staged issue, with the online copy that it takes the place of."""
    leaving: Sequence[IssueView]
    moving: Sequence[tuple[IssueId, IssueId]]
    """The old and new ids of issues that are online, and that a correction moves."""
    left_out: Sequence[IssueView]
    retiring: Sequence[str]
    """Other batches that will have no issues left."""
    contested: Sequence[tuple[IssueView, IssueEntry]]
    """Each staged issue that has a copy online, with that copy, even if the issue is left out."""
    withdrawn: Sequence[IssueView] = ()
    """The issues of the delivery that were not staged because they had been withdrawn."""


@dataclass(frozen=True)
class BatchView:
    line: BatchLine
    events: Sequence[Event]
    issues: Sequence[IssueView] = ()
    """Every issue that the batch has, or that its manifest listed, in the order of their ids."""
    counted: Sequence[IssueView] = ()
    """The issues that the batch has online, or will have."""
    listed: Mapping[str, IssueResult] = field(default_factory=dict)
    """What its last load decided for each issue."""
    owners: Mapping[str, list[str]] = field(default_factory=dict)
    """The other batches that have issues which this one lacks."""
    listed_issues: int | None = None
    """How many issues the manifest had. Like `listed_pages`, it is None if Open ONI loaded the batch."""
    listed_pages: int | None = None
    awardee_code: str | None = None
    awardee: str | None = None
    """The awardee's name and code, as people read them."""
    reels: Collection[str] = ()
    problems: Sequence[Problem] = ()
    """Files of the delivery are named as its METS names them."""
    missing_files: Sequence[str] = ()
    review: Load | None = None
    changes: Changes | None = None
    is_being_read: bool = False
    """Whether the delivery of a failed load is still being read, so that its issues are not yet known."""

    @cached_property
    def pages(self) -> list[PageEntry]:
        return [page for issue in self.counted for page in issue.pages]

    @cached_property
    def to_check(self) -> list[IssueView]:
        """In a review, the issues that would be published. Otherwise, those that are online."""
        if self.review:
            return [issue for issue in self.counted if issue.standing.will_be_published]
        return [issue for issue in self.counted if issue.standing.is_online]

    @cached_property
    def by_id(self) -> dict[IssueId, IssueView]:
        return {issue.id: issue for issue in self.counted}

    def reason(self, issue: IssueView) -> str:
        """Say why an issue is not simply online."""
        listed = self.listed.get(str(issue.id))
        if issue.standing is Standing.ONLINE:
            if listed and listed.outcome == Outcome.MISSING:
                return listed.reason or ""
            return ""
        others = " and ".join(self.owners.get(str(issue.id), ()))
        return f"{issue.standing}: {others} has it" if others else str(issue.standing)


def find_batch(archive: Archive, text: str) -> BatchLine:
    lines = batch_lines(archive, text) if text.isprintable() else []
    if not lines:
        with archive.catalog.read() as db:
            name = states.resolve_name(db, text)
            advice = states.did_you_mean(db, name) or "Check its name. "
        if not (lines := batch_lines(archive, name)):
            remedy = f"{advice}The desk and `oni-ingest status` list the batches."
            raise IngestError(error("not-loaded", f"{name} is not loaded", remedy))
    return lines[0]


def look_at(
    archive: Archive, line: BatchLine, deliveries: Deliveries, patience: float | None = None
) -> BatchView:
    """Gather a batch's view, waiting `patience` seconds at most for a failed delivery to be read."""
    try:
        delivery, is_being_read = deliveries.of(line, patience), False
    except TimeoutError:
        delivery, is_being_read = None, True
    data = archive.storage.batch_data(line.name)
    with archive.catalog.read() as db:
        view = BatchView(line, history.events(db, line.name), is_being_read=is_being_read)
        if delivery:
            view = _as_delivered(db, view, delivery)
        elif line.state.is_live or line.in_review:
            view = _as_loaded(db, view, data)
        view = replace(view, awardee=browse.awardee_name(db, view.awardee_code))
    failure = line.failure.problems if line.failure else []
    places = [data.resolve()]
    if line.path:
        places.append(Path(line.path))
    if view.review:
        places.append(view.review.root)
    if line.failure and line.failure.details.get("path"):
        places.append(Path(line.failure.details["path"]))
    return replace(view, problems=paths.within(places, line.name, [*failure, *view.problems]))


def _as_delivered(db: sa.Connection, view: BatchView, delivery: Delivery) -> BatchView:
    found = sorted((issues.delivered(issue, delivery) for issue in delivery.issues), key=_order)
    return replace(
        view,
        issues=found,
        counted=found,
        listed_issues=delivery.listed_issues,
        listed_pages=sum(len(issue.pages) for issue in found),
        awardee_code=codes.known_awardee(db, delivery.awardees)
        or next(filter(is_awardee_code, delivery.awardees), None),
        reels=delivery.reels,
        problems=[problem for problem in delivery.problems if not problem.is_error],
        missing_files=delivery.missing_files,
    )


def _as_loaded(db: sa.Connection, view: BatchView, data: Path) -> BatchView:
    name = view.line.name
    load = loads.find(db, name)
    review = load if load and load.state is LoadState.REVIEW else None
    results = load_results(view.events)
    if review:
        results.insert(0, review.result)
    listed = {issue.id: issue for issue in results[0].issues} if results else {}
    leaving = {id for id, issue in listed.items() if review and issue.outcome == Outcome.REMOVED}

    records, pages = states.issues(db, name), defaultdict(list)
    for page in browse.batch_pages(db, name):
        pages[page.id.issue].append(page)
    entries = {entry.id: entry for entry in reversed(browse.batch_issues(db, name))}
    online = {
        id: issues.online(entry, pages[id], data, records.get(id), is_leaving=str(id) in leaving)
        for id, entry in entries.items()
    }
    staged, changes = _staged(db, review, entries, online.values()) if review else ({}, None)
    absent = {
        id: issues.absent(record, name)
        for id, record in records.items()
        if id not in online and (str(id) in listed or record.state is states.IssueState.WITHDRAWN)
    }
    if changes:
        withdrawn = [
            issue
            for id, issue in sorted(absent.items())
            if issue.standing is Standing.WITHDRAWN and str(id) in listed and id not in staged
        ]
        changes = replace(changes, withdrawn=withdrawn)
        skipped = (id for id, one in listed.items() if one.outcome == Outcome.SKIPPED)
        absent = {id: IssueView(id, name, Standing.SKIPPED) for id in map(parse_issue_id, skipped)} | absent
    counted = online | {id: issue for id, issue in staged.items() if issue.standing.will_be_published}
    view = replace(
        view,
        issues=sorted((absent | online | staged).values(), key=_order),
        counted=sorted((one for one in counted.values() if one.standing is not Standing.LEAVING), key=_order),
        listed=listed,
        owners=ownership.others(db, name, absent),
        awardee_code=browse.batch_awardee(db, name) or (review.awardee if review else None),
        reels=review.reels if review else batches.listed_reels(db, name),
        review=review,
        changes=changes,
    )
    if not results:
        return view
    return replace(
        view,
        listed_issues=results[0].listed_issues,
        listed_pages=results[0].listed_pages,
        problems=standing_warnings(results, view.pages if len(results) > 1 else []),
        missing_files=results[0].missing_files,
    )


def _staged(
    db: sa.Connection, review: Load, own: Mapping[IssueId, IssueEntry], online: Collection[IssueView]
) -> tuple[dict[IssueId, IssueView], Changes]:
    rivals = {name: browse.batch_issues(db, name) for name in set().union(*review.rivals.values())}
    older = {entry.id: entry for entries in rivals.values() for entry in entries} | dict(own)
    read = loads.readings(db, review.batch)
    staged = {
        issue.id: issues.staged(issue, review, read, replaces=issue.id in older)
        for issue in loads.issues(db, review.batch)
    }

    def having(standing: Standing) -> list[IssueView]:
        return [issue for issue in (*staged.values(), *online) if issue.standing is standing]

    taken = {issue.id for issue in having(Standing.REPLACEMENT)}
    return staged, Changes(
        new=[issue for issue in having(Standing.NEW) if str(issue.id) not in review.moves.values()],
        replacing=[(issue, older[issue.id]) for issue in having(Standing.REPLACEMENT)],
        leaving=[issue for issue in having(Standing.LEAVING) if str(issue.id) not in review.moves],
        moving=[(parse_issue_id(old), parse_issue_id(new)) for old, new in sorted(review.moves.items())],
        left_out=having(Standing.LEFT_OUT),
        retiring=sorted(
            name for name, theirs in rivals.items() if theirs and {one.id for one in theirs} <= taken
        ),
        contested=[(issue, older[id]) for id, issue in staged.items() if id in older],
    )


def _order(issue: IssueView) -> tuple[object, ...]:
    return issue.id.lccn, issue.id.date, issue.id.edition
