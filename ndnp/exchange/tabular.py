"""Small tables as people and spreadsheets save them: any usual encoding and separator, a heading or none."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

from ndnp.problems import IngestError, Problem, error, refuse_errors
from ndnp.text import SAVE_AGAIN, decode_or_guess
from ndnp.xml import read_file

Columns = Mapping[str, Sequence[str]]
"""Each column's name, in the order of a file without a heading, with what else a heading may call it."""

_MIDNIGHT = re.compile(r"[ T]00?:00(:00(\.0+)?)?Z?$| 12:00(:00)? AM$")
_YEAR_LAST = re.compile(r"(\d\d?)[/.-](\d\d?)[/.-](\d{4})")
_PLAIN_DATES = (
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%d %b %Y",
    "%d-%b-%Y",
    "%d %B %Y",
    "%b %d, %Y",
    "%B %d, %Y",
)


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: dict[str, str]


@dataclass(frozen=True, slots=True)
class Table:
    file: Path
    rows: tuple[Row, ...]
    problems: tuple[Problem, ...]
    """These are only warnings, since a table with an error is refused."""


def read_table(path: Path, columns: Columns) -> Table:
    """Read a table.

    Every row must fill every column. Under a heading, columns come in any order and others are ignored.
    """
    lines, problems = read_lines(path, len(columns))
    places, width = list(range(len(columns))), len(columns)
    for position, (_, cells) in enumerate(lines):
        if heading := _heading(cells, columns):
            places, width = heading, len(cells)
            # A caption fills fewer cells than a row, so a row above the heading is still read.
            above = [line for line in lines[:position] if sum(map(bool, line[1])) >= len(columns)]
            lines = above + [line for line in lines[position:] if not _heading(line[1], columns)]
            break
    remedy = f"Give each row these, separated by tabs: {', '.join(columns)}."
    rows = []
    for number, cells in lines:
        by_place = dict(enumerate(cells))
        row = {name: by_place.get(place, "") for name, place in zip(columns, places, strict=True)}
        if missing := [name for name, value in row.items() if not value]:
            problems.append(error("bad-row", f"there is no {' or '.join(missing)}", remedy, path, number))
        elif any(cells[width:]):
            problems.append(error("bad-row", f"there are more than {width} columns", remedy, path, number))
        else:
            rows.append(Row(number, row))
    if not lines:
        problems.append(error("empty-table", "it has no rows", remedy, path))
    refuse_errors(problems)
    return Table(path, tuple(rows), tuple(problems))


def read_lines(path: Path, width: int) -> tuple[list[tuple[int, list[str]]], list[Problem]]:
    """Return each line's number and cells, and any warnings.

    A row is expected to have `width` cells or more.
    """
    text, problems = decode_or_guess(read_file(path), path)
    return _split(text, width, path), problems


def read_dates(texts: Iterable[str]) -> dict[str, date]:
    """The dates that are certain. 1/2/1900 is, only if the others show whether day or month comes first."""
    plain = {text: _MIDNIGHT.sub("", text) for text in texts}
    numbers = {
        text: [int(part) for part in match.groups()]
        for text, short in plain.items()
        if (match := _YEAR_LAST.fullmatch(short))
    }
    day_first = any(first > 12 for first, _, _ in numbers.values())
    month_first = any(second > 12 for _, second, _ in numbers.values())
    for text, (first, second, year) in numbers.items():
        if day_first != month_first or first == second:
            plain[text] = f"{year}-{second}-{first}" if day_first else f"{year}-{first}-{second}"
    return {text: day for text, short in plain.items() if (day := _date(short))}


def _date(text: str) -> date | None:
    for form in ("%Y%m%d",) if re.fullmatch(r"\d{8}", text) else _PLAIN_DATES:
        try:
            return datetime.strptime(text, form).date()  # noqa: DTZ007 (a day has no zone)
        except ValueError:
            continue
    return None


def _split(text: str, width: int, path: Path) -> list[tuple[int, list[str]]]:
    """The lines that hold something, cut at the separator that fills the most of them."""
    has_tab = ["\t" in line for line in text.splitlines() if line.strip()]
    if not any(has_tab):
        separators = ",;|"
    elif has_tab.count(True) >= has_tab.count(False):
        separators = "\t"
    else:
        # The tabs may have strayed into a cell.
        separators = "\t,;|"
    readings = [_lines(text, separator, path) for separator in separators]
    return max(readings, key=lambda lines: sum(len(cells) >= width for _, cells in lines))


def _lines(text: str, separator: str, path: Path) -> list[tuple[int, list[str]]]:
    try:
        lines = _parse(text, delimiter=separator, strict=True)
    except csv.Error:
        # Typed by hand, where a quotation mark is only a quotation mark.
        try:
            lines = _parse(text, delimiter=separator, quoting=csv.QUOTE_NONE)
        except csv.Error as reason:
            raise IngestError(error("bad-table", str(reason), SAVE_AGAIN, path)) from None
    return [line for line in lines if any(line[1]) and not line[1][0].startswith(("#", "sep="))]


def _parse(text: str, **dialect: Any) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), skipinitialspace=True, **dialect)
    return [(reader.line_num, [" ".join(cell.split()) for cell in cells]) for cells in reader]


def _heading(cells: Sequence[str], columns: Columns) -> list[int] | None:
    """Where each column is, if these cells are a heading."""
    words = [re.sub(r"[\W_]+", " ", cell).strip().lower() for cell in cells]
    places = [
        next((words.index(word) for word in (name.lower(), *others) if word in words), -1)
        for name, others in columns.items()
    ]
    return None if -1 in places else places
