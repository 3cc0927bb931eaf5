"""A PDF page's words, from the place of each character.

PDFium guesses where spaces are, and in hidden OCR it both runs words together and breaks up those whose
letters are spread to fill their box. So its guesses are ignored.
"""

import ctypes
import math
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low
from typing import Any, NamedTuple

import pypdfium2 as pdfium
from pypdfium2 import raw

from ndnp.sources.reading_order import arrange
from ndnp.writing.text import UNITS_AN_INCH, Block, Layout, Word, runs_backwards, turned

_UNITS = UNITS_AN_INCH / 72
_LINE_END_HYPHENS = (0x02, 0xFFFE)
_MOSTLY = 0.8

# Each is in heights of the type.
_LEAST_SPACE = 0.1
_WIDEST_SPREAD = 0.6
_LEVEL = 0.02


class _Letter(NamedTuple):
    """Its box is in points, on a page that is turned to set it upright."""

    text: str
    left: float
    top: float
    right: float
    bottom: float


@dataclass(frozen=True, slots=True)
class _Run:
    """Letters that the PDF sets at one stroke, with no space character among them."""

    letters: list[_Letter]
    baseline: float
    follows_space: bool


def read_text(page: pdfium.PdfPage) -> tuple[Layout, int]:
    """The words on the upright page, and the quarter turns clockwise that make it upright.

    Text that runs in each direction is read by itself, on a page that is turned to suit it.
    """
    runs = _runs(page)
    counts = {turns: sum(len(run.letters) for run in found) for turns, found in runs.items()}
    directions = sorted(counts, key=lambda turns: -counts[turns])
    upright = next((turns for turns in directions if counts[turns] >= _MOSTLY * sum(counts.values())), 0)
    blocks: list[Block] = []
    for turns in directions:
        width, height = _size(page, turns)
        words = list(_once(_visible(_spellings(runs[turns]), width, height)))
        blocks += turned(Layout(width, height, arrange(words)), upright - turns).blocks
    return Layout(*_size(page, upright), blocks), upright


def _size(page: pdfium.PdfPage, turns: int) -> tuple[int, int]:
    width, height = (max(1, round(side * _UNITS)) for side in page.get_size())
    return (height, width) if turns % 2 else (width, height)


def _runs(page: pdfium.PdfPage) -> dict[int, list[_Run]]:
    """By the quarter turns that set them upright."""
    crop, rotation, box = page.get_bbox(), page.get_rotation() // 90, raw.FS_RECTF()
    runs = defaultdict(list)
    with closing(page.get_textpage()) as text_page:
        text, stroke, follows_space = text_page.raw, b"", True
        for index in range(text_page.count_chars()):
            letter = _character(raw.FPDFText_GetUnicode(text, index))
            if letter.isspace():
                follows_space = follows_space or not raw.FPDFText_IsGenerated(text, index)
                continue
            if not raw.FPDFText_GetLooseCharBox(text, index, box):
                continue
            previous, stroke = stroke, bytes(raw.FPDFText_GetTextObject(text, index))
            if follows_space or stroke != previous:
                quarters, x, y = _origin(text, index)
                run = _Run([], _upright(crop, quarters, x, y, x, y)[1], follows_space)
                runs[(quarters - rotation) % 4].append(run)
                follows_space = False
            run.letters.append(
                _Letter(letter, *_upright(crop, quarters, box.left, box.bottom, box.right, box.top))
            )
    return runs


def _origin(text: Any, index: int) -> tuple[int, float, float]:
    """The quarter turns that set a character upright on an unrotated page, and where it starts."""
    angle, x, y = raw.FPDFText_GetCharAngle(text, index), ctypes.c_double(), ctypes.c_double()
    raw.FPDFText_GetCharOrigin(text, index, x, y)
    return -round(angle / (math.pi / 2)) % 4 if math.isfinite(angle) else 0, x.value, y.value


def _upright(
    crop: Sequence[float], quarters: int, left: float, bottom: float, right: float, top: float
) -> tuple[float, float, float, float]:
    """A box in the PDF's own space, as its left, top, right and bottom on the cropped and turned page."""
    if quarters == 0:
        return left - crop[0], crop[3] - top, right - crop[0], crop[3] - bottom
    if quarters == 1:
        return bottom - crop[1], left - crop[0], top - crop[1], right - crop[0]
    if quarters == 2:
        return crop[2] - right, bottom - crop[1], crop[2] - left, top - crop[1]
    return crop[3] - top, crop[2] - right, crop[3] - bottom, crop[2] - left


def _character(code: int) -> str:
    """A font that does not say what its letters are gives control codes, which become U+FFFD."""
    if code in _LINE_END_HYPHENS:
        return "-"
    if code > 0x10FFFF or code == 0xFFFF or 0x7F <= code < 0xA0 or (code < 32 and code not in b"\t\n\r"):
        return "\ufffd"
    return chr(code)


def _spellings(runs: Iterable[_Run]) -> Iterator[list[_Letter]]:
    """The letters of each word. A space is a gap wider than the run's own between letters."""
    word: list[_Letter] = []
    baseline = 0.0
    for run in runs:
        first, *rest = run.letters
        size = first.bottom - first.top
        is_level = abs(run.baseline - baseline) <= _LEVEL * size
        if word and (run.follows_space or not is_level or _gap(word[-1], first) > _LEAST_SPACE * size):
            yield word
            word = []
        word.append(first)
        baseline = run.baseline
        gaps = [_gap(*pair) for pair in pairwise(run.letters)]
        spread = median_low(gaps or [0])
        widest = _LEAST_SPACE * size + (spread if 0 < spread < _WIDEST_SPREAD * size else 0)
        for letter, gap in zip(rest, gaps, strict=True):
            if gap > widest:
                yield word
                word = []
            word.append(letter)
    if word:
        yield word


def _gap(last: _Letter, letter: _Letter) -> float:
    """A letter that starts before the last did belongs to another word, however near it is."""
    if letter.left >= last.left:
        return letter.left - last.right
    if runs_backwards(last.text) or runs_backwards(letter.text) or unicodedata.combining(letter.text):
        return last.left - letter.right
    return math.inf


def _visible(spellings: Iterable[list[_Letter]], width: int, height: int) -> Iterator[Word]:
    """A publisher's file may hold more words outside its crop box."""
    for letters in spellings:
        texts, lefts, tops, rights, bottoms = zip(*letters, strict=True)
        left, right = max(0, min(lefts) * _UNITS), min(width, max(rights) * _UNITS)
        top, bottom = max(0, min(tops) * _UNITS), min(height, max(bottoms) * _UNITS)
        if left < right and top < bottom:
            yield Word(_composed("".join(texts)), round(left), round(top), round(right), round(bottom))


def _once(words: Iterable[Word]) -> Iterator[Word]:
    """A word is set twice in one place for a shadow, and in a PDF that has been through OCR twice."""
    seen: dict[tuple[str, int], list[Word]] = defaultdict(list)
    for word in words:
        x, y = (word.left + word.right) // 2, (word.top + word.bottom) // 2
        near = seen[word.text, y // UNITS_AN_INCH]
        if not any(other.left < x < other.right and other.top < y < other.bottom for other in near):
            near.append(word)
            yield word


def _composed(text: str) -> str:
    """PDFium gives a rare character as the two halves that UTF-16 has for it."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text.encode("utf-16", "surrogatepass").decode("utf-16", "replace"))
