"""Putting a request to the gate: gathering what the ledger knows of its batch, and recording a refusal."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import sqlalchemy as sa

from ingest_assets.core.batches import gate
from ingest_assets.core.batches.gate import Action, Facts
from ndnp.problems import IngestError, Problem, refuse_errors
from resources.archive import Archive
from resources.catalog.ledger import history, loads, states
from resources.catalog.ledger.history import Kind
from resources.catalog.ledger.loads import LoadState

_MOST_REASONS = 100


def facts(db: sa.Connection, batch: str) -> Facts:
    record = states.batch(db, batch)
    return Facts(
        batch,
        state=record.state if record else None,
        is_adopted=record is not None and record.adopted,
        in_review=loads.states(db).get(batch) is LoadState.REVIEW,
        events=history.events(db, batch),
    )


def ask(archive: Archive, batch: str, action: Action) -> gate.Verdict:
    """Ask the gate. Without the batch's lock, its answer only saves work that it would stop later."""
    with archive.catalog.read() as db:
        return gate.judge(archive.request, action, facts(db, batch))


def require(archive: Archive, batch: str, action: Action) -> None:
    """Raise if the gate refuses. Call it with the batch's lock."""
    with recording_refusal(archive, batch, action):
        refuse_errors(ask(archive, batch, action).problems)


@contextmanager
def recording_refusal(archive: Archive, batch: str, action: Action) -> Iterator[None]:
    try:
        yield
    except IngestError as refusal:
        record_refusal(archive, batch, action, refusal.problems)
        raise


def record_refusal(archive: Archive, batch: str, action: Action, problems: Sequence[Problem]) -> None:
    """Add a refusal to the history, unless it repeats the last event, as a nightly job would."""
    request = archive.request
    reasons = [problem.to_json() for problem in problems[:_MOST_REASONS]]
    details = {"action": action.name.lower(), "problems": reasons}

    def record(db: sa.Connection) -> None:
        events = history.events(db, batch)
        if events and (events[-1].details, events[-1].request.way) != (details, request.way):
            history.record(db, batch, Kind.REFUSAL, request, details)

    # The catalogue may be what has failed.
    with suppress(IngestError), archive.catalog.turn():
        archive.catalog.transact(record)
