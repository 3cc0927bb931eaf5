"""What a failed load lacked that staff can supply, and what replacing its collisions would remove."""

from dataclasses import dataclass

import sqlalchemy as sa

from ingest_assets.core.review.listing import BatchLine
from ndnp.codes import awardees as ndnp_awardees
from ndnp.ids import IssueId, parse_id
from resources.catalog.ledger import states
from resources.catalog.ledger.states import IssueState
from resources.catalog.site import awardees, browse, codes, ownership, titles
from resources.catalog.site.awardees import Awardee
from resources.catalog.site.browse import IssueEntry


@dataclass(frozen=True)
class Lacks:
    """The awardees and titles that a failed load lacked, each with whether it has been supplied since."""

    awardees: dict[str, bool]
    titles: dict[str, bool]

    @property
    def are_supplied(self) -> bool:
        supplied = [*self.awardees.values(), *self.titles.values()]
        return bool(supplied) and all(supplied)


@dataclass(frozen=True)
class Rival:
    batch: str
    issues: list[IssueEntry]
    """The issues that this other batch would lose."""
    keeps_any: bool


def lacks(db: sa.Connection, line: BatchLine) -> Lacks:
    lccns = _subjects(line, "no-title")
    present = titles.current_lccns(db, lccns)
    wanted = _subjects(line, "unknown-awardee")
    return Lacks(
        {code: codes.known_awardee(db, [code]) is not None for code in wanted},
        {lccn: lccn in present for lccn in lccns},
    )


def local_awardee(db: sa.Connection, code: str | None) -> Awardee | None:
    """Return the awardee if it is not one of the NDNP's, since staff may then have mistyped its name."""
    if code is None or code in ndnp_awardees():
        return None
    return next((one for one in awardees.listed(db) if one.code == code), None)


def rivals(db: sa.Connection, line: BatchLine) -> list[Rival]:
    """Return the batches that have issues on which the last load failed, or that this one left to them."""
    named = map(parse_id, _subjects(line, "collision"))
    wanted = {id for id in named if isinstance(id, IssueId)}
    if not wanted:
        return []
    given_up = IssueState.SKIPPED, IssueState.SUPERSEDED
    wanted |= {id for id, record in states.issues(db, line.name).items() if record.state in given_up}
    found = []
    for name in sorted(set().union(*ownership.others(db, line.name, wanted).values())):
        theirs = browse.batch_issues(db, name)
        lost = [entry for entry in theirs if entry.id in wanted]
        found.append(Rival(name, lost, len(lost) < len(theirs)))
    return found


def _subjects(line: BatchLine, code: str) -> list[str]:
    problems = line.failure.problems if line.failure else ()
    return [problem.subject for problem in problems if problem.code == code and problem.subject]
