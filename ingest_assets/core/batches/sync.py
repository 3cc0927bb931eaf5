"""Making storage and the index follow a batch's rows, once they have changed.

The ledger calls the batch unfinished until all of this is done, and every step can be repeated at any time.
"""

from collections.abc import Callable, Sequence
from contextlib import closing, suppress

import sqlalchemy as sa

from ingest_assets.core import indexing
from ingest_assets.core.batches import ocr
from ingest_assets.core.failures import explained
from ndnp.ids import PageId
from ndnp.problems import IngestError, Problem, warning
from resources import site_command
from resources.archive import Archive
from resources.catalog.ledger import history, loads, stale, states
from resources.catalog.ledger.loads import Phase
from resources.catalog.ledger.states import BatchRecord, State
from resources.catalog.site import batches, ownership
from resources.chunks import chunks
from resources.progress import Progress, unwatched

UNFINISHED_REMEDY = "`oni-ingest up` finishes this by itself. Otherwise, run the same command again."


def sync(archive: Archive, batch: str, progress: Progress = unwatched) -> list[Problem]:
    """Finish a batch, and return warnings. Storage and the index each follow even if the other fails."""
    warnings: list[Problem] = []
    failures: list[Problem] = []

    def attempt(step: Callable[[Archive, str, Progress], list[Problem] | None]) -> bool:
        try:
            with explained():
                warnings.extend(step(archive, batch, progress) or ())
        except IngestError as failure:
            failures.extend(failure.problems)
            return False
        return True

    attempt(place_files)
    # This comes before the slow steps, or search would find pages that the site no longer has.
    index_is_up = attempt(remove_documents)
    attempt(remove_files)
    if index_is_up:
        attempt(add_documents)
    if failures:
        raise IngestError(*failures)
    return warnings + finish(archive, batch)


def try_to_sync(archive: Archive, batch: str, progress: Progress = unwatched) -> list[Problem]:
    """Sync after work that has succeeded in any case, and so return a failure instead of raising it."""
    try:
        return sync(archive, batch, progress)
    except IngestError as failure:
        cause = f"the catalogue has the change to {batch}, but the search index or storage is behind"
        return [*failure.problems, warning("unfinished", cause, UNFINISHED_REMEDY)]


def place_files(archive: Archive, batch: str, progress: Progress = unwatched) -> None:
    """Close a published load: move the link, and the coordinates that take the place of others."""
    with archive.catalog.read() as db:
        load = loads.find(db, batch)
        if load is None or load.phase is not Phase.PUBLISHED:
            return
        staged = loads.claimed_by(db, batch)
        replacing = {page.issue for page in stale.pages(db, batch)} & staged
    archive.storage.link(batch, load.data)
    archive.storage.place_coordinates(load.token, (one for one in replacing if str(one) not in load.left_out))
    archive.storage.discard_staged(load.token)
    archive.catalog.transact(loads.close, load)


def remove_documents(archive: Archive, batch: str, progress: Progress = unwatched) -> None:
    """Remove the documents of pages that have gone."""
    if (record := _unfinished(archive, batch)) is None:
        return
    with archive.catalog.read() as db:
        marked = stale.pages(db, batch)
        live = ownership.live_pages(db, {page.issue for page in marked})
    try:
        indexing.index_pages(archive, [page for page in marked if page not in live])
    except IngestError:
        if record.state is State.PURGING:
            with suppress(IngestError):
                archive.catalog.transact(_announce_delay, batch)
        raise


def remove_files(archive: Archive, batch: str, progress: Progress = unwatched) -> list[Problem]:
    """Remove the coordinates and text of pages that have gone, an outdated dump, and a dead link."""
    if (record := _unfinished(archive, batch)) is None:
        return []
    storage = archive.storage
    with archive.catalog.read() as db:
        marked, has_dump = stale.pages(db, batch, coordinates_only=True), batches.has_dump(db, batch)
    if record.state in (State.PURGING, State.RETIRED):
        storage.unlink(batch)
    storage.dump_part(batch).unlink(missing_ok=True)
    if not has_dump:
        storage.dump_path(batch).unlink(missing_ok=True)
    storage.discard_staged(batch)
    problems = [one for chunk in chunks(marked, 2000) for one in _derive_coordinates(archive, batch, chunk)]
    while archive.catalog.transact(stale.delete_text, batch):
        pass
    return problems


def add_documents(archive: Archive, batch: str, progress: Progress = unwatched) -> None:
    """Index the pages that are new or changed, and those that another copy's removal uncovered."""
    if _unfinished(archive, batch) is None:
        return
    with archive.catalog.read() as db:
        marked = stale.pages(db, batch)
        live = ownership.live_pages(db, {page.issue for page in marked})
        own = ownership.live_pages_in_batch(db, batch)
    new = {page.id for page in own if page.has_text and not page.indexed}
    indexing.index_titles(archive, {page.issue.lccn for page in new}, pages=False)
    indexing.index_pages(archive, sorted(new | live.keys() & set(marked)), progress)


def finish(archive: Archive, batch: str) -> list[Problem]:
    if (record := _unfinished(archive, batch)) is None:
        return []
    state = State.PURGED if record.state is State.PURGING else record.state

    def record_finished(db: sa.Connection) -> None:
        stale.clear(db, batch)
        states.update(db, batch, state=state, unfinished=False)
        if not state.is_live and _last_announced(db, batch).startswith(history.PURGE_UNDER_WAY):
            history.announce(db, batch, "purged")

    # The command runs before the record is made, so that a kill cannot leave a site with a stale cache.
    changed = state.is_live or state in (State.PURGED, State.RETIRED)
    problems = site_command.run_after_change(archive.settings, batch, state) if changed else []
    archive.catalog.transact(record_finished)
    return problems


def _unfinished(archive: Archive, batch: str) -> BatchRecord | None:
    with archive.catalog.read() as db:
        record = states.batch(db, batch)
    return record if record and record.unfinished else None


def _last_announced(db: sa.Connection, batch: str) -> str:
    announced = history.announcements(db, [batch]).get(batch)
    return announced[-1][1] if announced else ""


def _announce_delay(db: sa.Connection, batch: str) -> None:
    message = "purge failed: the search index could not be updated, and will be tried again"
    if _last_announced(db, batch) != message:
        history.announce(db, batch, message)


def _derive_coordinates(archive: Archive, batch: str, pages: Sequence[PageId]) -> list[Problem]:
    """Write the file of each page that should have one, and remove the others."""
    with archive.catalog.read() as db:
        arriving = loads.claims(db, Phase.PUBLISHING)
        live = ownership.live_pages(db, {page.issue for page in pages})
    wanted = [live[page] for page in pages if page in live and live[page].has_coordinates]
    files = {
        one.id: archive.storage.batch_data(one.batch) / one.ocr_filename for one in wanted if one.ocr_filename
    }
    archive.storage.remove_coordinates({page for page in pages if page.issue not in arriving} - files.keys())
    problems = []
    with closing(ocr.parse(archive, files)) as results:
        for page, parsed in zip(files, results, strict=True):
            if parsed.failed:
                cause = f"the coordinates of {page} could not be rebuilt: {parsed.problems[0].cause}"
                remedy = f"Correct the file, then run `oni-ingest rebuild {live[page].batch}`."
                problems.append(warning("coordinates-not-rebuilt", cause, remedy, files[page]))
            else:
                ocr.write_coordinates(archive, batch, {page: parsed})
    return problems
