"""Planning a load: check all but the content of ALTO files, decide each issue's fate, and ask the gate.

Nothing here writes to the catalogue, the index or storage.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path

import sqlalchemy as sa

from ingest_assets.core.batches import asking, content, corrections, dates, gate, plan_problems
from ingest_assets.core.batches.changes import Change, Differences, differences
from ingest_assets.core.batches.decisions import (
    Decision,
    Known,
    Options,
    Outcome,
    cited_lccns,
    decide,
    only_corrected,
)
from ingest_assets.core.batches.gate import Action, Answer, Verdict
from ingest_assets.core.batches.misdated import keep_ids
from ingest_assets.core.batches.services import check_services
from ingest_assets.core.titles.obtain import find_titles
from ndnp.batch import layout, listings
from ndnp.batch.delivery import read_delivery
from ndnp.batch.records import Correction, Delivery, Issue
from ndnp.ids import IssueId
from ndnp.problems import Problem
from resources.archive import Archive
from resources.catalog.fitting import Fitter
from resources.catalog.ledger import history, loads, states
from resources.catalog.ledger.formats import LoadResult
from resources.catalog.ledger.requests import Asker, Request
from resources.catalog.ledger.states import IssueRecord, IssueState
from resources.catalog.site import batches, codes, issues, ownership
from resources.catalog.tables.base import now

LEFT_ALONE = "left alone"
"""The outcome of a load that the gate neither let through nor refused."""

_ARRIVING = (Outcome.LOADED, Outcome.REPLACED, Outcome.REFUSED)


class Topic(StrEnum):
    SERVICES = "services"
    DELIVERY = "delivery"
    AWARDEE = "awardee"
    TITLES = "titles"
    COLLISIONS = "collisions"


@dataclass(frozen=True)
class Plan:
    batch: str
    delivery: Delivery
    """Its issues are as the catalogue would store them."""
    signature: str
    """It is taken before any file is read, so that a change during the load is still seen as one."""
    request: Request
    options: Options
    verdict: Verdict
    awardee: str | None
    first: bool
    rearranges: bool
    """Whether the batch itself needs writing, even if no issue does."""
    differences: Differences
    decisions: Sequence[Decision]
    ending: Mapping[IssueId, Correction]
    """By issue, the corrections that have lapsed or no longer fit."""
    checked: Mapping[Topic, Sequence[Problem]]
    new_titles: Mapping[str, Sequence[str]]
    """The languages of each title that the catalogue does not have yet."""

    @property
    def findings(self) -> dict[Topic, Sequence[Problem]]:
        if self.verdict.answer is not Answer.GO:
            return {Topic.DELIVERY: self.verdict.problems}
        return {**self.checked, Topic.COLLISIONS: [one.problem for one in self.decisions if one.problem]}

    @property
    def problems(self) -> list[Problem]:
        problems = [problem for found in self.findings.values() for problem in found]
        errors = [problem for problem in problems if problem.is_error]
        # Whoever is refused a correction needs no warnings about what it would have done.
        return errors if errors and self.options.only_corrections else problems

    @property
    def is_refused(self) -> bool:
        return any(problem.is_error for problem in self.problems)

    @property
    def is_left_alone(self) -> bool:
        return self.verdict.answer is Answer.LEAVE_ALONE

    @property
    def has_work(self) -> bool:
        return self.rearranges or any(one.changes for one in self.decisions)

    @property
    def result(self) -> LoadResult:
        if self.is_left_alone:
            return left_alone(self.batch, self.problems)
        if self.is_refused:
            outcome = "refused"
        elif self.first:
            outcome = "loaded"
        else:
            outcome = "repaired" if self.has_work else "unchanged"
        return LoadResult(
            batch=self.batch,
            outcome=outcome,
            pages=sum(len(one.issue.pages) for one in self.decisions if one.issue and one.writes),
            listed_issues=self.delivery.listed_issues,
            listed_pages=sum(len(issue.pages) for issue in self.delivery.issues),
            issues=tuple(one.result for one in self.decisions),
            problems=tuple(self.problems),
            missing_files=self.delivery.missing_files,
        )

    def decided_again(self, db: sa.Connection) -> "Plan":
        """Decide each issue again, since other batches may have come or gone in the meantime."""
        decisions = _decisions(db, self.batch, self.delivery, self.differences, self.request, self.options)
        return replace(self, decisions=decisions)


def left_alone(batch: str, reasons: Sequence[Problem]) -> LoadResult:
    return LoadResult(batch, LEFT_ALONE, 0, 0, 0, (), tuple(reasons))


def plan_load(archive: Archive, batch: str, path: Path, options: Options, *, look_only: bool = False) -> Plan:
    """Find every problem outside the content of ALTO files. Raise only if there is no batch at `path`."""
    storage, request = archive.storage, replace(archive.request, is_unattended=options.unattended)
    signature = listings.signature(layout.root_of(path))
    delivery = read_delivery(path, batch, fixity=options.fixity)
    with archive.catalog.read() as db:
        known = corrections.in_force(db, batch)
    cited = {issue.id.lccn for issue in delivery.issues} | cited_lccns(options.corrections)
    cited |= {one.changes.lccn for one in known.values() if one.changes.lccn}
    titles = find_titles(archive, cited, cache=not look_only)

    with archive.catalog.read() as db:
        delivery = keep_ids(db, batch, _as_stored(db, batch, delivery, titles.current), known.keys())
        amendments = [one.under_current_lccn(titles.current) for one in options.corrections]
        applied = corrections.apply(db, delivery, known, amendments)
        delivery, first, facts = applied.delivery, not batches.exists(db, batch), asking.facts(db, batch)
        options = replace(options, restore=_restored(db, batch, delivery, options))
        is_served = storage.serves(batch, delivery.data)
        awardee = codes.known_awardee(db, delivery.awardees)
        found = differences(db, batch, delivery, options)
        decisions = _decisions(db, batch, delivery, found, request, options)
        written = [one.issue for one in decisions if one.issue and one.writes]
        compared = content.compare(
            db,
            batch,
            delivery,
            signature,
            _arriving(db, batch, decisions, found.changes, options),
            alters=any(one.changes or one.outcome is Outcome.REFUSED for one in decisions),
            is_served=is_served and not first,
            thoroughly=request.asker is not Asker.PERSON,
        )
        verdict = gate.judge(request, Action.LOAD, replace(facts, content=compared))
        if verdict.review or _correction_needs_review(applied, found, written, options):
            options = replace(options, review=True)

        moves = not first and not is_served
        rearranges = not options.only_corrections and (
            first
            or (moves and options.relink)
            or facts.state is states.State.INCOMPLETE
            or batches.listed_reels(db, batch) != set(delivery.reels)
            or not (storage.batch_data(batch) / delivery.manifest_filename).exists()
        )
        has_work = rearranges or any(one.changes for one in decisions)

        problems = list(delivery.problems)
        if moves:
            served = storage.batch_data(batch).resolve()
            if has_work:
                problems += plan_problems.stranded_issues(db, batch, decisions, served, delivery.data)
            else:
                problems.append(plan_problems.served_elsewhere(served))
        problems += plan_problems.unknown_restores(delivery, options)
        problems += verdict.problems
        problems += plan_problems.of_corrections(db, batch, applied, found, written)
        if options.only_corrections and facts.in_review:
            problems.append(plan_problems.correction_of_a_review(batch))
        problems += plan_problems.loss_of_ocr(db, batch, written, found, options)
    problems += dates.outside_titles(written, titles.years, delivery.data, now().date())
    if options.review and has_work:
        problems += storage.check_hidden(batch, delivery.data)

    checked = {
        Topic.SERVICES: check_services(archive)
        + storage.check_link(batch, delivery.data)
        + storage.check_issues(one.id for one in decisions if one.changes),
        Topic.DELIVERY: problems,
        Topic.AWARDEE: [plan_problems.unknown_awardee(delivery)] if first and awardee is None else [],
        Topic.TITLES: titles.problems,
    }
    return Plan(
        batch=batch,
        delivery=delivery,
        signature=signature,
        request=request,
        options=options,
        verdict=verdict,
        awardee=awardee,
        first=first,
        rearranges=rearranges,
        differences=found,
        decisions=decisions,
        ending=applied.ending,
        checked=checked,
        new_titles=titles.new_languages,
    )


def _decisions(
    db: sa.Connection,
    batch: str,
    delivery: Delivery,
    found: Differences,
    request: Request,
    options: Options,
) -> list[Decision]:
    record = states.batch(db, batch)
    later = history.changed_since(db, request.asked) if gate.must_give_way(request) else set()
    known = Known(
        batch=batch,
        rows=ownership.of(db, (issue.id for issue in delivery.issues)),
        claims={issue: claimant for issue, claimant in loads.claims(db).items() if claimant != batch},
        records=_records(db, batch, delivery),
        withdrawals=states.withdrawals(db),
        own={stored.id for stored in ownership.in_batch(db, batch)},
        is_retired=record is not None and record.state is states.State.RETIRED,
        brings_back=gate.may_bring_back(request),
        newer=later.union(options.newer) - {batch},
        moves=found.moves,
    )
    decisions = list(decide(delivery.issues, found.changes, known, options))
    if options.only_corrections:
        return list(only_corrected(decisions, known, options))
    # An issue that could not be read has not left the manifest.
    all_read = len(delivery.issues) == delivery.listed_issues
    return [one for one in decisions if one.issue or all_read]


def _records(db: sa.Connection, batch: str, delivery: Delivery) -> dict[IssueId, IssueRecord]:
    """Return the batch's records. An issue that it gave up stays so, whatever id a correction gives it."""
    records = states.issues(db, batch)
    given_up = {one.delivered_id: one for one in records.values() if one.state is not IssueState.LOADED}
    followed = {one.id: given_up[one.delivered.id] for one in delivery.issues if one.delivered.id in given_up}
    return followed | records


