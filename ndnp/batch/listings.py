"""What a batch's directories hold, and whether that has changed. No file is opened."""

import hashlib
import os
import posixpath
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from ndnp.overlap import map_ahead

T = TypeVar("T")

_JUNK = frozenset({".ds_store", "thumbs.db", "desktop.ini", "__macosx", "@eadir"})


def is_junk(name: str) -> bool:
    """What desktops and file servers leave behind."""
    return name.startswith("._") or name.lower() in _JUNK


def entries(directory: str | Path) -> list[os.DirEntry[str]]:
    """A directory's entries by name, without junk."""
    with os.scandir(directory) as found:
        return sorted((entry for entry in found if not is_junk(entry.name)), key=lambda entry: entry.name)


def each_directory(top: str, use: Callable[[list[os.DirEntry[str]]], T]) -> Iterator[tuple[str, T]]:
    """Yield each directory that can be listed, with what `use` makes of its entries. No link is followed."""

    def visit(directory: str) -> tuple[T, list[str]] | None:
        with suppress(OSError):
            found = entries(directory)
            return use(found), [entry.path for entry in found if entry.is_dir(follow_symlinks=False)]
        return None

    level = [top]
    while level:
        visits, level = zip(level, map_ahead(visit, level), strict=True), []
        for directory, visited in visits:
            if visited:
                yield directory, visited[0]
                level += visited[1]


def absent_files(top: Path, filenames: Collection[str]) -> list[str]:
    """Return the files that are not below `top`. Each directory is listed once, and no file is opened."""

    def present(directory: str) -> list[str]:
        with suppress(OSError):
            return [posixpath.join(directory, entry.name) for entry in entries(top / directory)]
        return []

    found = map_ahead(present, set(map(posixpath.dirname, filenames)))
    return sorted(set(filenames).difference(*found))


@dataclass(frozen=True, slots=True)
class Snapshot:
    signature: str
    """Changes whenever a file is added, removed, resized or touched."""
    changed: float
    """When a file last changed in any way, by a time that no copy tool can set."""


def snapshot(root: Path) -> Snapshot:
    def note(found: list[os.DirEntry[str]]) -> tuple[list[str], list[str], float]:
        files, directories, changed = [], [], 0.0
        for entry in found:
            # Files come and go while a batch is being copied.
            with suppress(OSError):
                if entry.is_dir(follow_symlinks=False):
                    directories.append(entry.path)
                else:
                    status = entry.stat(follow_symlinks=False)
                    files.append(f"{entry.path[len(top) + 1 :]}\0{status.st_size}\0{status.st_mtime_ns}\0")
                    changed = max(changed, status.st_ctime)
        return files, directories, changed

    top = str(root)
    notes = dict(each_directory(top, note))
    # Signatures are stored, so this order must stay.
    digest, pending = hashlib.sha256(), [top]
    while pending:
        files, directories, _ = notes.get(pending.pop(), ([], [], 0.0))
        digest.update(os.fsencode("".join(files)))
        pending += directories
    return Snapshot(digest.hexdigest(), max((changed for *_, changed in notes.values()), default=0.0))


def signature(root: Path) -> str:
    return snapshot(root).signature
