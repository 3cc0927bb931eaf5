"""The gate: whether a request may change a batch, whichever way it came. No input or output happens here.

What a person decided stands until a person reverses it. So a person may do anything, with a warning, while a
script or an unattended way in may only bring what is new. `asking` gathers the facts and applies the verdict.
"""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from pathlib import Path

from ndnp.ids import IssueId
from ndnp.problems import Problem, error, warning
from resources.catalog.ledger import history
from resources.catalog.ledger.history import Event, Kind
from resources.catalog.ledger.requests import Asker, Request, Way
from resources.catalog.ledger.states import State
from resources.catalog.ledger.versions import Fate

PAST = {
    Fate.REPLACED: "as it was before it was corrected or removed",
    Fate.PURGED: "as it was when it was purged",
    Fate.PASSED_OVER: "in a version that was discarded, left out or passed over",
}
_DONE = {
    Kind.LOAD: "was loaded",
    Kind.REPAIR: "was repaired",
    Kind.RESTORATION: "had issues restored",
    Kind.ADOPTION: "was loaded by Open ONI",
    Kind.WITHDRAWAL: "had issues withdrawn",
    Kind.REPLACEMENT: "had issues replaced by another batch",
    Kind.RETIREMENT: "was retired",
    Kind.PURGE: "was purged",
    Kind.REVIEW: "was put in review",
    Kind.LEAVING_OUT: "had issues left out",
    Kind.PUTTING_BACK: "had issues put back",
    Kind.CORRECTION: "was corrected",
    Kind.DISCARD: "was discarded in review",
}


class Action(Enum):
    LOAD = auto()
    PUBLISH = auto()
    DISCARD = auto()
    REMOVE = auto()
    """Purge a batch, or withdraw issues."""
    AMEND = auto()
    """Leave issues out of a review, put them back, or correct them there."""
    RUN = auto()
    """Begin any run on the batch, whatever it goes on to do."""


class Answer(Enum):
    GO = auto()
    LEAVE_ALONE = auto()
    REFUSE = auto()


@dataclass(frozen=True)
class Content:
    """How a delivery stands to all that its batch has and has had."""

    root: Path
    new: Sequence[IssueId] = ()
    """The issues that it would load, and that the batch has never had as they are here."""
    old: Mapping[IssueId, Fate] = field(default_factory=dict)
    """The issues that it would load, and that the batch has had before as they are here."""
    alters: bool = True
    """Whether loading it would change any issue, online or in review."""
    is_whole: bool = True
    """Every issue in it could be read. Otherwise its load will fail, and say why."""
    is_reviewed: bool = False
    """It has nothing for the review that is open: it is what was staged, or the copy that is online."""
    is_unsure: bool = False
    """Some of what the batch has had was never noted, so what looks new may be old."""
    renamed_from: str | None = None
    """Another batch, whose very files these are."""
    elsewhere: Mapping[IssueId, Fate] = field(default_factory=dict)
    """The issues in `new` that another batch has had as they are here, and has no longer."""


@dataclass(frozen=True)
class Facts:
    """What the ledger knows of a batch."""

    batch: str
    state: State | None = None
    is_adopted: bool = False
    in_review: bool = False
    events: Sequence[Event] = ()
    content: Content | None = None
    """None until the delivery has been read. A load that may go is then judged again."""

    @property
    def removal(self) -> Event | None:
        """The purge, retirement or discard that keeps the batch offline, if there is one."""
        last = self.last(*history.LOADS, *history.REMOVALS)
        is_live = self.state is not None and self.state.is_live
        return last if last and last.kind in history.REMOVALS and not is_live else None

    @property
    def is_purged(self) -> bool:
        """Whether the batch is offline because of a purge, even if a review has been discarded since."""
        last = self.last(*history.LOADS, Kind.PURGE, Kind.RETIREMENT)
        return self.removal is not None and last is not None and last.kind is Kind.PURGE

    def last(self, *kinds: Kind) -> Event | None:
        return next((event for event in reversed(self.events) if event.kind in kinds), None)


@dataclass(frozen=True)
class Verdict:
    answer: Answer
    problems: Sequence[Problem] = ()
    """The reasons. They are errors only in a refusal."""
    review: bool = False
    """The load must stop for review."""
    passes_over: bool = False
    """The delivery's content is to be noted, so that it is not taken for new when it is offered again."""


