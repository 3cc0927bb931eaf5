"""Printed letters as people type them. Solr's analysers fold few of these."""

import re
import unicodedata
from typing import Literal

import regex

_ASCII = bytes(range(128))

_TYPED = {
    **dict.fromkeys("ſẜẝ", "s"),
    "ꝛ": "r",
    "ꜩ": "tz",
    **{ligature: unicodedata.normalize("NFKC", ligature) for ligature in "ﬀﬁﬂﬃﬄﬅﬆĳĲ"},
    # A small e above a vowel is the older form of its two dots.
    **{f"{vowel}\u0364": unicodedata.normalize("NFC", f"{vowel}\u0308") for vowel in "aeiouyAEIOUY"},
}
_OLD = re.compile("|".join(_TYPED))
_SIGNS = {old[-1] for old in _TYPED}
# kraken and other engines write an accent after its letter. Other scripts are typed in either form.
_ACCENTED = re.compile(".[\u0300-\u036f]{1,30}")
_ACCENT = re.compile("[\u0300-\u036f\ufe20-\ufe2fʹʺ]")
# Normalising takes the square of the number of marks on one letter. Unicode allows for 30.
_PILE_OF_MARKS = regex.compile(r"([\p{M}\uff9e\uff9f]{30})[\p{M}\uff9e\uff9f]++")

# Joiners are part of Persian and Indic spelling, a zero-width space ends a word, and a soft hyphen that
# ends a word is printed.
_INVISIBLE = regex.compile(
    r"[[\p{Cf}&&\p{Default_Ignorable_Code_Point}]--[\u00ad\u200b\p{Join_Control}]]", regex.V1
)
_INNER_SOFT_HYPHEN = regex.compile(r"\u00ad(?=\S)")

_ABJADS = r"\p{scx=Hebrew}\p{scx=Arabic}\p{scx=Syriac}"
# Vowel points, and the stroke that stretches an Arabic word. A hamza or madda is part of its letter.
_POINT = regex.compile(rf"[[\p{{Mn}}\p{{Lm}}]&&[{_ABJADS}]--[\u0300-\u036f\u0653-\u0655]]", regex.V1)
# A letter's shape in one position of a word, and the wide letters and digits of East Asian print.
_PRESENTATION_FORM = regex.compile(
    rf"[[[{_ABJADS}]&&\p{{NFKC_QC=N}}][\p{{dt=Wide}}&&[\p{{L}}\p{{N}}]]]", regex.V1
)
# Greek print had more accents than its keyboards have, and Russians seldom type the dots of ё.
_SELDOM_ACCENTED = regex.compile(r"(?:[[\p{Greek}&&\p{LC}]ёЁ]\p{Mn}*+)++", regex.V1)
# Unicode gives Yiddish digraphs no decomposition, and keyboards have only their letters.
_DIGRAPHS = str.maketrans({"\u05f0": "\u05d5\u05d5", "\u05f1": "\u05d5\u05d9", "\u05f2": "\u05d9\u05d9"})

OKINAS = "ʻ‘'’"
"""The okina, and what printers and readers put in its place."""
_OKINA = re.compile(f"[{OKINAS}ʼʽ`]")
_OKINA_OR_MACRON = re.compile("[ʻʼʽāēīōūĀĒĪŌŪ\u0304]")
# It ends before a possessive's apostrophe.
_SPELT_WORD = regex.compile(rf"[\p{{L}}\p{{M}}]++(?:[{OKINAS}`](?!s\b)[\p{{L}}\p{{M}}]++)*+")
_VOWEL = "[aeiouāēīōūAEIOUĀĒĪŌŪ\u0304]"
_BETWEEN_VOWELS = {
    apostrophes: re.compile(f"{sign}(?={_VOWEL})(?<={_VOWEL}.)")
    for apostrophes, sign in ((False, "‘"), (True, "[‘'’`]"))
}
# Polynesian syllables end in a vowel, which tells O‘ahu from o‘clock.
_OPEN_SYLLABLES = re.compile(f"(?:(?:ng|[fghklmnprstvw{OKINAS}`])?[aeiou])++", re.IGNORECASE)


def beyond_ascii(text: str) -> str:
    """Return the characters that are not ASCII. Searching only these spares most pages a slow pattern."""
    return "" if text.isascii() else text.encode(errors="ignore").translate(None, _ASCII).decode()


