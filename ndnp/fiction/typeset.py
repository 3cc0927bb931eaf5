"""Setting a page in columns. The ALTO and the image are both made from the result, so they agree."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

from PIL import ImageFont

from ndnp.fiction.plans import IssuePlan
from ndnp.fiction.prose import Story, stories
from ndnp.writing.text import Half

WIDTH, HEIGHT = 1400, 1900
"""Every page's size. All measures here are in pixels."""
MARGIN, GUTTER = 70, 36
COLUMNS_TOP = 310
_LEADING = 1.25
_MONTHS = "January February March April May June July August September October November December"


class Word(NamedTuple):
    text: str
    left: int
    width: int
    half: Half | None = None


@dataclass(frozen=True, slots=True)
class Line:
    top: int
    size: int
    words: list[Word]
    bold: bool = False

    @property
    def height(self) -> int:
        return round(self.size * 1.15)


@dataclass(frozen=True, slots=True)
class Sheet:
    masthead: list[Line]
    columns: list[list[Line]]
    column_width: int


@cache
def font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)


@cache
def advance(letter: str, size: int) -> int:
    return round(font(size).getlength(letter))


@lru_cache(maxsize=100_000)
def _width(text: str, size: int) -> int:
    return sum(advance(letter, size) for letter in text)


def set_page(plan: IssuePlan, sequence: int, words: int) -> Sheet:
    """The more words there are, the smaller the type and the more columns."""
    opening = plan.text.split()
    copy = stories(plan.date.toordinal() * 1000 + plan.edition * 100 + sequence, words)
    depth = HEIGHT - MARGIN - COLUMNS_TOP
    # A word takes up nearly six squares of its type size, with its share of the headlines.
    size = int(math.sqrt((WIDTH - 2 * MARGIN) * depth / (5.8 * max(1, words + len(opening)))))
    size = max(4, min(size, 30))
    count = max(3, min(7, 90 // size))
    width = (WIDTH - 2 * MARGIN - GUTTER * (count - 1)) // count

    rows = [(row, size, False) for row in _break_lines(opening, size, width, hyphenate=False)]
    for story in copy:
        rows += _story_rows(story, size, width)
    share = sum(_LEADING * size * (1 + bold) for _, size, bold in rows) / count
    columns: list[list[Line]] = [[]]
    top = 0.0
    for row, size, bold in rows:
        # A headline is not left alone at the foot of a column.
        if top + 3 * size * bold >= share and len(columns) < count and columns[-1]:
            columns.append([])
            top = 0
        if bold and top and not columns[-1][-1].bold:
            top += size
        left = MARGIN + (len(columns) - 1) * (width + GUTTER)
        placed = _place(row, size, left, width, centre=bold)
        columns[-1].append(Line(COLUMNS_TOP + round(top), size, placed, bold))
        top += _LEADING * size
    return Sheet(_masthead(plan, sequence), [column for column in columns if column], width)


_Row = list[tuple[str, Half | None]]


def _story_rows(story: Story, size: int, width: int) -> Iterator[tuple[_Row, int, bool]]:
    large = round(size * 1.1)
    for row in _break_lines(story.headline.split(), large, width, hyphenate=False):
        yield row, large, True
    for row in _break_lines(story.words, size, width, hyphenate=True):
        yield row, size, False


def _break_lines(words: list[str], size: int, width: int, *, hyphenate: bool) -> Iterator[_Row]:
    space = _width(" ", size) + 1
    row: _Row = []
    room = width
    for word in words:
        half = None
        if row and _width(word, size) > room:
            if hyphenate and (cut := _cut(word, size, room)):
                row.append((word[:cut] + "-", Half(1, word)))
                word, half = word[cut:], Half(2, word)
            yield row
            row, room = [], width
        row.append((word, half))
        room -= _width(word, size) + space
    if row:
        yield row


def _cut(word: str, size: int, room: int) -> int | None:
    """The last place that fits between two consonants, which is often a syllable's end."""
    if word.isalpha():
        for cut in range(len(word) - 3, 2, -1):
            if not set(word[cut - 1 : cut + 1]) & set("aeiouyh") and _width(word[:cut] + "-", size) <= room:
                return cut
    return None


def _place(row: _Row, size: int, left: float, width: int, *, centre: bool) -> list[Word]:
    """Justified, unless the line is centred or too short for that."""
    widths = [_width(text, size) for text, _ in row]
    slack, gaps = width - sum(widths), len(row) - 1
    space: float = _width(" ", size) + 1
    if centre:
        left += max(0, slack - space * gaps) / 2
    elif gaps and slack / gaps < 1.5 * size:
        space = slack / gaps
    words = []
    for (text, half), extent in zip(row, widths, strict=True):
        words.append(Word(text, int(left), extent, half))
        left += extent + space
    return words


def _masthead(plan: IssuePlan, sequence: int) -> list[Line]:
    paper, day, width = plan.newspaper, plan.date, WIDTH - 2 * MARGIN
    dateline = (
        f"Vol. {plan.volume}, No. {plan.number}. {paper.city}, {paper.state}, "
        f"{_MONTHS.split()[day.month - 1]} {day.day}, {day.year}. Page {sequence}."
    )
    largest = 104 if sequence == 1 else 64
    size = max(4, min(largest, largest * (width - 60) // max(1, _width(paper.name, largest))))
    name: _Row = [(word, None) for word in paper.name.split()]
    details: _Row = [(word, None) for word in dateline.split()]
    lines = [
        Line(140 - size // 2, size, _place(name, size, MARGIN, width, centre=True), bold=True),
        Line(236, 26, _place(details, 26, MARGIN, width, centre=True)),
    ]
    return [line for line in lines if line.words]
