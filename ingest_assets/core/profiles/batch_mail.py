"""Mailing the reports of loads, purges and failed downloads. It follows the ledger, whoever ran them."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain

import sqlalchemy as sa

from ingest_assets.core.profiles.report import Tally, finished, message
from ingest_assets.core.times import utc_text
from ndnp.problems import Problem
from resources import mail
from resources.archive import Archive
from resources.catalog.ledger import checkpoints, failed_downloads, history, imports
from resources.catalog.ledger.history import Event, Kind
from resources.catalog.ledger.profile_runs import Report
from resources.catalog.tables.base import now
from resources.settings import without_password

CHECKPOINT = "batch mail"
_MAILED = (*history.OUR_LOADS, Kind.FAILURE, Kind.REFUSAL, Kind.PURGE, Kind.WITHDRAWAL, Kind.REVIEW)


def send_reports(
    archive: Archive, run_start: Callable[[str], datetime | None], seconds: float
) -> tuple[int, list[Problem]]:
    """Send the waiting reports, for about `seconds`. One that cannot be sent raises, and is kept."""
    deadline = time.monotonic() + seconds
    with archive.catalog.read() as db:
        is_first = checkpoints.get(db, CHECKPOINT) is None
    if is_first:
        archive.catalog.transact(_begin)
    sent, problems = 0, []
    for report in chain(_of_downloads(archive), _of_history(archive, run_start)):
        if time.monotonic() > deadline and sent:
            break
        problems += mail.send(archive.settings, archive.settings.mail_to, *message(report))
        sent += 1
    return sent, problems


def _begin(db: sa.Connection) -> None:
    """Pass over all but the last hour, since nobody wants reports from before mail was set up."""
    recently = now() - timedelta(hours=1)
    after = max((event.id for event in history.events(db) if event.created < recently), default=0)
    checkpoints.put(db, CHECKPOINT, {"after": after})
    for failure in failed_downloads.unmailed(db):
        if failure.created < recently:
            failed_downloads.forget(db, failure)


def _of_history(archive: Archive, run_start: Callable[[str], datetime | None]) -> Iterator[Report]:
    """Yield each report, and count it as sent when the next is asked for."""
    with archive.catalog.read() as db:
        events = history.events(db, after=checkpoints.get(db, CHECKPOINT)["after"])
    for event in events:
        if event.kind in _MAILED:
            report = _report(event, run_start(event.run_id) if event.run_id else None)
            if link := archive.settings.desk_link(event.batch):
                report = replace(report, output=[*report.output, link])
            yield report
        archive.catalog.transact(checkpoints.put, CHECKPOINT, {"after": event.id})


def _of_downloads(archive: Archive) -> Iterator[Report]:
    """Yield each report, and count it as sent when the next is asked for."""
    with archive.catalog.read() as db:
        failures = failed_downloads.unmailed(db)
    for failure in failures:
        with archive.catalog.read() as db:
            item = imports.get_item(db, failure.item_id)
            source = without_password(imports.get(db, item.import_id).source)
        place = f"line {item.line} of import {item.import_id}"
        report = Report(
            name=item.name or place, kind="download", run_id=None, started=utc_text(failure.created)
        )
        yield finished(
            report,
            None,
            Tally(problems=failure.problems, output=[f"{source}: {place}"], failed=1, succeeded=0),
        )
        archive.catalog.transact(failed_downloads.forget, failure)


def _report(event: Event, started: datetime | None) -> Report:
    """Return the report of an event in a batch's history. Its total counts issues."""
    issues = event.details.get("issues", [])
    if event.kind in (Kind.PURGE, Kind.WITHDRAWAL):
        outcomes = Counter({"removed": len(issues)})
    else:
        outcomes = Counter(issue["outcome"] for issue in issues)
    counts = {f"issues_{outcome}": n for outcome, n in outcomes.items()} | {
        "pages": event.details.get("pages", 0)
    }
    kind = "load" if event.kind in (Kind.FAILURE, Kind.REVIEW) else event.kind.value
    report = Report(
        name=event.batch, kind=kind, run_id=event.run_id, started=utc_text(started or event.created)
    )
    problems = list(map(Problem.from_json, event.details.get("problems", ())))
    seconds = (event.created - started).total_seconds() if started else None
    report = finished(report, seconds, Tally(counts, problems, succeeded=len(issues)))
    if event.kind is Kind.REVIEW:
        advice = f"Nothing of it is online yet. Look at it, then publish or discard {event.batch}."
        return replace(report, outcome="is waiting for review", output=[advice])
    return report
