"""Loading MARC records as titles, a chunk to a transaction, and then indexing them."""

import shelve
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, MutableMapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import sqlalchemy as sa

from ingest_assets.core import pairing
from ingest_assets.core.indexing import index_titles
from ingest_assets.core.titles.decide import Outcome, decide
from ingest_assets.core.titles.options import Options, Overlay
from ndnp.ids import is_lccn
from ndnp.marc import identifiers
from ndnp.marc.overlay import Difference, Protection, parse_protections
from ndnp.marc.reading import Entry, read_paths
from ndnp.problems import IngestError, Problem, refuse_errors, warning
from resources.archive import Archive
from resources.catalog.ledger.requests import Request
from resources.catalog.site import titles
from resources.catalog.site.titles import Stored, changes, rows
from resources.catalog.site.titles.rows import SharedRows, TitleRows
from resources.chunks import weighed_chunks
from resources.progress import Progress, unwatched
from resources.site_command import run_after_change

_DEFAULTS = Options()
_CHUNK_CHARACTERS = 8_000_000
_TITLES_A_COMMIT = 5000


@dataclass
class Report:
    """What a load of titles did. Each refusal has an error, and only a dry run gives `changes`."""

    dry_run: bool = False
    counts: Counter[Outcome] = field(default_factory=Counter)
    changes: list[tuple[str, Outcome, list[Difference]]] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def add(self, other: "Report") -> None:
        self.counts.update(other.counts)
        self.changes += other.changes
        self.problems += other.problems

    def diff(self, most: int | None = None) -> str:
        """What a dry run would change, as plain text."""
        lines = []
        for lccn, outcome, differences in self.changes[:most]:
            lines.append(f"{lccn} would be {outcome}")
            for tag, removed, added in differences:
                for sign, texts in (("-", removed), ("+", added)):
                    lines += [f"  {sign} {tag} {' '.join(text.splitlines())}" for text in texts]
        if most and len(self.changes) > most:
            lines.append(f"and {len(self.changes) - most:,} more")
        return "\n".join(lines)

    @property
    def outcomes(self) -> dict[str, int]:
        return {outcome.value: self.counts[outcome] for outcome in Outcome}


def load_titles(
    archive: Archive, paths: Iterable[Path], options: Options = _DEFAULTS, progress: Progress = unwatched
) -> Report:
    """A record or file that is refused is in the report, and does not stop the rest."""
    return load_entries(archive, read_paths(paths), options, progress)


def load_entries(
    archive: Archive,
    entries: Iterable[Entry | Problem],
    options: Options = _DEFAULTS,
    progress: Progress = unwatched,
) -> Report:
    report = Report(options.dry_run)
    with keeping_index(archive, report, progress):
        store_entries(archive, entries, options, report, progress)
    return report


def store_entries(
    archive: Archive,
    entries: Iterable[Entry | Problem],
    options: Options,
    report: Report,
    progress: Progress = unwatched,
) -> None:
    """Store the records in the catalogue. `refresh_documents` then brings the index up to date."""
    # Skipping, as a batch load does, updates nothing: a mistake in the rules need not stop it.
    rules = () if options.overlay is Overlay.SKIP else (*archive.settings.protected_fields, *options.protect)
    load = _Load(options, parse_protections(rules), archive.request)
    shared = SharedRows()
    with _pretended(options.dry_run) as pretended:
        for chunk in weighed_chunks(entries, _characters, _CHUNK_CHARACTERS, options.chunk_size):
            if options.dry_run:
                with archive.catalog.read() as db:
                    part, _, _ = load.plan(db, chunk, pretended)
            else:
                with archive.catalog.lock(titles.LOCK):
                    part, shared = archive.catalog.transact(load.store, chunk, shared)
            report.add(part)
            progress("Loading titles", report.counts.total(), None)


