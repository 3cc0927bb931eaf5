"""Which words are real, by pyspellchecker's lists. Each is read when a page first needs it."""

import gzip
from collections.abc import Container, Mapping
from functools import cache
from importlib.util import find_spec
from itertools import filterfalse
from pathlib import Path

import orjson

from ndnp.letters import modern

# Its Persian and Russian lists are too short, and would give sound pages a poor score.
LISTS = {
    "ara": "ar", "baq": "eu", "dut": "nl", "eng": "en", "fre": "fr",
    "ger": "de", "ita": "it", "lav": "lv", "por": "pt", "spa": "es",
}  # fmt: skip
"""The MARC code of each language that has a list, and the list's name."""

# Noise is full of shorter ones, and the lists hold most of them.
_SHORTEST = 3
# Other signs, and digits among letters, are misreadings and spoil their word.
_ASCII_MARKS = b".,;:!?'\"()[]-$"
_AS_SPACES = bytes.maketrans(_ASCII_MARKS, b" " * len(_ASCII_MARKS))
_OTHER_MARKS = "“”„‘’‚«»‹›—–•·■…¡¿¬⸗\u00ad£€§°،؛؟"


@cache
def word_list(language: str) -> Container[str]:
    """In small letters. The package's own loader takes four times as long, and twice the memory."""
    package = find_spec("spellchecker")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("pyspellchecker is not installed")
    packed = Path(package.origin).with_name("resources") / f"{LISTS[language]}.json.gz"
    # A set keeps each word's hash beside it, and so answers in half the time of the dictionary.
    return frozenset(orjson.loads(gzip.decompress(packed.read_bytes())))


def vocabulary(text: str) -> list[str]:
    """Its words as the lists write them, without numbers and very short words."""
    # Together these take a fraction of the time of a pattern.
    text = modern(text)
    for mark in filter(text.__contains__, _OTHER_MARKS):
        text = text.replace(mark, " ")
    text = text.encode().translate(_AS_SPACES).decode().lower()
    return list(filterfalse(str.isdigit, [word for word in text.split() if len(word) >= _SHORTEST]))


def known(words: list[str], language: str) -> int:
    return sum(map(word_list(language).__contains__, words))


def score(texts: Mapping[str, str]) -> float | None:
    """The share of words that are in their language's list, where any of the languages has one."""
    listed = {language: vocabulary(text) for language, text in texts.items() if language in LISTS}
    if not listed:
        return None
    found = sum(known(words, language) for language, words in listed.items())
    return round(found / max(1, sum(map(len, listed.values()))), 4)
