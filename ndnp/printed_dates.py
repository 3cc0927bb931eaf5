"""The date that an issue prints in its masthead and running heads, and whether its METS agrees.

`find` reads one page, and knows nothing of the METS. `judge` weighs what all of an issue's pages gave, so a
corrected date can be judged again without reading anything.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from itertools import islice
from typing import NamedTuple

import orjson

from ndnp.alto import PageText, word_keys
from ndnp.alto.scan import number
from ndnp.calendar_names import Names, names

# Lengths are shares of the page's width and height.
_HEAD = 0.2
_CENTRE = 0.35, 0.7
_WIDER_THAN_A_DATELINE = 0.14
# A page of nothing but dates must not cost their square.
_MOST_YEARS, _MOST_PLACES, _MOST_ON_A_PAGE = 1000, 20, 8
_YEARS_OF_NEWSPAPERS = range(1600, 2100)

_YEAR = re.compile(r"[123iI][0789S][\dS][\w?]")
_TOKEN = re.compile(r"[^\W\d_]+|\d+")
_DAY = re.compile(r"\d\d?")
_REACH = 60
"""How many characters before its year a date may begin."""
_LOOK_ALIKE = set(
    map(frozenset, ("06", "08", "09", "14", "17", "27", "35", "38", "56", "58", "68", "69", "89"))
)


class Box(NamedTuple):
    """A part of a page, in shares of its width and height, so that it fits an image of any size."""

    left: float
    top: float
    right: float
    bottom: float


@dataclass(frozen=True, slots=True)
class Printed:
    """Something like a date at the head of a page. Its day and year are as the OCR has them. It is stored."""

    text: str
    weekday: int | None
    month: int
    day: str
    year: str
    box: Box


class Verdict(StrEnum):
    CONFIRMED = "confirmed"
    DISAGREES = "disagrees"
    UNREAD = "unread"


@dataclass(frozen=True, slots=True)
class DateReading:
    verdict: Verdict
    printed_date: date | None = None
    page: int | None = None
    """The sequence number of the page that has the `evidence`."""
    evidence: Printed | None = None


# One page


def find(page: PageText, languages: Sequence[str]) -> tuple[Printed, ...]:
    """Return the dates near the top of a page, in English or in these MARC languages."""
    known, boxes = names(tuple(languages)), _Boxes(page.coordinates)
    found: dict[Printed, None] = {}
    for text in page.texts.values():
        for year in islice(_YEAR.finditer(text), _MOST_YEARS):
            before = text[max(year.start() - _REACH, 0) : year.start()].rpartition("\n")[2]
            found |= dict.fromkeys(_dates(before, year[0], known, boxes))
    return tuple(sorted(found, key=lambda one: one.box.top)[:_MOST_ON_A_PAGE])


def _dates(before: str, year: str, known: Names, boxes: "_Boxes") -> Iterator[Printed]:
    """Yield the date that ends in this year, or one for each day of a range such as January 13-14."""
    tokens = list(_TOKEN.finditer(before))[-8:]
    words = [token[0] for token in tokens]

    def whole(at: int) -> str:
        """Return the OCR's word that a token is in, such as 1,1859."""
        start = tokens[at].start()
        return before[:start].rpartition(" ")[2] + f"{before[start:]}{year}".partition(" ")[0]

    months = ((at, known.month(words[at])) for at in reversed(range(max(len(words) - 4, 0), len(words))))
    at, month = next((one for one in months if one[1]), (0, None))
    if month is None or not (places := boxes.at_head(whole(at))):
        return
    days = [near for near in range(at + 1, len(words)) if _DAY.fullmatch(words[near])]
    days = days or [near for near in range(max(at - 3, 0), at) if _DAY.fullmatch(words[near])]
    for day in days:
        first = min(at, day)
        weekdays = ((near, known.weekday(words[near])) for near in reversed(range(max(first - 3, 0), first)))
        first, weekday = next((one for one in weekdays if one[1] is not None), (first, None))
        for place in places:
            # The month's name may be at the head for another date, so the day must be beside it.
            if box := boxes.beside(place, whole(day)):
                box = boxes.beside(box, year) or box
                box = boxes.beside(box, whole(first), reach=12) or box
                yield Printed(before[tokens[first].start() :] + year, weekday, month, words[day], year, box)
                break


class _Boxes:
    """Looks words up in a page's coordinates. Parsing them whole would cost several times all the rest."""

    def __init__(self, coordinates: bytes) -> None:
        self._json = coordinates
        size = orjson.loads(coordinates[: coordinates.index(b',"coords":')] + b"}")
        self._width, self._height = number(size["width"]), number(size["height"])
        self._found: dict[str, list[Box]] = {}

    def at_head(self, word: str) -> list[Box]:
        if word not in self._found:
            filed = (sides for key in word_keys(word)[:1] for sides in self._filed(key))
            high = (sides for sides in filed if float(sides[1]) < _HEAD * self._height)
            self._found[word] = list(map(self._box, islice(high, _MOST_PLACES)))
        return self._found[word]

    def beside(self, box: Box, word: str, reach: float = 5) -> Box | None:
        """Return the box widened to take in a word that is in its row, within `reach` times its height."""
        most = reach * (box.bottom - box.top) * self._height / self._width
        for other in self.at_head(word):
            gap = max(box.left, other.left) - min(box.right, other.right)
            if gap <= most and box.top <= (other.top + other.bottom) / 2 <= box.bottom:
                return Box(*map(min, box[:2], other[:2]), *map(max, box[2:], other[2:]))
        return None

    def _filed(self, key: str) -> list[list[str]]:
        label = orjson.dumps(key) + b":[["
        start = self._json.find(label)
        if start < 0 or not (self._width > 0 and self._height > 0):
            return []
        sides: list[list[str]] = orjson.loads(
            self._json[start + len(label) - 2 : self._json.index(b"]]", start + len(label)) + 2]
        )
        return sides

    def _box(self, sides: list[str]) -> Box:
        left, top, wide, high = map(float, sides)
        shares = (
            left / self._width,
            top / self._height,
            (left + wide) / self._width,
            (top + high) / self._height,
        )
        return Box(*(round(min(max(share, 0), 1), 4) for share in shares))


