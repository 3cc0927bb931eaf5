"""Reading a scan as an upright image in 8-bit grey or RGB. It is not safe in threads."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from io import BytesIO
from itertools import count
from pathlib import Path
from typing import cast

from PIL import Image, ImageChops, ImageOps, UnidentifiedImageError
from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile

from ndnp.batch.images import inspect, validation_fault
from ndnp.batch.records import Size, Use
from ndnp.problems import IngestError, Problem, error
from ndnp.sources import jp2

MOST_PIXELS = 150_000_000
LONGEST_SIDE = 32_000
"""Tesseract holds a coordinate in 16 bits."""

_FORMATS = ("TIFF", "JPEG2000", "JPEG", "PNG")
_USUAL_DPI = 300
_LONGEST_INCHES = 40
_SUBFILE_TYPE, _THUMBNAIL_OR_MASK = 254, 0b101
_STRIP = 256
_LARGE_JP2 = 25_000_000
"""Pillow takes up to 500 MB to decode this many pixels in colour."""


@dataclass(frozen=True, slots=True)
class Scan:
    image: Image.Image
    stated_dpi: float | None
    """The source's resolution, or None if it gives none that can be believed."""

    @property
    def dpi(self) -> float:
        return self.stated_dpi or _USUAL_DPI


def count_pages(path: Path) -> int:
    with _opened(path) as image:
        return len(_frames(image))


def read_scan(path: Path, index: int) -> Scan:
    with _opened(path) as image:
        image.seek(_frames(image)[index])
        require_size(image.size, path, index)
        dpi = believable_dpi(min(image.info.get("dpi") or [0]), image.size)
        decoded = _decoded(image, path)
        ImageOps.exif_transpose(decoded, in_place=True)
        return Scan(without_false_colour(_eight_bit(decoded)), dpi)


def is_sound_jp2(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(8).endswith(b"jP  ") and validation_fault(path, Use.JP2) is None


def believable_dpi(dpi: float, size: Size) -> float | None:
    """The resolution, unless it is unlikely. Cameras and editors write 72 or 96 when they do not know."""
    if math.isfinite(dpi) and 100 <= dpi <= 1200 and max(size) / dpi <= _LONGEST_INCHES:
        return float(round(dpi))
    return None


def require_size(size: Size, path: Path, index: int) -> None:
    if size[0] * size[1] > MOST_PIXELS or max(size) > LONGEST_SIDE:
        cause = f"its page {index + 1} has {size[0]:,} × {size[1]:,} pixels"
        remedy = f"Reduce it to {MOST_PIXELS // 10**6} megapixels, and {LONGEST_SIDE:,} pixels a side."
        raise IngestError(error("past-limit", cause, remedy, path))


def damaged(path: Path, cause: str) -> Problem:
    return error("damaged-source", cause, "Replace it with a sound copy, or move it out of the folder.", path)


def without_false_colour(image: Image.Image) -> Image.Image:
    """An RGB image whose every pixel is grey becomes a grey one, which is quicker to compress."""
    if image.mode == "L":
        return image
    for top in range(0, image.height, _STRIP):
        red, green, blue = image.crop((0, top, image.width, min(image.height, top + _STRIP))).split()
        if ImageChops.difference(red, green).getbbox() or ImageChops.difference(green, blue).getbbox():
            return image
    return image.getchannel(0)


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    # `require_size` stands in for Pillow's own limit, which a broadsheet passes.
    usual, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        # Given a path, Pillow maps a plain TIFF into memory, and garbles one that it has to turn.
        with (
            path.open("rb") as file,
            warnings.catch_warnings(action="ignore"),
            Image.open(file, formats=_FORMATS) as image,
        ):
            # OpenJPEG decodes what there is of a file that is cut short.
            if image.format == "JPEG2000" and (fault := inspect(path, Use.JP2).fault):
                raise IngestError(damaged(path, fault))
            yield image
    except UnidentifiedImageError:
        cause = "is damaged, or is not a TIFF, JP2, JPEG or PNG"
        raise IngestError(damaged(path, cause)) from None
    except (OSError, SyntaxError, ValueError, TypeError, EOFError, KeyError, IndexError) as reason:
        raise IngestError(damaged(path, f"is damaged ({reason})")) from None
    finally:
        Image.MAX_IMAGE_PIXELS = usual


def _decoded(image: Image.Image, path: Path) -> Image.Image:
    is_large = image.width * image.height > _LARGE_JP2
    if isinstance(image, Jpeg2KImageFile) and is_large and (decoded := jp2.read_in_strips(path, image)):
        return decoded
    image.load()
    return image


def _frames(image: Image.Image) -> list[int]:
    """The frames that are pages. Only a TIFF has several, and scanners put thumbnails among them."""
    if image.format != "TIFF":
        return [0]
    pages = []
    with suppress(EOFError):
        for frame in count():
            image.seek(frame)
            if not image.getexif().get(_SUBFILE_TYPE, 0) & _THUMBNAIL_OR_MASK:
                pages.append(frame)
    return pages or [0]


def _eight_bit(image: Image.Image) -> Image.Image:
    if image.mode.startswith(("I", "F")):
        # Converting would turn all but the darkest tones white. Many scanners fill only 10 or 12 bits.
        wide = image.convert("F" if image.mode == "F" else "I")
        brightest = cast(float, wide.getextrema()[1])
        white = next((top for top in (1, 255, 1023, 4095, 16383, 65535) if brightest <= top), brightest)
        return wide.point(lambda tone: tone * (255 / white)).convert("L")
    if image.has_transparency_data:
        paper, clear = Image.new("RGB", image.size, "white"), image.convert("RGBA")
        paper.paste(clear, mask=clear)
        return paper
    if image.mode in ("RGB", "CMYK") and (profile := image.info.get("icc_profile")):
        return _in_srgb(image, profile)
    if image.mode in ("L", "RGB"):
        return image
    return image.convert("L" if image.mode == "1" else "RGB")


def _in_srgb(image: Image.Image, profile: bytes) -> Image.Image:
    """The image in sRGB, which viewers assume of our JP2s, since those carry no profile."""
    from PIL import ImageCms

    with suppress(ImageCms.PyCMSError):
        srgb, in_place = ImageCms.createProfile("sRGB"), image.mode == "RGB"
        converted = ImageCms.profileToProfile(
            image, BytesIO(profile), srgb, outputMode="RGB", inPlace=in_place
        )
        return converted or image
    return image.convert("RGB")
