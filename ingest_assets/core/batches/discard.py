"""Discarding a load that was never published, and clearing up after runs that failed or died."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path, PurePath

import sqlalchemy as sa

from ingest_assets.core import pairing
from ingest_assets.core.batches import adopt, asking, sync
from ingest_assets.core.batches.gate import Action
from ingest_assets.core.batches.results import Removal
from ingest_assets.core.failures import INTERRUPTED
from ndnp.problems import IngestError, Problem, error
from resources.archive import BATCH_WAIT, Archive
from resources.catalog.ledger import corrections, history, loads, stale, states, versions
from resources.catalog.ledger.history import Kind
from resources.catalog.ledger.loads import Load, LoadState, Phase
from resources.catalog.ledger.requests import Request
from resources.catalog.ledger.states import State
from resources.catalog.locks import Busy
from resources.catalog.site import batches, ownership


def discard_review(archive: Archive, batch: str) -> Removal:
    asking.require(archive, batch, Action.DISCARD)
    adopt.reconcile(archive, batch)
    return drop_review(archive, batch, Kind.DISCARD)


def drop_review(archive: Archive, batch: str, kind: Kind) -> Removal:
    """Drop what a batch has in review, if anything. It is a supersession if a new load takes its place."""
    superseded = kind is Kind.SUPERSESSION
    with archive.catalog.read() as db:
        load, staged = loads.find(db, batch), loads.issues(db, batch)
    if load is None or load.state is not LoadState.REVIEW:
        return Removal(batch, "unchanged")
    result = Removal(batch, "discarded", load.result.pages, [str(issue.id) for issue in staged])

    def record(db: sa.Connection) -> None:
        versions.note_declined(db, batch, staged, loads.readings(db, batch))
        _close(db, load, State.FAILED if superseded else State.DISCARDED)
        history.record(db, batch, kind, archive.request, result)

    _remove_files(archive, load)
    with archive.catalog.turn():
        archive.catalog.transact(record)
    if superseded:
        sync.try_to_sync(archive, batch)
    return result


def require_review(db: sa.Connection, batch: str) -> Load:
    load = loads.find(db, batch)
    if load and load.state is LoadState.REVIEW:
        return load
    remedy = "`oni-ingest status` shows which batches are. To put one in review, load it with --review."
    raise IngestError(error("not-in-review", f"{batch} is not in review", remedy))


def end_load(archive: Archive, batch: str) -> None:
    """End a load that its run left open: forward if it was published, and otherwise by discarding it.

    One in review stays, out of sight. This needs no search index, so a `sync` must follow.
    """
    with archive.catalog.read() as db:
        load = loads.find(db, batch)
    if load and load.phase is Phase.PUBLISHED:
        sync.place_files(archive, batch)
    elif load and load.state is LoadState.REVIEW:
        _hide_again(archive, load)
    elif load:

        def record(db: sa.Connection) -> None:
            _close(db, load, State.FAILED)
            record_failure(
                db, batch, load.failure or [INTERRUPTED], load.last_request, load.root, load.review
            )

        # The likeliest reason to be here may be a full disk, so first make room.
        _remove_files(archive, load)
        with archive.catalog.turn():
            archive.catalog.transact(record)
    adopt.reconcile(archive, batch)


def _hide_again(archive: Archive, load: Load) -> None:
    """Take back what a publication that never committed had put in public storage."""
    if load.phase is not Phase.PUBLISHING:
        return
    with archive.catalog.read() as db:
        staged = loads.issues(db, load.batch)
        live = ownership.live_pages(db, (issue.id for issue in staged))
    _unlink(archive, load)
    new = (page for issue in staged for page in issue.page_ids if page not in live)
    archive.storage.unplace_coordinates(load.token, new)
    archive.catalog.transact(loads.amend, load, phase=Phase.STAGING)


def _remove_files(archive: Archive, load: Load) -> None:
    archive.storage.discard_staged(load.token)
    _unlink(archive, load)


def _unlink(archive: Archive, load: Load) -> None:
    """Remove the link that an unpublished load has made, unless Open ONI has loaded the batch meanwhile."""
    with archive.catalog.read() as db:
        is_online = batches.exists(db, load.batch)
    if load.first and load.links and not is_online:
        archive.storage.unlink(load.batch)


def _close(db: sa.Connection, load: Load, state: State) -> None:
    """Close a load that was not published. If it was a first load, its batch is left in `state`."""
    batch = load.batch
    loads.fence(db, load)
    stale.mark_text(db, batch, (reading.text_row for reading in loads.readings(db, batch).values()))
    staged = loads.issues(db, batch)
    if load.first:
        # They change nothing that is online, and the next delivery may need them just the same.
        corrections.put(db, batch, filter(None, (issue.correction for issue in staged)))
    if load.phase is Phase.PUBLISHING:
        live = ownership.live_pages(db, (issue.id for issue in staged))
        stale.mark(db, batch, live, coordinates=False)
        stale.mark(
            db, batch, (page for one in staged for page in one.page_ids if page not in live), coordinates=True
        )
    loads.close(db, load)
    states.update(db, batch, unfinished=True)
    if load.first and not batches.exists(db, batch):
        states.update(db, batch, state=State.RETIRED if load.was_retired else state)


def record_failure(
    db: sa.Connection, batch: str, problems: Collection[Problem], request: Request, root: Path, review: bool
) -> None:
    """Record a failed load. One that was meant for review stays out of the site's public event log."""
    details = {"problems": list(problems), "path": str(root), "review": review}
    history.record(db, batch, Kind.FAILURE, request, details)
    if not review:
        history.announce(db, batch, "starting load")
        history.announce(db, batch, f"unable to load batch: {_for_the_public(problems)}")


