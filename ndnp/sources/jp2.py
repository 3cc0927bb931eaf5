"""Decoding a large colour JP2 in strips, with the OpenJPEG that Pillow is linked to.

Pillow decodes a whole tile at once, in 19 bytes a pixel, and many archival JP2s are a single tile.
OpenJPEG can decode a part of a tile, but Pillow has no way to ask it to.
"""

import os
from contextlib import ExitStack
from ctypes import (
    CDLL,
    POINTER,
    Structure,
    byref,
    c_char_p,
    c_int,
    c_int32,
    c_uint16,
    c_uint32,
    c_void_p,
    create_string_buffer,
    string_at,
)
from functools import cache
from pathlib import Path

from PIL import Image, _imaging
from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile

_ROWS = 1024
_CODECS = {"j2k": 0, "jp2": 2}
_LUMA_AND_CHROMA = (3, 4)
"""The colour spaces sYCC and e-YCC, whose components are not the image's bands."""
_ROOM_FOR_PARAMETERS = 2**15
"""OpenJPEG's defaults take about 8,000 bytes, and none of them is changed here."""


class _Component(Structure):
    _fields_ = (
        *((name, c_uint32) for name in ("dx", "dy", "w", "h", "x0", "y0", "prec", "bpp", "sgnd")),
        ("resno_decoded", c_uint32),
        ("factor", c_uint32),
        ("data", POINTER(c_int32)),
        ("alpha", c_uint16),
    )


class _Picture(Structure):
    _fields_ = (
        *((name, c_uint32) for name in ("x0", "y0", "x1", "y1", "numcomps")),
        ("color_space", c_int),
        ("comps", POINTER(_Component)),
    )


# The result and then the arguments of each function. These and the two structures are as in openjpeg.h.
_FUNCTIONS = {
    "opj_stream_create_default_file_stream": (c_void_p, c_char_p, c_int),
    "opj_create_decompress": (c_void_p, c_int),
    "opj_set_default_decoder_parameters": (None, c_void_p),
    "opj_setup_decoder": (c_int, c_void_p, c_void_p),
    "opj_read_header": (c_int, c_void_p, c_void_p, c_void_p),
    "opj_set_decode_area": (c_int, c_void_p, c_void_p, *[c_int32] * 4),
    "opj_decode": (c_int, c_void_p, c_void_p, c_void_p),
    "opj_image_destroy": (None, c_void_p),
    "opj_destroy_codec": (None, c_void_p),
    "opj_stream_destroy": (None, c_void_p),
}


def read_in_strips(path: Path, header: Jpeg2KImageFile) -> Image.Image | None:
    """The decoded image, or None if the file is unusual or damaged, and must be left to Pillow."""
    if header.mode not in ("RGB", "RGBA", "CMYK") or not (library := _openjpeg()):
        return None
    image = Image.new(header.mode, header.size)
    image.info = header.info
    for top in range(0, image.height, _ROWS):
        if (strip := _strip(library, path, header, top)) is None:
            return None
        image.paste(strip, (0, top))
    return image


def _strip(library: CDLL, path: Path, header: Jpeg2KImageFile, top: int) -> Image.Image | None:
    size = header.width, min(_ROWS, header.height - top)
    with ExitStack() as stack:
        stream = library.opj_stream_create_default_file_stream(os.fsencode(path), True)
        stack.callback(library.opj_stream_destroy, stream)
        codec = library.opj_create_decompress(_CODECS[header.codec])
        stack.callback(library.opj_destroy_codec, codec)
        pointer = POINTER(_Picture)()
        stack.callback(library.opj_image_destroy, pointer)
        parameters = create_string_buffer(_ROOM_FOR_PARAMETERS)
        library.opj_set_default_decoder_parameters(parameters)
        library.opj_setup_decoder(codec, parameters)
        if not library.opj_read_header(stream, codec, byref(pointer)):
            return None
        picture = pointer.contents
        area = picture.x0, picture.y0 + top, picture.x1, picture.y0 + top + size[1]
        if library.opj_set_decode_area(codec, pointer, *area) and library.opj_decode(codec, stream, pointer):
            return _merged(picture, header.mode, size)
    return None


def _merged(picture: _Picture, mode: str, size: tuple[int, int]) -> Image.Image | None:
    """The components as an image, if each is a whole band of it."""
    if picture.numcomps != Image.getmodebands(mode) or picture.color_space in _LUMA_AND_CHROMA:
        return None
    bands = []
    for component in picture.comps[: picture.numcomps]:
        if (component.w, component.h) != size or component.sgnd or not component.data:
            return None
        samples = Image.frombytes("I", size, string_at(component.data, 4 * size[0] * size[1]))
        bands.append(_eight_bit(samples, component.prec))
    return Image.merge(mode, bands)


def _eight_bit(samples: Image.Image, bits: int) -> Image.Image:
    if bits != 8:
        samples = samples.point(lambda tone: tone * (255 / (2**bits - 1)) + 0.5)
    return samples.convert("L")


@cache
def _openjpeg() -> CDLL | None:
    """Reach OpenJPEG through Pillow's own library, or return None if that hides its functions."""
    library = CDLL(_imaging.__file__)
    for name, (result, *arguments) in _FUNCTIONS.items():
        if (function := getattr(library, name, None)) is None:
            return None
        function.restype, function.argtypes = result, arguments
    return library
