"""Whether what is stored of a page could have been read from its ALTO.

Open ONI, an earlier release or other settings may have joined and spelt words differently. So it is compared
with both the plainest reading and the fullest.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from ndnp import unspaced
from ndnp.alto.splits import HYPHENS
from ndnp.letters import folded, modern, unaccented, visible


def text_agrees(stored: Iterable[str], plain: Iterable[str], full: Iterable[str]) -> bool:
    """Tell whether stored text lies between two readings. Each has a text for every language."""
    plain_lines = _lines(plain)
    words, printed, joined = (
        {word for line in lines for word in line} for lines in (_lines(stored), plain_lines, _lines(full))
    )
    added, lost = words - printed - joined, (printed & joined) - words
    for first, second in _breaks(plain_lines):
        if first + second in words:
            added.discard(first + second)
            lost -= {first, second}
    # A narrow column stores a character that it cannot hold as one of these.
    return all("\ufffd" in word or "?" in word for word in added) and all(max(word) > "\xff" for word in lost)


def boxes_agree(stored: Mapping[str, Any], plain: Mapping[str, Any], full: Mapping[str, Any]) -> bool:
    """Tell whether stored coordinates lie between two readings.

    Only words of plain letters count, because the keys of other words have changed between releases.
    """
    keys = defaultdict(set)
    for key, box in _filed(stored):
        keys[box].add(key)
    wanted = set(_filed(plain)).intersection(_filed(full))
    # We file a box under more keys than others have, so any one of them will do.
    filed = {box for key, box in wanted if key in keys[box]}
    # Half of a word may be filed under the whole, and a plain spelling under the printed one.
    return all(
        box in filed or any(key.lower() in _letters(whole) for whole in keys[box])
        for key, box in wanted
        if key.isascii() and key.isalpha()
    )


def _letters(key: str) -> str:
    return "".join(filter(str.isalpha, folded(key)))


def _lines(texts: Iterable[str]) -> list[list[str]]:
    """Return the words of each line, without what one reading changes and another keeps."""
    spelt = (unspaced.spaced_out(unaccented(modern(visible(text)))) for text in texts)
    lines = ([word.rstrip(HYPHENS) for word in line.split()] for text in spelt for line in text.split("\n"))
    return [words for line in lines if (words := list(filter(None, line)))]


def _breaks(lines: Sequence[Sequence[str]]) -> Iterator[tuple[str, str]]:
    return ((line[-1], following[0]) for line, following in pairwise(lines))


def _filed(coordinates: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    found = coordinates.get("coords")
    if not isinstance(found, dict):
        return
    for key, boxes in found.items():
        if isinstance(boxes, list):
            yield from ((key, str(box)) for box in boxes)
