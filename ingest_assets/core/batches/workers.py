"""The processes that parse ALTO. They write nothing, and import neither Dagster nor a database."""

import gc
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from pathlib import Path

from isal import igzip

from ndnp import printed_dates, xml
from ndnp.alto import ReadingOptions, read_alto
from ndnp.printed_dates import Printed
from ndnp.problems import IngestError, Problem, error
from resources.catalog.ledger import formats

FEW = 12
"""This many pages are parsed in less time than a worker takes to start."""
BACKLOG = 32
"""Pages queued for each worker: enough to keep it busy while the parent writes, and a bound on memory."""

# The next level takes twice as long, and saves little.
_COMPRESSION = 2


@dataclass(frozen=True, slots=True)
class AltoFile:
    path: Path
    title_languages: Sequence[str]
    image_size: tuple[int, int] | None = None


@dataclass(frozen=True, slots=True)
class Parsed:
    """One ALTO file. If any problem is an error, nothing else is filled in."""

    problems: tuple[Problem, ...]
    digest: str = ""
    stamp: str = ""
    words: int = 0
    confidence: float | None = None
    score: float | None = None
    texts: dict[str, str] = field(default_factory=dict)
    coordinates: bytes = b""
    """The file as the site serves it, which is compressed."""
    dates: tuple[Printed, ...] = ()

    @property
    def failed(self) -> bool:
        return any(problem.is_error for problem in self.problems)


def parse_all(
    files: Sequence[AltoFile], *, workers: int, options: ReadingOptions
) -> Generator[Parsed, None, None]:
    """Yield what each file holds, in order. Close the iterator to stop the workers early."""
    if len(files) <= FEW:
        yield from (_parse(file, options) for file in files)
        return
    # A forked worker would share the parent's connections and locks, and keep them after it died.
    pool = ProcessPoolExecutor(min(workers, len(files)), multiprocessing.get_context("spawn"), _start)
    queued: deque[Future[Parsed]] = deque()
    try:
        for file in files:
            queued.append(pool.submit(_parse, file, options))
            if len(queued) >= BACKLOG * workers:
                yield queued.popleft().result()
        while queued:
            yield queued.popleft().result()
    except BrokenProcessPool:
        remedy = "Run the same command again. If memory is short, lower INGEST_WORKERS."
        raise IngestError(error("worker-died", "a process that was reading OCR was killed", remedy)) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # A page makes tens of thousands of objects and no cycles.
    gc.set_threshold(100_000)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _parse(file: AltoFile, options: ReadingOptions) -> Parsed:
    path = file.path
    try:
        content, status = xml.read_with_status(path)
        page = read_alto(content, str(path), options, file.title_languages, file.image_size)
    except IngestError as failure:
        return Parsed(failure.problems)
    coordinates = igzip.compress(page.coordinates, _COMPRESSION, mtime=0)
    digest, stamp = formats.digest(content), formats.stamp(status)
    dates = printed_dates.find(page, file.title_languages)
    return Parsed(
        page.problems, digest, stamp, page.words, page.confidence, page.score, page.texts, coordinates, dates
    )
