"""Finding what is in an inbox, however it is nested: batches, archives, and whatever else."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ndnp.batch import layout, listings
from ndnp.problems import IngestError, Problem, error
from ndnp.sources.names import PICTURE_SUFFIXES
from ndnp.xml import unreadable
from resources.catalog.ledger.states import name_key
from resources.web.archives import SUFFIX

DEPTH = 5

_MOST_SEARCHED = 200
_LIKE_A_BATCH = re.compile(r"batch_.+|.+_ver\d\d+")


@dataclass(frozen=True)
class Listing:
    batches: dict[str, Path] = field(default_factory=dict)
    """Each batch's directory, by its name. A name that two directories have is left out."""
    archives: list[Path] = field(default_factory=list)
    others: list[Path] = field(default_factory=list)
    """Whatever is neither a batch nor an archive. A folder that holds nothing else stands for its files."""
    problems: list[Problem] = field(default_factory=list)


def list_inbox(inbox: Path) -> Listing:
    listing = Listing()
    for places in _by_name(inbox, listing).values():
        if len(places) == 1:
            listing.batches.update({name: path for path, name in places.items()})
        else:
            listing.problems.append(_same_name(places))
    return listing


def find_batch(inbox: Path, name: str) -> Path | None:
    """Return the directory of the batch with this name. Raises if several have the name."""
    places = _by_name(inbox, Listing()).get(name_key(name), {})
    if len(places) > 1:
        raise IngestError(_same_name(places))
    return next(iter(places), None)


def holds_sources(folder: Path) -> bool:
    """Whether a short search finds a PDF or a scan outside anything that is, or was meant to be, a batch."""
    pending = [folder]
    for _ in range(_MOST_SEARCHED):
        if not pending:
            break
        place = pending.pop()
        with suppress(OSError):
            if not (_LIKE_A_BATCH.fullmatch(place.name) or layout.is_batch(place)):
                directories, files = _contents(place)
                if any(map(is_source, files)):
                    return True
                pending += (directory for directory in directories if not directory.is_symlink())
    return False


def is_source(file: Path) -> bool:
    return file.suffix.lower() in PICTURE_SUFFIXES


def _same_name(places: dict[Path, str]) -> Problem:
    first, *others = places
    cause = f"has the same batch name as {', '.join(map(str, others))}"
    return error("same-name", cause, "Move all but one out of the inbox.", first)


def _by_name(inbox: Path, listing: Listing) -> dict[str, dict[Path, str]]:
    """Return the batches' directories, by their names as the catalogue compares them, ignoring case."""
    found: dict[str, dict[Path, str]] = {}
    for path in _walk(inbox, DEPTH, listing, {os.path.realpath(inbox)}):
        try:
            name = layout.name_of(path)
        except IngestError as failure:
            listing.problems.extend(error(one.code, one.cause, one.remedy, path) for one in failure.problems)
            continue
        places = found.setdefault(name_key(name), {})
        if not any(os.path.realpath(path) == os.path.realpath(other) for other in places):
            places[path] = name
    return found


def _walk(folder: Path, depth: int, listing: Listing, walked: set[str]) -> list[Path]:
    """Return the batches' directories, and add the rest to the listing."""
    try:
        directories, files = _contents(folder)
    except OSError as failure:
        listing.problems.append(unreadable(failure, folder))
        return []
    batches, archives, others = [], len(listing.archives), len(listing.others)
    for directory in directories:
        if layout.is_batch(directory) or _is_arriving(directory):
            batches.append(directory)
        elif depth == 1:
            listing.others.append(directory)
        elif (real := os.path.realpath(directory)) not in walked:
            batches += _walk(directory, depth - 1, listing, walked | {real})
    for file in files:
        if SUFFIX.search(file.name):
            listing.archives.append(file)
        # An import's list has a sensor of its own.
        elif not (depth == DEPTH and file.suffix.lower() == ".jsonl"):
            listing.others.append(file)
    if depth < DEPTH and not batches and len(listing.archives) == archives and len(listing.others) > others:
        listing.others[others:] = [folder]
    return batches


def _is_arriving(directory: Path) -> bool:
    """Whether this is a batch whose manifest has yet to come, and not a folder of batches named like one."""
    if _LIKE_A_BATCH.fullmatch(directory.name):
        with suppress(OSError):
            inside, _ = _contents(directory)
            return not any(_LIKE_A_BATCH.fullmatch(path.name) or layout.is_batch(path) for path in inside)
    return False


def _contents(folder: Path) -> tuple[list[Path], list[Path]]:
    directories: list[Path] = []
    files: list[Path] = []
    for entry in listings.entries(folder):
        if not entry.name.startswith(".") and entry.name != "lost+found":
            # Unlike the entry's own method, `isdir` takes a link that loops for no directory.
            is_directory = os.path.isdir(entry) if entry.is_symlink() else entry.is_dir()  # noqa: PTH112
            if is_directory:
                directories.append(Path(entry))
            else:
                files.append(Path(entry))
    return directories, files
