"""Writing a page's image as JPEG 2000, with the wavelet, order, levels and tiles of NDNP's profile."""

from io import BytesIO

from PIL import Image

TILE = 1024
RESOLUTIONS = 7
RATIOS = {"L": 8, "RGB": 24}
"""Each gives one bit a pixel at most. The profile's 25 layers take half as long again, so there is one."""


def page_jp2(image: Image.Image) -> bytes:
    """The image must be in 8-bit grey or RGB."""
    image.save(
        file := BytesIO(),
        "JPEG2000",
        irreversible=True,
        mct=int(image.mode == "RGB"),
        progression="RLCP",
        quality_layers=[RATIOS[image.mode]],
        num_resolutions=min(RESOLUTIONS, min(image.size).bit_length()),
        tile_size=(TILE, TILE),
        # By default it names the library's version, and an upgrade would change every page.
        comment="oni-ingest",
    )
    return file.getvalue()
