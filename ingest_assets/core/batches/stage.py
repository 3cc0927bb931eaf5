"""Staging a load: its titles go into the catalogue, and its issues wait in the ledger, unseen by the site."""

import secrets
from collections.abc import Collection, Iterable, Iterator, Set
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import sqlalchemy as sa

from ingest_assets.core.batches import asking, content, discard
from ingest_assets.core.batches.decisions import Options, Outcome
from ingest_assets.core.batches.gate import Action, Answer
from ingest_assets.core.batches.plan import Plan, plan_load
from ingest_assets.core.batches.results import Contents, limited
from ingest_assets.core.titles.obtain import Obtained, obtain_titles
from ndnp.batch import layout, listings
from ndnp.ids import IssueId, parse_issue_id
from ndnp.problems import IngestError, Problem, error, refuse_errors
from resources.archive import Archive
from resources.catalog.ledger import history, loads, states, versions
from resources.catalog.ledger.formats import LoadResult
from resources.catalog.ledger.history import Kind
from resources.catalog.ledger.loads import Load, LoadState, Phase
from resources.catalog.ledger.requests import Request
from resources.catalog.ledger.states import IssueRecord, IssueState, State
from resources.catalog.site import ownership, titles


def begin(archive: Archive, batch: str, path: Path, options: Options) -> Plan:
    """Plan a load, and open it unless it is stopped or has nothing to do. The plan says which."""
    root = layout.root_of(path)
    try:
        plan = _plan(archive, batch, path, options)
        # A correction that is refused is no failure of its batch.
        if plan.verdict.answer is not Answer.GO or (plan.is_refused and options.only_corrections):
            _turn_away(archive, plan)
            return plan
        if not plan.is_refused:
            # Only now, so that a mistaken load costs a review nothing.
            discard.drop_review(archive, batch, Kind.SUPERSESSION)
            plan = _open(archive, plan)
    except IngestError as failure:
        _record_failure(archive, batch, root, listings.signature(root), failure.problems, options)
        raise
    if plan.is_refused:
        _record_failure(archive, batch, root, plan.signature, plan.problems, plan.options)
    return plan


def _turn_away(archive: Archive, plan: Plan) -> None:
    """Record what the gate said of a load that may not go. The batch has not failed, and stays as it was."""
    if plan.is_refused:
        asking.record_refusal(archive, plan.batch, Action.LOAD, plan.problems)
    if plan.verdict.passes_over:
        found = content.versions_of(plan.delivery, plan.delivery.issues)
        archive.catalog.transact(versions.note_left_alone, plan.batch, found)


def _plan(archive: Archive, batch: str, path: Path, options: Options) -> Plan:
    """Plan a load, after clearing up what earlier runs left of this batch and of any in its way."""
    with archive.catalog.read() as db:
        displaced = history.displaced_by(db, batch)
    discard.clear_up(archive, batch)
    discard.clear_up_abandoned(archive, displaced)
    plan = plan_load(archive, batch, path, options)
    with archive.catalog.read() as db:
        claims = loads.claims(db)
    if discard.clear_up_abandoned(archive, {claims[one.id] for one in plan.decisions if one.id in claims}):
        return plan_load(archive, batch, path, options)
    return plan


def _open(archive: Archive, plan: Plan) -> Plan:
    batch, delivery, options, signature = plan.batch, plan.delivery, plan.options, plan.signature
    links = not archive.storage.serves(batch, delivery.data)

    def leave_unchanged(db: sa.Connection) -> Plan:
        if history.standing_failures(db, batch) and not options.only_corrections:
            history.record(db, batch, Kind.RESOLUTION, plan.request, {})
        if options.relink:
            _note_attempt(db, batch, delivery.root, signature)
        return plan

    def claim(db: sa.Connection) -> Plan:
        final = plan.decided_again(db)
        if final.is_refused:
            return final
        left_out = _left_out_before(db, batch) - options.restore if options.review else set()
        final = _with_left_out(db, final, left_out)
        record = states.batch(db, batch)
        does_more = any(one.changes and one.id not in options.restore for one in final.decisions)
        staged = {one.id: one.issue for one in final.decisions if one.issue and one.writes}
        amended = {one.issue for one in options.corrections}
        load = Load(
            batch=batch,
            token=secrets.token_hex(16),
            state=LoadState.RUNNING,
            phase=Phase.STAGING,
            run_id=plan.request.run_id,
            first=plan.first,
            awardee=plan.awardee,
            links=links,
            text=options.text,
            coordinates=options.coordinates,
            root=delivery.root,
            data=delivery.data,
            signature=signature,
            manifest_filename=delivery.manifest_filename,
            reels=delivery.reels,
            result=limited(final.result),
            review=options.review or (options.review_others and does_more),
            rivals=ownership.others(db, batch, (issue.id for issue in delivery.issues)),
            left_out=frozenset(map(str, left_out.intersection(staged))),
            was_retired=record is not None and record.state is State.RETIRED,
            request=plan.request,
            restored=frozenset(map(str, options.restore)),
            is_partial=options.only_corrections,
            amended=frozenset(str(id) for id, one in staged.items() if one.delivered.id in amended),
            moves={str(old): str(new) for old, new in plan.differences.moves.items() if new in staged},
            ending={str(issue): one for issue, one in plan.ending.items() if issue in staged},
        )
        loads.create(db, load, staged.values())
        if plan.first:
            states.update(db, batch, state=State.LOADING, adopted=False)
        if not load.is_partial:
            _note_attempt(db, batch, delivery.root, signature)
        return final

    with archive.catalog.turn():
        return archive.catalog.transact(claim if plan.has_work else leave_unchanged)


