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
from functools import cache
from statistics import median_low
from typing import Any

import pypdfium2 as pdfium
from pypdfium2 import raw

from ndnp.sources.reading_order import arrange
from ndnp.writing.text import UNITS_AN_INCH, Block, Layout, Word, runs_backwards, turned

_UNITS = UNITS_AN_INCH / 72
_LINE_END_HYPHENS = (0x02, 0xFFFE)
_MOSTLY = 0.8

# These are in heights of the type.
_LEAST_SPACE = 0.1
_WIDEST_SPREAD = 0.6
_LEVEL = 0.02


def _quick(function: Any, result: Any) -> Any:
    """A PDFium function whose calls neither check their arguments nor let other threads run.

    These are called for every character, and either would cost more than the function itself.
    """
    quick = ctypes.cast(function, ctypes.PYFUNCTYPE(result))
    quick.argtypes = None  # type: ignore[assignment]
    return quick


_code = _quick(raw.FPDFText_GetUnicode, ctypes.c_uint)
_is_generated = _quick(raw.FPDFText_IsGenerated, ctypes.c_int)
_stroke = _quick(raw.FPDFText_GetTextObject, ctypes.c_void_p)
_angle = _quick(raw.FPDFText_GetCharAngle, ctypes.c_float)
_read_box = _quick(raw.FPDFText_GetLooseCharBox, ctypes.c_int)
_read_origin = _quick(raw.FPDFText_GetCharOrigin, ctypes.c_int)


@dataclass(slots=True)
class _Letter:
    """A character and its box, in points, on a page that is turned to set the character upright."""

    text: str
    left: float
    top: float
    right: float
    bottom: float


@dataclass(slots=True)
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
    """The page's runs, grouped by the quarter turns that set them upright."""
    crop, rotation = page.get_bbox(), page.get_rotation() // 90
    box, x, y = raw.FS_RECTF(), ctypes.c_double(), ctypes.c_double()
    box_at, x_at, y_at = map(ctypes.byref, (box, x, y))
    runs = defaultdict(list)
    with closing(page.get_textpage()) as text_page:
        text, stroke, follows_space = text_page.raw, 0, True
        for index in range(text_page.count_chars()):
            letter = _character(_code(text, index))
            if letter.isspace():
                follows_space = follows_space or not _is_generated(text, index)
                continue
            if not _read_box(text, index, box_at):
                continue
            previous, stroke = stroke, _stroke(text, index)
            if follows_space or stroke != previous:
                quarters = _quarters(_angle(text, index))
                _read_origin(text, index, x_at, y_at)
                baseline = _upright(crop, quarters, x.value, y.value, x.value, y.value)[1]
                run = _Run([], baseline, follows_space)
                runs[(quarters - rotation) % 4].append(run)
                follows_space = False
            left, top, right, bottom = _upright(crop, quarters, box.left, box.bottom, box.right, box.top)
            run.letters.append(_Letter(letter, left, top, right, bottom))
    return runs


def _quarters(angle: float) -> int:
    """The quarter turns that set a character at this angle upright on an unrotated page."""
    return -round(angle / (math.pi / 2)) % 4 if math.isfinite(angle) else 0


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


@cache
def _character(code: int) -> str:
    """The character with this code. A font that does not say what its letters are gives U+FFFD."""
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
        if not rest:
            continue
        gaps = list(map(_gap, run.letters, rest))
        spread = median_low(gaps)
        widest = _LEAST_SPACE * size + (spread if 0 < spread < _WIDEST_SPREAD * size else 0)
        for letter, gap in zip(rest, gaps, strict=True):
            if gap > widest:
                yield word
                word = []
            word.append(letter)
    if word:
        yield word


def _gap(last: _Letter, letter: _Letter) -> float:
    """The space between two letters. It is endless if the second goes back against their script."""
    if letter.left >= last.left:
        return letter.left - last.right
    if runs_backwards(last.text) or runs_backwards(letter.text) or unicodedata.combining(letter.text):
        return last.left - letter.right
    return math.inf


def _visible(spellings: Iterable[list[_Letter]], width: int, height: int) -> Iterator[Word]:
    """The words that are on the page. A publisher's file may hold more outside its crop box."""
    for letters in spellings:
        first, *rest = letters
        text, left, top, right, bottom = first.text, first.left, first.top, first.right, first.bottom
        for letter in rest:
            text += letter.text
            if letter.left < left:
                left = letter.left
            if letter.top < top:
                top = letter.top
            if letter.right > right:
                right = letter.right
            if letter.bottom > bottom:
                bottom = letter.bottom
        left, right = max(0, left * _UNITS), min(width, right * _UNITS)
        top, bottom = max(0, top * _UNITS), min(height, bottom * _UNITS)
        if left < right and top < bottom:
            yield Word(_composed(text), round(left), round(top), round(right), round(bottom))


def _once(words: Iterable[Word]) -> Iterator[Word]:
    """Drop a word that is set again in the same place, for a shadow or by a second round of OCR."""
    seen: dict[tuple[str, int], list[Word]] = defaultdict(list)
    for word in words:
        x, y = (word.left + word.right) // 2, (word.top + word.bottom) // 2
        near = seen[word.text, y // UNITS_AN_INCH]
        if not any(other.left < x < other.right and other.top < y < other.bottom for other in near):
            near.append(word)
            yield word


def _composed(text: str) -> str:
    """The text in NFC. PDFium gives a rare character as the two halves that UTF-16 has for it."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text.encode("utf-16", "surrogatepass").decode("utf-16", "replace"))
