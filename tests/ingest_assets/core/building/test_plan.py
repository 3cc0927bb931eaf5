from datetime import date
from pathlib import Path

import pytest

from ingest_assets.core.building.plan import plan_issues
from ingest_assets.core.building.sources import Kind, Source
from ndnp.sources.names import squashed
from ndnp.sources.sheet import Row, Sheet

DAY, NEXT = date(1900, 1, 1), date(1900, 1, 2)
KINDS = {".pdf": Kind.PDF, ".xml": Kind.ALTO}


def plan(files, *rows, lccn="sn1"):
    """`files` are separated by spaces, and `a.pdf*3` has three pages."""
    sources = []
    for name, _, pages in (file.partition("*") for file in files.split()):
        path = Path("/in", name)
        sources.append(Source(name, path, KINDS.get(path.suffix, Kind.IMAGE), int(pages or 1)))
    return plan_issues(
        sources, ["in"], Sheet("s.csv", rows), lccn, lambda text: {"eagle": "sn2"}.get(squashed(text))
    )


def pages(found):
    assert [problem for problem in found.problems if problem.is_error] == []
    return {
        f"{issue.id.lccn} {issue.id.date.day} {issue.id.edition}": " ".join(
            f"{page.sequence}:" + "+".join(source.path.name for source in page.item.sources)
            for page in issue.pages
        )
        for issue in found.issues
    }


@pytest.mark.parametrize(
    ("files", "expected", "unused"),
    [
        ("19000101/p10.tif 19000101/P2.png", "1:P2.png 2:p10.tif", []),
        ("19000101/B.pdf 19000101/A.pdf*2", "1:A.pdf 2:A.pdf 3:B.pdf", []),
        ("19000101/1.tif 19000101/1.pdf 19000101/1.alto.xml", "1:1.tif+1.alto.xml+1.pdf", []),
        ("19000101/jp2/1.jp2 19000101/alto/1.xml", "1:1.jp2+1.xml", []),
        ("19000101/1.tif 19000101/1.jp2 19000101/2.xml", "1:1.jp2", ["19000101/1.tif", "19000101/2.xml"]),
        ("19000101.jpg 19000101.pdf*2", "1:19000101.pdf 2:19000101.pdf", ["19000101.jpg"]),
    ],
)
def test_every_file_is_used_or_named(files, expected, unused):
    found = plan(files)
    assert (pages(found), [one.file for one in found.unused]) == ({"sn1 1 1": expected}, unused)


def test_the_sheet_wins_over_the_flag_and_that_over_the_names():
    files = "sn00000003/19000101.pdf Eagle/19000102.pdf"
    assert [*pages(plan(files, lccn=None))] == ["sn00000003 1 1", "sn2 2 1"]
    assert [*pages(plan(files, Row(2, "Eagle", "sn4", DAY, 2)))] == ["sn1 1 1", "sn4 1 2"]
    assert [*pages(plan("a.pdf", Row(2, "a", date=DAY, title="Eagle.")))] == ["sn2 1 1"]


def test_rows_for_pages_order_them_and_leave_out_the_rest():
    rows = Row(2, "1", date=DAY, sequence=3), Row(3, r"C:\scans\0002.TIF", date=DAY, sequence=1, volume="IX")
    found = plan("0001.tif 0002.tif target.tif", *rows)
    assert pages(found) == {"sn1 1 1": "1:0002.tif 3:0001.tif"}
    assert (found.issues[0].volume, [one.file for one in found.unused]) == ("IX", ["target.tif"])


def test_a_row_finds_its_file_or_its_issue_by_date():
    found = plan(
        "19000101/1.tif 19000102/1.tif", Row(2, "1", date=NEXT, number="8"), Row(3, date=DAY, number="7")
    )
    assert ([issue.number for issue in found.issues], found.problems) == (["7", "8"], [])


@pytest.mark.parametrize(
    ("files", "rows", "codes"),
    [
        ("NWLP-07-17-15.pdf TEO-0804-A01.pdf", [], ["ambiguous-date", "no-date"]),
        ("a/19000101.pdf b/19000101.pdf", [], ["ambiguous-issue"]),
        ("1900010101.tif 1900010102.tif", [], ["ambiguous-issue"]),
        ("1900010101.pdf*4 1900010102.pdf*4", [], []),
        ("19000101/all.pdf*2 19000101/1.tif 19000101/2.tif", [], ["repeated-pages"]),
        ("19000101/1.tif 19000102/1.tif", [Row(2, "1", volume="I")], ["bad-row"]),
        ("19000101/1.tif 19000101/2.tif", [Row(2, "1", volume="I"), Row(3, "2", volume="II")], ["bad-row"]),
        ("19000101/1.tif 19000101/2.tif", [Row(2, "2", sequence=1)], ["bad-row"]),
        (
            "19000101/1.tif 19000101/2.tif",
            [Row(2, "1", sequence=1), Row(3, "2", sequence=1)],
            ["bad-row"] * 2,
        ),
        ("19000101/1.tif", [Row(2, "2", date=DAY)], ["missing-file"]),
        ("19000101/1.tif", [Row(2, "2", date=NEXT), Row(3, date=NEXT)], ["unused-row"] * 2),
    ],
)
def test_what_is_in_doubt_is_asked(files, rows, codes):
    assert [problem.code for problem in plan(files, *rows).problems] == codes


def test_a_title_is_asked_for_once_for_its_folder():
    (problem,) = plan("Times/19000101/1.tif Times/19000102/1.tif", lccn=None).problems
    assert (problem.code, problem.file) == ("no-title", "/in/Times")


@pytest.mark.parametrize(
    ("files", "rows", "cause"),
    [
        ("2099-01-01.pdf", [], "2099-01-01 is in the future"),
        ("19000101.pdf", [Row(2, "19000101", date=date(2915, 1, 1))], "2915-01-01 is in the future"),
        ("a.pdf", [Row(2, "a", date=date(1015, 1, 1))], "1015-01-01 is before the first newspapers"),
    ],
)
def test_a_date_that_no_issue_can_have_is_asked_for(files, rows, cause):
    found = plan(files, *rows)
    assert ([one.cause for one in found.problems], found.issues, len(found.undated)) == ([cause], [], 1)
