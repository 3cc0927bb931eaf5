"""An import's steps: the job that it needs next, and recording how that job went.

The command line runs each job, or a sensor asks the daemon to.
"""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import dropwhile
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from ingest_assets.core.batches import adopt
from ingest_assets.core.transfer.imports import copies
from ndnp.batch.delivery import read_delivery
from ndnp.batch.records import Delivery
from ndnp.ids import parse_issue_id
from ndnp.problems import IngestError, Problem, error
from resources.archive import Archive
from resources.catalog.ledger import callbacks, harvested, history, imports, loads, states
from resources.catalog.ledger.formats import IssueResult
from resources.catalog.ledger.history import Event, Kind
from resources.catalog.ledger.imports import Import, Item, Outcome, Result, State
from resources.catalog.ledger.loads import LoadState
from resources.catalog.ledger.states import BatchRecord
from resources.catalog.site import batches, ownership
from resources.catalog.tables.base import now
from resources.settings import OnCollision, without_password
from resources.web.hosts import Hosts, resting_host

LOCK = "the record of imports"

_WRITTEN = {"loaded": Outcome.LOADED, "replaced": Outcome.REPLACED}
_UNLISTED = "the feed offers it, but the manifest does not list it"


@dataclass(frozen=True)
class Step:
    key: str
    """The same for as long as it is the same piece of work."""
    job: str
    config: Mapping[str, Mapping[str, Any]]
    batch: str | None = None


def lock_name(import_id: int) -> str:
    """The lock of whoever is taking the import's steps."""
    return f"import {import_id}"


def next_step(archive: Archive, import_id: int) -> tuple[Item, Step] | None:
    """None if the import has ended, or waits for a host.

    Batches go one at a time, in the order of their lines, since a later one may replace an earlier.
    """
    while True:
        with archive.catalog.read() as db:
            item, record = imports.next_item(db, import_id), imports.get(db, import_id)
        if item is None or item.is_put_off:
            return None
        if not (refusal := _refuse_to_undo(archive, item, record)):
            return item, _step(archive, item, record)
        with archive.catalog.lock(LOCK):
            archive.catalog.transact(_conclude, item, State.FAILED, [refusal], [])


def removal(db: sa.Connection, name: str | None) -> Event | None:
    """The purge or discard that keeps a batch offline, if there is one."""
    if name is None or batches.exists(db, name):
        return None
    events = [event for event in history.events(db, name) if event.kind is not Kind.FAILURE]
    return next((event for event in events[-1:] if event.kind in (Kind.PURGE, Kind.DISCARD)), None)


def describe_removal(event: Event) -> str:
    done = "purged" if event.kind is Kind.PURGE else "discarded"
    return f"{event.batch} was {done} here on {event.created:%Y-%m-%d}"


def _refuse_to_undo(archive: Archive, item: Item, record: Import) -> Problem | None:
    """Only a request that is newer than a purge or a correction may undo it."""
    if item.name:
        adopt.reconcile(archive, item.name)
    with archive.catalog.read() as db:
        event, is_corrected = removal(db, item.name), item.name in _loaded_since(archive, db, item)
    if is_corrected:
        cause = f"{item.name} has been loaded from other files since this line first asked for it"
        remedy = "What is online stays. To replace it, fetch this copy and give it to `oni-ingest load`."
        return error("overtaken", cause, remedy)
    if event is None or event.created < (item.asked or record.created):
        return None
    cause = f"{describe_removal(event)}, after it was first asked for, so it stays offline"
    return error("purged-since", cause, restore_remedy(event.batch, record.from_feed))


def _loaded_since(archive: Archive, db: sa.Connection, item: Item) -> set[str]:
    """The batches that someone has loaded or corrected since the item was first asked for.

    What the item itself loaded does not count, nor does the work of those that were ahead of it.
    """
    created = {one.id: one.created for one in imports.every(db)}

    def turn(one: Item) -> tuple[datetime, int]:
        return one.asked or created[one.import_id], one.line

    def is_overtaking(record: BatchRecord) -> bool:
        ahead = (one for one in imports.items(db, name=record.name) if turn(one) <= turn(item))
        return record.state.is_live and not any(
            one.path
            and one.signature == record.signature
            and copies.is_served(archive.storage, record.name, Path(one.path))
            for one in ahead
        )

    names = history.batches_with(db, history.LOADS, since=turn(item)[0])
    return {record.name for record in states.batches(db) if record.name in names and is_overtaking(record)}


