"""Find the words that the printer split across two lines."""

from collections.abc import Iterator
from itertools import compress, count

from turbohtml import Element

from ndnp.alto.document import column

_HYPHENS = "-\u00ad\u2010\u2011¬⸗"


def split_words(strings: list[Element], words: list[str]) -> Iterator[tuple[int, str]]:
    """The place of each first half that its second half follows, and the whole word."""
    parts = column(strings, "SUBS_TYPE")
    for at in compress(count(), parts):
        if parts[at : at + 2] != ["HypPart1", "HypPart2"]:
            continue
        shorter, longer = sorted((_whole(strings[at]), _whole(strings[at + 1])), key=len)
        # Halves that name different words have each lost their own partner.
        if shorter in longer:
            yield at, longer or words[at].rstrip(_HYPHENS) + words[at + 1]


def _whole(half: Element) -> str:
    return (half.attr("SUBS_CONTENT") or "").strip()
