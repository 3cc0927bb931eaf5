import re
from datetime import date

import pytest

from ndnp.batch.delivery import read_delivery
from ndnp.batch.records import Issue, Note, Page
from ndnp.ids import IssueId
from tests.support.inline import (
    FOLDER,
    LCCN,
    METS,
    batch,
    codes,
    detail,
    image,
    jp2,
    listed,
    manifest,
    mets,
    page,
    reproduction,
    section,
)

ID = IssueId(LCCN, date(1900, 1, 2), 1)
ALL_FILES = {"master": "1.tif", "service": "1.jp2", "derivative": "1.pdf", "ocr": "1.xml"}
FULL = mets(
    [
        page(
            1,
            files=ALL_FILES,
            mods=detail("page number", "iv")
            + '<mods:identifier type="reel sequence number">9</mods:identifier>'
            + '<mods:identifier type="reel number">\n  0012A\n</mods:identifier>'
            + '<mods:note type="agency" displayLabel="Alder\n   Library">abc</mods:note>',
        )
    ],
    lccn="\n sn 00-1 ",
    date="\n1900-01-02\n",
    edition="01",
    caption="Édition\n\t\tdu soir",
    mods=detail("volume", "XI")
    + detail("issue", "1,887")
    + '<mods:dateIssued qualifier="questionible">1899-01-02</mods:dateIssued>'
    + reproduction("Present"),
)


@pytest.fixture
def read(tmp_path):
    return lambda issue=None, files=None: read_delivery(batch(tmp_path / "batch", issue, files))


def only_issue(delivery, *expected):
    assert codes(delivery.problems) == sorted(expected)
    (issue,) = delivery.issues
    return issue


@pytest.mark.parametrize(
    "document",
    [
        FULL,
        FULL.replace("mods:", "MODS:").replace("xmlns:mods", "xmlns:MODS").replace("np:", "ndnp:"),
        re.sub(r"<(/?)(?=\w+[ >/])", r"<\1m:", FULL).replace("xmlns=", "xmlns:m="),
        re.sub(r' xmlns\S*="[^"]*"|mods:|mix:|xlink:', "", FULL),
        re.sub(r' USE="\w+"', "", FULL),
        FULL.replace('USE="ocr"', 'USE="OCR"'),
        re.sub(r"<fptr (.*?)/>", r"<fptr><area \1/></fptr>", FULL),
        FULL.replace("<structMap>", '<structMap><div TYPE="np:issue"/></structMap><structMap>'),
        FULL.replace("1900-01-02", "19000102"),
        FULL.replace("\n", "\r\n").encode("utf-16"),
        f"\n\n<?xml version='1.0' encoding='ISO-8859-1'?>{FULL}".encode("latin-1"),
    ],
    ids=range(11),
)
def test_every_value_however_it_is_written(read, document):
    assert only_issue(read(document, {f"{FOLDER}/1.tif": "", f"{FOLDER}/1.pdf": image("PDF")})) == Issue(
        ID,
        METS,
        volume="XI",
        number="1,887",
        edition_label="Édition du soir",
        notes=(Note("noteAboutReproduction", "", "Present"),),
        pages=(
            Page(
                1,
                number="iv",
                reel="0012A",
                tiff_filename=f"{FOLDER}/1.tif",
                jp2_filename=f"{FOLDER}/1.jp2",
                pdf_filename=f"{FOLDER}/1.pdf",
                ocr_filename=f"{FOLDER}/1.xml",
                jp2_width=600,
                jp2_length=800,
                notes=(Note("agency", "Alder Library", "abc"),),
            ),
        ),
    )


def test_optional_values_may_be_absent(read):
    bare = Page(
        1, jp2_filename=f"{FOLDER}/1.jp2", ocr_filename=f"{FOLDER}/1.xml", jp2_width=600, jp2_length=800
    )
    assert only_issue(read()) == Issue(ID, METS, pages=(bare,))


def test_pages_are_in_sequence_and_know_their_section(read):
    issue = only_issue(
        read(mets([page(1, sequence=3), section("s", "Sport", page(3, sequence=2), page(2, sequence=1))]))
    )
    assert [(p.sequence, p.section_label, p.ocr_filename[-5:]) for p in issue.pages] == [
        (1, "Sport", "2.xml"),
        (2, "Sport", "3.xml"),
        (3, "", "1.xml"),
    ]


