from dataclasses import replace
from datetime import date, datetime

import openpyxl
import pytest

from ndnp.problems import IngestError
from ndnp.sources.sheet import Row, read_sheet

HEADING = "LCCN,Date,Date-Numeric,Volume_Number,Issue_Number,Page_Sequence_Number,Digital_Filename"
LINE = "2014236906,February 1940,1940-02-13,IX,21,2,echo_0002"
ROW = Row(None, "echo_0002", "2014236906", date(1940, 2, 13), volume="IX", number="21", sequence=2)


def rows(path):
    return [replace(row, line=None) for row in read_sheet(path).rows]


def refusal(path):
    with pytest.raises(IngestError) as failure:
        read_sheet(path)
    return [(problem.code, problem.line) for problem in failure.value.problems]


@pytest.mark.parametrize(
    "content",
    [
        f"{HEADING}\n{LINE}".encode(),
        f"{HEADING}\r\n{LINE}\r\n,,,,,,\r\n".encode("utf-8-sig"),
        f"sep=;\nPages of the Echo\n{HEADING}\n{LINE}".replace(",", ";").encode(),
        f"{HEADING}\n{LINE}".replace(",", "\t").encode("utf-16"),
        f'{HEADING}\n"2,014,236,906",,2/13/1940 0:00,IX,21.0,2.00, echo_0002 '.encode(),
        f'{HEADING}\n"=""2014236906""",,13 Feb 1940,IX,\'21,02,echo_0002'.encode(),
    ],
)
def test_text_reads_the_same_however_it_is_saved(tmp_path, content):
    (path := tmp_path / "pages.csv").write_bytes(content)
    assert rows(path) == [ROW]


@pytest.mark.parametrize("day", [datetime(1940, 2, 13), date(1940, 2, 13), "1940-02-13", 19400213])  # noqa: DTZ001
def test_a_workbook_reads_the_same_however_it_is_typed(tmp_path, day):
    book = openpyxl.Workbook()
    book.active.append(["Notes for the scanner"])
    sheet = book.create_sheet()
    sheet.append(HEADING.split(","))
    sheet.append([2014236906, "February 1940", day, "IX", 21.0, 2, "echo_0002"])
    book.save(path := tmp_path / "pages.xlsx")
    assert rows(path) == [ROW]


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("1940-02-13", "2/3/1940", "ambiguous-date"),
        ("1940-02-13", "2/13/40", "ambiguous-date"),
        ("1940-02-13", "14654", "ambiguous-date"),
        ("1940-02-13", "February 1940", "ambiguous-date"),
        ("2014236906", "2.01E+09", "bad-row"),
        ("2014236906", "62183", "bad-row"),
        (",21,", ",2-Jan,", "bad-row"),
        (",21,", ",#REF!,", "bad-row"),
        (",2,", ",two,", "bad-row"),
    ],
)
def test_what_is_ambiguous_is_named_by_its_line(tmp_path, old, new, code):
    (path := tmp_path / "pages.csv").write_text(f"{HEADING}\n{LINE.replace(old, new)}")
    assert refusal(path) == [(code, 2)]


@pytest.mark.parametrize("content", [LINE.encode(), b"PK\x03\x04 cut short", b"\xd0\xcf\x11\xe0"])
def test_what_is_no_sheet_is_refused(tmp_path, content):
    (path := tmp_path / "pages.xlsx").write_bytes(content)
    assert refusal(path) == [("bad-sheet", None)]
