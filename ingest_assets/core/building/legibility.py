"""Judging a page's words: whether they are junk, which of two readings is better, and their language."""

import unicodedata
from collections.abc import Sequence

from ndnp.alto import wordlists
from ndnp.alto.languages import DEFAULT_LANGUAGE, best_fit
from ndnp.writing.text import Layout

JUNK = 0.3
"""The score below which text is junk. Noise scores 0.2 or less, and a poor page 0.55 or more."""

_STAMP = 25
"""A scan with fewer words than this has only a stamp or a caption for its text."""
_CLEARLY = 1.2
_UNSURE = 0.5
_LONG_WORD = 4


def is_wanting(text: Layout, languages: Sequence[str], has_scan: bool) -> bool:
    """Whether a PDF's page should get OCR."""
    count = _count(text)
    return not count or (has_scan and count < _STAMP) or is_junk(text, languages)


def is_junk(text: Layout, languages: Sequence[str]) -> bool:
    if words := _vocabulary(text):
        return _real(words, languages) < JUNK * len(words)
    # A broken font gives a page full of marks, none of which is even spelt like a word.
    return _count(text) >= _STAMP


def is_better(ocr: Layout, supplied: Layout, languages: Sequence[str]) -> bool:
    """Whether the OCR has clearly more real words than the text that came with the page.

    Sound text in an unexpected language scores as junk too, but OCR does not improve on it.
    """
    if not supplied.blocks:
        return bool(ocr.blocks)
    return _real(_vocabulary(ocr), languages) > _CLEARLY * _real(_vocabulary(supplied), languages)


def may_be_turned(ocr: Layout) -> bool:
    """Whether the page may not be upright.

    Tesseract is unsure of print that is upside down, and gives tall boxes for print on its side.
    """
    return upright_words(ocr) <= _UNSURE * sum(len(word.text) >= _LONG_WORD for word in ocr.words())


def upright_words(ocr: Layout) -> int:
    """How many long words Tesseract is fairly sure of, and found running across the page."""
    return sum(
        (word.confidence or 0) >= _UNSURE and word.right - word.left > word.bottom - word.top
        for word in ocr.words()
        if len(word.text) >= _LONG_WORD
    )


def language_of(text: Layout, languages: Sequence[str]) -> str | None:
    """The language that a load would choose, or None for English, which it assumes where ALTO names none."""
    language = best_fit((word.text for word in text.words()), languages)
    return None if language == DEFAULT_LANGUAGE else language


def _count(text: Layout) -> int:
    return sum(1 for _ in text.words())


def _vocabulary(text: Layout) -> list[str]:
    return wordlists.vocabulary(" ".join(word.text for word in text.words()))


def _real(words: list[str], languages: Sequence[str]) -> int:
    """How many words are in the languages' lists, or, if a language has none, are made of letters."""
    if all(language in wordlists.LISTS for language in languages):
        lists = [wordlists.word_list(language) for language in languages]
        return sum(any(word in listed for listed in lists) for word in words)
    return sum(all(unicodedata.category(letter)[0] in "LM" for letter in word) for word in words)
