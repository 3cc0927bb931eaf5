"""What follows a run that failed: another try after a pause, a wait for what it lacked, or nothing."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ndnp.batch import layout
from ndnp.batch.delivery import read_delivery
from ndnp.batch.records import Delivery
from ndnp.problems import IngestError, Problem
from resources import backoff, marc_sources
from resources.archive import Archive
from resources.catalog.ledger.inbox import Attempts, State
from resources.catalog.site import codes, titles

LONGEST_PAUSE = 3600.0

_LACKING = {"unknown-awardee", "no-title"}
# A problem with one of the delivery's own files is final too, unless the disk may be at fault.
_FINAL = {"bad-batch-name", "cancelled", "collision", "would-lose-ocr"}
_OF_THE_DISK = {"disk-full", "file-error", "no-batch", "unreadable-file", "worker-died"}
_ABSENCES = {"missing-file", "no-manifest"}


@dataclass(frozen=True)
class Verdict:
    state: State
    note: str
    attempts: Attempts


def after_failure(
    archive: Archive, path: Path, problems: Sequence[Problem], attempts: Attempts, now: float
) -> Verdict:
    """Whatever is not the delivery's fault is taken for an outage, since there is no end to their kinds."""
    errors = [problem for problem in problems if problem.is_error]
    delivery, faults = (
        _read(path) if {problem.code for problem in errors} & (_LACKING | _ABSENCES) else (None, set())
    )
    outages = [problem for problem in errors if _is_outage(problem, path, faults)]
    final = [problem for problem in errors if problem not in outages and problem.code not in _LACKING]
    attempts = replace(attempts, next_try=None, awardees=(), lccns=())
    if final and not outages:
        return Verdict(
            State.FAILED, f"failed, and is tried again when its files change: {_said(final)}", attempts
        )
    if delivery:
        lccns = [problem.subject for problem in errors if problem.code == "no-title" and problem.subject]
        awardees = delivery.awardees if any(problem.code == "unknown-awardee" for problem in errors) else ()
        attempts = replace(attempts, awardees=awardees, lccns=tuple(lccns))
    if outages or not (attempts.awardees or attempts.lccns):
        pause = backoff.pause(attempts.count, 2 * archive.settings.sensor_seconds, LONGEST_PAUSE)
        note = f"could not be loaded, and will be tried again: {_said(outages or errors)}"
        return Verdict(State.RETRYING, note, replace(attempts, next_try=now + pause))
    return Verdict(State.WAITING, f"loads by itself once it has what it lacks: {_said(errors)}", attempts)


def due(archive: Archive, attempts: Attempts, now: float) -> Attempts | None:
    """If the pause is over, or something that was lacking has arrived since the last try."""
    arrivals = tuple(_arrivals(archive, attempts)) if attempts.awardees or attempts.lccns else ()
    is_time = attempts.next_try is not None and now >= attempts.next_try
    return replace(attempts, arrivals=arrivals) if is_time or set(arrivals) - set(attempts.arrivals) else None


def _arrivals(archive: Archive, attempts: Attempts) -> Iterator[str]:
    with archive.catalog.read() as db:
        found = [codes.known_awardee(db, attempts.awardees), *titles.current_lccns(db, attempts.lccns)]
    yield from filter(None, found)
    for lccn in attempts.lccns:
        for file in marc_sources.possible_files(archive.settings, lccn):
            with suppress(OSError):
                yield f"{lccn} {file.stat().st_ctime_ns}"


def _is_outage(problem: Problem, path: Path, faults: set[str]) -> bool:
    if problem.code in _ABSENCES:
        # If nothing is missing now, its share was away.
        return problem.code not in faults
    places = path, layout.root_of(path)
    is_its_own = problem.file is not None and any(
        Path(problem.file).is_relative_to(place) for place in places
    )
    return problem.code in _OF_THE_DISK or not (is_its_own or problem.code in _FINAL | _LACKING)


def _read(path: Path) -> tuple[Delivery | None, set[str]]:
    """The delivery if it can be read, and the codes of its problems as it is now."""
    try:
        delivery = read_delivery(path, inspect=False)
    except IngestError as failure:
        return None, {problem.code for problem in failure.problems}
    return delivery, {problem.code for problem in delivery.problems}


def _said(errors: Sequence[Problem]) -> str:
    more = f" (and {len(errors) - 1:,} more)" if errors[1:] else ""
    return f"{errors[0].finding}{more}. {errors[0].remedy}"
