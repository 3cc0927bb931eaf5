"""What both indexes share: a user's text as phrases, and marked text as a hit."""

import re
from collections.abc import Callable
from functools import cache

import regex

from ndnp import unspaced
from ndnp.letters import OKINAS, folded
from ndnp.problems import IngestError, error
from resources.index import spellings
from resources.index.base import Hit

# XML cannot hold these two, so no OCR or MARC text does.
MATCH_START = "\x02"
MATCH_END = "\x03"

# Solr takes 1,024 clauses, and each phrase is sought in 29 fields.
_MOST_PHRASES = 32
# Seeking a run in a page costs its length for each character of the page.
_LONGEST_RUN = 64
_WORDS_BEFORE = 10
_WORDS_SHOWN = 30
_MATCH = re.compile(f"{MATCH_START}([^{MATCH_START}{MATCH_END}]*){MATCH_END}")
_WORD = regex.compile(rf"[\w\p{{Cf}}]++(?:[{OKINAS}`](?!s\b)[\w\p{{Cf}}]++)*+")
_UNSEARCHABLE = re.compile("[\x00-\x1f\ud800-\udfff]")


def phrases(text: str) -> list[str]:
    """Return each quoted phrase and each other word. None holds a double quote, or only punctuation."""
    found: list[str] = []
    for place, part in enumerate(re.split('["“”„]', _UNSEARCHABLE.sub(" ", text))):
        found += [" ".join(part.split())] if place % 2 else part.split()
    found = [phrase for phrase in dict.fromkeys(found) if any(map(str.isalnum, phrase))]
    if len(found) > _MOST_PHRASES:
        cause = f"the search has {len(found)} words, and the limit is {_MOST_PHRASES}"
        raise IngestError(error("long-search", cause, "Use fewer, or put a passage in double quotes."))
    return found


def hit(id: str, title: str, batch: str | None, marked: list[str], sought: list[str]) -> Hit:
    """Make a hit that shows the document's own words, whichever spelling matched.

    `marked` is all that is indexed of the document, with `MATCH_START` and `MATCH_END` round each match.
    `sought` has the search's phrases.
    """
    parts = [spellings.parted(_word_by_word(text)) for text in marked]
    own, others = ("\n".join(part[side] for part in parts) for side in (0, 1))
    runs = [run[:_LONGEST_RUN] for run in unspaced.RUN.findall(" ".join(sought))[:_MOST_PHRASES]]
    words = _MATCH.findall(others) if MATCH_START in own + others else sought
    text = _with_words_marked(_with_runs_marked(own, runs), words)
    if MATCH_START not in text:
        # It is a title, found by one of its other names.
        text += "\n" + _with_runs_marked(others, runs)
    text = _word_by_word(text)
    matches = (piece for word in _MATCH.findall(text) for piece in unspaced.pieces(word))
    return Hit(id, title, batch, _snippet(text.split()), tuple(dict.fromkeys(matches)))


def _word_by_word(text: str) -> str:
    """Give each word of a marked phrase a mark of its own."""
    return _MATCH.sub(lambda match: re.sub(r"\S+", lambda word: _mark(word[0]), match[1]), text)


def _with_words_marked(text: str, phrases: list[str]) -> str:
    # Solr's mark takes in a possessive's ending.
    bare = (phrase.removesuffix("'s").removesuffix("’s") for phrase in set(phrases))
    wanted = {folded(word) for phrase in bare for word in _WORD.findall(phrase)}
    if not wanted:
        return text
    is_wanted = cache(lambda word: folded(word) in wanted and not unspaced.occurs_in(word))
    return _outside_matches(text, _WORD, lambda word: _mark(word[0]) if is_wanted(word[0]) else word[0])


def _with_runs_marked(text: str, runs: list[str]) -> str:
    """Mark stretches of an unspaced script, which an index marks only where they are whole words to it."""
    if not runs:
        return text
    # Solr may have marked part of one.
    whole = _MATCH.sub(lambda match: match[1] if any(match[1] in run for run in runs) else match[0], text)
    pattern = regex.compile("|".join(r"\s?".join(run) for run in sorted(runs, key=len, reverse=True)))
    again = _outside_matches(whole, pattern, lambda run: _mark(run[0]))
    return again if MATCH_START in again else text


def _outside_matches(
    text: str, pattern: "regex.Pattern[str]", replace: Callable[["regex.Match[str]"], str]
) -> str:
    parts = enumerate(_MATCH.split(text))
    return "".join(_mark(part) if place % 2 else pattern.sub(replace, part) for place, part in parts)


def _mark(word: str) -> str:
    return f"{MATCH_START}{word}{MATCH_END}"


def _snippet(words: list[str]) -> tuple[tuple[str, bool], ...]:
    """Return the first passage that has the most different matches."""

    def variety(start: int) -> int:
        return len(set(_MATCH.findall(" ".join(words[start : start + _WORDS_SHOWN]).lower())))

    starts = (max(0, place - _WORDS_BEFORE) for place, word in enumerate(words) if MATCH_START in word)
    start = max(starts, key=variety, default=0)
    end = start + _WORDS_SHOWN
    passage = ("… " if start else "") + " ".join(words[start:end]) + (" …" if end < len(words) else "")
    runs = _MATCH.split(passage.replace(f"{MATCH_END} {MATCH_START}", " "))
    return tuple((run, place % 2 == 1) for place, run in enumerate(runs) if run)
