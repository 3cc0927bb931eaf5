"""Fetching the titles that links cite and the catalogue lacks, and then those that they cite."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from ingest_assets.core.titles.load import Report, keeping_index, store_entries
from ingest_assets.core.titles.matchers import Evidence, Lead, Title, numbers
from ingest_assets.core.titles.options import Options, Overlay
from ndnp.marc.identifiers import Kind
from ndnp.marc.links import Relation
from ndnp.marc.reading import Entry
from ndnp.problems import IngestError, Problem, Severity, warning
from resources.archive import Archive
from resources.catalog.ledger import checkpoints
from resources.marc_sources import MarcSources, open_sources
from resources.progress import Progress

# A server gives ten records a minute, and a run that is stopped should keep what it has.
_OPTIONS = Options(Overlay.SKIP, chunk_size=10)
_CHECKPOINT = "titles sought in vain"


@dataclass(frozen=True)
class Collected:
    created: list[str]
    not_found: list[str]
    remaining: int
    """How many were cited and not sought, because of the limit."""


def collect(
    archive: Archive,
    known: Sequence[Title],
    read: Callable[[list[str]], Iterable[Title]],
    limit: int,
    progress: Progress,
) -> tuple[Collected, list[Problem]]:
    """Seek at most `limit` titles. `known` is the catalogue's, and `read` gives those that are added."""
    titles, report = list(known), Report()
    with archive.catalog.read() as db:
        # Those that no source had go last, so that they cannot use up every run's limit.
        in_vain: list[str] = checkpoints.get(db, _CHECKPOINT) or []
    turns = {lccn: turn for turn, lccn in enumerate(in_vain, 1)}
    with open_sources(archive.settings) as sources, keeping_index(archive, report, progress):
        seeker = _Seeker(sources, progress)
        while (wanted := _cited(titles) - seeker.sought) and len(seeker.sought) < limit:
            now = sorted(wanted - turns.keys()) or sorted(wanted, key=turns.__getitem__)
            stored = len(report.changes)
            store_entries(archive, seeker.entries(now[: limit - len(seeker.sought)]), _OPTIONS, report)
            titles += read([lccn for lccn, _, _ in report.changes[stored:]])
        missed = _cited(titles) & seeker.sought
        still_wanted = [lccn for lccn in in_vain if lccn in wanted]
        archive.catalog.transact(checkpoints.put, _CHECKPOINT, [*still_wanted, *sorted(missed)])
    collected = Collected([lccn for lccn, _, _ in report.changes], sorted(missed), len(wanted))
    return collected, [*map(_as_warning, report.problems), *seeker.problems()]


def _cited(titles: Sequence[Title]) -> set[str]:
    """Return the LCCNs in the links that lead nowhere. Another form of a title is not another title."""
    led = {(one.lccn, one.citation) for one in numbers.match(Evidence(titles, ())) if isinstance(one, Lead)}
    return {
        number.value
        for title in titles
        for citation in title.citations
        if citation.relation is not Relation.SAME and (title.lccn, citation) not in led
        for number in citation.numbers
        if number.kind is Kind.LCCN
    }


class _Seeker:
    def __init__(self, sources: MarcSources, progress: Progress) -> None:
        self._sources, self._progress = sources, progress
        self.sought: set[str] = set()
        self._refusals: list[Problem] = []
        self._outages: set[Problem] = set()

    def entries(self, lccns: Iterable[str]) -> Iterator[Entry]:
        for lccn in lccns:
            self._progress("Collecting titles", len(self.sought), None)
            self.sought.add(lccn)
            try:
                yield self._sources.find(lccn)
            except IngestError as failure:
                refusal, *outages = failure.problems
                self._refusals.append(refusal)
                self._outages.update(outages)

    def problems(self) -> Iterator[Problem]:
        """Yield one warning for all the titles that no source gave, and one for each outage."""
        if self._refusals:
            first = self._refusals[0]
            cause = f"{len(self._refusals):,} of the cited titles could not be had. For one, {first.cause}"
            yield warning("no-title", cause, first.remedy)
        yield from map(_as_warning, sorted(self._outages, key=str))


def _as_warning(problem: Problem) -> Problem:
    """Soften a problem, since reconciliation can go on with the titles that there are."""
    return replace(problem, severity=Severity.WARNING)
