"""What a load does with each issue, given what the catalogue has. No input or output happens here."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Self

from ndnp.batch.records import Changes, Issue
from ndnp.ids import IssueId, is_lccn, parse_issue_id
from ndnp.problems import Problem, error, warning
from resources.catalog.ledger.formats import IssueResult
from resources.catalog.ledger.states import IssueRecord, IssueState
from resources.catalog.site.ownership import StoredIssue
from resources.settings import OnCollision, Settings

_OTHER_ID = "Give it another edition, or first correct or withdraw the issue that has that id."


@dataclass(frozen=True)
class Amendment:
    """A request to correct an issue, or to correct it further."""

    issue: IssueId
    """The id under which the issue was delivered."""
    changes: Changes = field(default_factory=Changes)
    undo: bool = False
    """Whether to drop its earlier changes first."""

    def under_current_lccn(self, current: Mapping[str, str]) -> Self:
        """A cancelled LCCN is followed to its title, as it is in a delivery."""
        lccn = self.changes.lccn
        return replace(self, changes=replace(self.changes, lccn=current.get(lccn, lccn))) if lccn else self


def cited_lccns(amendments: Iterable[Amendment]) -> set[str]:
    """Return the well-formed LCCNs of the titles to which amendments would move issues."""
    return {one.changes.lccn for one in amendments if one.changes.lccn and is_lccn(one.changes.lccn)}


@dataclass(frozen=True)
class Options:
    on_collision: OnCollision
    reclaim: bool
    """Whether `replace` also applies to issues that this batch has already given up to another."""
    text: bool
    coordinates: bool
    fixity: bool
    remove_missing: bool
    relink: bool
    restore: Set[IssueId]
    review: bool
    unattended: bool
    """No person chose these files, so the gate treats the request as it would a sensor's."""
    newer: Set[str]
    """Batches whose issues it must not replace, besides those that later requests have changed."""
    review_others: bool = False
    """Whether to stop for review if the load would change any issue but those that it restores."""
    corrections: Sequence[Amendment] = ()
    only_corrections: bool = False
    """Whether to leave alone every issue but those that it corrects."""

    @classmethod
    def chosen(
        cls,
        settings: Settings,
        *,
        on_collision: str | None = None,
        skip_ocr: bool = False,
        skip_coordinates: bool = False,
        fixity: bool = False,
        remove_missing: bool = False,
        relink: bool = False,
        restore: Iterable[str] = (),
        review: bool = False,
        unattended: bool = False,
        newer: Iterable[str] = (),
        review_others: bool = False,
        corrections: Sequence[Amendment] = (),
        only_corrections: bool = False,
    ) -> Self:
        """Make options from a run's configuration or a command's flags, which have the same names."""
        return cls(
            on_collision=OnCollision(on_collision or settings.on_collision),
            # Otherwise, under a standing `replace`, touching ver01 would take its issues back from ver02.
            reclaim=bool(on_collision),
            text=not skip_ocr,
            coordinates=not (skip_ocr or skip_coordinates),
            fixity=fixity or settings.fixity,
            remove_missing=remove_missing,
            relink=relink,
            restore=frozenset(map(parse_issue_id, restore)),
            review=review,
            unattended=unattended,
            newer=frozenset(newer),
            review_others=review_others,
            corrections=corrections,
            only_corrections=only_corrections,
        )


class Outcome(StrEnum):
    LOADED = "loaded"
    REPLACED = "replaced"
    UNCHANGED = "unchanged"
    SKIPPED = "skipped"
    WITHDRAWN = "withdrawn"
    MISSING = "missing"
    REMOVED = "removed"
    REFUSED = "refused"


@dataclass(frozen=True)
class Decision:
    id: IssueId
    outcome: Outcome
    reason: str | None = None
    issue: Issue | None = None
    """It is None for an issue that has left the manifest."""
    problem: Problem | None = None

    @property
    def writes(self) -> bool:
        return self.outcome in (Outcome.LOADED, Outcome.REPLACED)

    @property
    def changes(self) -> bool:
        return self.writes or self.outcome is Outcome.REMOVED

    @property
    def result(self) -> IssueResult:
        pages = len(self.issue.pages) if self.issue else 0
        return IssueResult(str(self.id), self.outcome.value, self.reason, pages)


@dataclass(frozen=True)
class Known:
    """What the catalogue says about one batch, and about the issues that it lists."""

    batch: str
    rows: Mapping[IssueId, Sequence[StoredIssue]]
    claims: Mapping[IssueId, str]
    records: Mapping[IssueId, IssueRecord]
    withdrawals: Mapping[IssueId, str]
    own: Set[IssueId]
    is_retired: bool
    brings_back: bool
    """Whether the gate lets this load put online what was withdrawn from, or left to, another batch."""
    newer: Set[str]
    """The batches that this load must leave as they are."""
    moves: Mapping[IssueId, IssueId] = field(default_factory=dict)
    """The id that each of the batch's own issues now has in the delivery, if that is another."""