def judge(request: Request, action: Action, facts: Facts) -> Verdict:
    if action is Action.LOAD:
        verdict = _load(request, facts)
        # Someone who is not a publisher may stage a load, and no more.
        return verdict if request.may_publish else replace(verdict, review=verdict.answer is Answer.GO)
    if action in (Action.PUBLISH, Action.DISCARD, Action.REMOVE) and not request.may_publish:
        return _refuse(*request.objections)
    is_unattended = request.asker is Asker.UNATTENDED
    may_be_late = request.is_repeat if action is Action.RUN else is_unattended
    if may_be_late and (event := _overtaking(request, facts)):
        return _refuse(_overtaken(event))
    if action is Action.PUBLISH:
        return _publish(request, facts)
    if action is Action.DISCARD and is_unattended:
        cause = "only a person may discard a review"
        return _refuse(error("unconfirmed", cause, "Launch this job for one batch at a time."))
    return Verdict(Answer.GO)


def may_bring_back(request: Request) -> bool:
    """Whether a load may put online an issue that was withdrawn from, or left to, another batch.

    A feed lists the issues that it wants, and its list leaves out those that were withdrawn here.
    """
    return request.asker is Asker.PERSON or (request.way is Way.FEED and not request.is_unattended)


def must_give_way(request: Request) -> bool:
    """Whether a load must leave other batches as later requests have left them."""
    return request.is_repeat or request.asker is Asker.UNATTENDED


def describe(event: Event) -> str:
    return f"{event.batch} {_DONE[event.kind]} on {event.created:%Y-%m-%d}"


def _publish(request: Request, facts: Facts) -> Verdict:
    if request.asker is Asker.UNATTENDED:
        cause = f"{facts.batch} is waiting for review, and only a person may publish it"
        return _refuse(error("in-review", cause, "Publish it by itself, at the desk or with publish_batch."))
    staged, amended = facts.last(Kind.REVIEW), facts.last(Kind.PUTTING_BACK, Kind.CORRECTION)
    if staged and staged.created > request.asked:
        cause = f"{facts.batch} was staged again after this was asked for, so it is not what was reviewed"
    elif amended and amended.request.asked > request.asked:
        cause = f"{facts.batch} was changed in review after this was asked for"
    else:
        return Verdict(Answer.GO)
    return _refuse(error("overtaken", cause, "Look at it again, and then publish it."))


def _load(request: Request, facts: Facts) -> Verdict:
    content = facts.content
    if request.asker is Asker.PERSON:
        old = content.old if content else {}
        remedy = "If that is not meant, load the newer copy again."
        warnings = [
            warning("old-version", _has(issue, fate), remedy, _root(facts))
            for issue, fate in old.items()
            if fate is not Fate.PURGED
        ]
        # Only a command, which someone typed for this batch, loads past its review.
        return Verdict(Answer.GO, warnings, review=facts.in_review and request.way is not Way.COMMAND)

    if facts.is_adopted and _leaves_open_oni_alone(request, facts):
        return _leave("loaded-by-open-oni", f"{facts.batch} was already loaded by Open ONI", facts)
    has_effect = content is None or content.alters or not content.is_whole or facts.removal is not None
    if request.asker is Asker.UNATTENDED and has_effect and (event := _overtaking(request, facts)):
        if request.way is not Way.INBOX:
            return _refuse(_overtaken(event))
        # The inbox asks as of when the files last changed, and a mere touch would make that later.
        return _leave(
            "overtaken", f"this copy was already here when {describe(event)}", facts, passes_over=True
        )
    if facts.in_review and content and content.is_whole and content.is_reviewed:
        cause = f"{facts.batch} is waiting for review, and this copy adds nothing to that"
        return Verdict(Answer.LEAVE_ALONE, [warning("in-review", cause, "Publish or discard the review.")])
    if _may_undo(request, facts):
        return Verdict(Answer.GO, review=facts.in_review)
    if request.way is Way.FEED and facts.removal and facts.removal.kind is not Kind.RETIREMENT:
        # What a feed offers under this name is the batch that was removed here, however it has changed.
        return _leave("removed", f"{describe(facts.removal)}, and stays offline", facts)
    if content is None or not content.is_whole:
        return Verdict(Answer.GO, review=facts.in_review)
    return _by_content(request, facts, content)