def _left_out_before(db: sa.Connection, batch: str) -> set[IssueId]:
    """The issues that were left out of reviews which were never published."""
    names: set[str] = set()
    for event in history.events(db, batch):
        if event.kind is Kind.LEAVING_OUT:
            names.update(event.details["issues"])
        elif event.kind is Kind.PUTTING_BACK:
            names.difference_update(event.details["issues"])
        elif event.kind in (*history.LOADS, Kind.PURGE, Kind.DISCARD):
            names.clear()
    return set(map(parse_issue_id, names))


def _with_left_out(db: sa.Connection, plan: Plan, left_out: Set[IssueId]) -> Plan:
    """Stage again the issues that were left out, so that the reviewer can still put them back."""
    held = left_out & {one.id for one in plan.decisions if one.outcome is Outcome.WITHDRAWN}
    if not held:
        return plan
    options = replace(plan.options, restore={*plan.options.restore, *held})
    wider = replace(plan, options=options).decided_again(db)
    return plan if wider.is_refused else replace(plan, decisions=wider.decisions)


def _record_failure(
    archive: Archive,
    batch: str,
    root: Path,
    signature: str,
    problems: Collection[Problem],
    options: Options,
) -> None:
    def record(db: sa.Connection) -> None:
        known = states.batch(db, batch)
        if known is None or (known.state in (State.PURGED, State.DISCARDED) and not known.unfinished):
            states.update(db, batch, state=State.FAILED)
        _note_attempt(db, batch, root, signature)
        discard.record_failure(db, batch, problems, archive.request, root, options.review)

    # The catalogue may be what has failed.
    with suppress(IngestError), archive.catalog.turn():
        archive.catalog.transact(record)


def _note_attempt(db: sa.Connection, batch: str, root: Path, signature: str) -> None:
    """Record the files that were tried, so that the inbox leaves them alone until they change."""
    record = states.batch(db, batch)
    if record is None:
        return
    # A batch that is online or in review moves to another directory only when a load succeeds.
    is_in_use = record.state.is_live or record.state is State.REVIEW
    if not is_in_use or record.path == str(root):
        states.update(db, batch, path=str(root), signature=signature)


def add_titles(archive: Archive, load: Load) -> Obtained:
    obtained = obtain_titles(archive, contents(archive, load.batch).lccns)
    add_warnings(archive, load, obtained.problems)
    return obtained


def add_warnings(archive: Archive, load: Load, problems: Collection[Problem]) -> None:
    def add(db: sa.Connection) -> None:
        result = loads.require(db, load.batch).result
        loads.amend(db, load, result=limited(result, problems))

    if problems:
        archive.catalog.transact(add)


def contents(archive: Archive, batch: str) -> Contents:
    """What a batch will have once its open load, if it has one, is published."""
    with archive.catalog.read() as db:
        staged = {issue.id: len(issue.pages) for issue in loads.issues(db, batch)}
        kept = [stored for stored in ownership.in_batch(db, batch) if stored.id not in staged]
        return Contents(
            lccns=sorted({issue.lccn for issue in (*staged, *(stored.id for stored in kept))}),
            issues=len(kept) + len(staged),
            pages=len(ownership.pages(db, kept)) + sum(staged.values()),
            staged_issues=len(staged),
            staged_pages=sum(staged.values()),
        )


def pages_with_ocr(archive: Archive, batch: str) -> int:
    """Count the batch's pages, online or staged, whose ALTO has been read."""
    with archive.catalog.read() as db:
        staged = loads.claimed_by(db, batch)
        kept = ownership.pages(db, (one for one in ownership.in_batch(db, batch) if one.id not in staged))
        return len(loads.readings(db, batch)) + sum(page.has_text or page.has_coordinates for page in kept)


