"""JPEGs of pages for a browser: decoded by a few processes, and kept in a cache of bounded size."""

import multiprocessing
import os
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from enum import Enum
from pathlib import Path
from typing import TypeVar

import xxhash

from ndnp.batch.previews import Box, Preview, read_jpeg, read_preview, undecodable
from ndnp.problems import IngestError
from ndnp.xml import unreadable
from resources.files import whole_file

T = TypeVar("T")

CACHE_BYTES = 500_000_000
DECODERS = 2
_IDLE_SECONDS = 60.0


class Cut(Enum):
    """A size of picture: the pixels of the page's longer side, and the height ÷ width of any top strip."""

    THUMBNAIL = 450, None
    MASTHEAD = 1800, 0.3
    MEDIUM = 1800, None
    DATE = 3000, None
    """Only the part of this picture where a date is printed is shown."""
    LARGE = 4800, None
    FULL = 20_000, None
    """No scan is longer, so this has all its pixels."""


class Pictures:
    """Makes and caches JPEGs of pages. Any thread may use it."""

    def __init__(self, directory: Path, cache_bytes: int = CACHE_BYTES) -> None:
        self._directory = directory
        self._cache_bytes = cache_bytes
        self._used: int | None = None
        self._cache_lock = threading.Lock()
        self._decoders = _Decoders()

    def key(self, image: Path, cut: Cut, part: Box | None = None) -> str:
        """Return a key that changes when the image does. Raises IngestError if the image is missing."""
        try:
            status = image.stat()
        except OSError as failure:
            raise IngestError(unreadable(failure, image)) from None
        identity = f"{image.resolve()} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
        identity += f" {cut.value} {part}"
        return xxhash.xxh3_128_hexdigest(os.fsencode(identity))

    def jpeg(self, image: Path, cut: Cut, part: Box | None = None) -> bytes:
        """Return a cut of an image as a JPEG, or raise IngestError if the image is missing or broken."""
        kept = self._directory / f"{self.key(image, cut, part)}.jpg"
        with suppress(OSError):
            os.utime(kept)
            return kept.read_bytes()
        content = self._decoders.run(read_jpeg, image, *cut.value, part)
        # A full disk is no reason not to show it.
        with suppress(OSError):
            self._keep(kept, content)
        return content

    def preview(self, image: Path, longest: int) -> Preview:
        return self._decoders.run(read_preview, image, longest)

    def close(self) -> None:
        self._decoders.rest()

    def _keep(self, path: Path, content: bytes) -> None:
        with self._cache_lock:
            with whole_file(path) as file:
                file.write(content)
            if self._used is not None and self._used + len(content) <= self._cache_bytes:
                self._used += len(content)
            else:
                self._used = self._evict()

    def _evict(self) -> int:
        """Keep what was seen last, and leave room, so that this is seldom needed. Returns the bytes kept."""
        used = total = 0
        for entry in sorted(os.scandir(self._directory), key=lambda entry: -entry.stat().st_mtime_ns):
            total += entry.stat().st_size
            if total <= 0.8 * self._cache_bytes:
                used = total
            else:
                Path(entry).unlink()
        return used


class _Decoders:
    """Decodes in processes, since Pillow blocks other threads during a JP2, and a bad one can crash it.

    They end when nobody has needed them for a while, which gives their memory back.
    """

    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None
        self._timer: threading.Timer | None = None
        self._lock = threading.Lock()

    def run(self, read: Callable[..., T], image: Path, *arguments: object) -> T:
        # It is tried twice, since one image's crash takes the others in the pool with it.
        for _ in range(2):
            try:
                with self._lock:
                    pool = self._wake()
                    future = pool.submit(read, image, *arguments)
                return future.result()
            except BrokenProcessPool:
                with self._lock:
                    if self._pool is pool:
                        self._pool = None
        raise IngestError(undecodable(image, "it crashes the decoder"))

    def rest(self) -> None:
        with self._lock:
            pool, self._pool = self._pool, None
        if pool:
            pool.shutdown()

    def _wake(self) -> ProcessPoolExecutor:
        if self._timer:
            self._timer.cancel()
        self._timer = threading.Timer(_IDLE_SECONDS, self.rest)
        self._timer.daemon = True
        self._timer.start()
        self._pool = self._pool or ProcessPoolExecutor(DECODERS, multiprocessing.get_context("spawn"))
        return self._pool
