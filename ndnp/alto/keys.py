"""The keys under which a word's box is filed.

A site's viewer looks up exactly what Solr's highlighter marks. That is a token of Lucene's standard
tokeniser, which follows Unicode's word boundaries (UAX #29), before any stemming or folding.
"""

from string import punctuation

import regex

# An underscore belongs to the token that it touches.
_PUNCTUATION = punctuation.replace("_", "")

_EDGES = regex.compile(r"^[^\p{L}\p{N}]+|(?<=[\p{L}\p{N}]\p{M}*+)[^\p{L}\p{N}\p{M}][^\p{L}\p{N}]*+$|'s$")

_MARKS = r"[\p{WB=Extend}\p{WB=Format}\p{WB=ZWJ}]*+"
_LETTER = r"[\p{WB=ALetter}\p{WB=Hebrew_Letter}]"
_HEBREW = r"\p{WB=Hebrew_Letter}"
_DIGIT = r"\p{WB=Numeric}"
_JOINERS = rf"(?:\p{{WB=ExtendNumLet}}{_MARKS})"
_RUN = rf"""(?:
    (?: {_LETTER}++{_MARKS}                                             # Brown's, U.S.A, צה"ל
        (?: [\p{{WB=MidLetter}}\p{{WB=MidNumLet}}']{_MARKS}(?={_LETTER})
          | (?<={_HEBREW}{_MARKS}) (?: ' | "(?={_HEBREW}) ) )?
      | {_DIGIT}++{_MARKS}                                              # 1,000.50
        (?: [\p{{WB=MidNum}}\p{{WB=MidNumLet}}']{_MARKS}(?={_DIGIT}) )?
    )++
  | (?: \p{{WB=Katakana}}{_MARKS} )++
)"""
_TOKEN = regex.compile(
    rf"""{_JOINERS}*+ (*SKIP) {_RUN} (?: {_JOINERS}++ {_RUN}? )*+
       | (?: \p{{Line_Break=SA}}{_MARKS} )++                            # Lao, Khmer, Burmese
       | [\p{{Han}}\p{{Hiragana}}\p{{Extended_Pictographic}}]{_MARKS}""",
    regex.VERBOSE,
)

# Solr cuts Japanese and Thai by a dictionary, so any short stretch of them may be a token.
_UNSPACED = regex.compile(r"[\p{Han}\p{Hiragana}\p{WB=Katakana}\p{Thai}]{2,}")
_LONGEST_STRETCH = 8


def word_keys(word: str) -> tuple[str, ...]:
    """The word less its outer punctuation, then whatever else Solr may mark in it. None is repeated."""
    core = word.strip(_PUNCTUATION)
    if core.isalnum() and core.isascii():
        return (core,)
    keys = [_EDGES.sub("", word), *_TOKEN.findall(word)]
    if not word.isascii():
        if "\u200c" in word:  # The Persian analyser takes a non-joiner for a space.
            keys += _TOKEN.findall(word.replace("\u200c", " "))
        for run in _UNSPACED.findall(word):
            keys += (run[at : at + n] for at in range(len(run)) for n in range(1, _LONGEST_STRETCH + 1))
    return tuple(dict.fromkeys(filter(None, keys)))
