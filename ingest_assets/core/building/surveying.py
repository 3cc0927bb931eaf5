"""Learning how many pages each source has and, for a build, its digest."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ingest_assets.core.building.sources import Kind, Source, short_digest, stamp, work_directory, worker_lost
from ndnp.problems import IngestError, Problem
from ndnp.sources import images, pdf
from ndnp.xml import unreadable
from resources.files import whole_file
from resources.kept_pages import sha256_of
from resources.progress import Progress
from resources.settings import Settings
from resources.workers import WorkerLost, Workers

_COUNTING_SECONDS = 120


@dataclass(frozen=True, slots=True)
class Surveyed:
    source: Source
    problems: Sequence[Problem] = ()
    """Why the file cannot be read. It then has no pages."""


Counts = dict[Path, Surveyed]
"""What earlier previews learnt of each file. The desk keeps this in memory between views of a plan."""


def survey(
    settings: Settings, workers: Workers, sources: Sequence[Source], progress: Progress
) -> list[Surveyed]:
    """Count and digest the files. The results are stored, so that a build resumes without reading again."""
    results = workers.each(partial(_recorded, settings, workers), sources)
    found = {source.path: one for source, one in _reporting(results, len(sources), progress)}
    return [found[source.path] for source in sources]


def count(
    settings: Settings, workers: Workers, sources: Sequence[Source], progress: Progress, counts: Counts
) -> list[Surveyed]:
    """Count the pages of the files that are new to `counts` or have changed. Nothing is written."""
    unread = [source for source in sources if not _is_current(counts.get(source.path))]
    results = workers.each(partial(_read, settings, workers, is_preview=True), unread)
    for source, one in _reporting(results, len(unread), progress):
        counts[source.path] = one
    return [counts[source.path] for source in sources]


def _reporting(
    results: Iterator[tuple[Source, Surveyed]], total: int, progress: Progress
) -> Iterator[tuple[Source, Surveyed]]:
    for done, result in enumerate(results, 1):
        yield result
        progress("Reading sources", done, total)


def _is_current(known: Surveyed | None) -> bool:
    with suppress(OSError):
        return known is not None and known.source.stamp == stamp(known.source.path)
    return False


def _recorded(settings: Settings, workers: Workers, source: Source) -> Surveyed:
    key = short_digest(str(source.path))
    record = work_directory(settings) / "sources" / key[:2] / f"{key}.json"
    with suppress(OSError, ValueError):
        then, pages, digest = json.loads(record.read_bytes())
        if then == stamp(source.path):
            return Surveyed(replace(source, pages=pages, digest=digest, stamp=then))
    found = _read(settings, workers, source, is_preview=False)
    if not found.problems:
        with whole_file(record) as file:
            file.write(json.dumps([found.source.stamp, found.source.pages, found.source.digest]).encode())
    return found


def _read(settings: Settings, workers: Workers, source: Source, *, is_preview: bool) -> Surveyed:
    try:
        now = stamp(source.path)
        source.path.open("rb").close()
        source = replace(source, stamp=now, digest="" if is_preview else sha256_of(source.path))
    except OSError as failure:
        return Surveyed(source, [unreadable(failure, source.path)])
    if source.kind is Kind.ALTO:
        return Surveyed(replace(source, pages=1))
    count_pages = pdf.count_pages if source.kind is Kind.PDF else images.count_pages
    seconds = min(_COUNTING_SECONDS, settings.build_page_seconds)
    try:
        pages = workers.call(seconds, count_pages, source.path)
        if pages and is_preview and source.kind is Kind.PDF:
            source = replace(source, has_text=workers.call(seconds, pdf.begins_with_text, source.path))
    except IngestError as failure:
        return Surveyed(source, failure.problems)
    except WorkerLost as lost:
        return Surveyed(source, [worker_lost(lost, source, "it")])
    if not pages:
        return Surveyed(source, [images.damaged(source.path, "has no pages")])
    return Surveyed(replace(source, pages=pages))