def test_an_issue_that_was_not_digitised_has_no_pages(read):
    issue = only_issue(read(mets([], mods=reproduction("Not digitized, not published"))))
    assert (issue.pages, issue.notes[0].text) == ((), "Not digitized, not published")


@pytest.mark.parametrize("files", [{}, {"service": "absent.jp2", "ocr": "absent.xml"}, {"ocr": ""}])
def test_a_page_that_was_not_digitised_has_no_files(read, files):
    issue = only_issue(read(mets([page(1, files=files, mods=reproduction("Not digitized, published"))])))
    assert issue.pages == (Page(1, notes=(Note("noteAboutReproduction", "", "Not digitized, published"),)),)


@pytest.mark.parametrize(
    ("mix", "admid", "size"),
    [
        ("<mix:imageWidth>6</mix:imageWidth><mix:imageHeight>\n7 </mix:imageHeight>", "mix", (6, 7)),
        ("<mix:ImageWidth>6</mix:ImageWidth><mix:ImageLength>7</mix:ImageLength>", "gone page1 mix", (6, 7)),
        ("<mix:ImageWidth>20000</mix:ImageWidth><mix:ImageLength>7</mix:ImageLength>", "mix", (20000, 7)),
        ("<mix:ImageWidth>6</mix:ImageWidth><mix:ImageLength>30000</mix:ImageLength>", "mix", (6, 30000)),
        ("<mix:ImageWidth>0</mix:ImageWidth><mix:ImageLength>7</mix:ImageLength>", "mix", (20000, 30000)),
        ("<mix:ImageWidth>6</mix:ImageWidth>", "mix", (20000, 30000)),
        ("", "gone", (20000, 30000)),
    ],
)
def test_size_comes_from_shared_mix_or_else_the_header(read, mix, admid, size):
    images = {f"{FOLDER}/{n}.jp2": jp2(20000, 30000) for n in (1, 2)}
    true_size = None if size == (20000, 30000) else (20000, 30000)
    delivery = read(mets([page(1, admid=admid), page(2, admid=admid)], mix=mix), images)
    issue = only_issue(delivery, *["warning image-size-disagrees"] * (2 if true_size else 0))
    assert [((p.jp2_width, p.jp2_length), p.true_size) for p in issue.pages] == [(size, true_size)] * 2


@pytest.mark.parametrize("image", [None, b"", b"%PDF", jp2(6, 7)[:50], jp2(2**31, 7)], ids=range(5))
def test_an_image_of_unknowable_size_is_an_error(read, image):
    errors = [p for p in read(mets(mix=""), {f"{FOLDER}/1.jp2": image}).problems if p.is_error]
    assert [(p.code, p.file[-5:]) for p in errors] == [("unknown-image-size", "1.jp2")]


def test_absent_images_keep_their_names_and_are_all_listed(read):
    pages = [
        page(n, files={"master": f"{n}.tif", "service": f"./x{n}.jp2", "ocr": f"{n}.xml"}) for n in (1, 2)
    ]
    delivery = read(mets(pages))
    issue = only_issue(delivery, "warning missing-images", "warning missing-jp2")
    assert issue.pages[1].jp2_filename == f"{FOLDER}/x2.jp2"
    assert "(2 TIFF, 2 JP2)" in delivery.problems[0].cause
    assert "cannot show 2 pages" in delivery.problems[1].cause
    assert {name[len(FOLDER) + 1 :]: use.name for name, use in delivery.absent.items()} == {
        "1.tif": "TIFF",
        "x1.jp2": "JP2",
        "2.tif": "TIFF",
        "x2.jp2": "JP2",
    }
    only_issue(read(FULL), "warning missing-images")