def normalized(form: Literal["NFC", "NFD", "NFKD"], text: str) -> str:
    """Normalise text in linear time, by dropping a letter's marks past the thirtieth."""
    return text if text.isascii() else unicodedata.normalize(form, _PILE_OF_MARKS.sub(r"\1", text))


def modern(text: str) -> str:
    """Replace old letters, and put loose accents on theirs. `æ`, `œ` and `ß` stay, being still written."""
    if text.isascii():
        return text
    # In a page's text, looking for each sign is far quicker than the pattern.
    if len(text) <= 100 or any(map(text.__contains__, _SIGNS)):
        text = _OLD.sub(lambda old: _TYPED[old[0]], text)
    if unicodedata.is_normalized("NFC", text):
        return text
    return _ACCENTED.sub(lambda letter: unicodedata.normalize("NFC", letter[0]), text)


def visible(text: str) -> str:
    """Drop direction marks and the like, and soft hyphens inside words."""
    text = _INNER_SOFT_HYPHEN.sub("", text)
    return _INVISIBLE.sub("", text) if _INVISIBLE.search(beyond_ascii(text)) else text


def plain(text: str, *, apostrophes: bool = True) -> str:
    """Spell text with no invisible mark, vowel point, okina, macron, Greek accent or wide letter.

    With `apostrophes`, one in a word that looks Polynesian is taken for an okina.
    """
    rare = "".join(set(beyond_ascii(text)))
    if not rare.isprintable():
        text = visible(text)
    if _PRESENTATION_FORM.search(rare) or _POINT.search(rare) or rare != rare.translate(_DIGRAPHS):
        text = _PRESENTATION_FORM.sub(lambda form: unicodedata.normalize("NFKC", form[0]), text)
        text = _POINT.sub("", text).translate(_DIGRAPHS)
    if _SELDOM_ACCENTED.search(rare):
        text = _SELDOM_ACCENTED.sub(lambda letters: unaccented(letters[0]), text)
    if _OKINA_OR_MACRON.search(rare) or _may_have_okina(text, rare, apostrophes):
        text = _SPELT_WORD.sub(lambda word: _without_okina(word[0], apostrophes), text)
    return text


def unaccented(text: str) -> str:
    """Drop accents, and the ties and primes with which cataloguers write Cyrillic in Latin letters."""
    return text if text.isascii() else normalized("NFC", _ACCENT.sub("", normalized("NFKD", text)))


def folded(word: str) -> str:
    """Return what all the spellings of a word have in common, in any case."""
    if word.isascii() and word.isalnum():
        return word.lower()
    return unaccented(plain(modern(word))).casefold()


def with_each_okina(text: str, *, apostrophes: bool = True) -> list[str]:
    """Return each word that has an okina, spelt with each of `OKINAS`, with its macrons and without."""
    if not _may_have_okina(text, beyond_ascii(text), apostrophes):
        return []
    words = (word for word in dict.fromkeys(_SPELT_WORD.findall(text)) if _has_okina(word, apostrophes))
    spellings = (
        _OKINA.sub(okina, spelt)
        for word in words
        for spelt in (word, _without_macrons(word))
        for okina in OKINAS
    )
    return list(dict.fromkeys(spellings))


def _may_have_okina(text: str, rare: str, apostrophes: bool) -> bool:
    """Rule out okinas in a whole text, which spares nearly every page a call for each of its words."""
    if any(map(rare.__contains__, "ʻʼʽ")):
        return True
    return (apostrophes or "‘" in rare) and _BETWEEN_VOWELS[apostrophes].search(text) is not None


def _has_okina(word: str, apostrophes: bool) -> bool:
    signs = set() if word.isascii() and word.isalpha() else set(_OKINA.findall(word))
    if any(map(str.isalpha, signs)):
        return True
    if "‘" in signs or (signs and apostrophes):
        return _OPEN_SYLLABLES.fullmatch(_without_macrons(word)) is not None
    return False


def _without_okina(word: str, apostrophes: bool) -> str:
    return _without_macrons(_OKINA.sub("", word) if _has_okina(word, apostrophes) else word)


def _without_macrons(word: str) -> str:
    if word.isascii() or not _OKINA_OR_MACRON.search(word):
        return word
    return normalized("NFC", normalized("NFD", word).replace("\u0304", ""))
