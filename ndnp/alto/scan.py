"""The work that is done once for every word of a page. What to make of the words is decided elsewhere.

native/ holds a compiled twin of `Scan`. This one defines the behaviour. A page has thousands of words, so
each attribute is read and checked as a whole column, and only an odd column is gone through word by word.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import accumulate, chain, compress, count, filterfalse, groupby, repeat
from math import isfinite, isnan, nan
from operator import attrgetter
from typing import Any

import orjson
from turbohtml import Element, Node

from ndnp.alto.document import Alto

Tags = tuple[str, ...]
"""The languages that an element and those around it name, nearest first."""

_NUMBER = re.compile(r" ?[-+]?(?=\.?[0-9])[0-9]{0,20}+(?:\.[0-9]{0,30}+)?(?:[eE][-+]?[0-9]{1,3})? ?")
_NOUGHTS = bytes.maketrans(b"123456789", b"0" * 9)
_TOO_LONG = b"0" * 21
SIDES = "HPOS", "VPOS", "WIDTH", "HEIGHT"
_ATTRIBUTES = "CONTENT", "WC", *SIDES
# A box is kept as one string, since tens of thousands of small ones outgrow a processor's cache.
_BETWEEN_SIDES = '","'
# Confidences are added as whole numbers of these, so that both twins round alike.
_PARTS_OF_CONFIDENCE = 1e9


class Scan:
    """A page's words. A word is a `String` that is not blank, and is known by its place in `words`."""

    words: list[str]
    line_ends: list[int]
    """The place after each line's last word."""
    tags: list[tuple[int, Tags]]
    """The languages named at the first word, and at each word where they change."""
    first_halves: dict[int, str]
    """Each `HypPart1`, with its `SUBS_CONTENT` or nothing."""
    second_halves: dict[int, str]
    hyphenated: list[int]
    """The words that a `HYP` follows."""
    confidence: float | None
    """The mean of the words' confidences, where any has one from 0 to 1."""
    page_sizes: list[tuple[str | None, str | None]]

    def __init__(self, alto: Alto) -> None:
        strings = alto.find_all("String")
        contents, ratings, self._boxes = _columns(strings)
        self.words = single_spaced(contents)
        if not all(self.words):
            strings = list(compress(strings, self.words))
            ratings = list(compress(ratings, self.words))
            self._boxes = list(compress(self._boxes, self.words))
            self.words = list(filter(None, self.words))
        self._positions = _plain_numbers(self._boxes)
        if self._positions is None:
            self._boxes = _completed(self._boxes, strings)
        self.confidence = _mean_confidence(ratings)

        lines = [(line, len(list(run))) for line, run in groupby(map(attrgetter("parent"), strings))]
        self.line_ends = list(accumulate(length for _, length in lines))

        # One search, since each takes as long as reading an attribute of every word.
        rare = alto.root.select("Page, HYP, [SUBS_TYPE], [LANG], [language]")
        places = dict(zip(strings, count()))
        marked = {places[element]: element for element in rare if element in places}
        self.first_halves, self.second_halves = _wholes(marked, "HypPart1"), _wholes(marked, "HypPart2")
        tagged = set(filter(_own_tag, [alto.root, *rare]))
        if not tagged:
            self.tags = [(0, ())] if strings else []
        elif tagged.isdisjoint(marked.values()):
            starts = zip([0, *self.line_ends], (line for line, _ in lines), strict=False)
            self.tags = _changes(starts, tagged)
        else:
            self.tags = _changes(enumerate(strings), tagged)
        before = map(_element_before, alto.find_all("HYP", among=rare))
        self.hyphenated = sorted(places[element] for element in before if element in places)
        pages = alto.find_all("Page", among=rare)
        self.page_sizes = [(page.attr("WIDTH"), page.attr("HEIGHT")) for page in pages]

    def sides(self, at: int) -> list[str]:
        """Return a word's `HPOS`, `VPOS`, `WIDTH` and `HEIGHT` as they are written."""
        return self._boxes[at].split(_BETWEEN_SIDES, 3)

    def position(self, at: int) -> Sequence[float]:
        """Return a word's sides as numbers."""
        if self._positions is None:
            return list(map(number, self.sides(at)))
        return self._positions[4 * at : 4 * at + 4]

    def boxes(
        self,
        words: list[str],
        keys: Callable[[str], tuple[str, ...]],
        more: list[tuple[str, list[str]]],
        width: float,
        height: float,
    ) -> tuple[bytes, int]:
        """Return JSON that files each box under its word's keys, and the number of words with no box.

        `words` has the word that is found at each box. Either twin may skip `keys` for plain ASCII, whose
        keys it knows. `more` has further keys, each with the sides of a box.
        """
        boxes = _on_page(self._boxes, self._positions, width, height)
        keys_of = {word: keys(word) for word in set(words) if not (word.isalnum() and word.isascii())}
        filed = defaultdict(list)
        for word, box in compress(zip(words, boxes, strict=True), boxes):
            if word in keys_of:
                for key in keys_of[word]:
                    filed[key].append(box)
            else:
                filed[word].append(box)
        for key, sides in more:
            filed[key].append(_BETWEEN_SIDES.join(sides))
        lists = {key: orjson.Fragment('[["' + '"],["'.join(found) + '"]]') for key, found in filed.items()}
        return orjson.dumps(lists), boxes.count("")

    @staticmethod
    def tally(text: str, listed: frozenset[str], shortest: int) -> tuple[int, int]:
        """Return how many of a text's `counted_words` are listed, and how many there are."""
        words = counted_words(text, shortest)
        return sum(map(listed.__contains__, words)), len(words)


