"""Getting the titles that a batch needs, and that the catalogue lacks, from the MARC sources."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ingest_assets.titles.documents import refresh_documents
from ingest_assets.titles.loading import store_entries
from ingest_assets.titles.options import Options, Overlay
from ingest_assets.titles.report import Report
from ndnp.marc import identifiers, marcxml
from ndnp.marc.reading import Entry
from ndnp.problems import IngestError, Problem, error, refuse_errors
from resources.archive import Archive
from resources.catalog import titles
from resources.catalog.titles import finding
from resources.catalog.titles.backfill import refresh_identifiers
from resources.marc_sources import open_sources

# Another run may bring the same title meanwhile.
_OPTIONS = Options(Overlay.SKIP, issues_coming=True)


@dataclass(frozen=True, slots=True)
class Obtained:
    created: tuple[str, ...]
    problems: tuple[Problem, ...]


def check_titles(archive: Archive, lccns: Iterable[str], cache: bool = True) -> list[Problem]:
    """An error for each title that cannot be had. Without `cache`, nothing at all is written."""
    entries, problems = _find(archive, set(lccns), cache)
    store_entries(archive, entries, replace(_OPTIONS, dry_run=True), report := Report())
    return problems + [problem for problem in report.problems if problem.is_error]


def obtain_titles(archive: Archive, lccns: Iterable[str]) -> Obtained:
    """Afterwards `current_lccns` has a title for each. A cancelled LCCN's is stored under its new one."""
    wanted = set(lccns)
    entries, problems = _find(archive, wanted, cache=True)
    refuse_errors(problems)
    store_entries(archive, entries, _OPTIONS, report := Report())
    refuse_errors(report.problems)
    created = tuple(lccn for lccn, _, _ in report.changes)
    # A title that Open ONI loaded is not yet known by its cancelled LCCNs.
    if present := {identifiers.lccn(entry.record) for entry in entries}.difference(created):
        with archive.catalog.lock(titles.LOCK), archive.catalog.write() as db:
            refresh_identifiers(db, present)
    with archive.catalog.read() as db:
        current = titles.current_lccns(db, wanted)
    refuse_errors(_unsettled(lccn, "no one title lists it") for lccn in sorted(wanted - current.keys()))
    refresh_documents(archive, set(current.values()))
    return Obtained(created, tuple(report.problems))


def _find(archive: Archive, lccns: set[str], cache: bool) -> tuple[list[Entry], list[Problem]]:
    with archive.catalog.read() as db:
        missing = sorted(lccns - titles.current_lccns(db, lccns).keys())
    entries: list[Entry] = []
    problems: list[Problem] = []
    with open_sources(archive.settings, cache=cache) as sources:
        for lccn in missing:
            try:
                entry = sources.find(lccn)
                if (successor := identifiers.lccn(entry.record)) != lccn:
                    _check_successor(archive, lccn, successor)
                entries.append(entry)
            except IngestError as failure:
                problems += failure.problems
    return entries, problems


def _check_successor(archive: Archive, cancelled: str, successor: str) -> None:
    """Storing the record must leave exactly one title that lists the cancelled LCCN."""
    with archive.catalog.read() as db:
        rivals = finding.successors(db, [cancelled]).get(cancelled, [])
        stored = finding.stored(db, [successor]).get(successor)
    if len(rivals) > 1:
        raise IngestError(_unsettled(cancelled, f"{' and '.join(rivals)} each list it"))
    if stored and not (
        stored.marc and cancelled in identifiers.cancelled_lccns(marcxml.from_xml(stored.marc))
    ):
        raise IngestError(_unsettled(cancelled, f"its successor, {successor}, does not list it"))


def _unsettled(lccn: str, fault: str) -> Problem:
    cause = f"{lccn} is a cancelled LCCN, but in the catalogue {fault} in 010 $z"
    remedy = "Correct the records so that exactly one lists it, and load them with `oni-ingest titles load`."
    return error("no-title", cause, remedy)
