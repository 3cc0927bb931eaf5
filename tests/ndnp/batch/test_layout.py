import unicodedata
from pathlib import Path

import pytest

from ndnp.batch import layout
from ndnp.batch.delivery import read_delivery
from ndnp.problems import IngestError
from tests.support.inline import FOLDER, METS, assert_sound, batch, codes, manifest, mets, write

NAME = "batch_xyz_alder_ver01"


@pytest.mark.parametrize("data", ["data", "Data", ""])
@pytest.mark.parametrize("filename", ["batch.xml", "BATCH_1.XML", "batchfile_1.xml", "Reel 7.xml"])
def test_any_layout_and_manifest_name(tmp_path, data, filename):
    root = batch(tmp_path / "é a" / NAME, data=data, files={"batch.xml": None} | {filename: manifest()})
    write(root / data, {"report.xml": "<!-- <batch> --><report/>", "._x.xml": manifest(), "Thumbs.db": ""})
    assert layout.is_batch(root)
    for path in (root, root / data, root / data / filename, root / data / FOLDER / ".." / ".." / ".."):
        delivery = read_delivery(path)
        assert (delivery.name, delivery.root, delivery.data) == (NAME, root, root / data)
        assert delivery.manifest_filename == filename
        assert_sound(delivery)


@pytest.mark.parametrize(
    ("names", "chosen"),
    [
        (["batch.xml", "BATCH_1.xml", "batch_2.xml"], "BATCH_1.xml"),
        (["BATCH.xml", "a.xml"], "BATCH.xml"),
        (["vendor.xml", "vendor_1.xml"], "vendor_1.xml"),
    ],
)
def test_the_validated_manifest_is_preferred(tmp_path, names, chosen):
    write(tmp_path, dict.fromkeys(names, manifest().encode("utf-16")))
    assert layout.find_manifest(tmp_path).name == chosen


def test_a_manifest_left_beside_data(tmp_path):
    root = write(batch(tmp_path / NAME, files={"batch.xml": None}), {"batch.xml": manifest()})
    assert_sound(read_delivery(root))


@pytest.mark.parametrize(
    ("files", "code"),
    [
        ({}, "no-batch"),
        ({"data/1.xml": "<alto/>", "inner/batch.xml": manifest()}, "no-manifest"),
        ({"a.xml": manifest(), "b.xml": manifest()}, "several-manifests"),
        ({"batch.xml": "<mets/>"}, "bad-manifest"),
        ({"batch.xml": "<batch>"}, "bad-xml"),
    ],
)
def test_without_a_usable_manifest(tmp_path, files, code):
    with pytest.raises(IngestError) as raised:
        read_delivery(write(tmp_path / NAME, files))
    assert codes(raised.value.problems) == [f"error {code}"]
    assert layout.is_batch(tmp_path / NAME) == (code not in ("no-batch", "no-manifest"))


def refusal(path):
    with pytest.raises(IngestError) as raised:
        read_delivery(path)
    (problem,) = raised.value.problems
    return problem


def test_a_path_that_does_not_exist_says_so(tmp_path):
    batch(tmp_path / NAME)
    problem = refusal(tmp_path / NAME.replace("alder", "adler"))
    assert (problem.cause, problem.remedy) == ("does not exist", f"Did you mean {NAME!r}?")
    assert refusal(tmp_path / "no" / "such").cause == "does not exist"
    assert refusal(write(tmp_path, {"notes.txt": ""}) / "notes.txt").cause == "is not a directory"


def test_a_folder_of_batches_names_them(tmp_path):
    for name in ("a b", "drive/c"):
        batch(tmp_path / name)
    problem = refusal(tmp_path)
    assert problem.cause == "is not a batch, but holds 2: 'a b', 'drive/c'"
    assert problem.remedy.endswith(f": '{tmp_path}/a b' {tmp_path}/drive/c")


OTHER_METS = '<m:mets xmlns:m="http://www.loc.gov/METS/" TYPE="Newspaper"/>'


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"1.xml": "<alto/>", "issue.xml": OTHER_METS}, "is not an NDNP batch"),
        (
            {f"1900/0102/{n:03}.xml": "<alto/>" for n in range(99)} | {"1900/0102/050_mets.xml": OTHER_METS},
            "not an NDNP",
        ),
        ({"sn83045350/1878/01/03/ed-1/seq-1/ocr.xml": "<alto/>"}, "OCR-only"),
        ({"sn83045350/1878/01/03/ed-1/seq-1/ocr.txt": "Zeitung"}, "OCR-only"),
        ({f"data/{METS}": mets()}, "holds no manifest"),
    ],
    ids=range(5),
)
def test_what_is_not_a_batch_is_refused_as_what_it_is(tmp_path, files, words):
    assert words in refusal(write(tmp_path, files)).cause


def test_names(tmp_path, monkeypatch):
    root = batch(tmp_path / "xyz_alder_ver01")
    for link in ("current", "batch_xyz_birch_ver02"):
        (tmp_path / link).symlink_to(root)
    assert layout.name_of(Path(f"{root}//")) == NAME
    assert layout.name_of(tmp_path / "current") == NAME
    assert layout.name_of(tmp_path / "batch_xyz_birch_ver02") == "batch_xyz_birch_ver02"
    assert layout.name_of(root, "other") == "batch_other"
    assert layout.name_of(tmp_path / unicodedata.normalize("NFD", "Été 1900")) == "batch_Été 1900"
    assert read_delivery(tmp_path / "current").root == root
    for directory in (root, root / "data"):
        monkeypatch.chdir(directory)
        assert layout.name_of(Path()) == NAME
    with pytest.raises(IngestError, match="cannot be a batch's name"):
        read_delivery(root, "../../x")


@pytest.mark.parametrize(
    ("name", "in_manifest", "awardees"),
    [
        (NAME, "abc", ("xyz", "abc")),
        (NAME, "XYZ", ("xyz",)),
        ("batch_xyz_alder", "abc", ("abc", "xyz")),
        ("batch_xyz_alder", "", ("xyz",)),
        ("batch_local", "abc", ("abc",)),
        ("batch_local", "Alder_Works", ("alder_works", "alderworks")),
        ("batch_local", "", ()),
    ],
)
def test_awardees(name, in_manifest, awardees):
    assert layout.awardees_of(name, in_manifest) == awardees
