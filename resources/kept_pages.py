"""The pages that builds have finished, each under a key that stands for all it was made from.

Any number of builds may share them, on any machine that has the directory and honours its locks.

A batch on the same disk shares its pages' files, so keeping those takes no room. A page is pruned only if it
went into a whole batch, no build has wanted it for a month, and deleting it would free its room.
"""

import hashlib
import json
import os
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ndnp.batch.records import Size, Use
from ndnp.writing.batch import SUFFIXES
from resources.files import file_lock, whole_file

_SPARE_SECONDS = 30 * 24 * 3600

_RECORD = "page.json"
_SPARE = "spare"
"""An empty file in a page's folder, made when a batch with the page was finished."""


class Claimed(Exception):
    """Another build is making the page."""


@dataclass(frozen=True, slots=True)
class KeptFile:
    path: Path
    sha256: str
    size: int


@dataclass(frozen=True, slots=True)
class KeptPage:
    size: Size
    files: Mapping[Use, KeptFile]
    notes: Mapping[str, Any]
    """What the build that made the page recorded about it."""


class KeptPages:
    def __init__(self, directory: Path) -> None:
        self._directory = directory

    def get(self, key: str) -> KeptPage | None:
        """The page, if it is whole and unaltered. A batch shares its files, and someone may edit those."""
        folder, files = self._folder(key), {}
        with suppress(FileNotFoundError, ValueError, KeyError):
            record = json.loads((folder / _RECORD).read_bytes())
            for use, (sha256, size, written) in record["files"].items():
                status = (path := folder / _name(Use(use))).stat()
                if (status.st_size, status.st_mtime_ns) != (size, written) and sha256_of(path) != sha256:
                    return None
                files[Use(use)] = KeptFile(path, sha256, size)
            return KeptPage(tuple(record["size"]), files, record["notes"])
        return None

    @contextmanager
    def claim(self, key: str, wait: float) -> Iterator[Path]:
        """Be the page's one maker, with an empty folder to work in. The claim dies with its process.

        Raises `Claimed` if another build still holds it after `wait` seconds.
        """
        folder = self._folder(key)
        folder.parent.mkdir(parents=True, exist_ok=True)
        scratch = folder.with_suffix(".part")
        with file_lock(folder.with_suffix(".lock"), wait, Claimed()):
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir()
            try:
                yield scratch
            finally:
                shutil.rmtree(scratch, ignore_errors=True)

    def put(self, key: str, size: Size, files: Mapping[Use, bytes], notes: Mapping[str, Any]) -> KeptPage:
        """Keep a page that the caller has claimed. Its record is written last, so a kill leaves no page."""
        folder, kept, listed = self._folder(key), {}, {}
        shutil.rmtree(folder, ignore_errors=True)
        for use, content in files.items():
            with whole_file(path := folder / _name(use)) as file:
                file.write(content)
            kept[use] = KeptFile(path, hashlib.sha256(content).hexdigest(), len(content))
            listed[use.value] = kept[use].sha256, len(content), path.stat().st_mtime_ns
        with whole_file(folder / _RECORD) as file:
            file.write(json.dumps({"size": size, "files": listed, "notes": notes}).encode())
        return KeptPage(size, kept, notes)

    def reserve(self, key: str) -> None:
        """Keep the page, if there is one, from being pruned until it is released again."""
        (self._folder(key) / _SPARE).unlink(missing_ok=True)

    def release(self, keys: Iterable[str]) -> None:
        """Note that these pages are in a whole batch."""
        for key in keys:
            # Another build may be making the page again.
            with suppress(FileNotFoundError):
                (self._folder(key) / _SPARE).touch()

    def prune(self) -> None:
        """Delete the pages that were released a month ago or more, and whose image no batch shares."""
        for mark in self._directory.glob(f"*/*/{_SPARE}"):
            # A page that is in use, or is another user's, is left for a later build.
            with suppress(Claimed, FileNotFoundError, PermissionError):
                if _is_spent(folder := mark.parent):
                    with self.claim(folder.name, wait=0) as scratch:
                        if _is_spent(folder):
                            folder.rename(scratch / folder.name)

    def _folder(self, key: str) -> Path:
        return self._directory / key[:2] / key


def _is_spent(folder: Path) -> bool:
    is_old = time.time() - (folder / _SPARE).stat().st_mtime >= _SPARE_SECONDS
    return is_old and (folder / _name(Use.JP2)).stat().st_nlink == 1


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def share(kept: KeptFile, path: Path) -> None:
    """Give a kept file another name, which takes no room. On another file system it is copied."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(kept.path, path)
    except OSError:
        with kept.path.open("rb") as source, whole_file(path) as file:
            shutil.copyfileobj(source, file)


def _name(use: Use) -> str:
    return f"page{SUFFIXES[use]}"
