"""An import's steps: the job that it needs next, and recording how that job went.

The command line runs each job, or a sensor asks the daemon to.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

import sqlalchemy as sa

from ingest_assets.core.batches import adopt, asking, correct, corrections, gate
from ingest_assets.core.batches.decisions import Amendment
from ingest_assets.core.launches import Launch
from ingest_assets.core.transfer.imports import copies
from ndnp.batch.delivery import read_delivery
from ndnp.batch.layout import without_version
from ndnp.batch.records import Changes, Delivery
from ndnp.exchange.offers import published_id
from ndnp.ids import parse_issue_id
from ndnp.problems import IngestError, Problem, Severity, error
from resources.archive import Archive
from resources.catalog.ledger import callbacks, harvested, history, imports, states
from resources.catalog.ledger.formats import IssueResult
from resources.catalog.ledger.history import Event, Kind
from resources.catalog.ledger.imports import Import, Item, Outcome, Result, State
from resources.catalog.ledger.requests import Request, Way
from resources.catalog.site import ownership
from resources.catalog.tables.base import now
from resources.settings import OnCollision, without_password
from resources.web.hosts import Hosts, resting_host

LOCK = "the record of imports"

_WRITTEN = {"loaded": Outcome.LOADED, "replaced": Outcome.REPLACED}
_UNLISTED = "the feed offers it, but the manifest does not list it"


def lock_name(import_id: int) -> str:
    """The lock of whoever is taking the import's steps."""
    return f"import {import_id}"


def next_step(archive: Archive, import_id: int) -> tuple[Item, Launch] | None:
    """None if the import has ended, or waits for a host.

    Batches go one at a time, in the order of their lines, since a later one may replace an earlier.
    """
    while True:
        with archive.catalog.read() as db:
            item, record = imports.next_item(db, import_id), imports.get(db, import_id)
        if item is None or item.is_put_off:
            return None
        if item.name:
            adopt.reconcile(archive, item.name)
        with archive.catalog.read() as db:
            # A load meets the gate in its run. Asking now only saves a download.
            refusal = _refusal(db, item, record) if item.state is State.WAITING else None
            if refusal is None:
                return item, _launch(archive, db, item, record)
        with archive.catalog.lock(LOCK):
            archive.catalog.transact(_conclude, item, State.FAILED, [refusal], [])


def still_offline(db: sa.Connection, name: str | None, record: Import) -> Problem | None:
    """Why a line's batch is not online, if someone has removed it."""
    facts = asking.facts(db, name) if name else None
    if facts is None or facts.removal is None:
        return None
    cause = f"{gate.describe(facts.removal)}, and stays offline"
    return error("purged-since", cause, restore_remedy(facts.batch, record.from_feed))


def restore_remedy(name: str, from_feed: bool) -> str:
    if from_feed:
        return f"To bring it back, run `oni-ingest feed harvest --restore {name}`."
    return "To bring it back, load it again at the desk, or give its copy in the inbox to `oni-ingest load`."


def _request(item: Item, record: Import) -> Request:
    # A microsecond apart, since the gate goes by which request is the later.
    asked = (item.asked or record.created) + timedelta(microseconds=item.line)
    if record.from_feed:
        return Request(Way.FEED, without_password(record.source), asked)
    return Request(Way.IMPORT, record.submitter, asked)


def _refusal(db: sa.Connection, item: Item, record: Import) -> Problem | None:
    if item.name is None:
        return None
    verdict = gate.judge(_request(item, record), gate.Action.LOAD, asking.facts(db, item.name))
    if verdict.answer is gate.Answer.GO:
        return None
    remedy = "What is online stays. To replace it, fetch this copy and give it to `oni-ingest load`."
    return still_offline(db, item.name, record) or error("overtaken", verdict.problems[0].cause, remedy)


