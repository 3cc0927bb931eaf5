"""The keys under which a word's box is filed.

A site's viewer looks up exactly what Solr's highlighter marks. That is a token of Lucene's standard
tokeniser, which follows Unicode's word boundaries (UAX #29), before any stemming or folding.
"""

import re
from itertools import chain
from string import punctuation

import regex

from ndnp import unspaced
from ndnp.letters import modern, plain, with_each_okina

# An underscore belongs to the token that it touches.
_PUNCTUATION = punctuation.replace("_", "")
_AFTER_LATIN = "\u0250"

_TRIMMED = regex.compile(r"[\p{L}\p{N}](?:.*[\p{L}\p{N}])?\p{M}*", regex.DOTALL)

_HEBREW = r"\p{WB=Hebrew_Letter}"
_LETTER = r"\p{WB=ALetter}" + _HEBREW
_DIGIT = r"\p{WB=Numeric}"
_MARK = r"\p{WB=Extend}\p{WB=Format}\p{WB=ZWJ}"
_BODY = _LETTER + _DIGIT + r"\p{WB=ExtendNumLet}"
_STOP = r"'\p{WB=MidNumLet}"
_TOKEN = regex.compile(
    rf"""(?: [{_BODY}] [{_BODY}{_MARK}]*+
             (?: [{_STOP}\p{{WB=MidLetter}}] (?<= [{_LETTER}][{_MARK}]* . ) (?=[{_LETTER}])  # Brown's
               | [{_STOP}\p{{WB=MidNum}}] (?<= [{_DIGIT}][{_MARK}]* . ) (?=[{_DIGIT}])       # 1,000.50
               | (?: ' | "(?={_HEBREW}) ) (?<= {_HEBREW}[{_MARK}]* . )                       # abbreviations
             )?+
         )++
       | (?: \p{{WB=Katakana}} [{_MARK}]*+ )++
       | (?: \p{{Line_Break=SA}} [{_MARK}]*+ )++                                             # Lao, Khmer
       | [\p{{Han}}\p{{Hiragana}}\p{{Extended_Pictographic}}] [{_MARK}]*+""",
    regex.VERBOSE,
)
# The same for ASCII, where most words with punctuation inside are, at a fraction of the cost.
_ASCII_TOKEN = re.compile(r"(?:\w++(?:[':.](?<=[A-Za-z].)(?=[A-Za-z])|[',.;](?<=\d.)(?=\d))?+)++", re.ASCII)

# Nearly every word is in Latin-1, with common punctuation and no quotation mark between vowels.
_ONE_SPELLING = re.compile(
    "(?:[ -&(-_a-\u00ac\u00ae-\u00ff–—“”„•■]++|(?<![aeiouAEIOU])['`‘’]|['`‘’](?![aeiouAEIOU]))*+"
)


def word_keys(word: str) -> tuple[str, ...]:
    """Return the word less its outer punctuation, and then whatever else Solr may mark in it."""
    core = word.strip(_PUNCTUATION)
    if not core:
        return ()
    if core.isalnum() if core.isascii() else core.isalpha() and max(core) < _AFTER_LATIN:
        return (core,)
    if word.isascii() and word.isprintable() and "_" not in word and " " not in word:
        bare = (core.removesuffix("'s"),) if word.endswith("'s") else ()
        return tuple(dict.fromkeys([*bare, core, *_ASCII_TOKEN.findall(core)]))
    keys = [*_trimmed(word), *_TOKEN.findall(core)]
    if not core.isascii():
        # A Hebrew token keeps its last apostrophe, and the Persian analyser takes a non-joiner for a space.
        keys += _TOKEN.findall(word.replace("\u200c", " "))
        if unspaced.CHARACTER.search(word):
            for run in unspaced.RUN.findall(unspaced.closed_up(word)):
                keys += unspaced.stretches(run)
    return tuple(dict.fromkeys([key for key in keys if key.strip("_")]))


def keys_in_every_spelling(modern_letters: bool, word: str) -> tuple[str, ...]:
    """Return the keys of a word as it is printed, and of each spelling in which an index may be given it."""
    if _ONE_SPELLING.fullmatch(word):
        return word_keys(word)
    spellings: list[str] = []
    # Old letters are still what Solr marks in text that was indexed with them.
    for stored in dict.fromkeys([modern(word) if modern_letters else word, word]):
        spellings += stored, plain(stored), plain(stored, apostrophes=False), *with_each_okina(stored)
    return tuple(dict.fromkeys(chain.from_iterable(map(word_keys, dict.fromkeys(spellings)))))


def _trimmed(word: str) -> tuple[str, ...]:
    """Return Open ONI's key, which drops a final 's, and Solr's, which keeps it."""
    found = _TRIMMED.search(word)
    if found is None:
        return ()
    return (found[0].removesuffix("'s"), found[0]) if word.endswith("'s") else (found[0],)
