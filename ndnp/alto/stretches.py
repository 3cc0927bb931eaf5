"""Boxes for the words of an unspaced script, where the OCR gives each character or cluster its own."""

from collections.abc import Iterator
from itertools import chain, repeat

from ndnp import unspaced
from ndnp.alto.layout import Box, Layout

# Several times what the densest real page needs. Past it, stretches are made shorter.
_MOST_STRETCHES = 500_000


def across_words(words: list[str], layout: Layout) -> Iterator[tuple[str, list[str]]]:
    """Yield each stretch that spans several words, with the sides of a box for each line that it is on."""
    text = "".join(words)
    places = list(chain.from_iterable(map(repeat, range(len(words)), map(len, words))))
    runs = list(unspaced.RUN.finditer(text))
    longest = min(
        unspaced.LONGEST_STRETCH, max(2, _MOST_STRETCHES // max(1, sum(len(run[0]) for run in runs)))
    )
    for run in runs:
        spans = [found.span() for found in unspaced.CHARACTER.finditer(text, *run.span())]
        where = {at: (layout.line_of(at), layout.box(at)) for at in set(places[run.start() : run.end()])}
        for number, (start, _) in enumerate(spans):
            boxes: dict[int, Box] = {}
            for begin, end in spans[number : number + longest]:
                line, box = where[places[begin]]
                if box:
                    boxes[line] = boxes[line].union(box) if line in boxes else box
                if places[start] != places[end - 1]:
                    yield from ((text[start:end], box.sides()) for box in boxes.values())