def _launch(archive: Archive, db: sa.Connection, item: Item, record: Import) -> Launch:
    # With the time, since Dagster's runs can outlast a catalogue.
    key = f"{record.created:%Y%m%d%H%M%S}-{item.id}-{item.attempt}-{item.state}"
    key += f"-{item.not_before:%Y%m%d%H%M%S%f}" if item.not_before else ""
    if item.state is State.WAITING:
        return Launch("fetch_batch", None, {"download": {"item": item.id}}, _request(item, record), key)
    config = {
        "path": item.path,
        "on_collision": item.request.on_collision or _between_mirrors(archive, db, item),
        "restore": item.request.restore,
        "corrections": [correct.configured(one) for one in _amendments(db, item)],
        # A feed's batches have been looked at where they come from.
        "review": archive.settings.review and not record.from_feed,
        # Only a feed's list of issues leaves out those that were withdrawn here.
        "unattended": item.request.issues is None,
        # Only the images may have changed. The site stays on a delivery that we did not fetch.
        "relink": bool(item.request.revision) or _is_served_from_a_copy(archive, db, str(item.name)),
    }
    chosen = {name: value for name, value in config.items() if value}
    return Launch("load_batch", item.name, {"batches": chosen}, _request(item, record), key)


def _amendments(db: sa.Connection, item: Item) -> Iterator[Amendment]:
    """Follow the corrections of a feed's publisher, except where a person here has made their own."""
    if not item.request.revision:
        return
    name, offered = str(item.name), item.request.corrections or {}
    versions = (one.name for one in states.batches(db) if without_version(one.name) == without_version(name))
    loaded = [
        one for other in versions for _, one in imports.of_feeds(db, other) if one.state is State.LOADED
    ]
    loaded.sort(key=lambda one: (one.name == name, one.id))
    before = (loaded[-1].request.corrections if loaded else None) or {}
    ours = {str(id): one.changes for id, one in corrections.in_force(db, name).items()}
    for id in sorted(offered.keys() | before.keys()):
        is_listed = published_id(id, offered) in (item.request.issues or ())
        if is_listed and ours.get(id, Changes()) == before.get(id, Changes()):
            yield Amendment(parse_issue_id(id), offered.get(id, Changes()), undo=True)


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
    with archive.catalog.lock(LOCK):
        archive.catalog.transact(_conclude, item, state, problems, results)


def _after_load(
    archive: Archive, item: Item, reported: Sequence[Problem]
) -> tuple[State, list[Problem], list[Result]]:
    """By the history, and not only by the run, which may have died after it had published."""
    codes = {problem.code for problem in reported}
    has_failed = any(problem.is_error for problem in reported)
    with archive.catalog.read() as db:
        facts, record = asking.facts(db, str(item.name)), imports.get(db, item.import_id)
        offline = still_offline(db, item.name, record)
    if not has_failed and facts.in_review and (staged := facts.last(Kind.REVIEW)):
        archive.catalog.transact(imports.update, item.id, after_event=staged.id - 1)
        return State.REVIEW, staged.problems, []
    if (reported and not has_failed) or (offline and "overtaken" in codes):
        # Whoever sent it must not be told that it was loaded.
        failure = [offline] if offline else [replace(one, severity=Severity.ERROR) for one in reported]
    elif has_failed and "unfinished" not in codes:
        failure = list(reported)
    else:
        problems, results = _loaded(archive, item, *_events(archive, item, *history.OUR_LOADS)[-1:])
        return State.LOADED, [*problems, *reported], results
    return State.FAILED, failure, list(_failed(item, failure))


def follow_reviews(archive: Archive) -> None:
    """End the lines whose batches were waiting for review, and have since been published or dropped."""
    with archive.catalog.read() as db:
        waiting = [(item, imports.get(db, item.import_id)) for item in imports.in_review(db)]
    for item, record in waiting:
        if (event := _end_of_review(archive, item)) is None:
            continue
        if event.kind in history.OUR_LOADS:
            state, (problems, results) = State.LOADED, _loaded(archive, item, event)
        else:
            fate = "discarded" if event.kind is Kind.DISCARD else "replaced by a later load"
            cause = f"what was staged of {event.batch} was {fate} on {event.created:%Y-%m-%d}"
            state, results = State.FAILED, []
            problems = [error("discarded", cause, restore_remedy(event.batch, record.from_feed))]
        with archive.catalog.lock(LOCK):
            archive.catalog.transact(_conclude, item, state, problems, results)


def _end_of_review(archive: Archive, item: Item) -> Event | None:
    events = _events(archive, item, Kind.REVIEW, Kind.DISCARD, Kind.SUPERSESSION, *history.OUR_LOADS)
    # Whatever came before the line's own review was the end of an earlier one.
    return next((end for start, end in pairwise(events) if start.kind is Kind.REVIEW), None)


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
        issue_id = copies.offered_id(archive, item.request, issue.id)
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