@dataclass(frozen=True)
class _Load:
    options: Options
    protected: Sequence[Protection]
    request: Request

    def plan(
        self, db: sa.Connection, chunk: list[Entry | Problem], state: MutableMapping[str, Stored | None]
    ) -> tuple[Report, dict[str, Stored], dict[str, TitleRows | None]]:
        """The chunk's report, what was stored, and each changed title's rows, or None if it is deleted.

        `state` has the changes that are not in the catalogue, since a title can come twice.
        """
        lccns = [identifiers.lccn(one.record) if isinstance(one, Entry) else "" for one in chunk]
        report, before, after = Report(), titles.stored(db, set(filter(is_lccn, lccns))), {}
        for lccn, entry in zip(lccns, chunk, strict=True):
            if isinstance(entry, Problem):
                report.counts[Outcome.REFUSED] += entry.is_error
                report.problems.append(entry)
                continue
            old = state[lccn] if lccn in state else before.get(lccn)
            decision = decide(db, entry.record, old, self.options, self.protected)
            report.counts[decision.outcome] += 1
            name = lccn if is_lccn(lccn) else f"record {entry.number}"
            report.problems += (
                replace(problem, cause=f"{name}: {problem.cause}", file=entry.file, line=entry.line)
                for problem in decision.problems
            )
            if decision.outcome in (Outcome.CREATED, Outcome.UPDATED, Outcome.DELETED):
                state[lccn], after[lccn] = decision.stored, decision.rows
                differences = decision.differences if self.options.dry_run else []
                report.changes.append((lccn, decision.outcome, differences))
        return report, before, after

    def store(
        self, db: sa.Connection, chunk: list[Entry | Problem], shared: SharedRows
    ) -> tuple[Report, SharedRows]:
        report, before, after = self.plan(db, chunk, {})
        gone = {lccn: before[lccn].marc for lccn, one in after.items() if not one and lccn in before}
        rows.delete(db, gone, self.request)
        new = [one for lccn, one in after.items() if one and lccn not in before]
        revised = [one for lccn, one in after.items() if one and lccn in before]
        shared = shared.copy()
        rows.write(db, shared, new, revised, self.request)
        return report, shared


def _characters(entry: Entry | Problem) -> int:
    """Roughly, as XML. A chunk of very long records ends early, to bound memory."""
    fields = entry.record.fields if isinstance(entry, Entry) else ()
    return sum(50 + sum(50 + len(one.value) for one in field.subfields) for field in fields)


@contextmanager
def _pretended(dry_run: bool) -> Iterator[MutableMapping[str, Stored | None]]:
    """What a dry run would have stored so far. It is on disk, as it can be a whole catalogue."""
    if not dry_run:
        yield {}
        return
    with TemporaryDirectory() as directory, shelve.open(f"{directory}/titles") as shelf:
        yield shelf


@contextmanager
def keeping_index(archive: Archive, report: Report, progress: Progress) -> Iterator[None]:
    """Frame a change of titles: check the user and the index, and then refresh it and tell the site."""
    if report.dry_run:
        yield
        return
    refuse_errors(archive.request.objections)
    found = pairing.check_index(archive)
    refuse_errors(found)
    report.problems += found
    yield
    try:
        refreshed = refresh_documents(archive, progress=progress)
    except IngestError as failure:
        cause = "the catalogue has the changes, but the search index does not have them all"
        advice = warning("titles-unindexed", cause, "Run the same command again.")
        raise IngestError(*failure.problems, advice, *report.problems) from failure
    if refreshed:
        report.problems += run_after_change(archive.settings, "", "titles")


def refresh_documents(
    archive: Archive, lccns: Collection[str] | None = None, progress: Progress = unwatched
) -> int:
    """Index the titles' changes, including those that an earlier run left. Returns how many there were."""
    done = 0
    while True:
        with archive.catalog.read() as db:
            waiting = changes.unindexed(db, _TITLES_A_COMMIT, lccns)
        if not waiting:
            return done
        progress("Indexing titles", done, None)
        index_titles(archive, set(waiting.values()), pages=True)
        archive.catalog.transact(changes.mark_indexed, waiting)
        done += len(waiting)
        progress("Indexing titles", done, None)
