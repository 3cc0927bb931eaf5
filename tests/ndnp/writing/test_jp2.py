import pytest
from PIL import Image, ImageChops, ImageOps, ImageStat

from ndnp.batch.images import validation_fault
from ndnp.batch.previews import read_preview
from ndnp.batch.records import Use
from ndnp.writing.jp2 import page_jp2


@pytest.mark.parametrize(("size", "mode"), [((1030, 3075), "L"), ((300, 2048), "RGB"), ((200, 1025), "L")])
def test_rows_of_tiles_make_one_valid_image(tmp_path, size, mode):
    image = Image.radial_gradient("L").crop((0, 0, 200, 170)).resize(size, Image.Resampling.BILINEAR)
    image = ImageOps.colorize(image, "navy", "wheat") if mode == "RGB" else image
    (path := tmp_path / "page.jp2").write_bytes(page_jp2(image))
    assert validation_fault(path, Use.JP2) is None
    with Image.open(path) as written:
        assert (written.size, written.mode) == (size, mode)
        assert max(high for _, high in ImageStat.Stat(ImageChops.difference(written, image)).extrema) < 12
    assert read_preview(path, 40).full_size == size
