"""Noticing what Open ONI's own commands have loaded and purged."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

import sqlalchemy as sa

from ingest_assets.core import pairing
from resources.archive import Archive
from resources.catalog.database import LONG_WAIT
from resources.catalog.ledger import history, loads, states, versions
from resources.catalog.ledger.history import Kind
from resources.catalog.ledger.loads import LoadState
from resources.catalog.ledger.requests import Request, Way
from resources.catalog.ledger.states import State
from resources.catalog.ledger.versions import Fate
from resources.catalog.locks import Busy
from resources.catalog.site import batches
from resources.catalog.tables.base import now

Difference = tuple[str, State, datetime | None]


def reconcile(archive: Archive, batch: str | None = None) -> None:
    """Bring the ledger in line with the site's tables. For all batches, give way to a run that is writing."""
    with archive.catalog.read() as db:
        names = [name for name, _, _ in _differences(db, batch)]
    if not names:
        return
    served = {name: archive.storage.batch_data(name).resolve() for name in names}
    paths = {name: str(data.parent if data.name == "data" else data) for name, data in served.items()}

    def adopt(db: sa.Connection) -> list[str]:
        purged = []
        for name, state, created in list(_differences(db, batch)):
            states.forget_contents(db, name)
            versions.note_unknown(db, name, Fate.REPLACED)
            request = Request(Way.OPEN_ONI, asked=created.replace(tzinfo=None) if created else now())
            states.update(db, name, state=state, adopted=True, core_created=created)
            if state.is_live:
                states.update(db, name, path=paths.get(name))
                versions.note_return(db, name)
                history.record(db, name, Kind.ADOPTION, request, {"state": state})
            else:
                purged.append(name)
                history.record(db, name, Kind.PURGE, request, {"by": "Open ONI"})
        return purged

    with suppress(Busy):
        with archive.catalog.turn(LONG_WAIT if batch else 2):
            purged = archive.catalog.transact(adopt)
        if purged and not pairing.check_storage(archive):
            # Open ONI cannot remove the link that we make for a delivery without data/.
            for name in purged:
                archive.storage.unlink(name)


def _differences(db: sa.Connection, only: str | None) -> Iterator[Difference]:
    present = batches.created(db)
    records = {record.name: record for record in states.batches(db)}
    running = {name for name, state in loads.states(db).items() if state is LoadState.RUNNING}
    names = (present.keys() | records.keys()) - running
    half_purged = history.last_announced(db, history.PURGE_UNDER_WAY)
    doubtful = []
    for name in sorted(names if only is None else names & {only}):
        record = records.get(name)
        if name not in present:
            if record and record.state.is_live:
                yield name, State.PURGED, None
        elif (
            name in half_purged
            or not record
            or (record.state, record.core_created) != (State.LOADED, present[name])
        ):
            doubtful.append(name)
    announced = history.announcements(db, doubtful)
    for name in doubtful:
        state = State.LOADED if _finished(announced.get(name, []), present[name]) else State.INCOMPLETE
        record = records.get(name)
        if record is None or (record.state, record.core_created) != (state, present[name]):
            yield name, state, present[name]


def _finished(announced: list[tuple[datetime, str]], created: datetime) -> bool:
    """Say whether the site's event log shows a batch's load as finished. An empty log counts as that."""
    steps: list[tuple[datetime, str]] = []
    for time, message in announced:
        if message.startswith(("starting", "processed", "purged")):
            steps.append((time, message))
        elif message.startswith("unable to load") and steps:
            began, step = steps[-1]
            # A load that began when the batch was already there was a repair, whose failure changed nothing.
            if step == "starting load" and began > created:
                steps.pop()
    return not steps or steps[-1][1].startswith("processed")
