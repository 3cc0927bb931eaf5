"""Deliveries that come as a zip or tar. The archive is left as it is, and the site is served from a copy."""

import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import xxhash

from ingest_assets.core.transfer.inbox.scan import holds_sources
from ndnp.problems import IngestError, Problem
from ndnp.xml import open_file
from resources.archive import Archive
from resources.catalog.ledger import checkpoints
from resources.progress import Progress, unwatched
from resources.settings import Settings
from resources.web import archives, members

UNPACKED = ".unpacked"
"""The folder of unpacked copies. It is in the inbox, which a site can read, and hidden from the sensor."""
Finder = Callable[[Path, str], Path]
"""A function that gives what is wanted of an unpacked tree, or raises, naming the archive."""

_PIECE = 2**20
_UPGRADE = "the upgrade from 1.0"
"""A checkpoint that the migration leaves."""


@dataclass(frozen=True, slots=True)
class Unpacked:
    file: Path
    tree: Path
    """Where the top of the archive now is."""
    root: Path

    @property
    def name(self) -> str:
        """The batch's own directory names it, unless only the archive is named like a batch."""
        names = self.root.name, stem(self.file)
        return next((name for name in names if name.startswith("batch_")), self.root.name)

    def placed(self, problem: Problem) -> Problem:
        """Return the problem with its file named as a part of the archive, for when the copy has gone."""
        if problem.file and Path(problem.file).is_relative_to(self.tree):
            return replace(problem, file=str(self.file / Path(problem.file).relative_to(self.tree)))
        return problem


def stem(file: Path) -> str:
    return archives.SUFFIX.sub("", file.name).lstrip(".") or "batch"


def unpack(
    archive: Archive, file: Path, progress: Progress = unwatched, find: Finder = archives.batch_in
) -> Unpacked:
    """Unpack into a lasting place, named for the archive's digest, so loading it twice changes nothing."""
    with open_file(file) as source:
        key = _digest(iter(partial(source.read, _PIECE), b""))
    if members.has_unmarked_names(file):
        # A copy that version 2.0 left under the plain key has those names garbled.
        key += "u"
    place = archive.settings.inbox / UNPACKED / key
    part = place.with_suffix(".part")
    with archive.catalog.lock(f"the unpacking of {key}"):
        if not place.exists():
            shutil.rmtree(part, ignore_errors=True)
            try:
                _unpack(archive.settings, file, part, progress, find)
                part.rename(place)
            finally:
                shutil.rmtree(part, ignore_errors=True)
                with suppress(OSError):
                    place.parent.rmdir()
    tree = next(path for path in place.iterdir() if path.is_dir())
    return Unpacked(file, tree, find(tree, str(file)))


@contextmanager
def unpacked_briefly(settings: Settings, file: Path, progress: Progress = unwatched) -> Iterator[Unpacked]:
    with TemporaryDirectory(prefix="oni-ingest-") as scratch:
        unpacked = _unpack(settings, file, Path(scratch).resolve(), progress, archives.batch_in)
        try:
            yield unpacked
        except IngestError as failure:
            raise IngestError(*map(unpacked.placed, failure.problems)) from None


# For the sensor


def batch_or_sources_in(tree: Path, source: str) -> Path:
    try:
        return archives.batch_in(tree, source)
    except IngestError:
        if holds_sources(tree):
            return tree
        raise


def likely_names(file: Path) -> list[str]:
    """Return what an archive's batch may be called, as far as that can be told without unpacking it."""
    return [stem(file), *archives.first_file(file).split("/")[:-1]]


def is_from_before_upgrade(archive: Archive, file: Path) -> bool:
    """Tell whether an archive was in the inbox before the upgrade from 1.0.

    1.0 ignored archives, so those that it left may be anything. Moving one does not make it new.
    """
    with archive.catalog.read() as db:
        upgrade = checkpoints.get(db, _UPGRADE)
    if upgrade is None:
        return False
    with open_file(file) as source:
        start, size = source.read(_PIECE), source.seek(0, os.SEEK_END)
        source.seek(max(0, size - _PIECE))
        sample = _digest([start, str(size).encode(), source.read()])
    known = upgrade.setdefault("archives", [])
    if sample not in known and file.stat().st_ctime < upgrade["time"]:
        known.append(sample)
        archive.catalog.transact(checkpoints.put, _UPGRADE, upgrade)
    return sample in known


def leave_result(archive: Archive, key: str, unpacked: Unpacked) -> None:
    archive.catalog.transact(checkpoints.put, _result_name(key), [unpacked.name, str(unpacked.root)])


def result(archive: Archive, key: str) -> tuple[str, str] | None:
    """Return the name and directory of the batch that the run with this key unpacked."""
    with archive.catalog.read() as db:
        found = checkpoints.get(db, _result_name(key))
    return (found[0], found[1]) if found else None


def _result_name(key: str) -> str:
    # Each archive has one result, however often it is unpacked.
    return f"unpacked {key.partition(' ')[0]}"


def _digest(pieces: Iterable[bytes]) -> str:
    digest = xxhash.xxh3_128()
    for piece in pieces:
        digest.update(piece)
    return digest.hexdigest()[:16]


def _unpack(settings: Settings, file: Path, place: Path, progress: Progress, find: Finder) -> Unpacked:
    tree = place / stem(file)
    archives.unpack(file, tree, str(file), settings.max_batch_gigabytes, progress)
    return Unpacked(file, tree, find(tree, str(file)))
