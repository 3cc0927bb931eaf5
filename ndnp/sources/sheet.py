"""A sheet that describes sources, as CSV or .xlsx, with a row for each issue or for each page."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from ndnp.batch.values import quoted, to_lccn
from ndnp.exchange.tabular import read_dates, read_lines
from ndnp.problems import IngestError, Problem, error, refuse_errors
from ndnp.sources.names import squashed
from ndnp.text import INVISIBLE
from ndnp.xml import open_file

T = TypeVar("T")
_Lines = Sequence[tuple[int, list[str]]]

SUFFIXES = (".csv", ".tsv", ".xlsx")
COLUMNS = {
    "file": ("digitalfilename", "filename", "file", "path", "folder"),
    "lccn": ("lccn", "titleid"),
    "date": ("datenumeric", "issuedate", "dateissued", "date"),
    "edition": ("editionorder", "editionnumber", "edition"),
    "edition_label": ("editionlabel",),
    "volume": ("volumenumber", "volume", "vol"),
    "number": ("issuenumber", "number", "issue", "no"),
    "sequence": ("pagesequencenumber", "sequence", "pagesequence", "page"),
    "page_label": ("pagelabel", "pagenumber"),
    "section": ("sectionlabel", "section"),
    "reel": ("reelnumber", "reel"),
    "title": ("standardtitle", "title", "newspaper"),
}
"""What a heading may call each column, best first, without its spaces and punctuation."""

_MOST_BYTES = 500 * 2**20
_MOST_COLUMNS = 200
_WHOLE = re.compile(r"(\d+|\d{1,3}(?:[,. '’]\d{3}){2,})(?:[.,]0{1,2})?")
_ROUNDED = re.compile(r"\d(?:[.,]\d+)?E\+\d+", re.IGNORECASE)
_MADE_A_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?-[A-Z][a-z]{2}|[A-Z][a-z]{2}-\d\d|#[A-Z/0]+[!?]?|#+")
_AS_TEXT = "Format the column as text, and type it again"


@dataclass(frozen=True, slots=True)
class Row:
    """What a person says of a file, of a folder or, without either, of the issue with this date."""

    line: int | None = None
    file: str = ""
    lccn: str | None = None
    date: datetime.date | None = None
    edition: int | None = None
    edition_label: str = ""
    volume: str = ""
    number: str = ""
    sequence: int | None = None
    page_label: str = ""
    section: str = ""
    reel: str = ""
    title: str = ""
    """The title's name, which serves where there is no LCCN."""


@dataclass(frozen=True, slots=True)
class Sheet:
    file: str = ""
    rows: Sequence[Row] = ()
    problems: Sequence[Problem] = ()
    """These are all warnings, since a sheet with an error is refused."""


class NoHeading(IngestError):
    """The file is a table of something else."""


def read_sheet(path: Path) -> Sheet:
    with open_file(path) as file:
        start = file.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        cause = "is an old Excel workbook, or has a password"
        raise IngestError(error("bad-sheet", cause, "Save it as .xlsx or CSV, without a password.", path))
    tables, problems = (_worksheets(path), []) if start == b"PK\x03\x04" else _text_table(path)
    headed = [records for lines in tables if (records := _records(lines)) is not None]
    if not headed:
        remedy = (
            "Give it a heading with `date` or `file`, and any of: " + ", ".join([*COLUMNS][3:]) + ", lccn."
        )
        raise NoHeading(error("bad-sheet", "has no heading that names its columns", remedy, path))
    rows = []
    for records in headed:
        dates = read_dates(_whole(cells["date"]) for _, cells in records if "date" in cells)
        rows += [_row(line, cells, dates, path, problems) for line, cells in records]
    refuse_errors(problems)
    return Sheet(str(path), rows, problems)


def _text_table(path: Path) -> tuple[list[_Lines], list[Problem]]:
    lines, problems = read_lines(path, 2)
    return [lines], problems


