"""What becomes of one thing in the inbox: it settles, is asked for, and is tried again if it met an outage.

Whether its load may change anything is for the gate to say. No input or output happens here.
"""

import shlex
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace

from ingest_assets.core.batches import gate
from ndnp.problems import Problem
from resources import backoff
from resources.catalog.ledger.history import Event
from resources.catalog.ledger.inbox import Attempts, Entry, State
from resources.settings import Settings

LONGEST_PAUSE = 3600.0

LACKING = frozenset({"unknown-awardee", "no-title"})
ABSENCES = frozenset({"missing-file", "no-manifest"})
# A problem with one of the delivery's own files is final too, unless the disk may be at fault.
_FINAL = frozenset({"bad-batch-name", "cancelled", "collision", "overtaken", "would-lose-ocr"})
_OF_THE_DISK = frozenset({"disk-full", "file-error", "no-batch", "unreadable-file", "worker-died"})


@dataclass(frozen=True)
class Verdict:
    state: State
    note: str = ""
    """It completes a sentence that begins with the thing's name."""
    attempts: Attempts | None = None
    """It is None if the attempts are as they were."""


@dataclass(frozen=True)
class Ending:
    """How a run on the thing ended."""

    problems: Sequence[Problem] = ()
    """Why it failed or, if none is an error, why the gate left its batch alone."""
    own: Set[Problem] = frozenset()
    """The problems that are about the delivery's own files, and still hold."""
    awardees: tuple[str, ...] = ()
    """The codes by which its awardee may be added."""


@dataclass(frozen=True)
class DirectoryFacts:
    decision: Event | None = None
    """The last decision about the directory's batch."""
    is_in_use: bool = False
    """The ledger has these very files as its batch's: online, in review, failed, or an import's to load."""
    failure: Ending | None = None
    """The failure of a run on these very files that the inbox did not ask for."""
    lost: str | None = None
    """The directory that its batch is read from, if that has gone."""
    arrivals: tuple[str, ...] = ()
    """Which of the things that its last run lacked are there now."""
    is_unpacked: bool = False


@dataclass(frozen=True)
class ArchiveFacts:
    has_lost_its_copy: bool = False
    is_from_before_upgrade: bool = False
    is_beside_its_batch: bool = False


def judge_directory(entry: Entry, facts: DirectoryFacts, settings: Settings, now: float) -> Verdict:
    """Decide what becomes of a batch's directory. A verdict of RUNNING asks for a load."""
    ask = Verdict(State.RUNNING, attempts=replace(entry.attempts, lost=facts.lost, arrivals=facts.arrivals))
    is_decided = facts.decision is not None and facts.decision.id > entry.decision
    if entry.state is State.ARRIVING and facts.failure:
        return after_run(entry, facts.failure, settings, now)
    if facts.is_in_use and (is_decided or not entry.state.is_stopped):
        return Verdict(State.DONE, attempts=Attempts())
    if entry.state is State.ARRIVING:
        waiting = None if facts.is_unpacked else _waiting(entry, settings, now)
        return waiting or ask
    if facts.lost and facts.lost != entry.attempts.lost:
        return ask
    if entry.state is State.DONE:
        since = f": {gate.describe(facts.decision)}" if facts.decision else ""
        remedy = f"To load it all the same: oni-ingest load {shlex.quote(entry.path)}"
        return Verdict(State.IGNORED, f"has nothing new, and is not the copy in use{since}. {remedy}")
    # After a decision, the gate must see a copy that never loaded, or it would take it for new later.
    if entry.state.is_stopped and (is_decided or is_due(entry.attempts, facts.arrivals, now)):
        return ask
    return Verdict(entry.state, entry.note)


