"""Marking a search's words in a page's text and on its image, and telling which mark goes with which."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise

import regex

from ingest_assets.core.review.images import bare
from ndnp import unspaced
from ndnp.batch.previews import Box

_WORD = regex.compile(r"[^\s\p{Pd}]++")

Run = tuple[str, bool]
"""A stretch of text, and whether it is marked."""


def runs(text: str, is_marked: Callable[[str], bool], words: Sequence[str] = ()) -> list[Run]:
    """Cut a text into marked and plain runs. `words` in an unspaced script are marked within words too."""
    stretches = {piece for word in words if unspaced.RUN.fullmatch(word) for piece in unspaced.pieces(word)}
    found, start = [], 0
    for word in _WORD.finditer(text):
        spans = [(0, len(word[0]))] if is_marked(word[0]) else _spans(word[0], stretches)
        for begin, end in spans:
            found += [(text[start : word.start() + begin], False), (word[0][begin:end], True)]
            start = word.start() + end
    return [*found, (text[start:], False)]


def _spans(word: str, stretches: set[str]) -> Iterator[tuple[int, int]]:
    """Yield where the longest of the stretches lie in a word, from left to right."""
    if not stretches:
        return
    characters = list(unspaced.CHARACTER.finditer(word))
    done = 0
    for at, first in enumerate(characters):
        ends = (last.end() for last in characters[at : at + unspaced.LONGEST_STRETCH])
        end = max((end for end in ends if word[first.start() : end] in stretches), default=0)
        if end > done:
            yield max(first.start(), done), end
            done = end


def paired(boxes: dict[str, list[Box]], text: Iterable[Run]) -> list[tuple[Box, int | None]]:
    """Return each word's boxes in reading order, with the number of its mark in the text if that is sure."""
    numbers = defaultdict(list)
    for number, word in enumerate(word for word, is_marked in text if is_marked):
        numbers[bare(word)].append(number)
    pairs: dict[Box, int | None] = {}
    for word, its_boxes in boxes.items():
        places = list(_places(its_boxes, halves=len(its_boxes) - len(numbers[word])))
        is_sure = len(set(places)) == len(numbers[word])
        for box, place in zip(its_boxes, places, strict=True):
            pairs.setdefault(box, numbers[word][place] if is_sure else None)
    return sorted(pairs.items(), key=lambda pair: (pair[1] is None, pair[1] or 0))


def _places(boxes: Sequence[Box], halves: int) -> Iterator[int]:
    """Yield which occurrence of its word each box belongs to. A word split across lines has two boxes."""
    place = 0
    if boxes:
        yield place
    for (left, top, _, bottom), (next_left, next_top, _, _) in pairwise(boxes):
        if halves > 0 and next_left < left and top < next_top < bottom + 2 * (bottom - top):
            halves -= 1
        else:
            place += 1
        yield place
