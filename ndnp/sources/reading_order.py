"""Putting a PDF's words into lines and blocks, and those into the order of a newspaper's columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from ndnp.writing.text import Block, Line, Word, bounds, runs_backwards

# These are in heights of the type.
_NARROWEST_GUTTER = 0.6
_WIDEST_SPACE = 5
_WIDEST_LEADING = 0.8

_RECENT = 50
"""How many of the latest blocks a line may continue. It bounds the work on a page of scattered words."""


@dataclass(slots=True)
class _Block:
    lines: list[Line]
    last: tuple[int, int, int, int]
    """The box of its last line."""
    left: int
    top: int
    right: int
    bottom: int
    number: int
    """Its place in the PDF's own order."""


def arrange(words: Sequence[Word]) -> list[Block]:
    """The blocks, in reading order. The words' own order holds wherever the geometry does not decide."""
    backwards = 2 * sum(runs_backwards(word.text) for word in words) > len(words)
    return [block.lines for block in _ordered(_blocks(_lines(_rows(words))), backwards)]


def _rows(words: Sequence[Word]) -> list[list[Word]]:
    """Return the runs of words that stand level. A row may cross columns."""
    rows: list[list[Word]] = []
    for word in words:
        if rows and _continues(rows[-1][-1], word):
            rows[-1].append(word)
        else:
            rows.append([word])
    return rows


def _continues(last: Word, word: Word) -> bool:
    height = min(last.bottom - last.top, word.bottom - word.top)
    is_level = min(last.bottom, word.bottom) - max(last.top, word.top) > height / 2
    start, end = _space(last, word)
    return is_level and end - start < _WIDEST_SPACE * height


def _space(one: Word, other: Word) -> tuple[int, int]:
    return min(one.right, other.right), max(one.left, other.left)


def _lines(rows: list[list[Word]]) -> Iterator[Line]:
    """Cut rows at gutters. A wide space is a gutter only if the rows around have one in the same place."""
    spaces = [list(_wide_spaces(row)) for row in rows]
    for number, row in enumerate(rows):
        around, cut = spaces[max(0, number - 3) : number + 4], 0
        for place, start, end, least in spaces[number]:
            sharing = sum(
                any(min(end, to) - max(start, at) >= least for _, at, to, _ in near) for near in around
            )
            if sharing >= max(2, min(4, len(around))):
                yield row[cut:place]
                cut = place
        yield row[cut:]


def _wide_spaces(row: Line) -> Iterator[tuple[int, int, int, float]]:
    """Yield for each wide space the next word's place, its two ends, and the least width of a gutter."""
    for place, (last, word) in enumerate(pairwise(row), 1):
        start, end = _space(last, word)
        if end - start >= (least := _NARROWEST_GUTTER * (word.bottom - word.top)):
            yield place, start, end, least


def _blocks(lines: Iterator[Line]) -> list[_Block]:
    blocks: list[_Block] = []
    for line in lines:
        left, _, right, bottom = box = bounds(line)
        block = next((one for one in reversed(blocks[-_RECENT:]) if _is_below(one.last, box)), None)
        if block is None:
            blocks.append(_Block([line], box, *box, len(blocks)))
        else:
            block.lines.append(line)
            block.last, block.bottom = box, max(block.bottom, bottom)
            block.left, block.right = min(block.left, left), max(block.right, right)
    return blocks


def _is_below(last: tuple[int, int, int, int], line: tuple[int, int, int, int]) -> bool:
    """Whether the line is the next of the same column, and not the first under a headline."""
    low, high = sorted((last[3] - last[1], line[3] - line[1]))
    overlaps = min(last[2], line[2]) > max(last[0], line[0])
    is_next = line[1] > last[1] and line[3] > last[3] and line[1] - last[3] < _WIDEST_LEADING * low
    return overlaps and is_next and high < 1.5 * low


def _ordered(blocks: list[_Block], backwards: bool) -> Iterator[_Block]:
    """Yield blocks column by column. Where something spans the columns, the top of the page goes first."""
    pending = [blocks]
    while pending:
        part = pending.pop()
        if len(columns := _apart(part, [(one.left, one.right) for one in part])) > 1:
            pending += columns if backwards else reversed(columns)
        elif len(bands := _apart(part, [(one.top, one.bottom) for one in part])) > 1:
            pending += [[one for band in bands[1:] for one in band], bands[0]]
        else:
            yield from sorted(part, key=lambda one: one.number)


def _apart(blocks: list[_Block], spans: list[tuple[int, int]]) -> list[list[_Block]]:
    """The blocks in groups that clear space divides, given each one's span along one axis."""
    groups: list[list[_Block]] = []
    reach = -1
    for (start, end), block in sorted(zip(spans, blocks, strict=True), key=lambda pair: pair[0]):
        if start >= reach:
            groups.append([])
        groups[-1].append(block)
        reach = max(reach, end)
    return groups
