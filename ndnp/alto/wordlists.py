"""Which words are real, by pyspellchecker's lists. Each is read when a page first needs it."""

import gzip
from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import orjson

from ndnp.alto.scan import Scan, counted_words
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
def word_list(language: str) -> frozenset[str]:
    """Return a language's words, in small letters."""
    # The package's own loader takes four times as long, and twice the memory.
    package = find_spec("spellchecker")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("pyspellchecker is not installed")
    packed = Path(package.origin).with_name("resources") / f"{LISTS[language]}.json.gz"
    # A set keeps each word's hash beside it, and so answers in half the time of the dictionary.
    return frozenset(orjson.loads(gzip.decompress(packed.read_bytes())))


def vocabulary(text: str) -> list[str]:
    """Return a text's words as the lists write them, without numbers and very short words."""
    return counted_words(_as_listed(text), _SHORTEST)


def known(words: list[str], language: str) -> int:
    return sum(map(word_list(language).__contains__, words))


def score(texts: Mapping[str, str], scan: Scan) -> float | None:
    """Return the share of a page's words that are in their language's list, if any language has one."""
    tallies = [
        scan.tally(_as_listed(text), word_list(language), _SHORTEST)
        for language, text in texts.items()
        if language in LISTS
    ]
    if not tallies:
        return None
    listed, words = map(sum, zip(*tallies, strict=True))
    return round(listed / max(1, words), 4)


def _as_listed(text: str) -> str:
    """Return a text in small modern letters, with spaces for its punctuation."""
    # Together these take a fraction of the time of a pattern.
    text = modern(text)
    for mark in filter(text.__contains__, _OTHER_MARKS):
        text = text.replace(mark, " ")
    return text.encode().translate(_AS_SPACES).decode().lower()
