"""Writing a page's image as JPEG 2000, with the wavelet, order, levels and tiles of NDNP's profile."""

import struct
from collections.abc import Iterator
from io import BytesIO
from itertools import pairwise

from PIL import Image

TILE = 1024
RESOLUTIONS = 7
RATIOS = {"L": 8, "RGB": 24}
"""The compression of each mode, which gives one bit a pixel at most."""

_START_OF_TILE, _END = b"\xff\x90", b"\xff\xd9"


def page_jp2(image: Image.Image) -> bytes:
    """Encode an image that is in 8-bit grey or RGB.

    The encoder takes 4 bytes for every sample, which is 830 MB for a broadsheet in colour. Tiles do not
    depend on each other, so each row of them is encoded by itself, and they are joined under one header.
    """
    # What is left over goes with the last full row, since a sliver could not have every resolution.
    edges = [0, *range(TILE, image.height - TILE + 1, TILE), image.height]
    rows = [_encoded(image.crop((0, top, image.width, bottom))) for top, bottom in pairwise(edges)]
    tiles = [tile for row in rows for tile in _tiles(row)]
    file = bytearray(rows[0][: _first_tile(rows[0])])
    for number, tile in enumerate(tiles):
        file += tile[:4] + number.to_bytes(2) + tile[6:]
    file += _END
    stream = file.index(b"jp2c") + 4
    struct.pack_into(">I", file, file.index(b"ihdr") + 4, image.height)
    # The length of the codestream's box, and the height in its first segment.
    struct.pack_into(">I", file, stream - 8, len(file) - stream + 8)
    struct.pack_into(">I", file, stream + 12, image.height)
    return bytes(file)


def _encoded(image: Image.Image) -> bytes:
    image.save(
        file := BytesIO(),
        "JPEG2000",
        irreversible=True,
        mct=int(image.mode == "RGB"),
        progression="RLCP",
        # The profile's 25 layers would take half as long again.
        quality_layers=[RATIOS[image.mode]],
        num_resolutions=min(RESOLUTIONS, min(image.size).bit_length()),
        tile_size=(TILE, TILE),
        # By default it names the library's version, and an upgrade would change every page.
        comment="oni-ingest",
    )
    return file.getvalue()


def _first_tile(jp2: bytes) -> int:
    """Where the tiles begin. Each segment of the header before them has a mark and then its length."""
    place = jp2.index(b"jp2c") + 6
    while not jp2.startswith(_START_OF_TILE, place):
        place += 2 + struct.unpack_from(">H", jp2, place + 2)[0]
    return place


def _tiles(jp2: bytes) -> Iterator[bytes]:
    """The bytes of each tile, which has its number in bytes 4 and 5, and its length in the next four."""
    place = _first_tile(jp2)
    while jp2.startswith(_START_OF_TILE, place):
        length = struct.unpack_from(">I", jp2, place + 6)[0]
        yield jp2[place : place + length]
        place += length
