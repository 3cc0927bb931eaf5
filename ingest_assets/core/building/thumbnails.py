"""A small picture of a source's first page, for a person who is checking a plan."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import BytesIO
from pathlib import Path

from resources.workers import Workers

_WORKERS = 2
_SECONDS = 30
_DPI = 60
_LONGEST = 900
"""This many pixels are enough to read the date in a masthead."""


class Thumbnails:
    """Draws sources small. Its workers stay while any request waits, since they are slow to start."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._running = ExitStack()
        self._workers: Workers

    def jpeg(self, source: Path) -> bytes:
        """Return a file's thumbnail, or raise IngestError, OSError or WorkerLost if it cannot be read."""
        with self._shared_workers() as workers:
            return workers.call(_SECONDS, _draw, source)

    @contextmanager
    def _shared_workers(self) -> Iterator[Workers]:
        with self._lock:
            if not self._users:
                self._workers = self._running.enter_context(Workers(_WORKERS))
            self._users += 1
        try:
            yield self._workers
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._running.close()


def _draw(source: Path) -> bytes:
    # Only a worker imports these, since they would add to the memory of an idle desk.
    from ndnp.sources import images, pdf

    if source.suffix.lower() == ".pdf":
        with pdf.open_page(source, 0) as page:
            image = page.draw(_DPI).image
    else:
        image = images.read_scan(source, 0).image
    image.thumbnail((_LONGEST, _LONGEST))
    file = BytesIO()
    image.save(file, "JPEG", quality=80)
    return file.getvalue()
