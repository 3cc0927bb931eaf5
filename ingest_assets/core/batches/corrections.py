"""Corrections in a load: applying them as a delivery is planned, and recording them as it is published.

A correction that is being made lives in the staged issue that has it, and stands once that is published.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import sqlalchemy as sa

from ingest_assets.core.batches import changes, content
from ingest_assets.core.batches.decisions import Amendment
from ndnp.batch import correcting
from ndnp.batch.correcting import Digests, Fit
from ndnp.batch.records import Changes, Correction, Delivery, Issue
from ndnp.ids import IssueId
from ndnp.problems import Problem, error, warning
from resources.catalog.fitting import Fitter
from resources.catalog.ledger import corrections, history, loads, states
from resources.catalog.ledger.history import Kind
from resources.catalog.ledger.loads import Load, LoadState
from resources.catalog.ledger.requests import Request
from resources.catalog.site import issues, ownership

WAITS = "correction-waits"


@dataclass(frozen=True)
class Applied:
    delivery: Delivery
    """Its issues have been corrected."""
    ending: Mapping[IssueId, Correction] = field(default_factory=dict)
    """By issue, the corrections that have lapsed or no longer fit."""
    notes: Mapping[IssueId, Problem] = field(default_factory=dict)
    """The warning for each correction that ends, to be given if its issue is loaded."""


def in_force(db: sa.Connection, batch: str) -> dict[IssueId, Correction]:
    """Return by delivered id the corrections that stand, or were made or undone in the batch's review."""
    online = changes.online_ids(ownership.in_batch(db, batch), states.issues(db, batch))
    found = corrections.standing(db, batch, online.keys())
    if loads.states(db).get(batch) is LoadState.REVIEW:
        found |= {one.delivered.id: one.correction for one in loads.issues(db, batch) if one.correction}
    return found


def apply(
    db: sa.Connection,
    delivery: Delivery,
    known: Mapping[IssueId, Correction],
    amendments: Sequence[Amendment],
) -> Applied:
    """Correct a delivery's issues as the `known` corrections and the new amendments say."""
    if not (known or amendments):
        return Applied(delivery)
    listed = {issue.id: issue for issue in delivery.issues}

    @cache
    def digests(issue: Issue) -> Digests:
        return content.digests(delivery.data, issue.alto.values())

    holding: dict[IssueId, Correction] = {}
    ending: dict[IssueId, tuple[Fit, Correction]] = {}
    for old in known.values():
        if not (match := correcting.fit(old, listed, digests)):
            continue
        fit, issue = match
        if fit is Fit.HOLDS:
            holding[issue.id] = Correction(issue, digests(issue), old.changes)
        elif old.changes:
            ending[issue.id] = fit, old

    problems = []
    for one in amendments:
        if one.issue not in listed:
            problems.append(no_such_issue(delivery.name, one.issue))
            continue
        issue = listed[one.issue]
        if faults := correcting.faults(issue, one.changes):
            problems += faults
        else:
            earlier = holding.get(issue.id) or Correction(issue, digests(issue), Changes())
            holding[issue.id] = amended(earlier, one)
            ending.pop(issue.id, None)

    asked = {one.issue for one in amendments}
    while crowded := _crowded(listed, holding):
        # What was just asked for is refused. Otherwise the delivery has since gained an issue at that id.
        for id in sorted(crowded & asked or {id for id in crowded if _place(id, holding) != id}):
            blocked = holding.pop(id)
            if id in asked:
                problems.append(collision(id, correcting.moved(id, blocked.changes), delivery.name))
            else:
                ending[id] = Fit.WAITS, blocked

    fitter = Fitter(db)
    corrected = [
        issues.fitted(fitter, correcting.corrected(holding[id]), delivery.data / issue.mets_filename)
        if id in holding
        else issue
        for id, issue in listed.items()
    ]
    return Applied(
        replace(
            delivery, issues=tuple(corrected), problems=(*delivery.problems, *problems, *fitter.problems)
        ),
        ending={id: one for id, (_, one) in ending.items()},
        notes={id: _note(id, *one) for id, one in ending.items()},
    )


