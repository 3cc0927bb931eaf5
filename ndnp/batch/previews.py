"""Pictures of a page, from its JP2's lower resolutions, and where its words lie on them."""

import base64
import math
import struct
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

from PIL import Image, ImageDraw
from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile

from ndnp.batch.codestream import read_codestream
from ndnp.problems import IngestError, Problem, error
from ndnp.xml import open_file

_MOST_PIXELS = 25_000_000
"""The most that we decode for a preview. A broadsheet at 400 pixels an inch has over twice as many."""
_MOST_PIXELS_ASKED_FOR = 120_000_000
"""The most that we decode for a picture that is itself to be larger than a preview."""

# A damaged length in a header has Pillow ask for more memory than there is.
_DAMAGE = (OSError, SyntaxError, ValueError, AssertionError, struct.error, MemoryError, OverflowError)

Box = tuple[float, float, float, float]
"""Left, top, right and bottom."""


@dataclass(frozen=True, slots=True)
class Preview:
    image: Image.Image
    full_size: tuple[int, int]

    def boxes(
        self, coordinates: Mapping[str, Any], wanted: Callable[[str], bool] = lambda _: True
    ) -> list[Box]:
        """Where a coordinates document puts the wanted words, in this picture's pixels."""
        return word_boxes(coordinates, self.full_size, self.image.size, wanted)

    def outline(self, boxes: list[Box]) -> None:
        """Outline boxes in lines finer than a pixel, so that the print shows even if every word has one."""
        fine = 3
        mask = Image.new("L", (self.image.width * fine, self.image.height * fine))
        draw = ImageDraw.Draw(mask)
        for box in boxes:
            draw.rectangle([side * fine for side in box], fill=25, outline=170)
        self.image.paste((0, 110, 255), mask=mask.reduce(fine))

    def highlight(self, boxes: list[Box]) -> None:
        """Mark boxes boldly enough for them to be found on a whole page."""
        draw = ImageDraw.Draw(self.image, "RGBA")
        edge = max(1, self.image.height // 700)
        for left, top, right, bottom in boxes:
            around = (left - 2 * edge, top - 2 * edge, right + 2 * edge, bottom + 2 * edge)
            draw.rectangle(around, fill=(255, 210, 0, 90), outline=(215, 30, 30, 255), width=edge)

    def data_uri(self) -> str:
        file = BytesIO()
        self.image.save(file, "JPEG", quality=55, optimize=True)
        return f"data:image/jpeg;base64,{base64.b64encode(file.getvalue()).decode()}"


def word_boxes(
    coordinates: Mapping[str, Any],
    full_size: tuple[int, int],
    size: tuple[int, int],
    wanted: Callable[[str], bool] = lambda _: True,
) -> list[Box]:
    """Where the wanted words lie in a picture of this `size`, of an image of `full_size`."""
    page = _numbers([coordinates.get("width"), coordinates.get("height")])
    if page and min(page) > 0:
        width, height = page
    else:
        # Without the page's size, boxes can be placed only if they count the image's own pixels.
        width, height = full_size
        if any(right > width or bottom > height for _, _, right, bottom in _boxes(coordinates)):
            return []
    across, down = size[0] / width, size[1] / height
    return [
        (left * across, top * down, min(right, width) * across, min(bottom, height) * down)
        for left, top, right, bottom in dict.fromkeys(_boxes(coordinates, wanted))
        if left < width and top < height
    ]


def filed_words(coordinates: Mapping[str, Any]) -> Mapping[str, Any]:
    words = coordinates.get("coords")
    return words if isinstance(words, dict) else {}


def read_preview(path: Path, longest: int) -> Preview:
    """The page in colour, with no side longer than `longest` pixels."""
    image, full_size = _read(path, longest)
    return Preview(image.convert("RGB"), full_size)


def read_jpeg(path: Path, longest: int, band: float | None = None, part: Box | None = None) -> bytes:
    """Return a JPEG of the page, scaled so that no side is longer than `longest` pixels.

    `part` crops it to a box, given in shares of the page's width and height. `band` crops it to a strip at
    the top, whose height is that share of its width.
    """
    image, _ = _read(path, longest)
    if part:
        left, top, right, bottom = (share * side for share, side in zip(part, image.size * 2, strict=True))
        image = image.crop((int(left), int(top), int(right) + 1, int(bottom) + 1))
    elif band:
        image = image.crop((0, 0, image.width, min(image.height, math.ceil(image.width * band))))
    image.save(file := BytesIO(), "JPEG", quality=80)
    return file.getvalue()


def _read(path: Path, longest: int) -> tuple[Image.Image, tuple[int, int]]:
    with open_file(path) as file:
        try:
            full_size = Jpeg2KImageFile(file).size
            codestream = read_codestream(file)
            if not codestream.is_in_proportion:
                raise ValueError("its header claims far more than a file of its size holds")
            image = _decode(file, full_size, longest)
        except _DAMAGE as reason:
            raise IngestError(undecodable(path, str(reason) or "its header is damaged")) from reason
    if image.mode == "I;16":
        image = image.point(lambda value: value / 256).convert("L")
    elif codestream.bits < 8 and image.mode in ("L", "RGB"):
        # Pillow fills a short sample out with zeros, which makes one bit's white a mid grey.
        white = 256 - 2 ** (8 - codestream.bits)
        image = image.point(lambda value: min(255, value * 255 // white))
    if image.mode != "L":
        image = image.convert("RGB")
    image.thumbnail((longest, longest), Image.Resampling.LANCZOS)
    return image, full_size


def undecodable(path: Path, reason: str) -> Problem:
    remedy = "Open it in a JPEG 2000 viewer. If that fails too, ask for the file again."
    return error("no-preview", f"no preview can be made of this image ({reason})", remedy, path)


class _Reducible(Jpeg2KImageFile):
    def halved(self, times: int) -> Image.Image:
        # Pillow rounds a reduced size to the nearest pixel but OpenJPEG rounds it up, and where they
        # disagree a sound file is called broken. They agree on a size that needs no rounding.
        step = 2**times
        self._size = (math.ceil(self.width / step) * step, math.ceil(self.height / step) * step)
        self.reduce = times
        self.load()
        return self.copy()


def _decode(file: BinaryIO, size: tuple[int, int], longest: int) -> Image.Image:
    """The smallest resolution that is large enough, or else the nearest that the file holds."""
    failure = OSError("it is too large, and holds no lower resolution")
    # A tenth too small is not seen, and saves decoding four times as much.
    wanted = int(math.log2(max(1, max(size) / (0.9 * longest))))
    most = max(_MOST_PIXELS, min(longest**2, _MOST_PIXELS_ASKED_FOR))
    fewest = math.ceil(math.log(max(1, size[0] * size[1] / most), 4))
    for times in range(max(wanted, fewest), fewest - 1, -1):
        file.seek(0)
        try:
            return _Reducible(file).halved(times)
        except OSError:
            failure = OSError("it is damaged, or holds no lower resolution")
    raise failure


def _boxes(coordinates: Mapping[str, Any], wanted: Callable[[str], bool] = lambda _: True) -> Iterator[Box]:
    """Yield the wanted words' boxes, without the nulls that Open ONI stores for words with no position."""
    for word, places in filed_words(coordinates).items():
        if not (wanted(word) and isinstance(places, list)):
            continue
        for place in places:
            match _numbers(place):
                case [left, top, width, height]:
                    yield left, top, left + width, top + height


def _numbers(values: Any) -> list[float] | None:
    try:
        numbers = [float(value) for value in values]
    except (TypeError, ValueError):
        return None
    return numbers if all(0 <= number < math.inf for number in numbers) else None
