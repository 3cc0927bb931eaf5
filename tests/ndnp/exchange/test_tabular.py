from datetime import date

import pytest

from ndnp.exchange.tabular import read_dates, read_table
from ndnp.problems import IngestError

COLUMNS = {"code": ("org code",), "name": ()}
PLAIN = "prru\tRío Piedras, P.R.\nalder\tAlder\n"


def read(tmp_path, content):
    path = tmp_path / "table.tsv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, COLUMNS)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", "\t\t\r\n\t\r\n"),
        PLAIN.replace("í", "i\u0301").replace("\t", "\u00a0\t "),
        'prru,"Río Piedras, P.R."\nalder,Alder',
        'code,name\nprru,"Río\tPiedras, P.R."\nalder,Alder',
        "sep=;\nprru;Río Piedras, P.R.\nalder;Alder",
        "# A comment\nCode\tName\n" + PLAIN,
        'Our awardees\n\nName\tNote\tORG_CODE\n"Río\nPiedras, P.R."\t\tprru\nAlder\tnew\talder\n',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    table = read(tmp_path, content)
    assert [row.cells for row in table.rows] == [
        {"code": "prru", "name": "Río Piedras, P.R."},
        {"code": "alder", "name": "Alder"},
    ]
    assert table.problems == ()


def test_a_code_page_is_read_with_a_warning(tmp_path):
    table = read(tmp_path, PLAIN.encode("cp1252"))
    assert table.rows[0].cells["name"] == "Río Piedras, P.R."
    assert "Windows-1252" in table.problems[0].cause


def test_an_open_quotation_mark_swallows_no_rows(tmp_path):
    assert [row.cells["name"] for row in read(tmp_path, 'a\t"Alder\nb\tBirch\n').rows] == ['"Alder', "Birch"]


def test_every_bad_row_is_named_by_its_line(tmp_path):
    with pytest.raises(IngestError) as refusal:
        read(tmp_path, "a\tAlder\n\nb\nc\tCedar\tmore\n")
    assert [(one.line, one.cause) for one in refusal.value.problems] == [
        (3, "there is no name"),
        (4, "there are more than 2 columns"),
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no rows"),
        (b"PK\x03\x04\x14\x00", "not plain text"),
        (PLAIN.encode() + b"\xe9", "line 3: it is neither"),
    ],
)
def test_what_is_no_table_is_refused(tmp_path, content, cause):
    with pytest.raises(IngestError, match=cause):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["1900-02-01"], date(1900, 2, 1)),
        (["19000201"], date(1900, 2, 1)),
        (["1900-02-01 00:00:00"], date(1900, 2, 1)),
        (["1-Feb-1900"], date(1900, 2, 1)),
        (["2/1/1900", "12/31/1922"], date(1900, 2, 1)),
        (["01.02.1900", "31.12.1922"], date(1900, 2, 1)),
        (["2/1/1900"], None),
        (["2/1/1900", "12/31/1922", "31/12/1922"], None),
        (["12/31/22"], None),
        (["1900-02-29"], None),
        (["1922"], None),
    ],
)
def test_only_certain_dates_are_read(texts, expected):
    assert read_dates(texts).get(texts[0]) == expected
