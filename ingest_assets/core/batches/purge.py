"""Purging a batch, or withdrawing issues. The rows go in one transaction, and `sync` does the rest."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import sqlalchemy as sa

from ingest_assets.core import pairing
from ingest_assets.core.batches import asking, discard, stage
from ingest_assets.core.batches.gate import Action
from ingest_assets.core.batches.results import Removal
from ingest_assets.core.batches.services import check_site, check_storage
from ndnp.batch import listings
from ndnp.ids import IssueId, PageId
from ndnp.problems import error, refuse_errors, warning
from resources.archive import Archive
from resources.catalog.ledger import history, loads, readings, stale, states, versions
from resources.catalog.ledger.history import Kind
from resources.catalog.ledger.loads import LoadState
from resources.catalog.ledger.states import IssueState, State
from resources.catalog.ledger.versions import Fate
from resources.catalog.site import batches, issues, ownership
from resources.catalog.site.ownership import StoredIssue


def preview(db: sa.Connection, batch: str, ids: Collection[IssueId] | None) -> Removal:
    """What purging the batch, or withdrawing these of its issues, would remove: online, or in review."""
    online, in_review = _leaving(db, batch, ids)
    pages = len(ownership.pages(db, online))
    staged = in_review - {stored.id for stored in online}
    pages += sum(len(issue.pages) for issue in loads.issues(db, batch) if issue.id in staged)
    names = [str(issue) for issue in sorted([*(stored.id for stored in online), *staged])]
    if ids is not None:
        remedy = "To take it offline, run `oni-ingest withdraw {} {}`."
        staying = [
            warning(
                "still-online", f"{issue} stays online, since {other} has it", remedy.format(other, issue)
            )
            for issue, others in ownership.others(db, batch, ids).items()
            for other in others
        ]
        return Removal(batch, "withdrawn" if names else "unchanged", pages, names, staying)
    if batches.exists(db, batch):
        return Removal(batch, "purged", pages, names)
    return Removal(batch, "discarded" if names else "unchanged", pages, names)


def purge(archive: Archive, batch: str) -> Removal:
    result = _check(archive, batch, None)
    discard.drop_review(archive, batch, Kind.DISCARD)
    with archive.catalog.read() as db:
        record = states.batch(db, batch)
    if not (record and record.state.is_live):
        return result
    # By this the gate knows the files if their directory is renamed.
    signature = listings.signature(Path(record.path)) if record.path and Path(record.path).is_dir() else None

    def remove(db: sa.Connection) -> None:
        remove_batch(db, batch, State.PURGING)
        states.update(db, batch, signature=signature)
        history.record(db, batch, Kind.PURGE, archive.request, result)

    with archive.catalog.turn():
        archive.catalog.transact(remove)
    return result


def withdraw(archive: Archive, batch: str, ids: Collection[IssueId]) -> Removal:
    result = _check(archive, batch, ids)

    def remove(db: sa.Connection) -> None:
        online, in_review = _leaving(db, batch, ids)
        if online:
            remove_issues(db, batch, online)
            states.record_loss(db, batch, {stored.id for stored in online}, IssueState.WITHDRAWN)
            history.record(db, batch, Kind.WITHDRAWAL, archive.request, result)
        if in_review:
            stage.mark_left_out(db, batch, in_review, archive.request)

    with archive.catalog.turn():
        archive.catalog.transact(remove)
    return result


def _check(archive: Archive, batch: str, ids: Collection[IssueId] | None) -> Removal:
    # An index that is down can catch up later, but one that is another catalogue's must not be touched.
    of_index = (problem for problem in pairing.check_index(archive) if problem.code == "wrong-catalog")
    refuse_errors([*check_storage(archive), *of_index])
    discard.end_load(archive, batch)
    asking.require(archive, batch, Action.REMOVE)
    with archive.catalog.read() as db:
        online, _ = _leaving(db, batch, ids)
        result = preview(db, batch, ids)
    refuse_errors(archive.storage.check_issues(stored.id for stored in online))
    return replace(result, problems=[*result.problems, *check_site(archive)])


def _leaving(
    db: sa.Connection, batch: str, ids: Collection[IssueId] | None
) -> tuple[list[StoredIssue], set[IssueId]]:
    """The rows to remove, and the issues in review that must not be published either."""
    states.require_known(db, batch)
    online, load = ownership.in_batch(db, batch), loads.find(db, batch)
    in_review = set()
    if load and load.state is LoadState.REVIEW:
        in_review = {issue for issue in loads.claimed_by(db, batch) if str(issue) not in load.left_out}
    if ids is None:
        return online, in_review
    withdrawn = {one.id for one in states.issues(db, batch).values() if one.state is IssueState.WITHDRAWN}
    refuse_errors(
        error(
            "no-such-issue", f"{batch} does not have {issue}", f"`oni-ingest show {issue}` names its batch."
        )
        for issue in sorted(set(ids) - withdrawn - in_review - {one.id for one in online})
    )
    return [one for one in online if one.id in ids], in_review.intersection(ids)


# Within a transaction, during a turn


def remove_batch(db: sa.Connection, batch: str, state: State) -> None:
    history.announce(db, batch, "starting purge")
    fate = Fate.PURGED if state is State.PURGING else Fate.REPLACED
    remove_issues(db, batch, ownership.in_batch(db, batch), fate)
    batches.delete(db, batch)
    if any(record.state is IssueState.SKIPPED for record in states.issues(db, batch).values()):
        versions.note_unknown(db, batch, fate)
    states.forget_contents(db, batch)
    states.update(db, batch, state=state, adopted=False, unfinished=True, core_created=None)


def remove_issues(
    db: sa.Connection, batch: str, leaving: Sequence[StoredIssue], fate: Fate = Fate.REPLACED
) -> None:
    """Take issues offline. Another batch's copy of one comes to light, so its pages are derived anew."""
    if leaving:
        pages = delete_rows(db, batch, leaving, fate)
        uncovered = ownership.live_pages(db, (stored.id for stored in leaving))
        stale.mark(db, batch, [*pages, *uncovered], coordinates=True)
        trim_batch(db, batch)


def delete_rows(db: sa.Connection, batch: str, leaving: Sequence[StoredIssue], fate: Fate) -> list[PageId]:
    """Delete issues' rows, and return their pages for the caller to mark. The next sync deletes the text."""
    pages = issues.delete(db, leaving)
    versions.note_removed(db, leaving, pages, fate)
    readings.forget(db, (page.row for page in pages))
    stale.mark_text(db, batch, (page.text_row for page in pages))
    return [page.id for page in pages]


def trim_batch(db: sa.Connection, batch: str) -> None:
    """Drop the empty reels of a batch that has lost issues, and its dump, which still has their text."""
    batches.prune_reels(db, batch)
    batches.forget_dump(db, batch)
    states.update(db, batch, unfinished=True)
