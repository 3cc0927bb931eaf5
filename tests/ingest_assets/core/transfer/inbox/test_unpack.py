import shutil
import tempfile
import zipfile
from pathlib import Path
from unittest import mock

import pytest

from ingest_assets.core.transfer.inbox.unpack import unpack
from resources.web import members
from tests.support.inline import write
from tests.support.state import alto_path, assert_in_order, codes, truncate

pytestmark = pytest.mark.usefixtures("runs_in_memory")

NAME = "batch_oru_alder_ver01"


def pack(batch, name, kind="zip", *, whole=True):
    """With the batch's own directory, or only what is in it."""
    inside = (batch.parent, batch.name) if whole else (batch, ".")
    file = Path(shutil.make_archive(str(batch.parents[1] / name), kind, *inside))
    shutil.rmtree(batch)
    return file


@pytest.mark.parametrize(("name", "kind", "whole"), [("upload 7", "zip", True), (NAME, "gztar", False)])
def test_an_archive_is_loaded_from_a_lasting_copy(site, name, kind, whole):
    file = pack(site.deliver(NAME, 1), name, kind, whole=whole)
    content = file.read_bytes()

    (first,), (second,) = (site.json("load", file)["batches"] for _ in range(2))

    assert (first["batch"], first["outcome"], first["pages"]) == (NAME, "loaded", 2)
    assert (second["outcome"], second["problems"]) == ("unchanged", [])
    assert file.read_bytes() == content
    file.unlink()
    assert len(list((site.settings.storage / "batches" / NAME / "data").rglob("*.jp2"))) == 2
    assert_in_order(site)


def test_check_leaves_nothing_and_names_files_in_the_archive(site, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(write(tmp_path / "tmp", {".keep": ""})))
    batch = site.deliver(NAME, 1)
    truncate(cut := alto_path(batch, 1))
    file = pack(batch, "upload")
    before = set(tmp_path.rglob("*"))

    ((problem,),) = (one["problems"] for one in site.json("check", file, code=1)["batches"])

    assert problem["file"] == f"{file}/{cut.relative_to(batch.parent)}"
    assert problem["cause"].startswith("is cut short")
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(
    ("files", "code", "words"),
    [
        ({"sn83045350/1878/01/03/ed-1/seq-1/ocr.txt": "", "../x": ""}, "bad-archive", "OCR-only"),
        ({"ocr/sn83045350/1878/01/03/ed-1/seq-1/ocr.xml": "<alto/>"}, "bad-archive", "OCR-only"),
        ({"a/mets.xml": "<mets/>"}, "bad-archive", "is not an NDNP batch"),
        ({"a/batch.xml": "<batch/>", "b/batch.xml": "<batch/>"}, "bad-archive", "holds 2 batches: 'a', 'b'"),
        ({"a/batch.xml": "<batch/>", "../../x": ""}, "unsafe-archive", "would lie outside"),
        ({"a/batch.xml": "x" * 2000}, "too-large", "larger than"),
    ],
    ids=range(6),
)
def test_a_refused_archive_leaves_nothing(site, tmp_path, files, code, words):
    site.configure(INGEST_MAX_BATCH_GIGABYTES=1e-6)
    with zipfile.ZipFile(tmp_path / "upload.zip", "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)

    (result,) = site.json("load", tmp_path / "upload.zip", code=1)["batches"]

    assert codes(result) == [code]
    assert words in result["problems"][0]["cause"]
    assert list(site.settings.inbox.glob("*")) == []


def test_a_copy_with_garbled_names_is_not_used_again(site, tmp_path):
    with zipfile.ZipFile(file := tmp_path / "upload.zip", "w") as packed:
        packed.writestr("batch.xml", "<batch/>")
        packed.writestr("p~~gina.xml", "")
    file.write_bytes(file.read_bytes().replace(b"p~~gina", "página".encode()))

    with site.archive() as archive:
        with mock.patch.object(members, "_zip_name", lambda entry: entry.orig_filename):
            assert not (unpack(archive, file).root / "página.xml").exists()
        assert (unpack(archive, file).root / "página.xml").exists()