def test_mets_of_another_profile_is_called_that(read):
    other = mets(lccn=None).replace('"np:', '"')
    (problem,) = read(other).problems
    assert (problem.code, problem.cause) == ("bad-mets", "is METS, but not in the form that NDNP prescribes")
    only_issue(read(mets().replace('"np:', '"')))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("date", v) for v in (None, "", "1900-02-29", "1900-01", "02/01/1900", "0999-01-02", "1900-W01-2")],
        *[("lccn", v) for v in (None, "", "../../x", "sn1/../../x", "/x", "s" * 26)],
        *[("edition", v) for v in ("one", "-1", "1.5", "²", "2147483648", "9" * 5000)],
    ],
    ids=lambda value: str(value)[:12],
)
def test_an_issue_needs_a_sound_id(read, name, value):
    delivery = read(mets(**{name: value}))
    assert (codes(delivery.problems), delivery.issues) == ([f"error bad-{name}"], ())
    assert len(delivery.problems[0].cause) < 200


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        (mets([page(1, sequence="")]), ["error bad-sequence"]),
        (mets([page(1, sequence=2**31)]), ["error bad-sequence"]),
        (mets([page(1), page(2, sequence="01")]), ["error repeated-sequence"]),
        (mets([page(1), page(2)]).replace('DMDID="page2"', 'DMDID="page1"'), ["error repeated-sequence"]),
        (mets().replace('DMDID="page1"', 'DMDID="x"'), ["error bad-mets"]),
        (mets().replace('DMDID="issue"', ""), ["error bad-mets"]),
        (mets().replace("np:issue", "np:reel"), ["error bad-mets"]),
        ("<alto/>", ["error bad-mets"]),
        (mets()[:-9], ["error bad-xml"]),
        (mets().replace('FILEID="ocr1"', 'FILEID="x"'), ["error dangling-file-id", "warning unused-file"]),
        (mets().replace("<fptr", '<fptr FILEID="master1"/><fptr', 1), ["warning dangling-file-id"]),
        (mets([page(1, files={"service": "1.jp2"})]), ["warning incomplete-page"]),
        (mets([]), ["warning issue-without-pages"]),
        (mets([page(1), (*page(2)[:2], "")]), ["warning unused-file"] * 2),
        (
            mets([section("s", "A", page(1))]).replace('DMDID="s"', 'DMDID="x"'),
            ["warning section-without-label"],
        ),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_a_fault_in_the_structure_is_named_with_its_line(read, document, expected):
    problems = read(document).problems
    assert codes(problems) == expected
    assert all(problem.file.endswith(METS) and problem.line for problem in problems)


@pytest.mark.parametrize(
    "difference", [{"lccn": "sn2"}, {"date": "1900-01-03"}, {"edition": "2"}, {"date": "?"}]
)
def test_the_mets_wins_a_disagreement_with_the_manifest(read, difference):
    delivery = read(files={"batch.xml": manifest(listed(**difference))})
    assert only_issue(delivery, "warning manifest-disagrees").id == ID
    assert f"but {next(iter(difference.values()))!r} in the manifest" in delivery.problems[0].cause


@pytest.mark.parametrize("entry", [listed(lccn="SN 00000001", edition="01"), f"<issue>{METS}</issue>"])
def test_another_spelling_or_silence_is_no_disagreement(read, entry):
    assert only_issue(read(files={"batch.xml": manifest(entry)})).id == ID


def test_a_missing_edition_is_taken_from_the_manifest(read):
    delivery = read(mets(edition=None), {"batch.xml": manifest(listed(edition="02"))})
    assert only_issue(delivery, "warning no-edition").id.edition == 2


@pytest.mark.parametrize(
    ("dates", "day", "first_day"),
    [
        (["?01", "02"], 2, 1),
        (["?01", "?03", "02"], 2, 1),
        (["02", "01"], 2, None),
        (["02", "?01"], 2, None),
        (["?02", "?01"], 2, None),
        (["?02", "xx"], 2, None),
    ],
)
def test_a_plain_date_wins_over_a_questionable_one(tmp_path, dates, day, first_day):
    mark = {True: ' qualifier="questionable"', False: ""}
    written = (f"<mods:dateIssued{mark[one[0] == '?']}>1900-01-{one[-2:]}</mods:dateIssued>" for one in dates)
    (issue,) = read_delivery(batch(tmp_path, mets(date=None, mods="".join(written)))).issues
    assert (issue.id.date.day, issue.first_date and issue.first_date.day) == (day, first_day)
