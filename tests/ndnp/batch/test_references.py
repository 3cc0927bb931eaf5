import unicodedata
from pathlib import Path

import pytest

from ndnp.batch import references
from ndnp.batch.delivery import read_delivery
from ndnp.problems import IngestError
from tests.support.inline import FOLDER, METS, assert_sound, batch, codes, listed, manifest, mets, page, write

NAME = "batch_xyz_alder_ver01"


@pytest.mark.parametrize(
    ("reference", "on_disk"),
    [
        ("./a.xml", "a.xml"),
        (".\\ocr\\a.xml", "ocr/a.xml"),
        ("OCR/A.XML", "ocr/a.xml"),
        ("a%20%C3%A9.xml", "a é.xml"),
        ("a%20b.xml", "a%20b.xml"),
        ("é.xml", unicodedata.normalize("NFD", "é.xml")),
        ("file://./a.xml", "a.xml"),
        ("../1900010201//a.xml", "a.xml"),
        (f"../../../../data/{FOLDER}/a.xml", "a.xml"),
    ],
)
def test_a_file_is_recorded_as_it_is_spelt_on_disk(tmp_path, reference, on_disk):
    issue = mets([page(1, files={"service": "1.JP2", "ocr": reference})])
    entry = listed("\n  .\\" + METS.upper().replace("/", "\\\n   ") + "\n")
    delivery = read_delivery(
        batch(tmp_path, issue, {f"{FOLDER}/{on_disk}": "", "batch.xml": manifest(entry)})
    )
    assert_sound(delivery)
    (found,) = delivery.issues[0].pages
    assert (found.jp2_filename, found.ocr_filename) == (f"{FOLDER}/1.jp2", f"{FOLDER}/{on_disk}")
    assert delivery.issues[0].mets_filename == METS


@pytest.mark.parametrize(
    ("data", "way"), [("", f"../{NAME}"), ("data", "../DATA"), ("data", f"../../{NAME}/data")]
)
def test_a_reference_may_go_up_and_come_back(tmp_path, data, way):
    root = batch(tmp_path / NAME, data=data, files={"batch.xml": manifest(listed(f"{way}/{METS}"))})
    assert_sound(delivery := read_delivery(root))
    assert delivery.issues[0].mets_filename == METS


@pytest.mark.parametrize(
    "reference", ["../b2/x", "../../b/x", "../../z/b/x", "../../../a/b/x", "../b/../x", ".."]
)
def test_a_reference_that_goes_up_and_elsewhere_is_outside(reference):
    with pytest.raises(IngestError, match="leads outside"):
        references.referenced_path(reference, top="/a/b")


def test_a_reference_that_could_mean_two_files_is_refused(tmp_path):
    issue = mets([page(1, files={"service": "1.jp2", "ocr": "AB.xml"})])
    root = batch(tmp_path, issue, {f"{FOLDER}/ab.xml": "", f"{FOLDER}/Ab.xml": ""})
    assert codes(read_delivery(root).problems) == ["error ambiguous-reference"]


@pytest.mark.parametrize(
    "reference",
    ["../../x", "..\\..\\x", "%2e%2e/%2E%2E%2fx", "/x", "\\\\host\\x", "C:\\x", "file:///x", "ftp:x"],
)
def test_a_reference_cannot_leave_the_batch(reference):
    with pytest.raises(IngestError, match="leads outside"):
        references.referenced_path(reference, "issue")


@pytest.mark.parametrize("reference", ["", "./", "a%00b", "a/" * 600])
def test_a_reference_must_name_a_file(reference):
    with pytest.raises(IngestError, match="names no file"):
        references.referenced_path(reference, "issue")


def test_an_escaping_reference_is_reported_where_it_is_written(tmp_path):
    write(tmp_path, {"outside.xml": mets()})
    issue = mets([page(1, files={"service": "1.jp2", "ocr": "../../../../../outside.xml"})])
    entries = listed(), listed("../../outside.xml"), '<reel reelNumber="1">../../outside.xml</reel>'
    problems = read_delivery(batch(tmp_path / NAME, issue, {"batch.xml": manifest(*entries)})).problems
    assert [(problem.code, Path(problem.file).name, problem.line) for problem in problems] == [
        ("outside-batch", "issue.xml", 8),
        ("outside-batch", "batch.xml", 3),
        ("outside-batch", "batch.xml", 4),
    ]


def test_links_within_the_batch_are_followed(tmp_path):
    root = batch(tmp_path / NAME, data="", files={f"{FOLDER}/1.xml": None})
    (root / "data").symlink_to(".")
    (root / "loop").symlink_to("loop")
    (root / FOLDER / "1.xml").symlink_to("2.xml")
    assert_sound(read_delivery(root))
    assert read_delivery(root / "data").name == NAME


@pytest.mark.parametrize("name", [f"{FOLDER}/1.xml", METS, FOLDER, "unreferenced", "batch.xml", ""])
def test_a_link_out_of_the_batch_is_an_error(tmp_path, name):
    root = batch(tmp_path / NAME, files={"unreferenced": ""})
    link = root / "data" / name
    link.symlink_to(link.rename(tmp_path / f"{NAME}_outside"))
    try:
        problems = read_delivery(root).problems
    except IngestError as refusal:
        problems = refusal.problems
    assert [(problem.code, problem.file) for problem in problems] == [("outside-batch", str(link))]
