"""Getting the titles that a batch needs, and that the catalogue lacks, from the MARC sources."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ingest_assets.core.titles.load import Report, refresh_documents, store_entries
from ingest_assets.core.titles.options import Options, Overlay
from ndnp.marc import identifiers, mapping, years
from ndnp.marc.reading import Entry
from ndnp.marc.years import Year
from ndnp.problems import IngestError, Problem, error, refuse_errors
from resources.archive import Archive
from resources.catalog.site import titles
from resources.marc_sources import open_sources

# Another run may bring the same title meanwhile.
_OPTIONS = Options(Overlay.SKIP, issues_coming=True)


@dataclass(frozen=True, slots=True)
class Obtained:
    created: tuple[str, ...]
    problems: tuple[Problem, ...]


@dataclass(frozen=True)
class Found:
    current: dict[str, str]
    """For each LCCN that was asked for, the LCCN that its title has, or will have once it is stored."""
    problems: list[Problem]
    """An error for each title that cannot be had."""
    new_languages: dict[str, tuple[str, ...]]
    """The languages of each title that the catalogue does not have yet."""
    years: dict[str, Year]
    """The years in which each title may have been published."""


def find_titles(archive: Archive, lccns: Iterable[str], cache: bool = True) -> Found:
    """Look for titles in the catalogue, and then in the sources of MARC.

    Nothing is written to the catalogue, and without `cache` nothing at all.
    """
    current, entries, problems = _search(archive, set(lccns), cache)
    report = Report()
    store_entries(archive, entries, replace(_OPTIONS, dry_run=True), report)
    languages = {identifiers.lccn(entry.record): mapping.languages(entry.record) for entry in entries}
    spans = {identifiers.lccn(entry.record): years.run(entry.record).span for entry in entries}
    with archive.catalog.read() as db:
        spans |= titles.years(db, current.values())
    problems += (problem for problem in report.problems if problem.is_error)
    return Found(current, problems, languages, spans)


def obtain_titles(archive: Archive, lccns: Iterable[str]) -> Obtained:
    """Store and index those that are missing. Raises if one cannot be had."""
    current, entries, problems = _search(archive, set(lccns), cache=True)
    refuse_errors(problems)
    report = Report()
    store_entries(archive, entries, _OPTIONS, report)
    refuse_errors(report.problems)
    refresh_documents(archive, set(current.values()))
    doubts = [problem for entry in entries for problem in entry.warnings]
    return Obtained(tuple(lccn for lccn, _, _ in report.changes), (*doubts, *report.problems))


def _search(
    archive: Archive, lccns: set[str], cache: bool
) -> tuple[dict[str, str], list[Entry], list[Problem]]:
    with archive.catalog.read() as db:
        current = titles.current_lccns(db, lccns)
        missing = sorted(lccns - current.keys())
        rivals = titles.successors(db, missing)
    entries: list[Entry] = []
    problems: list[Problem] = []
    with open_sources(archive.settings, cache=cache) as sources:
        for lccn in missing:
            try:
                entry = sources.find(lccn)
            except IngestError as failure:
                problems += failure.problems
                continue
            if (found := identifiers.lccn(entry.record)) != lccn and lccn in rivals:
                problems.append(_contested(lccn, rivals[lccn]))
            else:
                current[lccn] = found
                entries.append(entry)
    return current, entries, list(dict.fromkeys(problems))


def _contested(lccn: str, rivals: list[str]) -> Problem:
    cause = f"{lccn} is a cancelled LCCN, and {' and '.join(rivals)} each list it in 010 $z"
    remedy = "Correct the records so that only one lists it, and load them with `oni-ingest titles load`."
    return error("no-title", cause, remedy).about(lccn)
