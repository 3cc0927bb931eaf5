"""What the word lists and the rest of the page say of a hyphen at the end of a line."""

import unicodedata
from collections.abc import Container
from enum import Enum, auto
from functools import cached_property

import regex

from ndnp.alto import wordlists
from ndnp.letters import modern, plain

SOFT_HYPHEN = "\u00ad"
SPLIT_SIGNS = SOFT_HYPHEN + "¬⸗"
"""These are printed only where a line's end splits a word."""
# Unicode's dashes hold the hyphens of every script. Engines read that of Fraktur as an equals sign.
HYPHENS = SPLIT_SIGNS + "=" + "".join(
    dash
    for dash in regex.findall(r"\p{Pd}", "".join(map(chr, range(0x10000))))
    if "HYPHEN" in unicodedata.name(dash, "") or "MAQAF" in unicodedata.name(dash, "")
)  # fmt: skip

_BEGINNING = regex.compile(r"[\p{L}\p{M}]*+")
_ENDING = regex.compile(r"[\p{L}\p{M}]*+", regex.REVERSE)
# Neither index ends a word at a digit or an inner apostrophe.
_GLUED_BEFORE = regex.compile(r"(?:[\p{N}_]|\p{L}['’.:])[\p{L}\p{M}]*+", regex.REVERSE)
# These write a compound of two common nouns as one word, so no list can hold them all.
_CLOSED_COMPOUNDS = {"dan", "dut", "fin", "ger", "ice", "nor", "swe"}
# As in "pre- and post-war" and "Haus- und Hofbedarf".
_CONJUNCTIONS = {"and", "und", "oder", "och", "og", "eller"}
# The lists hold most shorter strings, so these say little.
_SHORTEST_TELLING = 3
# In characters, and far more than a real page needs. It keeps the time in step with the page's size.
_MOST_SEARCHED = 100_000_000


class Verdict(Enum):
    WHOLE = auto()
    LIKELY_WHOLE = auto()
    """It is written as one word, and its halves are searchable too."""
    LIKELY_APART = auto()
    """It is written as it is printed, and the whole is searchable too."""
    APART = auto()


class Evidence:
    """Judges a page's hyphens. `first` is a word less its hyphen, and `second` the word that may end it."""

    def __init__(self, words: list[str], halves: Container[int | None], chief: set[str]) -> None:
        self._words, self._halves, self._chief = words, halves, chief
        self._searched = 0

    def of_hyphen(self, first: str, second: str, language: str, *, signed: bool) -> Verdict:
        """Judge a hyphen at a line's end. If `signed`, it is a sign that is used only for splits."""
        left, right = _ending(first), _beginning(second)
        if not (left and right):
            return Verdict.LIKELY_WHOLE if signed and any(map(str.isalnum, second)) else Verdict.APART
        if self._is_word(left + right):
            return self.if_listed(first, second)
        if right in _CONJUNCTIONS:
            return Verdict.APART
        # As in Anglo-Saxon, or where the next line is another article's.
        if left[-1].islower() and right[0].isupper() and not right.isupper() and left != "Mc":
            return Verdict.LIKELY_APART if signed and not self._is_word(right) else Verdict.APART
        if self._is_on_page(f"{left}-{right}"):
            return Verdict.APART
        if language in _CLOSED_COMPOUNDS and right.islower():
            return Verdict.LIKELY_WHOLE
        verdict = self._of_halves(left, right, signed=signed)
        if verdict is not Verdict.LIKELY_WHOLE and self._is_on_page(left + right):
            return Verdict.LIKELY_WHOLE
        return verdict

    def _of_halves(self, left: str, right: str, *, signed: bool) -> Verdict:
        """Judge halves that make no known word by whether each is a word itself."""
        if self._is_word(left) and self._is_word(right):
            # Names are often made of words, as Alderbrook is.
            return Verdict.LIKELY_APART if signed or left.istitle() else Verdict.APART
        # As in Tillamook-bound.
        if not signed and len(right) > _SHORTEST_TELLING and self._is_word(right):
            return Verdict.LIKELY_APART
        return Verdict.LIKELY_WHOLE

    def of_dash(self, first: str, second: str) -> Verdict:
        """Judge a hyphen that stands by itself, and so is more often a dash."""
        left, right = _ending(first), _beginning(second)
        if not (left and right):
            return Verdict.APART
        halves = [self._is_word(left), self._is_word(right)]
        if self._is_word(left + right):
            return Verdict.APART if all(halves) else self.if_listed(first, second)
        return Verdict.LIKELY_WHOLE if right.islower() and not any(halves) else Verdict.APART

    def if_listed(self, first: str, second: str) -> Verdict:
        """Join the halves only if they make a known word."""
        left, right = _ending(first), _beginning(second)
        if not (left and right and self._is_word(left + right)):
            return Verdict.APART
        is_sure = self._is_listed(left + right) and not _GLUED_BEFORE.match(first)
        return Verdict.WHOLE if is_sure else Verdict.LIKELY_WHOLE

    def could_be(self, whole: str, first: str, second: str) -> bool:
        """Tell whether marked halves with other words between them belong together."""
        left, right = _ending(first), _beginning(second)
        if not whole:
            return self._is_word(left + right) or not (self._is_word(left) and self._is_word(right))
        # A spelling may change at the break, as in Zuk-ker.
        return left[:-1] in modern(whole) and right[1:] in modern(whole)

    def hides_a_word(self, first: str, second: str) -> bool:
        """Tell whether marked halves could be a compound, of which a part is worth finding."""
        left, right = _ending(first), _beginning(second)
        return not self._is_listed(left + right) and any(
            len(half) >= _SHORTEST_TELLING and self._is_word(half) for half in (left, right)
        )

    def _is_listed(self, letters: str) -> bool:
        return any(_compared(letters) in known or letters.lower() in known for known in self._lists)

    def _is_word(self, letters: str) -> bool:
        return self._is_listed(letters) or _compared(letters) in self._stand_in

    def _is_on_page(self, text: str) -> bool:
        self._searched += len(self._page)
        return self._searched <= _MOST_SEARCHED and text in self._page

    @cached_property
    def _lists(self) -> list[Container[str]]:
        return [wordlists.word_list(code) for code in sorted(self._chief) if code in wordlists.LISTS]

    @cached_property
    def _stand_in(self) -> Container[str]:
        """The page's unbroken words, which serve as the list of a language that has none."""
        if self._lists and len(self._lists) == len(self._chief):
            return ()
        unbroken = " ".join([word for at, word in enumerate(self._words) if at not in self._halves])
        return set(wordlists.vocabulary(plain(unbroken, apostrophes=False)))

    @cached_property
    def _page(self) -> str:
        return modern(" ".join(self._words))


def _compared(letters: str) -> str:
    return letters.lower() if letters.isascii() else plain(letters, apostrophes=False).lower()


def _beginning(word: str) -> str:
    """Return the letters with which a word begins, and their marks."""
    return modern(found[0]) if (found := _BEGINNING.match(word)) else ""


def _ending(word: str) -> str:
    return modern(found[0]) if (found := _ENDING.match(word)) else ""
