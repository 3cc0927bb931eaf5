"""The files that a batch really holds. Each directory is listed once, and no link is followed out."""

import os
import posixpath
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from ndnp.batch.listings import each_directory, entries
from ndnp.batch.references import folded, garbled_spellings, referenced_path
from ndnp.batch.values import quoted
from ndnp.problems import IngestError, Problem, error
from ndnp.xml import unreadable


class Tree:
    """The files below `top`, a directory of the batch at `root`, known by their POSIX paths from there."""

    def __init__(self, root: Path, top: Path) -> None:
        self._root = root
        self._top = os.path.realpath(top)
        self._listings: dict[str, dict[str, os.DirEntry[str]]] = {}
        self._spellings: dict[str, dict[str, list[str]]] = {}

    def of(self, top: Path) -> "Tree":
        """The same batch seen from another directory, with nothing listed again."""
        other = Tree(self._root, top)
        other._listings = self._listings
        return other

    def list_all(self) -> None:
        """List every directory now, several at a time. One that cannot be listed fails when it is needed."""
        for path, found in each_directory(self._top, lambda found: {entry.name: entry for entry in found}):
            self._listings[path] = found

    def path(self, name: str) -> Path:
        return Path(self._top, name)

    def label(self, name: str) -> str:
        """What a problem calls a file."""
        return _printable(posixpath.join(self._top, name))

    def find(
        self, reference: str, base: str, file: str, line: int | None, *, any_name: bool = False
    ) -> tuple[str, bool]:
        """The path that a reference at `file` and `line` means, and whether a file is there."""
        try:
            read = partial(referenced_path, reference, base, top=self._top, any_name=any_name)
            wanted = read()
            found = None
            if "%" in reference:
                found = self._locate(read(literal=True))
            found = found or self._locate(wanted)
        except IngestError as failure:
            placed = (p if p.file else replace(p, file=file, line=line) for p in failure.problems)
            raise IngestError(*placed) from None
        return found or wanted, found is not None

    def walk(self, problems: list[Problem]) -> Iterator[str]:
        """Yield every regular file.

        A link that leads out is a problem, since a site would serve its target.
        """
        pending = [""]
        while pending:
            directory = pending.pop()
            try:
                listing = self._listing(directory)
            except IngestError as failure:
                problems += failure.problems
                continue
            for name, entry in listing.items():
                if entry.is_symlink():
                    problems += check_link(self._root, entry.path)
                elif entry.is_dir():
                    pending.append(posixpath.join(directory, name))
                elif entry.is_file():
                    yield posixpath.join(directory, name)

    def _locate(self, wanted: str) -> str | None:
        found = ""
        *directories, name = wanted.split("/")
        for part in directories:
            entry = self._entry(found, part)
            if entry is None or not entry.is_dir():
                return None
            found = posixpath.join(found, entry.name)
        entry = self._entry(found, name)
        return posixpath.join(found, entry.name) if entry and entry.is_file() else None

    def _entry(self, directory: str, name: str) -> os.DirEntry[str] | None:
        listing = self._listing(directory)
        entry = listing.get(name) or listing.get(self._respell(directory, name))
        if entry is None:
            entry = next((listing[one] for one in garbled_spellings(name) if one in listing), None)
        if entry and entry.is_symlink():
            if problems := check_link(self._root, entry.path):
                raise IngestError(*problems)
            if not os.path.exists(entry.path):  # noqa: PTH110 (Path.exists raises some errors)
                return None
        return entry

    def _respell(self, directory: str, name: str) -> str:
        """The name on disk that differs only in case, or in how its accents are composed."""
        if directory not in self._spellings:
            spellings: dict[str, list[str]] = {}
            for spelling in self._listing(directory):
                spellings.setdefault(folded(spelling), []).append(spelling)
            # Only now, since another thread may look.
            self._spellings[directory] = spellings
        first, *others = self._spellings[directory].get(folded(name), [name])
        if others:
            cause = f"{quoted(name)} could mean {quoted(first)} or {quoted(others[0])}"
            raise IngestError(
                error("ambiguous-reference", cause, "Spell the reference as the file is spelt.")
            )
        return first

    def _listing(self, directory: str) -> dict[str, os.DirEntry[str]]:
        path = f"{self._top}/{directory}" if directory else self._top
        if path not in self._listings:
            try:
                self._listings[path] = {entry.name: entry for entry in entries(path)}
            except OSError as failure:
                raise IngestError(unreadable(failure, _printable(path))) from failure
        return self._listings[path]


def check_link(root: Path, path: str | Path) -> list[Problem]:
    target = Path(os.path.realpath(path))
    if target.is_relative_to(root):
        return []
    cause = f"is a link that leads outside the batch, to {quoted(str(target))}"
    remedy = (
        "Remove the link, or put a copy of its target in its place. "
        "If it stands for data/, load its target instead, with --name."
    )
    return [error("outside-batch", cause, remedy, _printable(str(path)))]


def _printable(path: str) -> str:
    """A name on disk need not be valid UTF-8."""
    return os.fsencode(path).decode(errors="backslashreplace")
