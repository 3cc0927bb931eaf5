"""Streaming the records out of files and directories, in either form of MARC."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, TypeVar

from pymarc import Record

from ndnp import xml
from ndnp.marc import binary, marcxml
from ndnp.problems import IngestError, Problem, error, warning

T = TypeVar("T")

_EXPORT_AGAIN = "Export the record again from the system that made it, as MARC XML or as MARC in UTF-8."
_BINARY_SUFFIXES = (".mrc", ".marc")
SUFFIXES = (".xml", ".marcxml", *_BINARY_SUFFIXES)
"""What is read in a directory. A file that is named is read whatever it is called."""


@dataclass(frozen=True, slots=True)
class Entry:
    """A record, and where it came from."""

    record: Record
    file: str
    line: int | None = None
    number: int = 1
    warnings: tuple[Problem, ...] = ()


def read_paths(paths: Iterable[Path]) -> Iterator[Entry | Problem]:
    """A problem stands in for each record, or rest of a file, that cannot be read. Nothing is raised.

    A record's warnings follow it.
    """
    for path in paths:
        is_directory = os.path.isdir(path)  # noqa: PTH112 (Path.is_dir raises where it may not look)
        for found in _read_directory(path) if is_directory else read_file(path):
            yield found
            if isinstance(found, Entry):
                yield from found.warnings


def read_file(path: Path) -> Iterator[Entry | Problem]:
    try:
        with xml.open_file(path, _name(path)) as source:
            yield from read_stream(source, _name(path))
    except IngestError as failure:
        yield from failure.problems


def read_stream(source: BinaryIO, file: str) -> Iterator[Entry | Problem]:
    """Yield each record or its problem, from a `source` that can seek."""
    head = source.read(4096)
    source.seek(0)
    try:
        # That is how binary MARC says "no records". Empty XML is broken.
        if not head and file.lower().endswith(_BINARY_SUFFIXES):
            yield warning("empty-marc", "is empty", "If it should hold records, export it again.", file)
        elif binary.is_binary(head):
            for number, data in enumerate(binary.pieces(source, file), 1):
                yield _binary_entry(data, file, number)
        else:
            for number, element in enumerate(marcxml.elements(source, file), 1):
                yield _entry(marcxml.to_record, element, file, element.sourceline, number)
    except IngestError as failure:
        yield from failure.problems


def _binary_entry(data: bytes, file: str, number: int) -> Entry | Problem:
    entry = _entry(binary.to_record, data, file, None, number)
    if isinstance(entry, Problem) or not binary.is_likely_latin1(data):
        return entry
    cause = f"record {number} declares MARC-8 but looks like Latin-1, so its accented letters may be wrong"
    return replace(entry, warnings=(warning("bad-encoding", cause, _EXPORT_AGAIN, file),))


def _entry(
    convert: Callable[[T], Record], raw: T, file: str, line: int | None, number: int
) -> Entry | Problem:
    try:
        return Entry(convert(raw), file, line, number)
    except ValueError as reason:
        return error("bad-marc", f"record {number} {reason}", _EXPORT_AGAIN, file, line)


def _read_directory(top: Path) -> Iterator[Entry | Problem]:
    failures: list[OSError] = []
    found = False
    for directory, folders, names in os.walk(top, onerror=failures.append):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(names):
            if name.lower().endswith(SUFFIXES) and not name.startswith("."):
                found = True
                yield from read_file(Path(directory, name))
    yield from (xml.unreadable(failure, _name(failure.filename)) for failure in failures)
    if not found and not failures:
        cause = f"holds no file whose name ends in {', '.join(SUFFIXES)}"
        yield warning("empty-marc", cause, "To load files with other names, name each one.", _name(top))


def _name(path: Path | str) -> str:
    return os.fsencode(path).decode(errors="replace")
