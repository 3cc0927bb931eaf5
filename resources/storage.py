"""The directory that a site serves: links to batches, word coordinates and OCR dumps."""

import errno
import os
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from itertools import chain, islice
from pathlib import Path
from typing import Any

import orjson
from isal import igzip, igzip_lib

from ndnp.ids import IssueId, PageId, parse_id
from ndnp.overlap import for_each, map_ahead
from ndnp.problems import Problem, error, warning
from resources.files import naming, whole_file

COORDINATES = "coordinates.json.gz"
MARK = ".catalog"


class Storage:
    """A site's storage. Plain `open` and `mkdir` make its files, so they follow umask and set-group-id."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._batches = root / "batches"
        self._coordinates = root / "word_coordinates"

    def check(self, *, in_use: bool = False) -> list[Problem]:
        """Check that storage can be written. If it is `in_use`, it has batches and cannot be empty."""
        if in_use and not self._batches.is_dir():
            cause = "does not exist, though the catalogue has batches"
            remedy = "Mount it, or correct ONI_STORAGE_PATH. If it is lost for good, make the directory."
            return [error("storage-missing", cause, remedy, self._batches)]
        return _unwritable([self._batches, self._coordinates])

    def check_issues(self, issues: Iterable[IssueId]) -> list[Problem]:
        """Check that issues' directories can be written. Open ONI may have made them as another user."""
        folders = [self._coordinates / _relative(issue) for issue in issues]
        return _unwritable([*folders, *_inside(folders)])

    def check_umask(self) -> list[Problem]:
        umask = os.umask(0o022)
        os.umask(umask)
        if umask & 0o044 != 0o044:
            return []
        cause = f"with umask {umask:03o}, a web server running as another user cannot read what we write"
        return [
            warning("private-umask", cause, "Run with umask 022, or 027 and the server's group.", self.root)
        ]

    def read_mark(self) -> str | None:
        """Which catalogue this storage was last used with. It is public, and says nothing else."""
        try:
            return (self._coordinates / MARK).read_text(errors="replace").strip()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write_mark(self, mark: str) -> None:
        with whole_file(self._coordinates / MARK) as file:
            file.write(f"{mark}\n".encode())

    # Batches

    def has_batches(self) -> bool:
        return any(self._batches.glob("batch_*"))

    def links(self) -> list[str]:
        """The batches that are linked here. Deliveries that lie here themselves are not among them."""
        places = self._batches.iterdir() if self._batches.is_dir() else ()
        return sorted(
            place.name for place in places if not place.name.startswith(".") and self._is_link(place)
        )

    def batch_data(self, batch: str) -> Path:
        """The directory that a page's filenames are relative to."""
        return self._batches / batch / "data"

    def serves(self, batch: str, data: Path) -> bool:
        return self.batch_data(batch).resolve() == data.resolve()

    def check_link(self, batch: str, data: Path) -> list[Problem]:
        place = self._batches / batch
        if self.serves(batch, data) or not os.path.lexists(place) or self._is_link(place):
            return []
        cause = "the site must find the batch's files in data/ here, but something else is in the way"
        return [error("link-in-the-way", cause, "Move it elsewhere, then load again.", place)]

    def check_hidden(self, batch: str, data: Path) -> list[Problem]:
        """Warn if a delivery lies where the site serves it, so that a review cannot hide its files."""
        if not (self.serves(batch, data) or data.resolve().is_relative_to(self.root.resolve())):
            return []
        cause = "these files lie where the site serves them, so anyone can read them during the review"
        remedy = "If they must stay unseen until they are published, load them from a directory elsewhere."
        return [warning("review-not-hidden", cause, remedy, data)]

    def link(self, batch: str, data: Path) -> None:
        """Point the site at a delivery. Between deliveries of one layout, the switch is atomic."""
        if self.serves(batch, data) or not data.is_dir():
            return
        place = self._batches / batch
        # A directory that only happens to be called data must not make its neighbours public.
        is_alone = data.name == "data" and sum(entry.is_dir() for entry in data.parent.iterdir()) == 1
        link, target = (place, data.parent) if is_alone else (place / "data", data)
        if place.is_symlink() != (link == place):
            self.unlink(batch)
        link.parent.mkdir(parents=True, exist_ok=True)
        new = self._batches / f".{batch}"
        new.unlink(missing_ok=True)
        new.symlink_to(target)
        new.replace(link)

    def unlink(self, batch: str) -> None:
        """Remove a link, and never a delivery that lies in its place."""
        place = self._batches / batch
        if place.is_symlink():
            place.unlink()
        elif self._is_link(place):
            (place / "data").unlink(missing_ok=True)
            place.rmdir()

    @staticmethod
    def _is_link(place: Path) -> bool:
        """Say whether a place is a symlink, or the directory that we make for a delivery without `data/`."""
        return place.is_symlink() or (
            place.is_dir() and all(entry.name == "data" and entry.is_symlink() for entry in place.iterdir())
        )

    def dump_path(self, batch: str) -> Path:
        return self.root / "ocr" / f"{batch}.tar.bz2"

    def dumps(self) -> list[str]:
        """Return the batches that have a dump."""
        return sorted(path.name.removesuffix(".tar.bz2") for path in self.root.glob("ocr/batch_*.tar.bz2"))

    def dump_part(self, batch: str) -> Path:
        """Where a dump is until it is whole. It is named, so that a purge finds what a kill left."""
        return self.root / "ocr" / f".{batch}"

    # Coordinates

    def coordinates_path(self, page: PageId) -> Path:
        return self._coordinates / _relative(page) / COORDINATES

    def has_coordinates(self, page: PageId) -> bool:
        """Whether the file is there, and whole by its own checksum."""
        return bool(_unpacked(self.coordinates_path(page)))

    def holds_coordinates(self, page: PageId, file: bytes) -> bool:
        """Tell whether a page's file has these very bytes."""
        with suppress(OSError):
            return self.coordinates_path(page).read_bytes() == file
        return False

    def read_coordinates(self, page: PageId) -> dict[str, Any] | None:
        """Return a page's coordinates, or None if the file is missing or damaged."""
        return _parsed(self.coordinates_path(page))

    def stage_coordinates(self, folder: str, files: Mapping[PageId, bytes]) -> None:
        """Write coordinates in a hidden folder beside the public ones, laid out in the same way."""
        self._coordinates.mkdir(parents=True, exist_ok=True)
        self._staging(folder).mkdir(mode=0o770, exist_ok=True)

        def make(id: IssueId | PageId) -> None:
            self._staged(folder, id).mkdir(parents=True, exist_ok=True)

        def write(page: PageId) -> None:
            make(page)
            path = self._staged(folder, page) / COORDINATES
            with naming(path):
                path.write_bytes(files[page])

        # First, or each of an issue's pages would find it missing and try to make it.
        for_each(make, {page.issue for page in files})
        for_each(write, files)

    def staged_folders(self) -> list[str]:
        """Return the names of the hidden folders, which are their loads' tokens."""
        return [path.name[1:] for path in self._coordinates.glob("." + "[0-9a-f]" * 32)]

    def has_staged(self, folder: str) -> bool:
        return self._staging(folder).is_dir()

    def read_staged(self, folder: str, page: PageId) -> dict[str, Any] | None:
        return _parsed(self._staged(folder, page) / COORDINATES)

    def staged_file(self, folder: str, page: PageId) -> bytes:
        return (self._staged(folder, page) / COORDINATES).read_bytes()

    def place_coordinates(self, folder: str, ids: Iterable[IssueId | PageId]) -> None:
        """Move staged issues or pages into place, unless they have moved already."""
        for_each(lambda one: _merge(self._staged(folder, one), self._coordinates / _relative(one)), ids)

    def unplace_coordinates(self, folder: str, pages: Iterable[PageId]) -> None:
        """Move pages back to where they were staged, if they have left there."""

        def move(page: PageId) -> None:
            staged = self._staged(folder, page) / COORDINATES
            if not staged.exists():
                _merge(self.coordinates_path(page), staged)

        moved = list(pages)
        for_each(move, moved)
        _prune_above(map(self.coordinates_path, moved))

    def discard_staged(self, folder: str) -> None:
        with suppress(FileNotFoundError, NotADirectoryError):
            for_each(shutil.rmtree, list(self._staging(folder).glob("lccn/*/*")))
            shutil.rmtree(self._staging(folder))

    def discard_staged_issues(self, folder: str, issues: Iterable[IssueId]) -> None:
        for issue in issues:
            with suppress(FileNotFoundError):
                shutil.rmtree(self._staged(folder, issue))

    def remove_coordinates(self, pages: Collection[PageId]) -> None:
        """Remove pages' coordinates, and the directories that this leaves empty."""
        paths = {self.coordinates_path(page) for page in pages}
        for_each(_unlink, paths)
        _prune_above(paths)

    def pages_with_folders(self, within: Iterable[IssueId] | None = None) -> Iterator[PageId]:
        """Yield the pages that have a folder. To see that each has its file would cost a call a page."""
        if within is None:
            issues = _inside(_inside(_inside([self._coordinates / "lccn"])))
        else:
            issues = (self._coordinates / issue for issue in set(map(_relative, within)))
        pages = (parse_id(str(folder).removeprefix(str(self._coordinates))) for folder in _inside(issues))
        return (page for page in pages if isinstance(page, PageId))

    def sample_of_pages(self) -> list[PageId]:
        """Return a few pages that have coordinates, from each of several titles."""
        titles = islice(self._coordinates.glob("lccn/*"), 50)
        return [page for title in titles for page in islice(self._pages_under(title), 10)]

    def _pages_under(self, top: Path) -> Iterator[PageId]:
        for directory, _, files in os.walk(top):
            page = parse_id(directory.removeprefix(str(self._coordinates)))
            if COORDINATES in files and isinstance(page, PageId):
                yield page

    def _staging(self, folder: str) -> Path:
        return self._coordinates / f".{folder}"

    def _staged(self, folder: str, id: IssueId | PageId) -> Path:
        return self._staging(folder) / _relative(id)