def judge_archive(entry: Entry, facts: ArchiveFacts, settings: Settings, now: float) -> Verdict:
    """Decide what becomes of an archive. A verdict of RUNNING asks for it to be unpacked."""
    if facts.has_lost_its_copy:
        reason = "was unpacked, and that copy has since been removed"
    elif entry.state is not State.ARRIVING:
        is_retried = entry.state is State.RETRYING and is_due(entry.attempts, (), now)
        return Verdict(State.RUNNING) if is_retried else Verdict(entry.state, entry.note)
    elif facts.is_from_before_upgrade:
        reason = "was in the inbox before the upgrade that made it load archives"
    elif facts.is_beside_its_batch:
        reason = "is an archive of a batch that is also in the inbox unpacked"
    else:
        return _waiting(entry, settings, now) or Verdict(State.RUNNING)
    return Verdict(
        State.IGNORED, f"{reason}. To load it all the same: oni-ingest load {shlex.quote(entry.path)}"
    )


def after_run(entry: Entry, ending: Ending, settings: Settings, now: float) -> Verdict:
    """Judge a run that has ended. Whatever is not the delivery's fault is taken for an outage."""
    attempts = replace(entry.attempts, next_try=None, awardees=(), lccns=())
    errors = [problem for problem in ending.problems if problem.is_error]
    if not ending.problems:
        return Verdict(State.DONE, attempts=attempts)
    if not errors or {problem.code for problem in ending.problems} == {"old-version"}:
        return Verdict(State.IGNORED, f"was left alone: {_said(ending.problems)}", attempts)

    outages = [problem for problem in errors if _is_outage(problem, ending.own)]
    final = [problem for problem in errors if problem not in outages and problem.code not in LACKING]
    if final and not outages:
        return Verdict(
            State.FAILED, f"failed, and is tried again when its files change: {_said(final)}", attempts
        )
    lccns = tuple(problem.subject for problem in errors if problem.code == "no-title" and problem.subject)
    lacks_awardee = any(problem.code == "unknown-awardee" for problem in errors)
    attempts = replace(attempts, lccns=lccns, awardees=ending.awardees if lacks_awardee else ())
    if outages or not (attempts.awardees or attempts.lccns):
        pause = backoff.pause(attempts.count, 2 * settings.sensor_seconds, LONGEST_PAUSE)
        note = f"could not be loaded, and will be tried again: {_said(outages or errors)}"
        return Verdict(State.RETRYING, note, replace(attempts, next_try=now + pause))
    return Verdict(State.WAITING, f"loads by itself once it has what it lacks: {_said(errors)}", attempts)


def is_due(attempts: Attempts, arrivals: Sequence[str], now: float) -> bool:
    """Whether the pause is over, or something that was lacking has arrived since the last try."""
    is_time = attempts.next_try is not None and now >= attempts.next_try
    return is_time or not set(arrivals) <= set(attempts.arrivals)


def has_settled(entry: Entry, settings: Settings, now: float) -> bool:
    """Copy tools keep files' times, so age proves nothing: files have settled once they stop changing."""
    return now - entry.files.seen >= settings.settle_seconds


def _waiting(entry: Entry, settings: Settings, now: float) -> Verdict | None:
    """Say why to wait longer, if at all. An incomplete batch is loaded in the end, to report its faults."""
    if not has_settled(entry, settings, now):
        note = f"is waiting until its files have not changed for {settings.settle_seconds:.0f} s."
    elif entry.files.lacks and now - entry.files.seen < settings.incomplete_seconds:
        note = (
            f"is waiting up to {settings.incomplete_seconds:.0f} s for the rest of it: {entry.files.lacks}."
        )
    else:
        return None
    return Verdict(State.ARRIVING, note)


def _is_outage(problem: Problem, own: Set[Problem]) -> bool:
    return problem.code in _OF_THE_DISK or not (problem in own or problem.code in _FINAL | LACKING)


def _said(problems: Sequence[Problem]) -> str:
    more = f" (and {len(problems) - 1:,} more)" if len(problems) > 1 else ""
    return f"{problems[0].finding}{more}. {problems[0].remedy}"
