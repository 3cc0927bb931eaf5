"""Where words and lines lie on the page, and which line continues which."""

from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property
from itertools import compress
from math import isfinite
from typing import NamedTuple

from ndnp.alto.scan import Scan, touches, written

# Distances are in heights of the words concerned, which makes them the same in every unit.
_FURTHEST_BELOW = 3.0
_DEEPEST_INDENT = 6.0
# No page has more columns, and a file that piles its lines on one spot must not cost their square.
_MOST_LINES_IN_A_ROW = 40


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @property
    def middle(self) -> float:
        return (self.top + self.bottom) / 2

    @property
    def height(self) -> float:
        return self.bottom - self.top

    def gap(self, other: "Box") -> float:
        """Return how far apart they are from side to side, which is negative if one is over the other."""
        return max(self.left, other.left) - min(self.right, other.right)

    def sides(self) -> list[str]:
        """Return its `HPOS`, `VPOS`, `WIDTH` and `HEIGHT`."""
        return [written(self.left), written(self.top), written(self.right - self.left), written(self.height)]

    def union(self, other: "Box") -> "Box":
        left, top, right, bottom = other
        return Box(min(self[0], left), min(self[1], top), max(self[2], right), max(self[3], bottom))


class Layout:
    """The boxes of a page. A word is known by its place in the scan, and a line by its first word's."""

    def __init__(self, scan: Scan, width: float, height: float) -> None:
        self._scan, self._width, self._height = scan, width, height
        ends = scan.line_ends
        self._starts = [0, *ends[:-1]] if ends else []
        self._ends = ends

    def box(self, at: int) -> Box | None:
        """Return a word's box, or None if it has no position on the page."""
        left, top, wide, high = self._scan.position(at)
        right, bottom = left + wide, top + high
        if 0 <= left <= right < self._width and 0 <= top <= bottom < self._height:
            return Box(left, top, right, bottom)
        if not (touches(left, wide, self._width) and touches(top, high, self._height)):
            return None
        if not isfinite(right + bottom):
            return None
        return Box(min(left, right), min(top, bottom), max(left, right), max(top, bottom))

    def line_of(self, at: int) -> int:
        return self._starts[bisect_left(self._ends, at + 1)]

    def continues(self, at: int, line: int) -> bool:
        """Tell whether `line` begins just under the line of a word. With no boxes, the file is believed."""
        word, start, below = self.box(at), self.box(self.line_of(at)), self.box(line)
        if not (word and start and below and (height := max(word.height, below.height))):
            return True
        # Some producers give every line of a block the same position.
        return (
            -height / 4 <= below.middle - word.middle <= _FURTHEST_BELOW * height
            and start.gap(below) <= _DEEPEST_INDENT * height
            and start.union(word).gap(self._whole(line, below)) <= 0
        )

    def may_continue(self, at: int, following: int | None) -> Iterator[int]:
        """Yield the lines just under a word, wherever the file has them.

        Where there is none, the word ends a column, and the `following` line may begin the next.
        """
        word, start = self.box(at), self.box(self.line_of(at))
        if not (word and start):
            return
        nearest = bisect_left(self._rows, (word.middle + word.height / 3,))
        is_last = True
        for middle, line in self._rows[nearest : nearest + _MOST_LINES_IN_A_ROW]:
            if middle - word.middle > 2 * word.height:
                break
            below = self.box(line)
            if below and (start.gap(below) <= 0 or word.gap(self._whole(line, below)) <= 0):
                is_last = False
                yield line
        if not is_last or following is None or not (top := self.box(following)):
            return
        if top.middle < word.middle - word.height or start.union(word).gap(top) <= 0:
            yield following

    def _whole(self, line: int, first: Box) -> Box:
        return first.union(self.box(self._ends[bisect_left(self._ends, line + 1)] - 1) or first)

    @cached_property
    def _rows(self) -> list[tuple[float, int]]:
        """The middle of each line's first word, with the line, from the top of the page down."""
        middles = [top + high / 2 for _, top, _, high in map(self._scan.position, self._starts)]
        return sorted(compress(zip(middles, self._starts, strict=True), map(isfinite, middles)))
