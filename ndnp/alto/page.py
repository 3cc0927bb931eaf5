"""Read an ALTO file into text and coordinates.

A page has thousands of words, so each attribute is read and checked as a whole column, and only a column
with something odd in it is gone through word by word.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, compress, repeat
from typing import Any, TypedDict

from turbohtml import Element

from ndnp.alto import document, hyphens, languages
from ndnp.alto.keys import word_keys
from ndnp.problems import IngestError, Problem, error, warning

Box = tuple[str, str, str, str]
"""HPOS, VPOS, WIDTH and HEIGHT, as the ALTO writes them."""

# Several times the densest broadsheet. It bounds the keys, of which Japanese has eight a character.
MAX_CHARACTERS = 500_000

# Each ends at a NUL, which no value can hold. The first form is the usual one, and the quicker.
_NUMBERS = re.compile(
    r"(?:[0-9]{1,9}+(?:\.0)?+\0"
    r"| ?[-+]?(?=\.?[0-9])[0-9]{0,20}+(?:\.[0-9]{0,30}+)?(?:[eE][-+]?[0-9]{1,2})? ?\0)*+"
)


class Coordinates(TypedDict):
    """The content of coordinates.json."""

    width: str | None
    height: str | None
    coords: dict[str, list[Box]]


@dataclass(frozen=True, slots=True)
class PageText:
    texts: dict[str, str]
    """By MARC language code. A page without words has none."""
    coordinates: Coordinates
    words: int
    confidence: float | None
    """The mean of the words' confidences, from 0 to 1, where the OCR gives any."""
    problems: tuple[Problem, ...]
    """Warnings only: an error is raised."""


def read_alto(data: bytes, file: str, *, join_hyphens: bool) -> PageText:
    """`file` is what problems call it."""
    problems: list[Problem] = []
    alto = document.parse(data, file, problems)
    strings = alto.strings
    words = _tidy([content or "" for content in _column(strings, "CONTENT")])
    if not all(words):
        strings, words = list(compress(strings, words)), list(filter(None, words))

    # A split word is written once, and found at the boxes of both halves.
    written = words.copy()
    if join_hyphens:
        wholes = dict(hyphens.split_words(alto.root, strings, words))
        for at, whole in zip(wholes, _tidy(list(wholes.values())), strict=True):
            if whole:
                words[at : at + 2] = whole, whole
                written[at : at + 2] = whole, ""

    if sum(map(len, written)) > MAX_CHARACTERS:
        cause = f"holds more than {MAX_CHARACTERS:,} characters of text"
        remedy = "No real page comes near this limit. Check that the file holds one page, and replace it."
        raise IngestError(error("past-limit", cause, remedy, file))

    texts = languages.texts(alto.root, strings, written, file, problems)
    coords = _coords(words, _boxes(strings, file, problems))
    width, height = _size(alto.pages, file, problems if coords else [])
    return PageText(
        texts=texts,
        coordinates={"width": width, "height": height, "coords": coords},
        words=sum(text.count(" ") + text.count("\n") + 1 for text in texts.values()),
        confidence=_confidence(strings),
        problems=tuple(problems),
    )


def _column(strings: list[Element], attribute: str) -> Iterator[str | None]:
    """One attribute of every word, with no Python run for each."""
    return map(Element.attr, strings, repeat(attribute))


def _tidy(words: list[str]) -> list[str]:
    """With no white space but single spaces inside."""
    together = "".join(words)
    if together.isprintable() and " " not in together:
        return words
    return list(map(" ".join, map(str.split, words)))


def _boxes(strings: list[Element], file: str, problems: list[Problem]) -> list[Box | None]:
    sides = (_column(strings, side) for side in ("HPOS", "VPOS", "WIDTH", "HEIGHT"))
    boxes: list[Any] = list(zip(*sides, strict=True))
    if boxes and not _are_numbers(chain.from_iterable(boxes)):
        boxes = [box if _are_numbers(box) else None for box in boxes]
        cause = f"no position is given for {boxes.count(None):,} of its {len(boxes):,} words"
        remedy = "They can be searched, but not highlighted. Ask the supplier for ALTO with word positions."
        problems.append(warning("missing-boxes", cause, remedy, file))
    return boxes


def _are_numbers(values: Iterable[Any]) -> bool:
    try:
        return _NUMBERS.fullmatch("\0".join(values) + "\0") is not None
    except TypeError:  # One is absent.
        return False


def _coords(words: list[str], boxes: list[Box | None]) -> dict[str, list[Box]]:
    coords = defaultdict(list)
    for word, box in zip(words, boxes, strict=True):
        if box is None:
            continue
        if word.isalnum() and word.isascii():  # Most words are their own only key.
            coords[word].append(box)
        else:
            for key in word_keys(word):
                coords[key].append(box)
    return dict(coords)


def _size(pages: list[Element], file: str, problems: list[Problem]) -> tuple[str | None, str | None]:
    if len(pages) > 1:
        cause = f"holds {len(pages)} pages, which are read as one with the size of the first"
        remedy = "All their words can be searched. For true highlights, give each page a file of its own."
        problems.append(warning("several-pages", cause, remedy, file))
    for page in pages:
        if _are_numbers(size := (page.attr("WIDTH"), page.attr("HEIGHT"))):
            return size
    remedy = "Its words can be searched, but not highlighted. Give its Page a WIDTH and a HEIGHT."
    problems.append(warning("missing-page-size", "does not give the page's size", remedy, file))
    return None, None


def _confidence(strings: list[Element]) -> float | None:
    total, rated = 0.0, 0
    for text, times in Counter(_column(strings, "WC")).items():
        if text and _are_numbers([text]) and 0 <= (confidence := float(text)) <= 1:
            total += confidence * times
            rated += times
    return total / rated if rated else None