def decide(
    issues: Sequence[Issue], changes: Mapping[IssueId, str], known: Known, options: Options
) -> Iterator[Decision]:
    """Decide each issue's fate. `changes` says why any that the batch has must be loaded again."""
    listed = {issue.id: _listed(issue, changes.get(issue.id), known, options) for issue in issues}
    yield from listed.values()
    for missing in sorted(known.own - listed.keys()):
        if missing in known.moves and listed[known.moves[missing]].writes:
            yield moved(missing, known.moves[missing])
        elif options.remove_missing:
            yield Decision(missing, Outcome.REMOVED, "no longer in the manifest")
        else:
            cause = f"{missing} is no longer in the manifest, and stays online"
            problem = warning("issue-left-manifest", cause, "To remove it, load with --remove-missing.")
            yield Decision(missing, Outcome.MISSING, "no longer in the manifest", problem=problem)


def only_corrected(decisions: Iterable[Decision], known: Known, options: Options) -> Iterator[Decision]:
    """Leave every issue as it is, but for those that are being corrected. One that cannot be is refused."""
    asked = {one.issue for one in options.corrections}
    found = list(decisions)
    corrected = {one.id for one in found if one.issue and one.issue.delivered.id in asked}
    for one in found:
        if one.id in corrected and one.outcome not in (Outcome.LOADED, Outcome.REPLACED, Outcome.UNCHANGED):
            cause = f"{one.id} cannot be put online, since it is {one.reason}"
            if one.outcome is Outcome.WITHDRAWN:
                problem = error("withdrawn", cause, "Restore it first.")
            else:
                problem = error("collision", cause, _OTHER_ID)
            yield replace(one, outcome=Outcome.REFUSED, problem=problem.about(one.id))
        elif one.id in corrected or known.moves.get(one.id) in corrected:
            yield one
        elif not (one.changes or one.outcome is Outcome.REFUSED):
            yield replace(one, problem=None)
        elif one.id in known.own:
            yield Decision(one.id, Outcome.UNCHANGED, issue=one.issue)


def moved(old: IssueId, new: IssueId) -> Decision:
    return Decision(old, Outcome.REMOVED, f"moved to {new}")


def _listed(issue: Issue, change: str | None, known: Known, options: Options) -> Decision:
    def decision(outcome: Outcome, reason: str | None = None, problem: Problem | None = None) -> Decision:
        return Decision(issue.id, outcome, reason, issue, problem and problem.about(issue.id))

    record = known.records.get(issue.id)
    state = record.state if record and issue.id not in options.restore else None
    if state is IssueState.WITHDRAWN:
        return decision(Outcome.WITHDRAWN, "withdrawn; --restore brings it back")

    rows = known.rows.get(issue.id, ())
    claimant = known.claims.get(issue.id)
    rival = claimant or next((stored.batch for stored in rows if stored.batch != known.batch), None)
    # A standing setting neither brings an old version back, nor lets a correction take another's place.
    is_strict = options.only_corrections or (known.is_retired and not options.reclaim)
    on_collision = OnCollision.FAIL if is_strict else options.on_collision
    replacing = on_collision is OnCollision.REPLACE
    is_own = issue.id in known.own
    if is_own and change is None and not (len(rows) > 1 and replacing and options.reclaim):
        return decision(Outcome.UNCHANGED)
    if rival is None and is_own:
        return decision(Outcome.REPLACED, change or "the site had it twice")
    if rival is None and state in (IssueState.SKIPPED, IssueState.SUPERSEDED) and not known.brings_back:
        return decision(Outcome.SKIPPED, "left to another batch; `oni-ingest load` brings it back")
    if rival is None:
        return _new(issue, change, known, options)

    where = f"being loaded by {rival}" if claimant else f"already in {rival}"
    given_up = state in (IssueState.SKIPPED, IssueState.SUPERSEDED) and not (replacing and options.reclaim)
    if given_up or on_collision is OnCollision.SKIP:
        return decision(Outcome.SKIPPED, where)
    if replacing and rival in known.newer:
        cause = f"{issue.id} is in {rival}, which has changed since this load was first asked for"
        remedy = f"To take it over all the same, load {known.batch} yourself with --on-collision replace."
        return decision(Outcome.REFUSED, where, error("overtaken", cause, remedy))
    if replacing and not claimant:
        return decision(Outcome.REPLACED, f"was in {rival}")
    remedy = (
        f"Wait for that load to end, or publish or discard {rival} if it is in review. Then load this again."
        if claimant
        else "Load with --on-collision replace to take over, or skip to leave such issues out."
    )
    return decision(
        Outcome.REFUSED, where, error("collision", f"{issue.id} of {known.batch} is {where}", remedy)
    )


def _new(issue: Issue, change: str | None, known: Known, options: Options) -> Decision:
    """Decide an issue that no batch has online, and that may have been withdrawn from one."""
    batch = known.withdrawals.get(issue.id)
    if batch and issue.id in options.restore:
        return Decision(issue.id, Outcome.LOADED, "restored", issue)
    if batch in (None, known.batch):
        return Decision(issue.id, Outcome.LOADED, change, issue)
    reason = f"withdrawn from {batch}"
    if not known.brings_back or batch in known.newer:
        remedy = f"To put it online, load {known.batch} again with --restore {issue.id}."
        problem = warning("withdrawn-elsewhere", f"{issue.id} was {reason}, so it stays offline", remedy)
        return Decision(issue.id, Outcome.WITHDRAWN, reason, issue, problem)
    cause = f"{issue.id} was {reason}, and this batch puts it online again"
    remedy = "If it must stay offline, withdraw it from this batch too."
    return Decision(
        issue.id, Outcome.LOADED, issue=issue, problem=warning("withdrawn-elsewhere", cause, remedy)
    )