def _worksheets(path: Path) -> list[_Lines]:
    from openpyxl import load_workbook

    try:
        with open_file(path) as file, warnings.catch_warnings(action="ignore"):
            if sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()) > _MOST_BYTES:
                raise ValueError(f"it unpacks to more than {_MOST_BYTES // 2**20} MiB")
            with closing(load_workbook(file, read_only=True, data_only=True)) as book:
                return [list(_cells(sheet)) for sheet in book.worksheets if sheet.sheet_state == "visible"]
    except (zipfile.BadZipFile, ValueError, KeyError, TypeError, SyntaxError, EOFError) as reason:
        cause = f"is not a sound .xlsx workbook ({reason})"
        raise IngestError(error("bad-sheet", cause, "Save it again, as .xlsx or CSV.", path)) from None


def _cells(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    # Some programs state the wrong size for a worksheet.
    sheet.reset_dimensions()
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [_text(value) for value in values[:_MOST_COLUMNS]]
        if any(cells):
            yield line, cells


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else " ".join(INVISIBLE.sub("", str(value)).split())


def _records(lines: _Lines) -> list[tuple[int, dict[str, str]]] | None:
    """Return the filled cells of each row below the heading, by column, or None if there is no heading."""
    for position, (_, heading) in enumerate(lines):
        words = [squashed(cell) for cell in heading]
        places = {
            column: words.index(word)
            for column, spellings in COLUMNS.items()
            if (word := next(filter(words.__contains__, spellings), None))
        }
        if len(places) > 1 and places.keys() & {"file", "date"}:
            records = [
                (line, {column: cells[at] for column, at in places.items() if at < len(cells) and cells[at]})
                for line, cells in lines[position + 1 :]
                if cells != heading
            ]
            return [(line, cells) for line, cells in records if cells]
    return None


def _row(
    line: int,
    cells: Mapping[str, str],
    dates: Mapping[str, datetime.date],
    path: Path,
    problems: list[Problem],
) -> Row:
    def read(column: str, convert: Callable[[str], T | None], kind: str, remedy: str) -> T | None:
        if column not in cells:
            return None
        value = None if _ROUNDED.fullmatch(cells[column]) else convert(_whole(cells[column]))
        if value is None:
            cause = f"the {column.replace('_', ' ')} {quoted(cells[column])} {kind}"
            problems.append(
                error("ambiguous-date" if column == "date" else "bad-row", cause, remedy, path, line)
            )
        return value

    def label(column: str) -> str:
        return read(column, _label, "seems to have been changed by a spreadsheet", f"{_AS_TEXT}.") or ""

    def count(column: str) -> int | None:
        return read(column, _count, "is not a whole number", "Count from 1, in digits.")

    if not cells.keys() & {"file", "date"}:
        problems.append(
            error("bad-row", "there is no file or date", "Fill one in, or remove the row.", path, line)
        )
    is_rounded = _ROUNDED.fullmatch(cells.get("file", ""))
    return Row(
        line,
        label("file") if is_rounded else cells.get("file", ""),
        read("lccn", _lccn, "is not a whole LCCN", f"{_AS_TEXT}, with any leading zeros."),
        read("date", dates.get, "is not one sure day", f"{_AS_TEXT}, as in 1944-12-13."),
        count("edition"),
        label("edition_label"),
        label("volume"),
        label("number"),
        count("sequence"),
        label("page_label"),
        label("section"),
        label("reel"),
        cells.get("title", ""),
    )


def _whole(text: str) -> str:
    """Remove what a spreadsheet adds to a whole number, or a person adds to keep it from doing so."""
    text = re.sub(r"""^'|^="(.*)"$""", r"\1", text)
    number = _WHOLE.fullmatch(text)
    return re.sub(r"\D", "", number[1]) if number else text


def _count(text: str) -> int | None:
    if re.fullmatch(r"[0-9]{1,6}", text) and int(text) > 0:
        return int(text)
    return None


def _label(text: str) -> str | None:
    """Return None for a label that a spreadsheet has spoilt, as when it takes the number 1-2 for a date."""
    return None if _MADE_A_DATE.fullmatch(text) else text


def _lccn(text: str) -> str | None:
    lccn = None if text.startswith("#") else to_lccn(text)
    return None if lccn and lccn.isdigit() and len(lccn) not in (8, 10) else lccn
