"""The pages that builds have finished, each under a key that stands for all it was made from.

Any number of builds may share them, on any machine that has the directory and honours its locks.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ndnp.batch.records import Size, Use
from ndnp.writing.batch import SUFFIXES
from resources.files import file_lock, whole_file

_RECORD = "page.json"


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
    """Whatever its maker left with it."""


class KeptPages:
    def __init__(self, directory: Path) -> None:
        self._directory = directory

    def get(self, key: str) -> KeptPage | None:
        """None unless it is whole and unaltered. A batch shares its files, and someone may edit those."""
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
        """The caller must hold the claim. The record is written last, so a kill leaves no page."""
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

    def _folder(self, key: str) -> Path:
        return self._directory / key[:2] / key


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
