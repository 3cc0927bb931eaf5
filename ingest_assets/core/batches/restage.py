"""Correcting issues that are staged for review. It takes one transaction, and no run."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import sqlalchemy as sa

from ingest_assets.core.batches import asking, content, corrections, dates, decisions, discard
from ingest_assets.core.batches.changes import Change
from ingest_assets.core.batches.decisions import Amendment, Decision, Outcome
from ingest_assets.core.batches.gate import Action
from ingest_assets.core.titles.obtain import obtain_titles
from ndnp.batch import correcting
from ndnp.batch.layout import without_version
from ndnp.batch.records import Changes, Correction, Issue
from ndnp.ids import IssueId, PageId, parse_issue_id
from ndnp.problems import IngestError, Problem, error, refuse_errors
from resources.archive import Archive
from resources.catalog.fitting import Fitter
from resources.catalog.ledger import loads, stale
from resources.catalog.ledger.formats import LoadResult
from resources.catalog.ledger.loads import Load
from resources.catalog.ledger.requests import Request
from resources.catalog.site import issues, ownership, titles
from resources.catalog.tables.base import now

Pairs = Sequence[tuple[Issue, Issue]]
"""Staged issues, each with what it is to become."""


def correct(archive: Archive, batch: str, wanted: Sequence[Amendment]) -> LoadResult:
    """Make all the amendments or none. The result has only their issues and warnings."""
    archive.lock(batch)
    asking.require(archive, batch, Action.AMEND)
    discard.end_load(archive, batch)
    lccns = decisions.cited_lccns(wanted)
    if lccns:
        obtain_titles(archive, lccns)
    with archive.catalog.read() as db:
        load, current = discard.require_review(db, batch), titles.current_lccns(db, lccns)
        pairs = _pairs(db, load, [one.under_current_lccn(current) for one in wanted])
    files = _coordinates(archive, load, pairs)
    with archive.catalog.turn():
        result = archive.catalog.transact(_restage, load, pairs, archive.request)
    # Until their coordinates have followed, the ledger has these issues as unread.
    if files is not None:
        archive.storage.discard_staged_issues(load.token, {issue.id for pair in pairs for issue in pair})
        archive.storage.stage_coordinates(load.token, files)
        archive.catalog.transact(loads.amend, load, unread=load.unread)
    return result


def _pairs(db: sa.Connection, load: Load, wanted: Sequence[Amendment]) -> Pairs:
    staged, fitter = {issue.delivered.id: issue for issue in loads.issues(db, load.batch)}, Fitter(db)
    pairs = {}
    for one in wanted:
        if (old := staged.get(one.issue)) is None:
            cause = f"{one.issue} is not among the issues that {load.batch} has in review"
            remedy = "Check the id. To correct an issue that is online, first publish or discard the review."
            raise IngestError(error("no-such-issue", cause, remedy).about(one.issue))
        if str(old.id) in load.left_out:
            raise IngestError(error("withdrawn", f"{old.id} is left out", "Put it back first.").about(old.id))
        refuse_errors(correcting.faults(old.delivered, one.changes))
        earlier = old.correction or Correction(old, _digests(db, load, old), Changes())
        new = correcting.corrected(corrections.amended(earlier, one))
        pairs[old.id] = old, issues.fitted(fitter, new, load.data / old.mets_filename)
    refuse_errors(fitter.problems)
    return list(pairs.values())


def _digests(db: sa.Connection, load: Load, issue: Issue) -> correcting.Digests:
    read = loads.readings(db, load.batch, issue.alto)
    if len(read) < len(issue.alto):
        return content.digests(load.data, issue.alto.values())
    return tuple(read[page].digest for page in issue.alto)


def _sources(pairs: Pairs) -> dict[PageId, PageId | None]:
    """Map each corrected page that has ALTO to the id under which that is staged now, or to None."""
    sources: dict[PageId, PageId | None] = {}
    for old, new in pairs:
        staged = {name: page for page, name in old.alto.items()}
        sources |= {page: staged.get(name) for page, name in new.alto.items()}
    return sources


def _coordinates(archive: Archive, load: Load, pairs: Pairs) -> dict[PageId, bytes] | None:
    """Return the staged coordinates by their new ids, or None if the ALTO must be read again."""
    sources = _sources(pairs)
    # Another title may have other languages.
    is_retitled = any(old.id.lccn != new.id.lccn for old, new in pairs)
    is_unread = any(str(issue.id) in load.unread for pair in pairs for issue in pair)
    if not (is_retitled or is_unread or None in sources.values()):
        with suppress(OSError):
            return {new: archive.storage.staged_file(load.token, old) for new, old in sources.items() if old}
    return None


def _restage(db: sa.Connection, load: Load, pairs: Pairs, request: Request) -> LoadResult:
    batch, renamed = load.batch, {old.id: new.id for old, new in pairs}
    loads.fence(db, load)
    own = {stored.id for stored in ownership.in_batch(db, batch)}
    homes = {renamed.get(id, id): home for id, home in _homes(db, load, own).items()}
    refuse_errors(_collisions(db, load, renamed, own.difference(homes.values())))
    _replace_records(db, batch, pairs)

    rivals = ownership.others(db, batch, renamed.values())
    decided = [
        Decision(
            new.id,
            Outcome.REPLACED if new.id in own or str(new.id) in rivals else Outcome.LOADED,
            Change.CORRECTION,
            new,
        )
        for _, new in pairs
    ]
    moves = {home: id for id, home in homes.items() if home != id}
    renumbered = [
        new.id
        for old, new in pairs
        if new.id in homes and corrections.renumbers(old.correction, new.correction)
    ]
    own_moves = {home: id for home, id in moves.items() if id in renamed.values()}
    warnings = (*corrections.address_warnings(own_moves, renumbered), *_date_warnings(db, load, pairs))
    result = _result(load, pairs, decided, moves, loads.claimed_by(db, batch))
    loads.amend(
        db,
        load,
        result=replace(result, problems=(*result.problems, *warnings)),
        moves={str(home): str(id) for home, id in moves.items()},
        rivals={**load.rivals, **rivals},
        ending={str(renamed.get(parse_issue_id(id), id)): one for id, one in load.ending.items()},
        unread=load.unread.union(str(issue.id) for pair in pairs for issue in pair),
    )
    corrections.announce(
        db, batch, request, [corrections.entry(new.correction) for _, new in pairs if new.correction]
    )
    entries = tuple(one.result for one in decided)
    pages = sum(entry.pages for entry in entries)
    return LoadResult(batch, "review", pages, result.listed_issues, result.listed_pages, entries, warnings)


def _date_warnings(db: sa.Connection, load: Load, pairs: Pairs) -> Iterator[Problem]:
    """A date that was typed is doubted as a delivered one is. An unmoved issue keeps its warning."""
    moved = [new for old, new in pairs if new.id != old.id]
    years = titles.years(db, {issue.id.lccn for issue in moved})
    return dates.outside_titles(moved, years, load.data, now().date())


def _homes(db: sa.Connection, load: Load, own: set[IssueId]) -> dict[IssueId, IssueId]:
    """The id under which the batch has each staged issue online, if it has it."""
    moved = {parse_issue_id(new): parse_issue_id(old) for old, new in load.moves.items()}
    unmoved = (loads.claimed_by(db, load.batch) & own).difference(moved.values())
    return {id: id for id in unmoved} | moved


def _collisions(
    db: sa.Connection, load: Load, renamed: Mapping[IssueId, IssueId], staying: set[IssueId]
) -> Iterator[Problem]:
    """An issue may take the place only of one that the review replaces, or that another version has."""
    batch, rivals = load.batch, ownership.others(db, load.batch, renamed.values())
    absent = {
        parse_issue_id(one.id)
        for one in load.result.issues
        if one.outcome in (Outcome.SKIPPED, Outcome.WITHDRAWN)
    }
    taken = {id: holder for id, holder in loads.claims(db).items() if id not in renamed}
    taken |= dict.fromkeys(staying | absent, batch)
    for old, new in renamed.items():
        strangers = [
            name for name in rivals.get(str(new), ()) if without_version(name) != without_version(batch)
        ]
        if new in taken:
            yield corrections.collision(old, new, taken[new])
        elif strangers and str(new) not in load.rivals:
            yield corrections.collision(old, new, strangers[0])
        taken[new] = batch


def _replace_records(db: sa.Connection, batch: str, pairs: Pairs) -> None:
    """Stage the corrected issues. Each page keeps its reading, and one that is left out loses its text."""
    read = loads.readings(db, batch, (page for old, _ in pairs for page in old.alto))
    kept = {new: read.pop(old) for new, old in _sources(pairs).items() if old in read}
    stale.mark_text(db, batch, (reading.text_row for reading in read.values()))
    loads.restage(db, batch, [old for old, _ in pairs], [new for _, new in pairs])
    loads.put_readings(db, batch, kept)


def _result(
    load: Load,
    pairs: Pairs,
    decided: Sequence[Decision],
    moves: Mapping[IssueId, IssueId],
    staged: set[IssueId],
) -> LoadResult:
    """The load's result, less what it said of these issues before they were corrected."""
    corrected = {str(old.id) for old, _ in pairs}
    vacated = {str(old.id) for old, new in pairs if old.id != new.id}
    entries = {
        one.id: one
        for one in load.result.issues
        if one.id not in corrected and not (one.id in load.moves and one.outcome == Outcome.REMOVED)
    }
    leaving = [decisions.moved(home, id) for home, id in moves.items() if home not in staged]
    entries |= {str(one.id): one.result for one in (*decided, *leaving)}
    problems = (
        one
        for one in load.result.problems
        if one.subject not in vacated and not (one.subject in corrected and one.code == corrections.WAITS)
    )
    pages = load.result.pages + sum(len(new.pages) - len(old.pages) for old, new in pairs)
    return replace(load.result, pages=pages, issues=tuple(entries.values()), problems=tuple(problems))