def _restored(db: sa.Connection, batch: str, delivery: Delivery, options: Options) -> set[IssueId]:
    """Return the ids to restore. Users name an issue as it was withdrawn, but a correction may move it."""
    records = states.issues(db, batch) if options.restore else {}
    corrected = {issue.delivered.id: issue.id for issue in delivery.issues}
    return {corrected.get(records[id].delivered_id, id) if id in records else id for id in options.restore}


def _as_stored(db: sa.Connection, batch: str, delivery: Delivery, current: Mapping[str, str]) -> Delivery:
    """Return the delivery with its values fitted to their columns, and its cancelled LCCNs followed."""
    manifest = delivery.data / delivery.manifest_filename
    fitter = Fitter(db)
    issues.fit_batch(fitter, batch, delivery.manifest_filename, delivery.reels, manifest)
    problems = list(plan_problems.cancelled_lccns(current, manifest))
    stored: dict[IssueId, Issue] = {}
    for issue in delivery.issues:
        mets = delivery.data / issue.mets_filename
        key = replace(issue.id, lccn=current.get(issue.id.lccn, issue.id.lccn))
        if key in stored:
            problems.append(plan_problems.repeated_issue(key, mets))
        stored[key] = replace(issues.fitted(fitter, issue, mets), id=key)
    return replace(
        delivery, issues=tuple(stored.values()), problems=(*delivery.problems, *fitter.problems, *problems)
    )


def _arriving(
    db: sa.Connection,
    batch: str,
    decisions: Sequence[Decision],
    changes: Mapping[IssueId, Change],
    options: Options,
) -> list[Issue]:
    """Return the issues that would alter the site, unless only restored, corrected or made whole."""
    records = states.issues(db, batch)

    def alters(one: Decision) -> bool:
        if change := changes.get(one.id):
            return one.outcome in _ARRIVING and (change.is_in_the_files or change is Change.UNKNOWN)
        return one.outcome in _ARRIVING and not (one.outcome is Outcome.LOADED and one.id in records)

    return [one.issue for one in decisions if one.issue and one.id not in options.restore and alters(one)]


def _correction_needs_review(
    applied: corrections.Applied, found: Differences, written: Sequence[Issue], options: Options
) -> bool:
    """Say whether a correction no longer fits its issue, or would publish files that have changed."""
    for issue in written:
        note, change = applied.notes.get(issue.id), found.changes.get(issue.id)
        if note and note.code == corrections.WAITS:
            return True
        if options.only_corrections and change and change.is_in_the_files:
            return True
    return False
