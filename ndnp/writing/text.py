"""A page's words and where they stand, whatever they were read from. Measures are in 1200ths of an inch."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import Literal, NamedTuple

UNITS_AN_INCH = 1200

_FORBIDDEN_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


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
    """The blocks are in reading order, and no block or line is empty."""

    width: int
    height: int
    blocks: Sequence[Block] = ()

    def words(self) -> Iterator[Word]:
        return (word for block in self.blocks for line in block for word in line)


def bounds(words: Sequence[Word]) -> tuple[int, int, int, int]:
    """The left, top, right and bottom of the box around the words."""
    _, lefts, tops, rights, bottoms, *_ = zip(*words, strict=True)
    return min(lefts), min(tops), max(rights), max(bottoms)


def escaped(text: str) -> str:
    """The text as an XML element or attribute can hold it."""
    return text if text.isalnum() else escape(_FORBIDDEN_IN_XML.sub("", text))