def require_whole(archive: Archive, load: Load) -> None:
    """Raise if a run left out an asset that the load needs, so that no page goes online without OCR."""
    with archive.catalog.read() as db:
        asset = _lacking(db, load)
    if asset:
        cause = f"{asset} has not been materialised for this load of {load.batch}"
        remedy = "Materialise all the assets for this partition. To load it without OCR, set `skip_ocr`."
        raise IngestError(error("out-of-order", cause, remedy))


def _lacking(db: sa.Connection, load: Load) -> str | None:
    """The first asset that the load needs before it can be published, if it needs any."""
    staged, readings = loads.issues(db, load.batch), loads.readings(db, load.batch)
    lccns = {issue.id.lccn for issue in staged}
    read = [readings.get(page) for issue in staged for page in issue.alto]
    if lccns - set(titles.current_lccns(db, lccns).values()):
        return "titles"
    if load.text and not all(reading and reading.text_row for reading in read):
        return "ocr_text"
    if load.coordinates and not all(reading and reading.has_coordinates for reading in read):
        return "word_coordinates"
    return None


# Between runs


def resume(archive: Archive, batch: str) -> None:
    """Begin a run that starts after `batches`: carry on with a paused load, or end an abandoned one."""
    with archive.catalog.read() as db:
        load = loads.find(db, batch)
    if load and load.state is LoadState.PAUSED:
        archive.catalog.transact(loads.amend, load, state=LoadState.RUNNING, run_id=archive.request.run_id)
    else:
        discard.end_load(archive, batch)


def pause(archive: Archive, batch: str) -> LoadResult | None:
    """End a run that has not published its load. Returns the load's result if it now waits for review."""

    def stop(db: sa.Connection) -> LoadResult | None:
        load = loads.find(db, batch)
        if load is None or load.state is not LoadState.RUNNING or load.phase is Phase.PUBLISHED:
            return None
        if not load.review or _lacking(db, load):
            loads.amend(db, load, state=LoadState.PAUSED)
            return None
        loads.amend(db, load, state=LoadState.REVIEW)
        states.update(db, batch)
        if load.first:
            states.update(db, batch, state=State.REVIEW)
        result = replace(load.result, outcome="review")
        history.record(db, batch, Kind.REVIEW, load.last_request, result)
        return result

    with archive.catalog.turn():
        return archive.catalog.transact(stop)


@contextmanager
def noting_failure(archive: Archive, batch: str) -> Iterator[None]:
    """Leave the reason for whoever discards the load, if the catalogue can still be reached."""

    def note(db: sa.Connection, problems: tuple[Problem, ...]) -> None:
        if (load := loads.find(db, batch)) and load.state is LoadState.RUNNING:
            loads.amend(db, load, failure=problems)

    try:
        yield
    except IngestError as failure:
        with suppress(IngestError):
            archive.catalog.transact(note, failure.problems)
        raise


# In review


def leave_out(archive: Archive, batch: str, ids: Iterable[IssueId], *, restore: bool = False) -> None:
    wanted = set(ids)

    def mark(db: sa.Connection) -> None:
        moving = discard.require_review(db, batch).moves.values()
        remedy = "Undo its correction, or discard the review."
        refuse_errors(
            error("moving-issue", f"{issue} is online under another id, and cannot be left out", remedy)
            for issue in sorted(wanted)
            if str(issue) in moving and not restore
        )
        mark_left_out(db, batch, wanted, archive.request, restore=restore)

    asking.require(archive, batch, Action.AMEND)
    with archive.catalog.turn():
        archive.catalog.transact(mark)


def mark_left_out(
    db: sa.Connection, batch: str, ids: Iterable[IssueId], request: Request, *, restore: bool = False
) -> None:
    """Keep staged issues from being published or, with `restore`, have them published after all.

    One that the batch does not have online counts as withdrawn, so that later loads leave it out too.
    """
    load, wanted = discard.require_review(db, batch), set(ids)
    staged = loads.claimed_by(db, batch)
    remedy = "Check the id. To bring back an issue that was not staged, load the batch with --restore."
    refuse_errors(
        error("no-such-issue", f"{issue} is not among the staged issues of {batch}", remedy)
        for issue in sorted(wanted - staged)
    )
    offline, names = wanted - {stored.id for stored in ownership.in_batch(db, batch)}, set(map(str, wanted))
    left_out = load.left_out - names if restore else load.left_out | names
    loads.amend(db, load, left_out=left_out)
    if restore:
        states.forget_issues(db, batch, offline)
    else:
        states.record_issues(db, batch, (IssueRecord(issue, IssueState.WITHDRAWN) for issue in offline))
    if changed := sorted(left_out ^ load.left_out):
        kind = Kind.PUTTING_BACK if restore else Kind.LEAVING_OUT
        history.record(db, batch, kind, request, {"issues": changed})
