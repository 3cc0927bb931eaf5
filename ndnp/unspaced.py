"""Scripts that put no space between words, such as Chinese, Japanese and Thai.

Only a dictionary could tell where their words end, so any short stretch of characters is taken to be one.
"""

from collections.abc import Iterator

import regex

from ndnp.letters import beyond_ascii

LONGEST_STRETCH = 8
"""The most characters in a stretch, counting each together with its marks."""

_EAST = r"\p{Han}\p{Hiragana}\p{WB=Katakana}\p{Bopomofo}\p{Yi}"
# Thai, Lao, Khmer and Burmese.
_SOUTH = r"\p{Line_Break=SA}"
_WIDE_PUNCTUATION = r"[\p{P}&&[\p{East_Asian_Width=W}\p{East_Asian_Width=F}]]"
_CHARACTER = rf"[{_EAST}{_SOUTH}]\p{{M}}*+"
_SOUTHERN_LETTER = rf"[{_SOUTH}--\p{{M}}]\p{{M}}*+"

CHARACTER = regex.compile(_CHARACTER)
RUN = regex.compile(f"(?:{_CHARACTER})++")
_GAP = regex.compile(
    rf"""[ ] (?= [{_EAST}{_WIDE_PUNCTUATION}] ) (?<= [{_EAST}{_WIDE_PUNCTUATION}] \p{{M}}* [ ] )
       | [ ] (?= {_SOUTH} ) (?<= {_SOUTH} [ ] )
         # These scripts do space their phrases, and Solr can find a word of Lao only between spaces.
         (?! (?: {_SOUTHERN_LETTER} ){{3}} (?<= (?: [{_SOUTH}--\p{{M}}] \p{{M}}* ){{3}} [ ] [^ ]+ ) )""",
    regex.VERBOSE | regex.V1,
)


def occurs_in(text: str) -> bool:
    rare = beyond_ascii(text)
    return bool(rare) and CHARACTER.search(rare) is not None


def closed_up(text: str) -> str:
    """Remove the spaces that an OCR engine has put between the characters of a line."""
    return _GAP.sub("", text)


def spaced_out(text: str) -> str:
    """Make a word of each character, so that any index can find a stretch as a phrase."""
    if not occurs_in(text):
        return text
    return RUN.sub(lambda run: f" {' '.join(CHARACTER.findall(run[0]))} ", text)


def stretches(run: str) -> Iterator[str]:
    """Yield everything in a run that could be a word."""
    characters = CHARACTER.findall(run)
    for start in range(len(characters)):
        stretch = ""
        for character in characters[start : start + LONGEST_STRETCH]:
            yield (stretch := stretch + character)


def pieces(word: str) -> list[str]:
    """Cut a run that is longer than any stretch into stretches that cover it. Other words stay whole."""
    characters = CHARACTER.findall(word) if RUN.fullmatch(word) else []
    last = len(characters) - LONGEST_STRETCH
    if last <= 0:
        return [word]
    return ["".join(characters[at : at + LONGEST_STRETCH]) for at in (*range(0, last, LONGEST_STRETCH), last)]


def seams(text: str) -> Iterator[str]:
    """Yield the characters on both sides of each line's end that falls inside a run, written together."""
    if not occurs_in(text):
        return
    before = None
    for run in RUN.finditer(text):
        if before and text[before.end() : run.start()] == "\n":
            ending, beginning = CHARACTER.findall(before[0]), CHARACTER.findall(run[0])
            yield "".join(ending[-LONGEST_STRETCH:] + beginning[:LONGEST_STRETCH])
        before = run