def restore_remedy(name: str, from_feed: bool) -> str:
    how = (
        f"run `oni-ingest feed harvest --restore {name}`"
        if from_feed
        else "list it in a file of another name"
    )
    return f"To bring it back, {how}."


def _step(archive: Archive, item: Item, record: Import) -> Step:
    # With the time, since Dagster's runs can outlast a catalogue.
    key = f"{record.created:%Y%m%d%H%M%S}-{item.id}-{item.attempt}-{item.state}"
    key += f"-{item.not_before:%Y%m%d%H%M%S%f}" if item.not_before else ""
    if item.state is State.WAITING:
        return Step(key, "fetch_batch", {"download": {"item": item.id}})
    with archive.catalog.read() as db:
        config = {
            "path": item.path,
            "on_collision": item.request.on_collision or _between_mirrors(archive, db, item),
            "restore": item.request.restore,
            # A feed's batches have been looked at where they come from.
            "review": (archive.settings.review and not record.from_feed)
            or loads.states(db).get(str(item.name)) is LoadState.REVIEW,
            # A feed's list of issues lacks those that we withdrew, and its publisher may revert its own work.
            "unattended": item.request.issues is None,
            "newer": sorted(_loaded_since(archive, db, item)),
            # Only the images may have changed. The site stays on a delivery that we did not fetch.
            "relink": bool(item.request.revision) or _is_served_from_a_copy(archive, db, str(item.name)),
        }
    return Step(
        key, "load_batch", {"batches": {name: value for name, value in config.items() if value}}, item.name
    )


def is_verdict(problems: Iterable[Problem]) -> bool:
    """Whether a run's failure says anything about its batch."""
    return not any(problem.code in ("interrupted", "busy") for problem in problems)


def _is_served_from_a_copy(archive: Archive, db: sa.Connection, name: str) -> bool:
    paths = (Path(one.path) for one in imports.items(db, name=name) if one.path)
    return any(copies.is_served(archive.storage, name, path) for path in paths)


def _between_mirrors(archive: Archive, db: sa.Connection, item: Item) -> str | None:
    """A feed may move issues between batches that it brought. Other collisions are the site's affair."""
    rows = ownership.of(db, map(parse_issue_id, item.request.issues or ()))
    rivals = {stored.batch for found in rows.values() for stored in found} - {item.name}
    feeds = {copies.feed_of(db, archive.storage, rival) for rival in rivals}
    return OnCollision.REPLACE.value if feeds == {imports.get(db, item.import_id).source} else None


def put_off(archive: Archive, item: Item, failure: Sequence[Problem]) -> bool:
    """If a run failed on a host that is resting, have the item wait for it, and say so."""
    if not (rests := {host: problem for problem in failure if (host := resting_host(problem))}):
        return False
    found = map(Hosts(archive.settings.home).rest, rests)
    until = min(rest.until.replace(tzinfo=None) if rest else now() for rest in found)
    archive.catalog.transact(imports.update, item.id, not_before=until, problems=list(rests.values()))
    return True


def conclude(archive: Archive, item: Item, failure: Sequence[Problem]) -> None:
    """Take note of how a run for this item went. A fetch that worked has moved the item on by itself."""
    if item.state is State.WAITING and not failure:
        return
    state, problems = State.FAILED, list(failure)
    results: list[Result] = []
    if item.state is State.FETCHED:
        # From the history, not from the run, which may have died after it had published.
        last = _events(archive, item, Kind.LOAD, Kind.REPAIR, Kind.REVIEW)[-1:]
        if not failure and last and last[0].kind is Kind.REVIEW:
            state, problems = State.REVIEW, last[0].problems
        elif not failure or any(problem.code == "unfinished" for problem in failure):
            state, (problems, results) = State.LOADED, _loaded(archive, item, *last)
            problems += failure
        else:
            results += _failed(item, failure)
        if item.request.revision:
            copies.remove_old_mirrors(archive, item)
    with archive.catalog.lock(LOCK):
        archive.catalog.transact(_conclude, item, state, problems, results)


