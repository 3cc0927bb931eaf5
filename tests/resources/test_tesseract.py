import pytest
from PIL import Image

from ndnp.problems import IngestError
from resources import tesseract
from tests.support.sources import PROSE, lines_of, require, save, scan


@pytest.fixture(autouse=True)
def installed():
    require("tesseract")


def two_blocks():
    page = Image.new("L", (1100, 900), 235)
    page.paste(scan(PROSE[:3]))
    page.paste(scan(PROSE[3:]), (0, 600))
    page.paste(20, (60, 450, 1000, 456))
    return page


@pytest.mark.parametrize(
    ("page", "lines"), [(two_blocks(), PROSE), (Image.new("L", (300, 300), 235), [])], ids=["print", "blank"]
)
def test_the_library_reads_as_the_program_does(tmp_path, monkeypatch, page, lines):
    path = save(tmp_path / "page.pnm", page)
    with monkeypatch.context() as without_program:
        without_program.delattr(tesseract, "_run_program")
        by_library = tesseract.recognise(path, page.size, 300, ["eng"])
    monkeypatch.setattr(tesseract, "_version", lambda: "0.1")
    assert tesseract._run_library(path, 300, "eng").returncode
    assert tesseract.recognise(path, page.size, 300, ["eng"]) == by_library
    assert lines_of(by_library) == lines


def test_an_image_that_tesseract_cannot_read_is_a_problem(tmp_path):
    (path := tmp_path / "page.pnm").write_bytes(b"P5 broken")
    with pytest.raises(IngestError, match="Tesseract failed on it"):
        tesseract.recognise(path, (9, 9), None, ["eng"])
