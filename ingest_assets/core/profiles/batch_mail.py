"""Mailing the reports of loads and purges. It follows the history, so it covers every way of running them."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta

from ingest_assets.core.profiles.report import Tally, finished, message
from ingest_assets.core.times import utc_text
from ndnp.problems import Problem
from resources import mail
from resources.archive import Archive
from resources.catalog.ledger import checkpoints, history
from resources.catalog.ledger.history import Event, Kind
from resources.catalog.ledger.profile_runs import Report
from resources.catalog.tables.base import now

CHECKPOINT = "batch mail"
_MAILED = (*history.OUR_LOADS, Kind.FAILURE, Kind.REFUSAL, Kind.PURGE, Kind.WITHDRAWAL, Kind.REVIEW)


def send_reports(
    archive: Archive, run_start: Callable[[str], datetime | None], seconds: float
) -> tuple[int, list[Problem]]:
    """Sends those not yet sent, for about `seconds`. One that cannot be sent raises, and is kept."""
    deadline = time.monotonic() + seconds
    with archive.catalog.read() as db:
        checkpoint = checkpoints.get(db, CHECKPOINT)
        after = checkpoint["after"] if checkpoint else 0
        events = history.events(db, after=after)
    if checkpoint is None:
        # Nobody wants a report of every batch that was loaded before mail was set up.
        after = max((event.id for event in events if event.created < now() - timedelta(hours=1)), default=0)
        archive.catalog.transact(checkpoints.put, CHECKPOINT, {"after": after})
    sent, problems = 0, []
    for event in (event for event in events if event.id > after):
        if event.kind in _MAILED:
            report = _report(event, run_start(event.run_id) if event.run_id else None)
            if link := archive.settings.desk_link(event.batch):
                report = replace(report, output=[*report.output, link])
            problems += mail.send(archive.settings, archive.settings.mail_to, *message(report))
            sent += 1
        archive.catalog.transact(checkpoints.put, CHECKPOINT, {"after": event.id})
        if time.monotonic() > deadline:
            break
    return sent, problems


def _report(event: Event, started: datetime | None) -> Report:
    """Its total is of issues."""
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