# One issue


def judge(pages: Mapping[int, Sequence[Printed]], stated: date) -> DateReading:
    """Compare what was found on each of an issue's pages, by sequence number, with the date in its METS.

    Only a masthead, or one date at the head of two pages, can count against the METS.
    """
    readings = defaultdict(list)
    for page, found in sorted(pages.items()):
        for one in found:
            if meant := _meaning(one, stated):
                readings[meant].append((page, one))

    def weighty(places: list[tuple[int, Printed]]) -> list[tuple[int, Printed]]:
        is_repeated = len({page for page, _ in places}) > 1
        return [
            (page, one) for page, one in places if is_repeated or (page == min(pages) and _is_masthead(one))
        ]

    agreeing = readings.pop(stated, [])
    others = [(meant, places) for meant, found in readings.items() if (places := weighty(found))]
    # A dateline may have the METS's date by chance, as when that is a day early.
    confirming = weighty(agreeing)
    if not confirming and not others:
        confirming = agreeing
    if confirming:
        return DateReading(Verdict.CONFIRMED, stated, *confirming[0])
    if len(others) == 1:
        ((meant, places),) = others
        return DateReading(Verdict.DISAGREES, meant, *places[0])
    return DateReading(Verdict.UNREAD)


def _is_masthead(one: Printed) -> bool:
    left, _, right, _ = one.box
    is_prominent = one.text.isupper() or right - left >= _WIDER_THAN_A_DATELINE
    return is_prominent and _CENTRE[0] <= (left + right) / 2 <= _CENTRE[1]


def _meaning(one: Printed, stated: date) -> date | None:
    """Return the date that was printed, if it is sure. Any likely misreading goes in favour of the METS."""
    has_year = one.year.isdecimal() and int(one.year) in _YEARS_OF_NEWSPAPERS
    literal = _date(one, int(one.year), int(one.day)) if has_year else None
    is_same_year = not has_year or _may_be(one.year, f"{stated.year:04}")
    fits_stated = one.month == stated.month and one.weekday in (None, stated.weekday())
    if (one.month, int(one.day)) == (stated.month, stated.day):
        if fits_stated and (is_same_year or (one.weekday is not None and _may_be_year(one, stated.year))):
            return stated
        # In January, printers went on setting the old year.
        is_old_year = literal and (literal.month, literal.year) == (1, stated.year - 1)
        return None if fits_stated and is_old_year else literal

    # Mastheads also say when the paper was founded, and when it was admitted to the mails.
    years = [year for year in range(stated.year - 1, stated.year + 2) if _may_be_year(one, year)]
    if literal and literal.year not in years:
        literal = None
    day = str(stated.day)
    if fits_stated and is_same_year and (one.day in day or (one.weekday is None and _may_be(one.day, day))):
        return None
    if literal or one.weekday is None:
        return literal
    return _with_weekday(one, stated, years)


def _may_be_year(one: Printed, year: int) -> bool:
    """Whether at most one of the characters that were read as digits is wrong."""
    pairs = zip(one.year, f"{year:04}", strict=False)
    return sum(read != true for read, true in pairs if read.isdecimal()) <= 1


def _with_weekday(one: Printed, stated: date, years: Sequence[int]) -> date | None:
    """Return the only date near the METS's that has this weekday, and whose digits could be read as these."""
    fitting = [
        found
        for year in years
        for day in range(1, 32)
        if _may_be(one.day, str(day)) and (found := _date(one, year, day)) and abs(found - stated).days < 183
    ]
    exact = [found for found in fitting if found.day == int(one.day)]
    if len(exact or fitting) != 1:
        return None
    (meant,) = exact or fitting
    is_one_digit_off = sum(map(str.__ne__, one.day.rjust(2), f"{stated.day:2}")) == 1
    if not exact and meant != stated and meant.month == stated.month and is_one_digit_off:
        return None
    return meant


def _date(one: Printed, year: int, day: int) -> date | None:
    """Return that day of the printed month, if there is one and it falls on the printed weekday."""
    with suppress(ValueError):
        found = date(year, one.month, day)
        return found if one.weekday in (None, found.weekday()) else None
    return None


def _may_be(read: str, digits: str) -> bool:
    """Whether they are the same, or differ in one digit that OCR often takes for the other."""
    wrong = [frozenset(pair) for pair in zip(read, digits, strict=False) if pair[0] != pair[1]]
    return len(read) == len(digits) and len(wrong) <= 1 and _LOOK_ALIKE.issuperset(wrong)
