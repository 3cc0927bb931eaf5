import pytest
from PIL import Image, TiffImagePlugin

from ndnp.problems import IngestError
from ndnp.sources import images
from tests.support.sources import save, scan


@pytest.mark.parametrize(
    ("mode", "colour", "expected"),
    [
        ("1", 1, 255),
        ("I;16", 32896, 128),
        ("I;16B", 32896, 128),
        ("I;16", 4095, 255),
        ("RGB", (90, 90, 90), 90),
        ("RGB", (200, 30, 30), (200, 30, 30)),
        ("CMYK", (0, 255, 255, 0), (255, 0, 0)),
        ("RGBA", (0, 0, 0, 0), 255),
    ],
)
def test_tones_and_colours_survive(tmp_path, mode, colour, expected):
    path = save(tmp_path / "a.tif", Image.new(mode, (8, 8), colour))
    assert images.read_scan(path, 0).image.getpixel((0, 0)) == expected


@pytest.mark.parametrize("suffix", [".jpg", ".tif", ".png"])
def test_exif_sets_it_upright(tmp_path, suffix):
    upright = Image.new("L", (64, 32), 255)
    upright.paste(0, (0, 0, 16, 16))
    (exif := Image.Exif())[0x0112] = 6
    path = save(tmp_path / f"a{suffix}", upright.transpose(Image.Transpose.ROTATE_90), exif=exif)
    image = images.read_scan(path, 0).image
    assert (image.size, image.getpixel((4, 4)) < 50) == ((64, 32), True)


@pytest.mark.parametrize(("stated", "believed"), [(400, 400), (72, None), (96, None), (None, None)])
def test_a_false_resolution_is_not_believed(tmp_path, stated, believed):
    path = save(tmp_path / "a.tif", Image.new("L", (8, 8)), **({"dpi": (stated, stated)} if stated else {}))
    assert images.read_scan(path, 0).stated_dpi == believed


def test_a_thumbnail_in_a_tiff_is_no_page(tmp_path):
    with TiffImagePlugin.AppendingTiffWriter(path := tmp_path / "a.tif", new=True) as file:
        for width, kind in (30, 0), (3, 1), (40, 2):
            Image.new("L", (width, 9)).save(file, "TIFF", tiffinfo={254: kind})
            file.newFrame()
    assert [images.read_scan(path, n).image.width for n in range(images.count_pages(path))] == [30, 40]


@pytest.mark.parametrize("suffix", [".jpg", ".tif", ".png", ".jp2"])
@pytest.mark.parametrize("share", [0, 0.6])
def test_a_file_that_is_cut_short_is_refused(tmp_path, suffix, share):
    content = (path := save(tmp_path / f"a{suffix}", scan(["Cut short"]))).read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(IngestError) as failure:
        images.read_scan(path, 0)
    assert [(one.code, one.file) for one in failure.value.problems] == [("damaged-source", str(path))]
