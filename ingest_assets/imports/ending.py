"""Ending one batch of an import: a result for each issue, and a callback owed, in one transaction."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from ingest_assets.imports import copies
from ndnp.delivery import read_delivery
from ndnp.problems import IngestError, Problem
from ndnp.records import Delivery
from resources.archive import Archive
from resources.catalog import callbacks, history, holders, imports
from resources.catalog.history import Kind
from resources.catalog.imports import Item, Outcome, Result, State
from resources.settings import without_password

LOCK = "the record of imports"

_WRITTEN = {"loaded": Outcome.LOADED, "replaced": Outcome.REPLACED}


def conclude(archive: Archive, item: Item, failure: Sequence[Problem]) -> None:
    """Take note of how a run for this item went. A fetch that worked has moved the item on by itself."""
    if item.state is State.WAITING and not failure:
        return
    results: Iterable[Result] = []
    problems = failure
    if item.state is State.FETCHED:
        with archive.catalog.read() as db:
            problems, results = (failure, _failed(item, failure)) if failure else _loaded(db, item)
        if item.request.revision:
            copies.remove_old_mirrors(archive, item)
    with archive.catalog.lock(LOCK), archive.catalog.write() as db:
        end(db, item, State.FAILED if failure else State.LOADED, problems, results)


def end(
    db: sa.Connection, item: Item, state: State, problems: Sequence[Problem], results: Iterable[Result] = ()
) -> None:
    """Hold `LOCK`."""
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
        callbacks.owe(db, item.id, item.request.callback_url, json.dumps(summary))


def _loaded(db: sa.Connection, item: Item) -> tuple[list[Problem], list[Result]]:
    """From the history, not from the run: the load may be that of a run that died before it could tell us."""
    name = str(item.name)
    loads = [
        one for one in history.events(db, name, item.after_event) if one.kind in (Kind.LOAD, Kind.REPAIR)
    ]
    if loads:
        details = loads[-1].details
        return list(map(Problem.from_json, details["problems"])), list(map(_result, details["issues"]))
    held = {one.id for one in holders.in_batch(db, name)}
    delivery = _delivery(item)
    reasons = {True: "unchanged", False: "withdrawn, or held by another batch"}
    listed = delivery.issues if delivery else ()
    return [], [Result(str(issue.id), Outcome.SKIPPED, reasons[issue.id in held]) for issue in listed]


def _result(issue: dict[str, Any]) -> Result:
    outcome = _WRITTEN.get(issue["outcome"], Outcome.SKIPPED)
    return Result(issue["id"], outcome, issue["reason"] or ("" if outcome in _WRITTEN else issue["outcome"]))


def _failed(item: Item, problems: Sequence[Problem]) -> Iterator[Result]:
    """A batch loads whole or not at all, so a sound issue fails with the rest."""
    errors = [problem for problem in problems if problem.is_error]
    if (delivery := _delivery(item)) is None:
        return
    for issue in delivery.issues:
        names = (issue.mets_filename, *(page.ocr_filename for page in issue.pages))
        files, key = {str(delivery.data / name) for name in names if name}, str(issue.id)
        own = next((one.finding for one in errors if one.file in files or key in one.cause), None)
        yield Result(key, Outcome.FAILED, own or f"its batch was not loaded: {errors[0].finding}")


def _delivery(item: Item) -> Delivery | None:
    with suppress(IngestError):
        return read_delivery(Path(str(item.path)), item.name)
    return None
