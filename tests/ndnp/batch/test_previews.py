import base64
import struct
from io import BytesIO

import pytest
from PIL import Image, ImageDraw
from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile

from ndnp.batch import previews
from ndnp.batch.codestream import read_codestream
from ndnp.batch.previews import Preview, read_preview
from ndnp.problems import IngestError


def jp2(path, size=(400, 600), mode="L", colour=200, **options):
    """A page whose top left quarter is black."""
    image = Image.new(mode, size, colour)
    ImageDraw.Draw(image).rectangle((0, 0, size[0] // 2, size[1] // 2), fill="black" if mode != "I;16" else 0)
    image.save(path / "page.jp2", **options)
    return path / "page.jp2"


@pytest.fixture
def decoded(monkeypatch):
    """The sizes at which images were decoded."""
    sizes, load = set(), Jpeg2KImageFile.load

    def watched(image):
        pixels = load(image)
        sizes.add(image.size)
        return pixels

    monkeypatch.setattr(Jpeg2KImageFile, "load", watched)
    return sizes


@pytest.fixture
def preview():
    return Preview(Image.new("RGB", (100, 200), "white"), full_size=(1000, 2000))


@pytest.mark.parametrize("width", range(400, 409))
def test_a_page_of_any_size_is_decoded_at_reduced_resolution(tmp_path, decoded, width):
    image = read_preview(jp2(tmp_path, (width, 601), tile_size=(256, 256)), 70).image
    assert decoded == {(-(-width // 8), 76)}
    assert image.height == 70
    assert [image.getpixel(place) for place in [(10, 10), (40, 60)]] == [(0, 0, 0), (200, 200, 200)]


def test_the_nearest_resolution_that_a_file_holds_is_used(tmp_path, decoded):
    assert read_preview(jp2(tmp_path, num_resolutions=2), 60).image.size == (40, 60)
    assert decoded == {(200, 300)}


def test_a_large_page_without_lower_resolutions_is_not_decoded(tmp_path, decoded, monkeypatch):
    monkeypatch.setattr(previews, "_MOST_PIXELS", 100_000)
    with pytest.raises(IngestError, match="no lower resolution"):
        read_preview(jp2(tmp_path, num_resolutions=1), 60)
    assert not decoded


def test_a_small_page_is_not_enlarged(tmp_path):
    assert read_preview(jp2(tmp_path, (40, 60)), 360).image.size == (40, 60)


@pytest.mark.parametrize(
    ("mode", "grey"), [("I;16", 200 * 256), ("RGB", (200,) * 3), ("RGBA", (200,) * 4), ("LA", (200, 255))]
)
def test_every_depth_keeps_its_greys(tmp_path, mode, grey):
    image = read_preview(jp2(tmp_path, (80, 120), mode, grey), 60).image
    assert image.getpixel((35, 55)) == (200, 200, 200)


@pytest.mark.parametrize("length", [0, 5, 12, 30, 50, 80, 90, 110, 140, 300])
def test_a_truncated_image_is_a_problem(tmp_path, length):
    path = jp2(tmp_path)
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(IngestError) as failure:
        read_preview(path, 60)
    assert [(one.code, one.file) for one in failure.value.problems] == [("no-preview", str(path))]


@pytest.mark.parametrize("length", [2**62, 2**64 - 1])
def test_a_header_of_absurd_length_is_a_problem(tmp_path, length):
    path = jp2(tmp_path, (8, 8))
    before, after = path.read_bytes().split(b"jp2h")
    path.write_bytes(before[:-4] + (1).to_bytes(4) + b"jp2h" + length.to_bytes(8) + after)
    with pytest.raises(IngestError, match="no preview"):
        read_preview(path, 60)


def test_a_missing_image_or_another_format_is_a_problem(tmp_path):
    with pytest.raises(IngestError, match=r"page\.jp2"):
        read_preview(tmp_path / "page.jp2", 60)
    Image.new("L", (9, 9)).save(tmp_path / "page.jp2", "PNG")
    with pytest.raises(IngestError, match="not a JPEG 2000"):
        read_preview(tmp_path / "page.jp2", 60)


def test_boxes_are_scaled_from_the_page_size_and_given_once(preview):
    box = ["400", "800.0", "400", "80"]
    document = {
        "width": "4000",
        "height": "8000.0",
        "coords": {"a": [box], "b": [box, ["0", "0", "40", "40"]]},
    }
    assert preview.boxes(document) == [(10, 20, 20, 22), (0, 0, 1, 1)]
    assert preview.boxes(document, lambda word: word == "a") == [(10, 20, 20, 22)]


@pytest.mark.parametrize("size", [None, "", "0", "-1", "wide", "nan", "inf"])
def test_without_a_page_size_only_boxes_in_pixels_are_placed(preview, size):
    page = {"width": size, "height": size}
    assert preview.boxes(page | {"coords": {"a": [["100", "200", "100", "20"]]}}) == [(10, 20, 20, 22)]
    assert preview.boxes(page | {"coords": {"a": [["100", "200", "9", "9"], ["3000", "9", "9", "9"]]}}) == []


@pytest.mark.parametrize(
    "coords",
    [
        None,
        [],
        {"a": None},
        {"a": [None, [None] * 4, ["1", "2"], ["1", "1", "-5", "1"], ["1e9", "1", "1", "1"]]},
    ],
)
def test_boxes_that_are_nowhere_on_the_page_are_left_out(preview, coords):
    assert preview.boxes({"width": "100", "height": "200", "coords": coords}) == []


@pytest.mark.parametrize("draw", [Preview.outline, Preview.highlight])
def test_drawing_touches_only_the_box_and_leaves_the_print_showing(preview, draw):
    preview.image.putpixel((30, 50), (0, 0, 0))
    draw(preview, [(20, 40, 60, 60)])
    assert preview.image.getpixel((40, 50)) != (255, 255, 255)
    assert max(preview.image.getpixel((30, 50))) < 100
    assert preview.image.crop((0, 70, 100, 200)).getcolors() == [(13000, (255, 255, 255))]


def test_a_real_page_makes_a_small_data_uri(samples, decoded):
    path = next((samples / "batches/batch_local").rglob("1289.jp2"))
    head, encoded = read_preview(path, 360).data_uri().split(",")
    assert head == "data:image/jpeg;base64"
    assert len(encoded) < 30_000
    assert Image.open(BytesIO(base64.b64decode(encoded))).size == (227, 360)
    assert decoded == {(285, 452)}


def rewrite(path, marker, offset, value):
    content = bytearray(path.read_bytes())
    start = content.index(marker) + offset
    content[start : start + len(value)] = value
    path.write_bytes(content)


SIZE, CODING, TILE = b"\xff\x51", b"\xff\x52", b"\xff\x90"


@pytest.mark.parametrize("bits", [1, 2, 4])
def test_an_image_of_few_bits_is_black_on_white(tmp_path, bits):
    path = jp2(tmp_path, (80, 120), colour=255)
    rewrite(path, b"ihdr", 14, bytes([bits - 1]))
    rewrite(path, SIZE, 40, bytes([bits - 1]))
    image = read_preview(path, 60).image
    assert [image.getpixel(place) for place in [(5, 5), (35, 55)]] == [(0, 0, 0), (255, 255, 255)]


def claiming(directory, side, tile=None, **options):
    """A tiny file whose header says that it is so many pixels a side."""
    path = jp2(directory, (64, 64), **options)
    rewrite(path, b"ihdr", 4, struct.pack(">2I", side, side))
    rewrite(path, SIZE, 6, struct.pack(">6I", side, side, 0, 0, tile or side, tile or side))
    return path


def with_small_blocks_in_its_tile(path):
    head, _, tile = path.read_bytes().partition(TILE)
    coding = CODING + struct.pack(">H2BH6B", 12, 0, 0, 1, 0, 5, 0, 0, 0, 1)
    path.write_bytes(head + TILE + tile[:4] + bytes(4) + tile[8:10] + coding + tile[10:])
    return path


@pytest.mark.parametrize(
    "make",
    [
        lambda place: claiming(place, 155_000),
        lambda place: claiming(place, 8_000, tile=32),
        lambda place: claiming(place, 8_000, codeblock_size=(4, 4)),
        lambda place: claiming(place, 20_000, precinct_size=(32, 32)),
        lambda place: with_small_blocks_in_its_tile(claiming(place, 8_000)),
    ],
    ids=["pixels", "tiles", "blocks", "precincts", "tile's blocks"],
)
def test_a_header_that_claims_too_much_is_not_decoded(tmp_path, decoded, make):
    with pytest.raises(IngestError, match="claims far more"):
        read_preview(make(tmp_path), 360)
    assert not decoded


def test_a_blank_broadsheet_is_in_proportion(tmp_path):
    with claiming(tmp_path, 12_000, tile=1024, mode="RGB").open("rb") as file:
        assert read_codestream(file).is_in_proportion