def amended(correction: Correction, amendment: Amendment) -> Correction:
    earlier = Changes() if amendment.undo else correction.changes
    return replace(correction, changes=correcting.amended(correction.delivered, earlier, amendment.changes))


def no_such_issue(batch: str, issue: IssueId) -> Problem:
    remedy = "Check the id against the batch's list of issues."
    return error("no-such-issue", f"{batch} does not have {issue}", remedy).about(issue)


def collision(issue: IssueId, new: IssueId, holder: str) -> Problem:
    cause = f"{issue} cannot become {new}, which {holder} has already"
    remedy = (
        "Give it another edition, correct the other issue first, or swap the two. "
        "If the other is left out or withdrawn, put it back while you do so."
    )
    return error("collision", cause, remedy).about(new)


def address_warnings(moves: Mapping[IssueId, IssueId], renumbered: Iterable[IssueId]) -> Iterator[Problem]:
    """Warn of the online issues whose addresses, or whose pages' addresses, are about to change."""
    remedy = "Links and citations that use the old address will not follow. Tell whoever relies on them."
    for old, new in moves.items():
        yield warning("address-changes", f"the published address {old} becomes {new}", remedy).about(new)
    for issue in set(renumbered).difference(moves.values()):
        yield warning("address-changes", f"the pages of {issue} get new addresses", remedy).about(issue)


def renumbers(before: Correction | None, after: Correction | None) -> bool:
    return (before and before.changes.order) != (after and after.changes.order)


def record(db: sa.Connection, load: Load, published: Sequence[Issue], request: Request) -> None:
    """Make a load's corrections stand. Call it while the batch still has its old rows."""
    ending = [one for issue in published if (one := load.ending.get(str(issue.id)))]
    own = {stored.id for stored in ownership.in_batch(db, load.batch)} - {issue.id for issue in published}
    # An issue that was left out must be known by the same id when it is restored.
    made = [one for one in loads.issues(db, load.batch) if one.correction and one.id not in own]
    corrections.put(db, load.batch, [replace(one, changes=Changes()) for one in ending])
    corrections.put(db, load.batch, filter(None, (issue.correction for issue in made)))
    told = [entry(one) | {"id": str(one.delivered.id), "outcome": "ended"} for one in ending]
    told += [entry(one.correction) for one in published if one.correction and str(one.id) in load.amended]
    announce(db, load.batch, request, told)


def entry(correction: Correction) -> dict[str, object]:
    """What the history keeps of a correction."""
    delivered = correction.delivered.id
    return {
        "id": str(correcting.moved(delivered, correction.changes)),
        "delivered": str(delivered),
        "outcome": "corrected" if correction.changes else "undone",
        "changes": correcting.describe(correction),
    }


def announce(
    db: sa.Connection, batch: str, request: Request, entries: Sequence[Mapping[str, object]]
) -> None:
    if entries:
        history.record(db, batch, Kind.CORRECTION, request, {"issues": entries})


def _crowded(listed: Iterable[IssueId], holding: Mapping[IssueId, Correction]) -> set[IssueId]:
    """The corrected issues that would share their id with another."""
    counts = Counter(_place(id, holding) for id in listed)
    return {id for id in holding if counts[_place(id, holding)] > 1}


def _place(id: IssueId, holding: Mapping[IssueId, Correction]) -> IssueId:
    return correcting.moved(id, holding[id].changes) if id in holding else id


def _note(issue: IssueId, fit: Fit, correction: Correction) -> Problem:
    said = "; ".join(correcting.describe(correction))
    if fit is Fit.LAPSES:
        cause = f"this delivery has {issue} as it had been corrected ({said}), so the correction has lapsed"
        return warning("correction-lapsed", cause, "None is needed.").about(issue)
    cause = f"{issue} has changed since it was corrected ({said}), so it is staged without that correction"
    remedy = "Look at it, and correct it again if it needs that. Publishing it ends the old correction."
    return warning(WAITS, cause, remedy).about(issue)
