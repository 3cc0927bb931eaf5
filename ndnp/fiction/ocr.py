"""The words of a typeset page, as a faultless OCR engine would report them."""

import random

from ndnp.fiction.typeset import HEIGHT, WIDTH, Line, Sheet
from ndnp.writing.text import UNITS_AN_INCH, Layout, Word

_UNITS = UNITS_AN_INCH // 300
"""How many of ALTO's units make a pixel."""


def recognised(sheet: Sheet, seed: str) -> Layout:
    """Return a sheet's words as OCR would give them, with confidences that `seed` decides."""
    chance = random.Random(seed)
    percents = range(chance.randrange(55, 95), 101)
    blocks = [
        [_words(line, chance.choices(percents, k=len(line.words))) for line in lines]
        for lines in (sheet.masthead, *sheet.columns)
    ]
    return Layout(WIDTH * _UNITS, HEIGHT * _UNITS, blocks)


def _words(line: Line, percents: list[int]) -> list[Word]:
    top, bottom = line.top * _UNITS, (line.top + line.height) * _UNITS
    return [
        Word(text, left * _UNITS, top, (left + width) * _UNITS, bottom, percent / 100, half)
        for (text, left, width, half), percent in zip(line.words, percents, strict=True)
    ]
