"""How much disk one batch may take as it is downloaded or unpacked."""

import shutil
from pathlib import Path

from ndnp.problems import IngestError, error
from resources.settings import without_password

MOST_FILES = 1_000_000
KEPT_FREE = 2 * 10**9
"""Bytes kept for the catalogue, the index and Dagster. A small disk keeps a twentieth instead."""


class Allowance:
    def __init__(self, gigabytes: float, source: str) -> None:
        self._gigabytes = gigabytes
        self._source = without_password(source)
        self._bytes = 0
        self._files = 0

    def admit(self, size: int, directory: Path, files: int = 1) -> None:
        """Count more files, and refuse them before they are written if their stated size cannot fit."""
        self._files += files
        if self._files > MOST_FILES:
            cause = f"it holds more than {MOST_FILES:,} files"
            raise IngestError(error("too-large", cause, "Split it into smaller batches.", self._source))
        self.check(size)
        self.require_room(size, directory)

    def require_room(self, size: int, directory: Path) -> None:
        disk = shutil.disk_usage(directory)
        kept = min(KEPT_FREE, disk.total // 20)
        # Some network file systems report no size at all.
        if disk.total and size > disk.free - kept:
            cause = (
                f"it needs {size:,} bytes more, and only {disk.free:,} are free in {directory}, "
                f"of which {kept:,} are kept for the catalogue"
            )
            raise IngestError(error("disk-full", cause, "Free some space, then try again.", self._source))

    def check(self, size: int) -> None:
        if self._bytes + size > self._gigabytes * 1e9:
            cause = f"it is larger than {self._gigabytes:g} GB"
            remedy = "If the batch really is that large, raise INGEST_MAX_BATCH_GIGABYTES."
            raise IngestError(error("too-large", cause, remedy, self._source))

    def spend(self, size: int) -> None:
        self.check(size)
        self._bytes += size