def _relative(id: IssueId | PageId) -> str:
    return str(id).strip("/")


def _inside(folders: Iterable[Path]) -> Iterator[Path]:
    """Yield the directories inside each of the folders that can be listed."""

    def listing(folder: Path) -> list[Path]:
        with suppress(OSError), os.scandir(folder) as entries:
            return [folder / entry.name for entry in entries if entry.is_dir()]
        return []

    return chain.from_iterable(map_ahead(listing, folders))


def _merge(staged: Path, place: Path) -> None:
    """Move a folder into place with one rename or, if something is there, one for each thing inside."""
    while True:
        try:
            staged.replace(place)
        except FileNotFoundError:
            if staged.exists():
                # And try again, since a purge of a neighbour may remove the directory once more.
                with suppress(FileNotFoundError):
                    place.parent.mkdir(parents=True, exist_ok=True)
                continue
        except OSError as failure:
            if failure.errno not in (errno.ENOTEMPTY, errno.EEXIST):
                raise
            for inner in staged.iterdir():
                _merge(inner, place / inner.name)
            staged.rmdir()
        return


def _unlink(path: Path) -> None:
    with suppress(FileNotFoundError, NotADirectoryError):
        path.unlink()


def _prune_above(files: Iterable[Path]) -> None:
    """Remove the directories that pages' files have left empty."""
    paths = set(files)
    for _ in ("page", "edition", "date", "title", "lccn"):
        paths = {path.parent for path in paths}
        for_each(_prune, paths)


def _prune(directory: Path) -> None:
    with suppress(OSError):
        directory.rmdir()


def _unpacked(path: Path) -> bytes:
    try:
        content: bytes = igzip.decompress(path.read_bytes())  # type: ignore[no-untyped-call]
    except (OSError, EOFError, igzip_lib.IsalError):  # type: ignore[misc]
        return b""
    return content


def _parsed(path: Path) -> dict[str, Any] | None:
    try:
        found = orjson.loads(_unpacked(path))
    except ValueError:
        return None
    return found if isinstance(found, dict) else None


def _unwritable(directories: Iterable[Path]) -> list[Problem]:
    @cache
    def obstacle(path: Path) -> Path | None:
        """Return the nearest existing directory at or above a path, if it cannot be written."""
        # With the slash, one call also tells that it is a directory.
        if os.access(f"{path}/", os.W_OK | os.X_OK):
            return None
        return path if os.path.lexists(path) else obstacle(path.parent)

    remedy = "Mount it, let this user write there, or correct ONI_STORAGE_PATH."
    return [
        error("storage-unwritable", "not a directory that we can write", remedy, path)
        for path in sorted(set(filter(None, map_ahead(obstacle, directories))))
    ]
