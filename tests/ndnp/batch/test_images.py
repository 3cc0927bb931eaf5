import io
import os
import struct

import pytest

from ndnp.batch import images
from ndnp.batch.delivery import read_delivery, with_images_validated
from ndnp.batch.records import Use
from tests.support.inline import FOLDER, batch, codes, image, mets, page

JP2, PDF, TIFF = image("JPEG2000"), image("PDF"), image("TIFF")
HEAD, _, CODESTREAM = JP2.partition(b"jp2c")
OPEN_ENDED = HEAD[:-4] + bytes(4) + b"jp2c" + CODESTREAM
LONG_BOX = HEAD[:-4] + (1).to_bytes(4) + b"jp2c" + (len(CODESTREAM) + 16).to_bytes(8) + CODESTREAM
WITH_XML = JP2 + (12).to_bytes(4) + b"xml <a/>"
LINEARISED = (
    b"%PDF-1.4\n1 0 obj<</Linearized 1/L 3000>>endobj\nstartxref\n0\n%%EOF\n".ljust(2994) + b"%%EOF\n"
)
FILES = {"master": "1.tif", "service": "1.jp2", "derivative": "1.pdf", "ocr": "1.xml"}
MIX = "<mix:ImageWidth>60</mix:ImageWidth><mix:ImageLength>80</mix:ImageLength>"


@pytest.fixture
def inspect(tmp_path):
    def inspect(content, use=Use.JP2, name="1.jp2"):
        (tmp_path / name).write_bytes(content)
        return images.inspect(tmp_path / name, use)

    return inspect


@pytest.mark.parametrize(
    "content",
    [JP2, OPEN_ENDED, LONG_BOX, WITH_XML, JP2 + bytes(99), OPEN_ENDED + b"\0", CODESTREAM],
    ids=range(7),
)
def test_a_whole_jp2_gives_its_size(inspect, content):
    assert inspect(content) == images.Inspection(None, (60, 80))


@pytest.mark.parametrize("whole", [JP2, OPEN_ENDED, LONG_BOX], ids=range(3))
def test_a_jp2_that_is_cut_anywhere_is_cut_short(inspect, whole):
    for length in (*range(1, 140), *range(140, len(whole), 97), len(whole) - 1):
        assert inspect(whole[:length]).fault.startswith("is cut short"), length


@pytest.mark.parametrize(
    ("content", "use", "fault"),
    [
        (b"", Use.JP2, "is empty"),
        (b"<html>Not found</html>", Use.JP2, "is not a JP2"),
        (image("JPEG"), Use.JP2, "is not a JP2"),
        (JP2[:200].ljust(len(JP2), b"\0"), Use.JP2, "is cut short: its image has no end"),
        (JP2.replace(b"ihdr", b"abcd"), Use.JP2, "has a damaged header"),
        (HEAD + b"jp2c" + bytes(4) + CODESTREAM[4:], Use.JP2, "has damaged image data"),
        (PDF, Use.PDF, None),
        (b"\n" + PDF + bytes(500), Use.PDF, None),
        (LINEARISED, Use.PDF, None),
        (LINEARISED[:900], Use.PDF, "is cut short: it has 900 bytes of 3,000"),
        (PDF[:-20], Use.PDF, "is cut short: it has no end mark"),
        (b"", Use.PDF, "is empty"),
        (JP2, Use.PDF, "is not a PDF"),
        (TIFF, Use.TIFF, None),
        (TIFF[:-1], Use.TIFF, "is cut short"),
        (PDF, Use.TIFF, "is not a TIFF"),
    ],
    ids=range(16),
)
def test_a_fault_is_named(inspect, content, use, fault):
    assert inspect(content, use).fault == fault


def test_a_jpeg_that_is_called_one_is_not_broken(inspect):
    assert inspect(image("JPEG"), name="1.jpg") == images.Inspection(None, (60, 80))


def test_a_large_file_is_hardly_read(tmp_path, monkeypatch):
    class Counting(io.FileIO):
        total = 0

        def readinto(self, buffer):
            Counting.total += (count := super().readinto(buffer))
            return count

    (tmp_path / "1.jp2").write_bytes(OPEN_ENDED[:-2] + bytes(2**22) + b"\xff\xd9")
    monkeypatch.setattr(images, "open_file", lambda path: io.BufferedReader(Counting(path), 4096))
    assert images.inspect(tmp_path / "1.jp2", Use.JP2).fault is None
    assert 0 < Counting.total < 2**15


def deliver(root, **files):
    files = {"jp2": JP2, "pdf": PDF, "tif": TIFF} | files
    files = {f"{FOLDER}/1.{suffix}": content for suffix, content in files.items()}
    return batch(root, mets([page(1, files=FILES)], mix=MIX), files)


def test_broken_files_are_warnings_and_are_listed(tmp_path):
    root = deliver(tmp_path, jp2=JP2[:-9], pdf=b"")
    delivery = read_delivery(root)
    assert codes(delivery.problems) == ["warning broken-image", "warning broken-pdf"]
    assert delivery.broken == {f"{FOLDER}/1.jp2": Use.JP2, f"{FOLDER}/1.pdf": Use.PDF}
    assert read_delivery(root, inspect=False).problems == ()


def test_an_image_that_may_not_be_read_does_not_stop_a_load(tmp_path, monkeypatch):
    root, real = deliver(tmp_path), os.open

    def refusing(path, flags):
        if str(path).endswith(".jp2"):
            raise PermissionError(13, "Permission denied")
        return real(path, flags)

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", refusing)
        (problem,) = read_delivery(root).problems
    assert (problem.is_error, problem.cause) == (False, "cannot be read: Permission denied")


def test_validation_finds_what_the_structure_hides(tmp_path, capsys):
    sound = read_delivery(deliver(tmp_path / "sound"))
    assert with_images_validated(sound, lambda *_: None) == sound

    damaged = read_delivery(
        deliver(tmp_path / "damaged", jp2=JP2.replace(b"\xff\x52", b"\0\0", 1), tif=TIFF[:20])
    )
    assert damaged.problems == ()
    damaged = with_images_validated(damaged, lambda *_: None)
    assert damaged.broken == {f"{FOLDER}/1.jp2": Use.JP2, f"{FOLDER}/1.tif": Use.TIFF}
    assert "is not a valid JP2: it fails jpylyzer's " in damaged.problems[0].cause
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(("mark", "order"), [(b"II", "<"), (b"MM", ">")])
def test_a_bigtiff_is_read_in_either_order(inspect, mark, order):
    strip = struct.pack(f"{order}2H2Q2H2Q", 273, 16, 1, 72, 279, 16, 1, 100)
    whole = mark + struct.pack(f"{order}3H2Q", 43, 8, 0, 16, 2) + strip + bytes(8 + 100)
    assert [inspect(content, Use.TIFF).fault for content in (whole, whole[:-1])] == [None, "is cut short"]
