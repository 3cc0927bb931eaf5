"""The size of a page, in the unit of its words' boxes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from math import inf, isfinite

from ndnp.alto.document import Alto
from ndnp.alto.layout import Box
from ndnp.alto.scan import SIDES, Scan, number, written

# Together they cover the page.
_SPACES = "PrintSpace", "TopMargin", "BottomMargin", "LeftMargin", "RightMargin"
# Engines put a few words beyond the edge.
_LEAST_ON_IMAGE = 0.95


@dataclass(frozen=True, slots=True)
class PageSize:
    width: str | None = None
    height: str | None = None
    guessed_from: str | None = None

    @property
    def limits(self) -> tuple[float, float]:
        """How far a box may lie from the corner. A guess is no reason to drop one."""
        if self.width is None or self.guessed_from:
            return inf, inf
        return number(self.width), number(self.height)


def given(scan: Scan) -> PageSize | None:
    """Return the size of the first `Page` that has one."""
    return next((PageSize(*size) for size in scan.page_sizes if all(number(side) > 0 for side in size)), None)


def inferred(alto: Alto, image: tuple[int, int] | None) -> PageSize:
    """Return the size that `PrintSpace` and the margins give, or else the image's."""
    elements = (element for name in _SPACES for element in alto.find_all(name))
    boxes = (_box(element.attr(side) or "0" for side in SIDES) for element in elements)
    spaces = [box for box in boxes if box and box.right > max(0, box.left) and box.bottom > max(0, box.top)]
    covered = reduce(Box.union, spaces) if spaces else None
    if covered and covered.left <= 0 and covered.top <= 0:
        return PageSize(written(covered.right), written(covered.bottom))
    if image and _counts_pixels(alto, *image):
        return PageSize(str(image[0]), str(image[1]), "its image")
    if covered:
        width, height = covered.right + max(0, covered.left), covered.bottom + max(0, covered.top)
        return PageSize(written(width), written(height), "its PrintSpace with even margins")
    return PageSize()


def _counts_pixels(alto: Alto, width: int, height: int) -> bool:
    """Tell whether the words' positions are in the image's pixels, as in many files that claim `inch1200`.

    True `inch1200` overruns the image. `mm10` does not, so a file that claims it is believed.
    """
    if any(unit.text.strip().lower() == "mm10" for unit in alto.find_all("MeasurementUnit")):
        return False
    boxes = [box for word in alto.find_all("String") if (box := _box(map(word.attr, SIDES)))]
    on_image = sum(box.right <= width and box.bottom <= height for box in boxes)
    return on_image >= _LEAST_ON_IMAGE * len(boxes)


def _box(sides: Iterable[str | None]) -> Box | None:
    left, top, wide, high = map(number, sides)
    return Box(left, top, left + wide, top + high) if isfinite(left + top + wide + high) else None
