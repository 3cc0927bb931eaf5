"""Recording how a line of an import ended: its state, a result for each issue, and its callback."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import sqlalchemy as sa

from ingest_assets.core.batches import asking, gate
from ingest_assets.core.transfer.imports import copies
from ndnp.batch.delivery import read_delivery
from ndnp.batch.records import Delivery
from ndnp.problems import IngestError, Problem, Severity, error
from resources.archive import Archive
from resources.catalog.ledger import callbacks, harvested, history, imports
from resources.catalog.ledger.formats import IssueResult
from resources.catalog.ledger.history import Event, Kind
from resources.catalog.ledger.imports import Import, Item, Outcome, Result, State
from resources.catalog.site import ownership
from resources.catalog.tables.base import now
from resources.settings import without_password
from resources.web.hosts import Hosts, resting_host

LOCK = "the record of imports"

_WRITTEN = {"loaded": Outcome.LOADED, "replaced": Outcome.REPLACED}
_UNLISTED = "the feed offers it, but the manifest does not list it"


def is_verdict(problems: Iterable[Problem]) -> bool:
    """Whether a run's failure says anything about its batch."""
    return not any(problem.code in ("interrupted", "busy") for problem in problems)


def put_off(archive: Archive, item: Item, failure: Sequence[Problem]) -> bool:
    """If a run failed on a host that is resting, have the item wait for it, and say so."""
    if not (rests := {host: problem for problem in failure if (host := resting_host(problem))}):
        return False
    found = map(Hosts(archive.settings.home).rest, rests)
    until = min(rest.until.replace(tzinfo=None) if rest else now() for rest in found)
    archive.catalog.transact(imports.update, item.id, not_before=until, problems=list(rests.values()))
    return True


def conclude(archive: Archive, item: Item, reported: Sequence[Problem]) -> None:
    """Take note of why a run for this item failed or left its batch alone, if it did either.

    A fetch that worked has moved the item on by itself.
    """
    if item.state is State.WAITING and not reported:
        return
    state, problems = State.FAILED, list(reported)
    results: list[Result] = []
    if item.state is State.FETCHED:
        state, problems, results = _after_load(archive, item, reported)
        if item.request.revision:
            copies.remove_old_mirrors(archive, item)
    record(archive, item, state, problems, results)


def _after_load(
    archive: Archive, item: Item, reported: Sequence[Problem]
) -> tuple[State, list[Problem], list[Result]]:
    """Tell how a load ended from the history too, since its run may have died after it had published."""
    codes = {problem.code for problem in reported}
    has_failed = any(problem.is_error for problem in reported)
    with archive.catalog.read() as db:
        facts = asking.facts(db, str(item.name))
        offline = still_offline(db, item.name, imports.get(db, item.import_id))
    if not has_failed and facts.in_review and (staged := facts.last(Kind.REVIEW)):
        archive.catalog.transact(imports.update, item.id, after_event=staged.id - 1)
        return State.REVIEW, staged.problems, []
    if (reported and not has_failed) or (offline and "overtaken" in codes):
        # Whoever sent it must not be told that it was loaded.
        failure = [offline] if offline else [replace(one, severity=Severity.ERROR) for one in reported]
    elif has_failed and "unfinished" not in codes:
        failure = list(reported)
    else:
        loads = _events(archive, item, *history.OUR_LOADS)
        problems, results = _loaded(archive, item, loads[-1] if loads else None)
        return State.LOADED, [*problems, *reported], results
    return State.FAILED, failure, list(_failed(item, failure))


def follow_reviews(archive: Archive) -> None:
    """End the lines whose batches were waiting for review, and have since been published or dropped."""
    with archive.catalog.read() as db:
        waiting = [(item, imports.get(db, item.import_id).from_feed) for item in imports.in_review(db)]
    for item, from_feed in waiting:
        if (event := _end_of_review(archive, item)) is None:
            continue
        if event.kind in history.OUR_LOADS:
            state, (problems, results) = State.LOADED, _loaded(archive, item, event)
        else:
            fate = "discarded" if event.kind is Kind.DISCARD else "replaced by a later load"
            cause = f"what was staged of {event.batch} was {fate} on {event.created:%Y-%m-%d}"
            state, results = State.FAILED, []
            problems = [error("discarded", cause, restore_remedy(event.batch, from_feed))]
        record(archive, item, state, problems, results)


def _end_of_review(archive: Archive, item: Item) -> Event | None:
    events = _events(archive, item, Kind.REVIEW, Kind.DISCARD, Kind.SUPERSESSION, *history.OUR_LOADS)
    # Whatever came before the line's own review was the end of an earlier one.
    return next((end for start, end in pairwise(events) if start.kind is Kind.REVIEW), None)


def _events(archive: Archive, item: Item, *kinds: Kind) -> list[Event]:
    with archive.catalog.read() as db:
        return [event for event in history.events(db, item.name, item.after_event) if event.kind in kinds]


def record(
    archive: Archive, item: Item, state: State, problems: Sequence[Problem], results: Sequence[Result]
) -> None:
    """End a line, and its import if it was the last."""

    def write(db: sa.Connection) -> None:
        end(db, item, state, problems, results)
        imports.finalise(db, item.import_id)
        if item.request.revision and state is State.LOADED:
            harvested.note_load(db, str(item.name), item.request.restore or ())

    with archive.catalog.lock(LOCK):
        archive.catalog.transact(write)


def end(
    db: sa.Connection, item: Item, state: State, problems: Sequence[Problem], results: Iterable[Result] = ()
) -> None:
    """End a line with a result for each issue and a callback to send. Take `LOCK` first."""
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


def _loaded(archive: Archive, item: Item, load: Event | None) -> tuple[list[Problem], list[Result]]:
    """Return a loaded line's problems and results. `load` is None if there was nothing to do."""
    results = list(map(_result, load.result.issues)) if load else list(_unchanged(archive, item))
    unlisted = set(item.request.issues or ()) - {result.issue_id for result in results}
    results += (Result(issue, Outcome.SKIPPED, _UNLISTED) for issue in sorted(unlisted))
    return load.problems if load else [], results


def _result(issue: IssueResult) -> Result:
    outcome = _WRITTEN.get(issue.outcome, Outcome.SKIPPED)
    return Result(issue.id, outcome, issue.reason or ("" if outcome in _WRITTEN else issue.outcome))


def _unchanged(archive: Archive, item: Item) -> Iterator[Result]:
    if (delivery := _delivery(item)) is None:
        return
    with archive.catalog.read() as db:
        online = {str(one.id) for one in ownership.in_batch(db, str(item.name))}
    for issue in delivery.issues:
        issue_id = copies.offered_id(archive, item.request, issue.id)
        reason = "unchanged" if issue_id in online else "withdrawn, or in another batch"
        yield Result(issue_id, Outcome.SKIPPED, reason)


def _failed(item: Item, problems: Sequence[Problem]) -> Iterator[Result]:
    """Yield a failure for every issue, since a batch loads whole or not at all."""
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


def still_offline(db: sa.Connection, name: str | None, source: Import) -> Problem | None:
    """Why a line's batch is not online, if someone has removed it."""
    facts = asking.facts(db, name) if name else None
    if facts is None or facts.removal is None:
        return None
    cause = f"{gate.describe(facts.removal)}, and stays offline"
    return error("purged-since", cause, restore_remedy(facts.batch, source.from_feed))


def restore_remedy(name: str, from_feed: bool) -> str:
    if from_feed:
        return f"To bring it back, run `oni-ingest feed harvest --restore {name}`."
    return "To bring it back, load it again at the desk, or give its copy in the inbox to `oni-ingest load`."