def counted_words(text: str, shortest: int) -> list[str]:
    """Return a text's words, without numbers and those of fewer than `shortest` characters."""
    return list(filterfalse(str.isdigit, [word for word in text.split() if len(word) >= shortest]))


def number(text: str | None) -> float:
    """Read a number. Anything else gives NaN, which fails every comparison."""
    return float(text) if text and _NUMBER.fullmatch(text) else nan


@lru_cache(4096)
def written(position: float) -> str:
    """Write a number that was worked out as ALTO would have it."""
    return f"{position + 0.0:.2f}".rstrip("0").removesuffix(".")


def single_spaced(words: list[str]) -> list[str]:
    """Return the words with no white space but single spaces inside them."""
    together = "".join(words)
    if together.isprintable() and " " not in together:
        return words
    return list(map(" ".join, map(str.split, words)))


def _columns(strings: list[Element]) -> tuple[list[str], list[str], list[str]]:
    """Return the words' contents, confidences and boxes. An absent attribute is an empty string.

    This makes one pass over the tree, and runs no Python for each word.
    """
    contents, ratings, *sides = (map(Element.attr, strings, repeat(name), repeat("")) for name in _ATTRIBUTES)
    boxes = map(_BETWEEN_SIDES.join, zip(*sides, strict=True))
    values: list[Any] = list(chain.from_iterable(zip(contents, ratings, boxes, strict=True)))
    return values[0::3], values[1::3], values[2::3]


def _mean_confidence(ratings: list[str]) -> float | None:
    words = parts = 0
    for rating, times in Counter(ratings).items():
        if 0 <= (confidence := number(rating)) <= 1:
            words += times
            parts += times * round(confidence * _PARTS_OF_CONFIDENCE)
    return parts / (words * _PARTS_OF_CONFIDENCE) if words else None


def _completed(boxes: list[str], strings: list[Element]) -> list[str]:
    """Give each word that has no box the bounds of its polygon, or else those of its line."""
    lines: dict[Node | None, str] = {}
    completed = []
    for box, string in zip(boxes, strings, strict=True):
        if _is_box(box):
            completed.append(box)
            continue
        if (line := string.parent) not in lines:
            lines[line] = _bounds(line) if isinstance(line, Element) and _name(line) == "TextLine" else ""
        completed.append(_bounds(string) or lines[line] or box)
    return completed


def _is_box(box: str) -> bool:
    return all(map(_NUMBER.fullmatch, box.split(_BETWEEN_SIDES, 3)))


