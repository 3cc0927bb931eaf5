"""Writing files whole, locking them, and finding a full disk. All follow the umask."""

import errno
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, Timeout

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
LEAST_ROOM = 8 * 2**20
"""About twice the bytes that the record of one run takes while it is being written."""


@contextmanager
def whole_file(path: Path, part: Path | None = None) -> Iterator[BinaryIO]:
    """Write a file that appears only when it is whole.

    Unlike `tempfile`'s, the file follows the umask, so a web server can read it.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    part = part or path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with naming(path), part.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        part.replace(path)
    finally:
        part.unlink(missing_ok=True)


@contextmanager
def file_lock(path: Path, wait: float = -1, busy: Exception | None = None) -> Iterator[None]:
    """Hold a lock that dies with its process. It raises `busy` after `wait` seconds, if they are given."""
    # On a file system without locks, the fallback would be a marker file, which a kill leaves behind.
    lock = FileLock(path, timeout=wait, thread_local=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except Timeout as timeout:
        raise busy or timeout from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """The system names the file when it cannot be opened, but not when a write to it fills the disk."""
    try:
        yield
    except OSError as failure:
        if failure.errno in (*DISK_FULL, errno.EIO):
            failure.filename = failure.filename or str(path)
        raise


def nearest_existing(path: Path) -> Path:
    """The path, or else the directory in which it would be made."""
    return next(place for place in (path, *path.parents) if os.access(place, os.F_OK))


def require_room(directory: Path) -> None:
    """Raise what writing there would, now or within a few megabytes."""
    nearest = nearest_existing(directory)
    try:
        # Only a real write meets a quota, or a file server's own permissions.
        with tempfile.TemporaryFile(dir=nearest) as file:
            file.write(os.urandom(2**16))
    except OSError as failure:
        raise OSError(failure.errno, failure.strerror, str(nearest)) from None
    # Some network file systems report no size at all.
    if (disk := shutil.disk_usage(nearest)).total and disk.free < LEAST_ROOM:
        raise OSError(errno.ENOSPC, f"Only {disk.free / 2**20:.1f} MB left on device", str(nearest))


def create_for_sqlite(path: Path) -> None:
    """Create a file that a group may write, as SQLite's own are not. Its journals take the same mode."""
    # Closing a file that SQLite already has open would end its locks, so an existing one is not opened.
    with suppress(FileExistsError):
        path.touch(exist_ok=False)