def _for_the_public(problems: Iterable[Problem]) -> str:
    def kind(problem: Problem) -> str:
        file = PurePath(problem.file or "")
        return problem.code.replace("-", " ") + (f" in {file.name}" if file.suffix.lower() == ".xml" else "")

    return "; ".join(list(dict.fromkeys(kind(problem) for problem in problems if problem.is_error))[:5])


# Clearing up


def clear_up(archive: Archive, batch: str) -> list[Problem]:
    """End the batch's load, and have storage and the index follow as far as they can."""
    end_load(archive, batch)
    return sync.try_to_sync(archive, batch)


def needing_attention(archive: Archive) -> list[str]:
    """List the batches with unfinished work. They are abandoned, unless a run has their lock."""
    with archive.catalog.read() as db:
        return sorted(loads.unsettled(db) | states.unfinished(db))


def abandoned(archive: Archive) -> list[str]:
    names = []
    for batch in needing_attention(archive):
        with suppress(Busy):
            if archive.lock(batch, wait=0):
                archive.unlock(batch)
                names.append(batch)
    return names


def take_over(archive: Archive, batch: str, wait: float = BATCH_WAIT) -> bool:
    """If the batch is abandoned, lock it and end its load. A `sync` must follow.

    Whoever has the lock instead has cleared up already, so this discards nothing when it comes late.
    """
    pairing.require_storage(archive)
    with suppress(Busy):
        if batch in needing_attention(archive) and archive.lock(batch, wait):
            with archive.catalog.read() as db:
                is_paused = loads.states(db).get(batch) is LoadState.PAUSED
            if not is_paused:
                end_load(archive, batch)
            return True
    return False


def clear_up_abandoned(archive: Archive, names: Iterable[str]) -> list[str]:
    """Clear up those of the batches that were abandoned, and return their names."""
    cleared = []
    for batch in sorted(set(names).intersection(needing_attention(archive))):
        if take_over(archive, batch, wait=0):
            sync.try_to_sync(archive, batch)
            archive.unlock(batch)
            cleared.append(batch)
    return cleared
