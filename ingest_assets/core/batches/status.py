"""The state, counts and history of batches, as `status` reports them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ingest_assets.core.batches import adopt, discard, sync, verify
from ingest_assets.core.happenings import Happening, happening
from ingest_assets.core.times import utc_text
from ndnp.problems import Problem, warning
from resources.archive import Archive
from resources.catalog.ledger import history, inbox, loads, states
from resources.catalog.ledger.history import Event
from resources.catalog.ledger.loads import LoadState
from resources.catalog.ledger.states import BatchRecord, IssueState, State
from resources.catalog.site import batches, ownership


@dataclass(frozen=True)
class BatchStatus:
    batch: str
    state: State
    adopted: bool
    in_review: bool
    issues: int
    """This and `pages` count only what is online."""
    pages: int
    unindexed_pages: int
    path: str | None
    updated: str
    problems: list[Problem]

    def is_in(self, state: str) -> bool:
        return self.state == state or (state == State.REVIEW and self.in_review)


@dataclass(frozen=True)
class LeftOut:
    id: str
    state: IssueState


@dataclass(frozen=True)
class BatchDetails(BatchStatus):
    left_out: list[LeftOut]
    history: list[Happening]


def overview(archive: Archive, batch: str | None = None) -> list[BatchStatus]:
    adopt.reconcile(archive)
    return statuses(archive, batch)


def statuses(archive: Archive, batch: str | None) -> list[BatchStatus]:
    """Return batches' statuses without first adopting Open ONI's work, and so without writing."""
    abandoned = discard.abandoned(archive)
    with archive.catalog.read() as db:
        records = [record for record in states.batches(db) if batch in (None, record.name)]
        sizes, open_loads = batches.sizes(db, batch), loads.states(db)
        failures = history.standing_failures(db, batch)
        unindexed = {
            record.name: batches.unindexed_pages(db, record.name) for record in records if record.unfinished
        }
        stopped = [one for one in inbox.pending(db) if one.state.is_stopped]
        twice: dict[str, list[Problem]] = {}
        for copies in ownership.duplicated(db, batch).values():
            for name in {stored.batch for stored in copies}:
                twice.setdefault(name, []).append(verify.duplicate_warning(copies))

    def status(record: BatchRecord) -> BatchStatus:
        name, load = record.name, open_loads.get(record.name)
        size, behind = sizes.get(name, batches.Size()), unindexed.get(name, 0)
        has_died = name in abandoned and load is LoadState.RUNNING
        concerns = _concerns(record, load, name in abandoned, behind, failures.get(name))
        return BatchStatus(
            batch=name,
            state=State.FAILED if has_died and record.state is State.LOADING else record.state,
            adopted=record.adopted,
            in_review=load is LoadState.REVIEW,
            issues=size.issues,
            pages=size.pages,
            unindexed_pages=behind,
            path=record.path,
            updated=utc_text(record.updated),
            problems=[*concerns, *twice.get(name, ()), *_corrections(record, stopped)],
        )

    return list(map(status, records))


def details(archive: Archive, status: BatchStatus) -> BatchDetails:
    with archive.catalog.read() as db:
        events, records = history.events(db, status.batch), states.issues(db, status.batch)
    left_out = (record for _, record in sorted(records.items()) if record.state is not IssueState.LOADED)
    return BatchDetails(
        **vars(status),
        left_out=[LeftOut(str(record.id), record.state) for record in left_out],
        history=[happening(one.created, one.kind, one.request, one.details) for one in events],
    )


def _corrections(record: BatchRecord, stopped: Iterable[inbox.Entry]) -> Iterator[Problem]:
    for entry in stopped:
        if entry.batch == record.name and record.state.is_live:
            cause = f"this correction of {record.name} is not online (it is {entry.state})"
            yield warning(
                "correction-not-loaded", cause, "`oni-ingest status` says why, under Inbox.", entry.path
            )


def _concerns(
    record: BatchRecord, load: LoadState | None, is_abandoned: bool, unindexed: int, failure: Event | None
) -> Iterator[Problem]:
    name = record.name
    if unindexed:
        cause = f"{name} is online, but {unindexed:,} of its pages cannot be searched yet"
        yield warning(
            "not-indexed", cause, sync.UNFINISHED_REMEDY if is_abandoned else "A run is indexing them."
        )
    elif is_abandoned and load is LoadState.REVIEW:
        cause = f"the publication of {name} did not finish, so it is still in review"
        yield warning("unfinished", cause, "Publish it again.")
    elif is_abandoned:
        work = "a load" if load is LoadState.RUNNING else "the removal of old files and documents"
        yield warning("unfinished", f"{work} of {name} did not finish", sync.UNFINISHED_REMEDY)
    if load is LoadState.PAUSED:
        cause = f"only some assets of {name} have been materialised"
        yield warning("paused", cause, "Materialise the rest, or load it again.")
    if record.state is State.INCOMPLETE:
        yield warning(
            "incomplete", f"Open ONI never finished loading or purging {name}", "Load it again, or purge it."
        )
    if failure and load is not LoadState.RUNNING:
        reason = next((problem.finding for problem in failure.problems if problem.is_error), "")
        stands = ", and what was online before still is" if record.state.is_live else ""
        cause = f"the last load of {name} failed{stands}: {reason}"
        yield warning("load-failed", cause, f"`oni-ingest status {name}` lists every problem and its remedy.")
