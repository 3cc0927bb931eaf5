import pytest
from PIL import Image, ImageChops, ImageStat

from ndnp.sources import images, jp2
from tests.support.sources import save


@pytest.fixture
def picture(monkeypatch):
    monkeypatch.setattr(jp2, "_ROWS", 48)
    return Image.merge("RGB", [Image.effect_mandelbrot((90, 130), (-2, -1, 1, 1), n) for n in (9, 30, 90)])


def in_strips(path):
    with Image.open(path) as header:
        return jp2.read_in_strips(path, header)


def largest_difference(one, other):
    return max(high for _, high in ImageStat.Stat(ImageChops.difference(one, other)).extrema)


@pytest.mark.parametrize(
    ("mode", "options"),
    [
        ("RGB", {}),
        ("RGB", {"irreversible": True, "mct": 1, "quality_layers": [8]}),
        ("RGB", {"tile_size": (64, 64)}),
        ("RGB", {"no_jp2": True}),
        ("RGBA", {}),
        ("CMYK", {}),
    ],
)
def test_strips_make_the_image_that_pillow_decodes(tmp_path, picture, mode, options):
    path = save(tmp_path / "a.jp2", picture.convert(mode), **options)
    with Image.open(path) as whole:
        assert largest_difference(in_strips(path), whole) == 0


def test_deeper_samples_become_eight_bits(tmp_path, picture):
    # Pillow writes only 8 bits of colour, so the header is made to claim 10 for each component.
    content = (path := save(tmp_path / "a.jp2", picture, no_jp2=True)).read_bytes()
    path.write_bytes(content.replace(b"\7\1\1" * 3, b"\x09\1\1" * 3, 1))
    expected = picture.point(lambda tone: (tone - 128 + 512) / 4)
    assert largest_difference(in_strips(path), expected) <= 1


def test_what_is_unusual_or_damaged_is_left_to_pillow(tmp_path, picture, monkeypatch):
    monkeypatch.setattr(images, "_LARGE_JP2", 0)
    path = save(tmp_path / "a.jp2", picture.convert("YCbCr"))
    assert in_strips(path) is None
    assert largest_difference(images.read_scan(path, 0).image, picture) < 6
    path.write_bytes(save(path, picture).read_bytes()[:-900])
    assert in_strips(path) is None


def test_a_large_scan_is_not_decoded_at_once(tmp_path, picture, monkeypatch):
    path = save(tmp_path / "a.jp2", picture)
    monkeypatch.setattr(images, "_LARGE_JP2", 0)
    monkeypatch.setattr(jp2.Jpeg2KImageFile, "load", None)
    assert largest_difference(images.read_scan(path, 0).image, picture) == 0
