"""Publishing a staged load: one short transaction puts all of it on the site, and then the rest follows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import sqlalchemy as sa

from ingest_assets.core import pairing
from ingest_assets.core.batches import asking, content, corrections, purge, stage, sync
from ingest_assets.core.batches import ocr as reading
from ingest_assets.core.batches.decisions import Outcome
from ingest_assets.core.batches.gate import Action
from ndnp.batch import listings
from ndnp.batch.records import Correction, Issue
from ndnp.ids import IssueId, PageId, parse_issue_id
from ndnp.overlap import map_ahead
from ndnp.problems import IngestError, Problem, error, refuse_errors
from resources.archive import Archive
from resources.catalog.ledger import formats, history, loads, readings, stale, states, versions
from resources.catalog.ledger.formats import IssueResult, LoadResult, Reading
from resources.catalog.ledger.history import Kind
from resources.catalog.ledger.loads import Load, LoadState, Phase
from resources.catalog.ledger.requests import Request
from resources.catalog.ledger.states import IssueRecord, IssueState, State
from resources.catalog.ledger.versions import Fate
from resources.catalog.site import batches, issues, ocr, ownership
from resources.catalog.site.ownership import StoredIssue
from resources.progress import Progress, unwatched

DISPLACED_WAIT = 900.0
"""Seconds to wait for a run that is working on a batch whose issues this load takes over."""


def publish(archive: Archive, batch: str, progress: Progress = unwatched) -> LoadResult:
    """Put a batch's staged load online. If this raises, the site is as it was.

    Faults that come after the site has changed are in the result.
    """
    with archive.catalog.read() as db:
        load = loads.require(db, batch)
        staged = [issue for issue in loads.issues(db, batch) if str(issue.id) not in load.left_out]
        read = loads.readings(db, batch)
        displaced = sorted({name for issue in staged for name in load.rivals.get(str(issue.id), ())})
        # A purge that is still removing these pages' old coordinates would remove the new ones too.
        others = sorted({*displaced, *stale.batches_removing(db, {issue.id for issue in staged})} - {batch})
    if load.state is LoadState.REVIEW:
        asking.require(archive, batch, Action.PUBLISH)
        # A review outlasts its refusal, so no failure of the load will record why.
        with asking.recording_refusal(archive, batch, Action.PUBLISH):
            _check(archive, load, staged, read)
            if load.unread:
                read = _read_again(archive, load, progress)
            stage.require_whole(archive, load)
    else:
        _check(archive, load, staged, read)
        stage.require_whole(archive, load)
    for other in others:
        archive.lock(other, DISPLACED_WAIT)

    _place_new_files(archive, load, staged)
    with archive.catalog.turn():
        result = archive.catalog.transact(_switch, load, staged, read, archive.request)

    problems = [
        problem for name in (batch, *displaced) for problem in sync.try_to_sync(archive, name, progress)
    ]
    for other in others:
        archive.unlock(other)
    return replace(result, problems=(*result.problems, *problems))


def _check(archive: Archive, load: Load, staged: Sequence[Issue], read: Mapping[PageId, Reading]) -> None:
    with archive.catalog.read() as db:
        refuse_errors(_new_collisions(db, load, staged))
    refuse_errors([*pairing.check_index(archive), *_changed_files(archive, load, staged, read)])


def _read_again(archive: Archive, load: Load, progress: Progress) -> dict[PageId, Reading]:
    """Stage the text and coordinates of the issues that were corrected in review. Returns every reading."""
    archive.storage.discard_staged_issues(load.token, map(parse_issue_id, load.unread))
    if load.text:
        reading.stage(
            archive, load, text=True, coordinates=load.coordinates, progress=progress, only=load.unread
        )
    archive.catalog.transact(loads.amend, load, unread=frozenset())
    with archive.catalog.read() as db:
        return loads.readings(db, load.batch)


def _new_collisions(db: sa.Connection, load: Load, staged: Sequence[Issue]) -> Iterator[Problem]:
    """Find what other batches have changed since the load was staged.

    A new rival always stops it. A rival that has gone stops only a review, which was decided with that in
    view.
    """
    in_review = load.state is LoadState.REVIEW
    ids = {issue.id for issue in staged}
    if in_review:
        ids |= _with_outcome(load.result, Outcome.SKIPPED)
    rivals, remedy = ownership.others(db, load.batch, ids), f"Load {load.batch} again."
    for issue in map(str, sorted(ids)):
        now, before = rivals.get(issue, []), load.rivals.get(issue, [])
        if set(now) - set(before) or (in_review and now != before):
            change = f"is now in {' and '.join(now)}" if now else f"is no longer in {' and '.join(before)}"
            yield error("collision", f"since {load.batch} was staged, {issue} {change}", remedy).about(issue)
    own = {str(stored.id) for stored in ownership.in_batch(db, load.batch)}
    for old, new in load.moves.items():
        if old not in own or new in load.left_out:
            cause = f"since {load.batch} was staged, {old} has been withdrawn"
            yield error("collision", cause, remedy).about(old)
    if load.first == batches.exists(db, load.batch):
        change = "loaded by Open ONI" if load.first else "removed"
        yield error("collision", f"{load.batch} has been {change} since this load was staged", remedy)


def _changed_files(
    archive: Archive, load: Load, staged: Sequence[Issue], read: Mapping[PageId, Reading]
) -> list[Problem]:
    remedy = f"Load {load.batch} again."
    if load.coordinates and read and not archive.storage.has_staged(load.token):
        cause = f"the staged word coordinates of {load.batch} have gone"
        return [error("staged-files-lost", cause, f"Check that storage is mounted. If it is: {remedy}")]
    if load.state is not LoadState.REVIEW:
        return []
    alto = [
        (load.data / name, read[page]) for one in staged for page, name in one.alto.items() if page in read
    ]
    differing = map_ahead(lambda one: content.has_changed(*one), alto)
    if listings.signature(load.root) != load.signature or any(differing):
        cause = "has changed since it was staged, so it is not what was reviewed"
        return [error("delivery-changed", cause, remedy, load.root)]
    return []


def _place_new_files(archive: Archive, load: Load, staged: Sequence[Issue]) -> None:
    """Place the files that displace nothing, so that they are there when their rows appear."""
    pairing.mark_storage(archive)
    archive.catalog.transact(loads.amend, load, phase=Phase.PUBLISHING)
    with archive.catalog.read() as db:
        live = ownership.live_pages(db, (issue.id for issue in staged))
    taken = {page.issue for page in live}
    new_issues = [issue.id for issue in staged if issue.id not in taken]
    new_pages = [page for issue in staged if issue.id in taken for page in issue.page_ids if page not in live]
    archive.storage.place_coordinates(load.token, [*new_issues, *new_pages])
    if load.first:
        archive.storage.link(load.batch, load.data)


def _switch(
    db: sa.Connection, load: Load, staged: Sequence[Issue], read: Mapping[PageId, Reading], request: Request
) -> LoadResult:
    """Swap the rows. This moves no text and calls no other service, so that they are locked only briefly."""
    batch, result = load.batch, _without_left_out(load)
    loads.amend(db, load, state=LoadState.RUNNING, phase=Phase.PUBLISHED)
    refuse_errors(_new_collisions(db, load, staged))
    if load.first:
        batches.create(db, batch, load.manifest_filename, load.awardee)
        versions.note_return(db, batch)

    corrections.record(db, load, staged, request)
    removed = _with_outcome(result, Outcome.REMOVED)
    purge.remove_issues(
        db, batch, [stored for stored in ownership.in_batch(db, batch) if stored.id in removed]
    )
    replaced = [
        stored for copies in ownership.of(db, (issue.id for issue in staged)).values() for stored in copies
    ]
    old_pages = purge.delete_rows(db, batch, replaced, Fate.REPLACED)

    page_rows = issues.insert(db, batch, staged)
    texts = {
        one.text_row: page_rows[page] for page, one in read.items() if one.text_row and page in page_rows
    }
    if ocr.attach(db, texts) < len(texts):
        raise IngestError(error("staged-text-lost", f"the staged text of {batch} has gone", "Load it again."))
    # MariaDB may hand out again the ids of pages that Open ONI purged behind our back.
    readings.forget(db, (row for page, row in page_rows.items() if page not in read))
    readings.put(db, batch, {row: read[page] for page, row in page_rows.items() if page in read})

    renewed = {page for page in page_rows if page in read and read[page].has_coordinates}
    stale.mark(db, batch, renewed.intersection(old_pages), coordinates=False)
    stale.mark(db, batch, set(old_pages) - renewed, coordinates=True)
    left_out = read.keys() - page_rows.keys()
    stale.mark_text(db, batch, (read[page].text_row for page in left_out))
    if load.left_out:
        declined = [issue for issue in loads.issues(db, batch) if str(issue.id) in load.left_out]
        versions.note_declined(db, batch, declined, read)

    if not load.is_partial:
        batches.set_manifest(db, batch, load.manifest_filename)
        batches.list_reels(db, batch, load.reels)
    if staged:
        batches.forget_dump(db, batch)
    _record(db, load, staged, result, request)
    _displace(db, batch, (stored for stored in replaced if stored.batch != batch), request)
    return result


def _record(
    db: sa.Connection, load: Load, staged: Sequence[Issue], result: LoadResult, request: Request
) -> None:
    batch, known = load.batch, states.issues(db, load.batch)
    records = [
        IssueRecord(one.id, IssueState.LOADED, formats.fingerprint(one), len(one.pages), _applied(one))
        for one in staged
    ]
    records += (
        IssueRecord(issue, IssueState.SKIPPED)
        for issue in _with_outcome(result, Outcome.SKIPPED)
        if issue not in known or known[issue].state is IssueState.WITHDRAWN
    )
    states.record_issues(db, batch, records)
    states.forget_issues(db, batch, _with_outcome(result, Outcome.REMOVED))
    states.update(db, batch, state=State.LOADED, unfinished=True, core_created=batches.created(db)[batch])
    if not load.is_partial:
        states.update(db, batch, adopted=False, path=str(load.root), signature=load.signature)
    history.record(db, batch, _kind(load, staged, result), request, result)
    history.announce(db, batch, "starting load")
    history.announce(db, batch, f"processed {result.pages} pages")


def _applied(issue: Issue) -> Correction | None:
    return issue.correction if issue.correction and issue.correction.changes else None


def _kind(load: Load, staged: Sequence[Issue], result: LoadResult) -> Kind:
    if load.first:
        return Kind.LOAD
    only_restores = all(str(issue.id) in load.restored for issue in staged)
    if staged and only_restores and not _with_outcome(result, Outcome.REMOVED):
        return Kind.RESTORATION
    return Kind.REPAIR


def _displace(db: sa.Connection, successor: str, taken: Iterable[StoredIssue], request: Request) -> None:
    by_batch: dict[str, set[IssueId]] = defaultdict(set)
    for stored in taken:
        by_batch[stored.batch].add(stored.id)
    for batch, ids in by_batch.items():
        details = {"by": successor, "issues": [str(issue) for issue in sorted(ids)]}
        if ownership.in_batch(db, batch):
            states.record_loss(db, batch, ids, IssueState.SUPERSEDED)
            purge.trim_batch(db, batch)
            history.record(db, batch, Kind.REPLACEMENT, request, details)
        else:
            purge.remove_batch(db, batch, State.RETIRED)
            history.record(db, batch, Kind.RETIREMENT, request, details)


def _without_left_out(load: Load) -> LoadResult:
    def final(issue: IssueResult) -> IssueResult:
        if issue.id not in load.left_out:
            return issue
        is_online = issue.outcome == Outcome.REPLACED and issue.id not in load.rivals
        outcome = Outcome.UNCHANGED if is_online else Outcome.WITHDRAWN
        return replace(issue, outcome=outcome.value, reason="left out in review")

    pages = load.result.pages - sum(issue.pages for issue in load.result.issues if issue.id in load.left_out)
    return replace(load.result, pages=pages, issues=tuple(map(final, load.result.issues)))


def _with_outcome(result: LoadResult, outcome: Outcome) -> set[IssueId]:
    return {parse_issue_id(issue.id) for issue in result.issues if issue.outcome == outcome}