def _bounds(element: Element) -> str:
    """Return an element's own box, or else the one round its polygon, or else nothing."""
    if _is_box(own := _BETWEEN_SIDES.join(element.attr(side) or "" for side in SIDES)):
        return own
    for polygon in (one for shape in _children(element, "Shape") for one in _children(shape, "Polygon")):
        # ALTO allows "1,2 3,4", "1 2 3 4" and "(1,2),(3,4)".
        points = list(map(number, re.findall(r"[^\s,()]+", polygon.attr("POINTS") or "")))
        if len(points) >= 4 and len(points) % 2 == 0 and isfinite(sum(points)):
            across, down = points[0::2], points[1::2]
            sides = min(across), min(down), max(across) - min(across), max(down) - min(down)
            return _BETWEEN_SIDES.join(map(written, sides))
    return ""


def _children(element: Element, name: str) -> list[Element]:
    return [child for child in element.children if isinstance(child, Element) and _name(child) == name]


def _name(element: Element) -> str:
    return element.tag.rpartition(":")[2]


def _changes(elements: Iterable[tuple[int, Element]], tagged: set[Element]) -> list[tuple[int, Tags]]:
    changes: list[tuple[int, Tags]] = []
    known: dict[Node | None, Tags] = {}
    for at, element in elements:
        # Most have no tag of their own, and the same parent as the one before.
        nearest = element if element in tagged else element.parent
        tags = known[nearest] if nearest in known else _tags(nearest, known)
        if not changes or tags != changes[-1][1]:
            changes.append((at, tags))
    return changes


def _tags(node: Node | None, known: dict[Node | None, Tags]) -> Tags:
    if isinstance(node, Element) and node not in known:
        own, around = _own_tag(node), _tags(node.parent, known)
        known[node] = (own, *around) if own else around
    return known.get(node, ())


def _own_tag(element: Element) -> str | None:
    return element.attr("LANG") or element.attr("language")


def _wholes(halves: dict[int, Element], part: str) -> dict[int, str]:
    return {
        at: half.attr("SUBS_CONTENT") or "" for at, half in halves.items() if half.attr("SUBS_TYPE") == part
    }


def _element_before(hyphen: Element) -> Element | None:
    """Return the element before a `HYP`, looking past any `SP`."""
    for node in hyphen.previous_siblings:
        if isinstance(node, Element) and _name(node) != "SP":
            return node
    return None


def _on_page(boxes: list[str], sides: list[float] | None, width: float, height: float) -> list[str]:
    """Return the boxes, with an empty string for each that is not four numbers or is off the page."""
    doubtful: Iterable[int] = range(len(boxes))
    if sides:
        doubtful = {*_outside(sides[0::4], width), *_outside(sides[1::4], height)}
    placed = boxes.copy()
    for at in doubtful:
        left, top, wide, high = map(number, boxes[at].split(_BETWEEN_SIDES, 3))
        if not (touches(left, wide, width) and touches(top, high, height)):
            placed[at] = ""
    return placed


def _plain_numbers(boxes: list[str]) -> list[float] | None:
    """Return every side as a number, if all are short decimals, which JSON reads far sooner."""
    listed = _BETWEEN_SIDES.join(boxes).encode()
    shape, between = listed.translate(_NOUGHTS), 4 * len(boxes) - 1
    if shape.translate(None, b"0-.") != _BETWEEN_SIDES.encode() * between or _TOO_LONG in shape:
        return None
    with suppress(orjson.JSONDecodeError):  # A side is absent, or is written like .5
        sides: list[float] = orjson.loads(b"[%b]" % listed.translate(None, b'"'))
        return sides
    return None


def _outside(starts: list[float], limit: float) -> list[int]:
    """Return the places of the words that begin off the page."""
    if min(starts) >= 0 and max(starts) <= limit:
        return []
    return [at for at, start in enumerate(starts) if not 0 <= start <= limit]


def touches(start: float, length: float, limit: float) -> bool:
    end = start + length
    return not isnan(end) and max(start, end) >= 0 and min(start, end) <= limit
