"""Find the words that the printer split across two lines."""

from collections.abc import Iterator
from itertools import compress, count

from turbohtml import Element

_HYPHENS = "-\u00ad\u2010\u2011¬⸗"


def split_words(root: Element, strings: list[Element], words: list[str]) -> Iterator[tuple[int, str]]:
    """The place of each first half that its second half follows, and the whole word."""
    firsts = set(root.select('[SUBS_TYPE="HypPart1"]'))
    for at in compress(count(), map(firsts.__contains__, strings[:-1])):
        if strings[at + 1].attr("SUBS_TYPE") != "HypPart2":
            continue
        shorter, longer = sorted((_whole(strings[at]), _whole(strings[at + 1])), key=len)
        # Halves that name different words have each lost their own partner.
        if shorter in longer:
            yield at, longer or words[at].rstrip(_HYPHENS) + words[at + 1]


def _whole(half: Element) -> str:
    return (half.attr("SUBS_CONTENT") or "").strip()