def follow_reviews(archive: Archive) -> None:
    """End the lines whose batches were waiting for review, and have since been published or discarded."""
    with archive.catalog.read() as db:
        waiting = [(item, imports.get(db, item.import_id)) for item in imports.in_review(db)]
    for item, record in waiting:
        events = _events(archive, item, Kind.REVIEW, Kind.LOAD, Kind.REPAIR, Kind.DISCARD)
        # A discard before the line's own review is of the one that it replaced.
        for event in list(dropwhile(lambda one: one.kind is not Kind.REVIEW, events))[1:2]:
            if event.kind is Kind.DISCARD:
                cause = f"what was staged of {event.batch} was discarded on {event.created:%Y-%m-%d}"
                state, results = State.FAILED, list[Result]()
                problems = [error("discarded", cause, restore_remedy(event.batch, record.from_feed))]
            else:
                state, (problems, results) = State.LOADED, _loaded(archive, item, event)
            with archive.catalog.lock(LOCK):
                archive.catalog.transact(_conclude, item, state, problems, results)


def _events(archive: Archive, item: Item, *kinds: Kind) -> list[Event]:
    with archive.catalog.read() as db:
        return [event for event in history.events(db, item.name, item.after_event) if event.kind in kinds]


def _conclude(
    db: sa.Connection, item: Item, state: State, problems: Sequence[Problem], results: Sequence[Result]
) -> None:
    end(db, item, state, problems, results)
    imports.finalise(db, item.import_id)
    if item.request.revision and state is State.LOADED:
        harvested.note_load(db, str(item.name), item.request.restore or ())


def end(
    db: sa.Connection, item: Item, state: State, problems: Sequence[Problem], results: Iterable[Result] = ()
) -> None:
    """A result for each issue, and a callback to send, in one transaction. Take `LOCK` first."""
    if imports.end(db, item, state, problems, results) and item.request.callback_url:
        summary = {
            "batch": item.name,
            "status": state,
            "results": imports.counts(db, [item.id])[item.id],
            "failure_details": [problem.to_json() for problem in problems if problem.is_error],
            "import": item.import_id,
            "line": item.line,
            "attempt": item.attempt,
            "url": item.request.url and without_password(item.request.url),
        }
        callbacks.add(db, item.id, item.request.callback_url, json.dumps(summary))


def _loaded(archive: Archive, item: Item, load: Event | None = None) -> tuple[list[Problem], list[Result]]:
    """A load that found nothing to do has left no event."""
    results = list(map(_result, load.result.issues)) if load else list(_unchanged(archive, item))
    unlisted = set(item.request.issues or ()) - {result.issue_id for result in results}
    results += (Result(issue, Outcome.SKIPPED, _UNLISTED) for issue in sorted(unlisted))
    return load.problems if load else [], results


def _result(issue: IssueResult) -> Result:
    outcome = _WRITTEN.get(issue.outcome, Outcome.SKIPPED)
    return Result(issue.id, outcome, issue.reason or ("" if outcome in _WRITTEN else issue.outcome))


def _unchanged(archive: Archive, item: Item) -> Iterator[Result]:
    with archive.catalog.read() as db:
        online = {str(one.id) for one in ownership.in_batch(db, str(item.name))}
    delivery = _delivery(item)
    for issue in delivery.issues if delivery else ():
        issue_id = copies.catalog_id(archive, issue.id)
        reason = "unchanged" if issue_id in online else "withdrawn, or in another batch"
        yield Result(issue_id, Outcome.SKIPPED, reason)


def _failed(item: Item, problems: Sequence[Problem]) -> Iterator[Result]:
    """A batch loads whole or not at all, so a sound issue fails with the rest."""
    errors = [problem for problem in problems if problem.is_error]
    if (delivery := _delivery(item)) is None:
        return
    for issue in delivery.issues:
        names = (issue.mets_filename, *(page.ocr_filename for page in issue.pages))
        files, key = {str(delivery.data / name) for name in names if name}, str(issue.id)
        own = next((one.finding for one in errors if one.file in files or one.subject == key), None)
        yield Result(key, Outcome.FAILED, own or f"its batch was not loaded: {errors[0].finding}")


def _delivery(item: Item) -> Delivery | None:
    with suppress(IngestError):
        return read_delivery(Path(str(item.path)), item.name)
    return None
