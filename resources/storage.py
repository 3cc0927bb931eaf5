"""The directory that a site serves: links to batches, word coordinates and OCR dumps."""

import gzip
import os
import shutil
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import orjson

from ndnp.ids import IssueId, PageId, parse_id
from ndnp.problems import Problem, error, warning

COORDINATES = "coordinates.json.gz"


class Storage:
    """Files are made with plain `open` and `mkdir`, so they follow the umask and a set-group-id directory."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._batches = root / "batches"
        self._coordinates = root / "word_coordinates"

    def check(self, *, in_use: bool = False) -> list[Problem]:
        """Storage that is `in_use` has had batches linked into it, so it cannot be empty."""
        if in_use and not self._batches.is_dir():
            cause = "does not exist, though the catalogue has batches"
            remedy = "Mount it, or correct ONI_STORAGE_PATH. If it is lost for good, make the directory."
            return [error("storage-missing", cause, remedy, self._batches)]
        return _unwritable([self._batches, self._coordinates])

    def check_issues(self, issues: Iterable[IssueId]) -> list[Problem]:
        """Open ONI may have made their directories as another user."""
        folders = [self._coordinates / str(issue).strip("/") for issue in issues]
        return _unwritable(folders + [page for folder in folders for page in folder.glob("seq-*")])

    def check_umask(self) -> list[Problem]:
        umask = os.umask(0o022)
        os.umask(umask)
        if umask & 0o044 != 0o044:
            return []
        cause = f"with umask {umask:03o}, a web server running as another user cannot read what we write"
        return [
            warning("private-umask", cause, "Run with umask 022, or 027 and the server's group.", self.root)
        ]

    # Batches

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
        """A symlink, or the directory that we make for a delivery without `data/`."""
        return place.is_symlink() or (
            place.is_dir() and all(entry.name == "data" and entry.is_symlink() for entry in place.iterdir())
        )

    def dump_path(self, batch: str) -> Path:
        return self.root / "ocr" / f"{batch}.tar.bz2"

    def dump_part(self, batch: str) -> Path:
        """Where a dump is until it is whole. It is named, so that a purge finds what a kill left."""
        return self.root / "ocr" / f".{batch}"

    # Coordinates

    def coordinates_path(self, page: PageId) -> Path:
        return self._coordinates / str(page).strip("/") / COORDINATES

    def has_coordinates(self, page: PageId) -> bool:
        """Whether the file is there, and whole by its own checksum."""
        return bool(self._unpacked(page))

    def read_coordinates(self, page: PageId) -> dict[str, Any] | None:
        """None if the file is missing or damaged."""
        try:
            found = orjson.loads(self._unpacked(page))
        except ValueError:
            return None
        return found if isinstance(found, dict) else None

    def _unpacked(self, page: PageId) -> bytes:
        try:
            return gzip.decompress(self.coordinates_path(page).read_bytes())
        except (OSError, EOFError, zlib.error):
            return b""

    def stage_coordinates(self, batch: str, page: PageId, compressed: bytes) -> None:
        """Write them out of the site's sight, on the file system where they will live."""
        path = self._staged(batch, page)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(compressed)

    def publish_coordinates(self, batch: str, page: PageId) -> None:
        """Move staged coordinates into place, if they have not moved already."""
        staged, path = self._staged(batch, page), self.coordinates_path(page)
        while staged.exists():
            # A purge of a neighbouring issue may prune the directory as soon as it is made.
            with suppress(FileNotFoundError):
                path.parent.mkdir(parents=True, exist_ok=True)
                staged.replace(path)

    def discard_staged(self, batch: str) -> None:
        with suppress(FileNotFoundError, NotADirectoryError):
            shutil.rmtree(self._staging(batch))

    def remove_coordinates(self, pages: Iterable[PageId]) -> None:
        for page in pages:
            path = self.coordinates_path(page)
            with suppress(FileNotFoundError, NotADirectoryError):
                path.unlink()
            for directory in path.parents[:5]:
                try:
                    directory.rmdir()
                except FileNotFoundError:
                    continue
                except OSError:
                    break

    def pages_with_coordinates(self, within: Iterable[IssueId] | None = None) -> Iterator[PageId]:
        for top in ["lccn"] if within is None else {str(issue).strip("/") for issue in within}:
            for directory, _, files in os.walk(self._coordinates / top):
                page = parse_id(directory.removeprefix(str(self._coordinates)))
                if COORDINATES in files and isinstance(page, PageId):
                    yield page

    def _staging(self, batch: str) -> Path:
        return self._coordinates / f".{batch}"

    def _staged(self, batch: str, page: PageId) -> Path:
        return self._staging(batch) / str(page).strip("/").replace("/", "_")


def _unwritable(directories: Iterable[Path]) -> list[Problem]:
    nearest = {next(path for path in (one, *one.parents) if os.path.lexists(path)) for one in directories}
    remedy = "Mount it, let this user write there, or correct ONI_STORAGE_PATH."
    return [
        error("storage-unwritable", "not a directory that we can write", remedy, path)
        for path in sorted(nearest)
        if not (path.is_dir() and os.access(path, os.W_OK | os.X_OK))
    ]