def _by_content(request: Request, facts: Facts, content: Content) -> Verdict:
    """Let through what is new, unless it would bring back what was corrected."""
    removal = None if facts.in_review else facts.removal
    fates = set(content.old.values())
    if content.renamed_from and request.asker is Asker.UNATTENDED:
        cause = f"these are the files of {content.renamed_from}, under another name"
        return _leave("renamed", cause, facts, passes_over=True)
    if Fate.REPLACED in fates:
        return _refuse_old(facts, content)
    if removal and not content.new and (facts.is_purged or not content.alters):
        return _leave("removed", f"{describe(removal)}, and this copy holds nothing new", facts)
    if fates and not content.new:
        return _refuse_old(facts, content)
    is_unsure = content.is_unsure and bool(content.new) and request.way is not Way.FEED
    if removal and is_unsure:
        cause = f"{describe(removal)}, and what it had then is unknown, so this may be an old copy"
        return _leave("removed", cause, facts, passes_over=True)
    if doubts := _under_another_name(request, content):
        return Verdict(Answer.GO, doubts, review=True)
    return Verdict(Answer.GO, review=facts.in_review or is_unsure or Fate.PASSED_OVER in fates)


def _under_another_name(request: Request, content: Content) -> list[Problem]:
    """Warn of what another batch had. It may come with better images, so it is reviewed and not refused."""
    if request.way is Way.FEED:
        return []
    remedy = "It stops for review. Publish it only if that is meant."
    return [
        warning("old-version", f"{_has(issue, fate)}, under another batch's name", remedy, content.root)
        for issue, fate in content.elsewhere.items()
        if request.asker is Asker.UNATTENDED or fate is Fate.PASSED_OVER
    ]


def _leaves_open_oni_alone(request: Request, facts: Facts) -> bool:
    """Say whether to pass over a batch that Open ONI loaded, as Open ONI's own `load_batch` does."""
    if request.way is Way.INBOX:
        return facts.state in (State.LOADED, State.INCOMPLETE)
    return request.way in (Way.SCRIPT, Way.LIST) and facts.state is State.LOADED


def _may_undo(request: Request, facts: Facts) -> bool:
    """Say whether a request may reverse the batch's last decision.

    A script may reverse a purge, since oni-agent corrects a batch by purging it and loading it again. A feed
    may reverse its own work, or a removal that a person has recalled.
    """
    if request.asker is Asker.SCRIPT:
        return facts.is_purged
    last = facts.last(*history.LOADS, *history.REMOVALS, Kind.RECALL)
    if request.way is not Way.FEED or last is None:
        return False
    if last.request.way is Way.UNKNOWN and last.kind not in (Kind.PURGE, Kind.DISCARD):
        return True
    return last.request.way is Way.FEED or last.kind is Kind.RECALL


def _overtaking(request: Request, facts: Facts) -> Event | None:
    """The newest event that a later request has caused, and that this one could undo."""
    if request.asker is Asker.UNATTENDED:
        # These wait in queues, so they take effect in the order in which they were made.
        later = [event for event in _choices(facts.events) if event.request.asked > request.asked]
    else:
        others = (event for event in facts.events if event.request.asked != request.asked)
        later = [event for event in others if event.kind in _DONE and event.created > request.asked]
    return later[-1] if later else None


def _choices(events: Sequence[Event]) -> list[Event]:
    """Return the events that chose content. Publishing a review is not one, since staging it was."""
    chosen, in_review = [], False
    for event in events:
        if event.kind in history.DECISIONS and not (in_review and event.kind in history.OUR_LOADS):
            chosen.append(event)
        if event.kind in (*history.DECISIONS, Kind.SUPERSESSION):
            in_review = event.kind is Kind.REVIEW
    return chosen


def _overtaken(event: Event) -> Problem:
    cause = f"{describe(event)}, after this was first asked for"
    return error("overtaken", cause, "This could undo that. If it is still wanted, ask for it afresh.")


def _refuse_old(facts: Facts, content: Content) -> Verdict:
    old = content.old.items()
    problems = [error("old-version", _has(issue, fate), _by_hand(facts), content.root) for issue, fate in old]
    if content.new:
        cause = f"this copy also has something new, such as {content.new[0]}, which was not loaded"
        problems.append(warning("held-back", cause, "Bring its other issues up to date.", content.root))
    return _refuse(*problems)


def _refuse(*problems: Problem) -> Verdict:
    return Verdict(Answer.REFUSE, problems)


def _leave(code: str, cause: str, facts: Facts, *, passes_over: bool = False) -> Verdict:
    return Verdict(Answer.LEAVE_ALONE, [warning(code, cause, _by_hand(facts))], passes_over=passes_over)


def _has(issue: IssueId, fate: Fate) -> str:
    return f"this copy has {issue} {PAST[fate]}"


def _by_hand(facts: Facts) -> str:
    path = shlex.quote(str(_root(facts) or "PATH"))
    return f"To load it all the same: oni-ingest load {path}"


def _root(facts: Facts) -> Path | None:
    return facts.content.root if facts.content else None
