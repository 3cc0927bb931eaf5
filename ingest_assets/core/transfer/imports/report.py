"""What the catalogue says about imports. The fields are those that `--json` prints."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import sqlalchemy as sa

from ingest_assets.core.times import utc_text
from ndnp.problems import Problem, error, warning
from resources.catalog.ledger import callbacks, imports
from resources.catalog.ledger.callbacks import Callback
from resources.catalog.ledger.imports import Import, Item, Outcome, State
from resources.settings import without_password


@dataclass(frozen=True)
class IssueReport:
    id: str
    outcome: Outcome
    reason: str | None


@dataclass(frozen=True)
class LineReport:
    line: int
    batch: str | None
    url: str | None
    status: State
    results: dict[str, int]
    issues: list[IssueReport]
    callback: str | None
    waits_until: str | None
    problems: list[Problem]

    @property
    def reason(self) -> str:
        return next((one.cause for one in self.problems if one.is_error and one.code != "batch-failed"), "")


@dataclass(frozen=True)
class ImportReport:
    id: int
    source: str
    submitter: str
    created: str
    finalised: str | None
    expected: int
    loaded: int
    failed: int
    in_review: int
    results: dict[str, int]
    batches: list[LineReport]

    @property
    def problems(self) -> list[Problem]:
        return [problem for line in self.batches for problem in line.problems]


def import_reports(db: sa.Connection, batch: str | None = None, *, issues: bool = True) -> list[ImportReport]:
    """Report on every import, oldest first. With a `batch`, each report has only that batch's lines."""
    if batch is None:
        return [import_report(db, one.id, issues=issues) for one in imports.every(db)]
    ids = sorted({item.import_id for item in imports.items(db, name=batch)})
    return [import_report(db, import_id, batch, issues=issues) for import_id in ids]


def import_report(
    db: sa.Connection, import_id: int, batch: str | None = None, *, issues: bool = True
) -> ImportReport:
    """Report on one import. Without `issues`, each batch's list of them is left empty."""
    record, items = imports.get(db, import_id), imports.items(db, import_id)
    counts = imports.counts(db, [item.id for item in items])
    shown = [item for item in items if batch in (None, item.name)]
    results = imports.results(db, [item.id for item in shown if issues])
    told = callbacks.of_items(db, [item.id for item in shown])
    lines = [
        LineReport(
            line=item.line,
            batch=item.name,
            url=item.request.url and without_password(item.request.url),
            status=item.state,
            results=counts[item.id],
            issues=[
                IssueReport(one.issue_id, one.outcome, one.reason or None) for one in results.get(item.id, [])
            ],
            callback=told[item.id].state if item.id in told else None,
            waits_until=utc_text(item.not_before) if item.not_before and item.is_put_off else None,
            problems=list(map(_without_secrets, _problems(record, item, told.get(item.id)))),
        )
        for item in shown
    ]
    return ImportReport(
        id=record.id,
        source=without_password(record.source),
        submitter=record.submitter,
        created=utc_text(record.created),
        finalised=utc_text(record.finalised) if record.finalised else None,
        expected=record.expected,
        loaded=sum(item.state is State.LOADED for item in items),
        failed=sum(item.state is State.FAILED for item in items),
        in_review=sum(item.state is State.REVIEW for item in items),
        results={outcome.value: sum(one[outcome] for one in counts.values()) for outcome in Outcome},
        batches=lines,
    )


def _without_secrets(problem: Problem) -> Problem:
    """An import's source is stored with its query, and so were the problems of version 1.0."""
    return replace(
        problem, cause=without_password(problem.cause), file=problem.file and without_password(problem.file)
    )


def _problems(record: Import, item: Item, callback: Callback | None) -> Iterator[Problem]:
    is_discarded = any(problem.code == "discarded" for problem in item.problems)
    if item.state is State.FAILED and item.request.url and not is_discarded:
        again = "The next harvest tries it again." if record.from_feed else "Then run the import again."
        cause = f"{item.name or 'its batch'} was not loaded"
        line = None if record.from_feed else item.line
        yield error("batch-failed", cause, f"Correct what is wrong with it. {again}", record.source, line)
    yield from item.problems
    if callback and callback.failure:
        remedy = (
            "It is kept. `oni-ingest up` tries it again for a while, and so does running the import again."
        )
        cause = f"its callback was not delivered: {callback.failure}"
        yield warning("callback-failed", cause, remedy, record.source, item.line)
