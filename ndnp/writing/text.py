"""A page's words and where they stand, whatever they were read from. Measures are in 1200ths of an inch."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import Literal, NamedTuple

UNITS_AN_INCH = 1200

XML_FORBIDS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Half(NamedTuple):
    """Marks a word that is split across two lines."""

    part: Literal[1, 2]
    whole: str


class Word(NamedTuple):
    text: str
    left: int
    top: int
    right: int
    bottom: int
    confidence: float | None = None
    half: Half | None = None


Line = Sequence[Word]
Block = Sequence[Line]


@dataclass(frozen=True, slots=True)
class Layout:
    """A page's size and words. The blocks are in reading order, and no block or line is empty."""

    width: int
    height: int
    blocks: Sequence[Block] = ()

    def words(self) -> Iterator[Word]:
        return (word for block in self.blocks for line in block for word in line)


def resized(layout: Layout, width: int, height: int) -> Layout:
    across, down = width / layout.width, height / layout.height

    def move(word: Word) -> Word:
        left, right = round(word.left * across), round(word.right * across)
        return Word(word.text, left, round(word.top * down), right, round(word.bottom * down), *word[5:])

    return Layout(width, height, _moved(layout, move))


def turned(layout: Layout, turns: int) -> Layout:
    """The page after so many quarter turns clockwise."""
    if turns % 4 == 0:
        return layout
    height = layout.height

    def move(word: Word) -> Word:
        return Word(word.text, height - word.bottom, word.left, height - word.top, word.right, *word[5:])

    return turned(Layout(height, layout.width, _moved(layout, move)), turns - 1)


def _moved(layout: Layout, move: Callable[[Word], Word]) -> list[Block]:
    return [[[move(word) for word in line] for line in block] for block in layout.blocks]


def bounds(words: Sequence[Word]) -> tuple[int, int, int, int]:
    """The left, top, right and bottom of the box around the words."""
    _, lefts, tops, rights, bottoms, *_ = zip(*words, strict=True)
    return min(lefts), min(tops), max(rights), max(bottoms)


def runs_backwards(text: str) -> bool:
    """Whether the text begins in a script that is read from right to left."""
    return unicodedata.bidirectional(text[0]) in ("R", "AL")


def escaped(text: str) -> str:
    """The text as an XML element or attribute can hold it."""
    return text if text.isalnum() else escape(XML_FORBIDS.sub("", text))
