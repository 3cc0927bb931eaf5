"""Find the words that the printer split across two lines, and join them without losing any other word."""

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from ndnp.alto.layout import Layout
from ndnp.alto.scan import Scan, single_spaced
from ndnp.alto.splits import HYPHENS, SOFT_HYPHEN, SPLIT_SIGNS, Evidence, Verdict

_LAST_SOFT_HYPHEN = re.compile(f"(?<=[^ ]){SOFT_HYPHEN}(?![^ ])")
# A longer half is in no word list, and is not worth reading again for each hyphen above it.
_LONGEST_HALF = 100


@dataclass
class Wording:
    """A page's words as they are stored. Each list of words has one for every place in the scan."""

    written: list[str]
    """A split word is written once, in place of its first half."""
    found: list[str]
    """What is found at each box. A split word is found at both."""
    also: list[tuple[str, tuple[int, ...]]] = field(default_factory=list)
    """The other reading of each doubtful split, with its places. It is searchable too."""


def joined(
    scan: Scan, words: list[str], languages: list[str], chief: set[str], layout: Layout, soft: list[int]
) -> Wording:
    """Join a page's split words. `soft` has the places of the words that hold a soft hyphen."""
    firsts, seconds = scan.first_halves, scan.second_halves
    signs = _signs(scan, words, soft)
    evidence = Evidence(words, {place for sign in signs for place in (sign.half, sign.following)}, chief)
    joiner = _Joiner(words, evidence, layout, firsts, seconds)
    for at, other, whole in _marked(words, firsts, seconds, evidence):
        joiner.join_marked(at, other, whole)
    for sign in signs:
        joiner.join_unmarked(sign, languages[sign.half])
    # Solr takes a soft hyphen for part of its word, and the printer saw a hyphen.
    written = joiner.wording.written
    for at in soft:
        written[at] = _LAST_SOFT_HYPHEN.sub("-", written[at])
    return joiner.wording


@dataclass(frozen=True, slots=True)
class _Sign:
    """A hyphen that may split a word."""

    half: int
    alone: bool
    """Whether the producer made a word of it, after the half."""
    marks_a_split: bool
    """Whether the sign is used only for splits. A plain hyphen may be a compound's own."""
    following: int | None
    """The file's next line, if the hyphen ends its own."""


def _signs(scan: Scan, words: list[str], soft: list[int]) -> list[_Sign]:
    hyphenated, ends = set(scan.hyphenated), scan.line_ends
    firsts, seconds = scan.first_halves, scan.second_halves
    signs = []
    for start, end in pairwise([0, *ends]):
        at = end - 1
        if (words[at][-1] in HYPHENS or at in hyphenated) and not (at in firsts and end in seconds):
            alone = at > start and not words[at].strip(HYPHENS)
            signed = at in hyphenated or words[at][-1] in SPLIT_SIGNS
            half = at - 1 if alone else at
            signs.append(_Sign(half, alone, signed, end if end < len(words) else None))
    # A line that runs across several columns has the ends of printed lines inside it.
    inner = set(soft).difference(end - 1 for end in ends) if soft else ()
    signs += (_Sign(at, False, True, None) for at in inner if words[at][-1] == SOFT_HYPHEN)
    return sorted(signs, key=lambda sign: sign.half)


class _Joiner:
    def __init__(
        self,
        words: list[str],
        evidence: Evidence,
        layout: Layout,
        firsts: Container[int],
        seconds: Container[int],
    ) -> None:
        self.wording = Wording(words.copy(), words.copy())
        self._words, self._evidence, self._layout = words, evidence, layout
        self._firsts, self._seconds = firsts, seconds
        self._paired: set[int] = set()
        self._continuing: set[int] = set()

    def join_marked(self, at: int, other: int, whole: str) -> None:
        wording = self.wording
        if not whole:
            first, second = self._words[at].rstrip(HYPHENS), self._words[other]
            whole = first + second
            if self._evidence.hides_a_word(first, second):
                wording.also += (first, (at,)), (second, (other,))
        wording.written[at], wording.written[other] = whole, ""
        wording.found[at] = wording.found[other] = whole
        self._paired.update((at, other))

    def join_unmarked(self, sign: _Sign, language: str) -> None:
        # Some producers make one word of a whole line.
        first = self.wording.written[sign.half].rstrip(HYPHENS).rpartition(" ")[2]
        if not first or sign.half in self._paired:
            return
        if sign.following is not None and self._layout.continues(sign.half, sign.following):
            if self._is_free(sign.following):
                self._apply(self._verdict(sign, first, sign.following, language), sign, first, sign.following)
        elif not sign.alone:
            for line in filter(self._is_free, self._layout.may_continue(sign.half, sign.following)):
                verdict = self._evidence.if_listed(first[-_LONGEST_HALF:], self._words[line][:_LONGEST_HALF])
                if verdict is not Verdict.APART:
                    self._apply(verdict, sign, first, line)
                    return

    def _is_free(self, line: int) -> bool:
        is_taken = line in self._paired or line in self._continuing
        return not is_taken and self.wording.written[line] == self._words[line]

    def _verdict(self, sign: _Sign, first: str, line: int, language: str) -> Verdict:
        second = self._words[line].partition(" ")[0]
        if sign.half in self._firsts or line in self._seconds:
            # The ALTO says that it has a partner, and does not name this one.
            return self._evidence.if_listed(first, second)
        if sign.alone and not sign.marks_a_split:
            return self._evidence.of_dash(first, second)
        return self._evidence.of_hyphen(first, second, language, signed=sign.marks_a_split)

    def _apply(self, verdict: Verdict, sign: _Sign, first: str, line: int) -> None:
        at, written, found = sign.half, self.wording.written, self.wording.found
        second, _, rest = self._words[line].partition(" ")
        self._continuing.add(line)
        if verdict is Verdict.LIKELY_APART:
            self.wording.also.append((first + second.rstrip(HYPHENS), (at, line)))
        elif verdict is not Verdict.APART:
            if sign.alone:
                written[at + 1] = ""
            written[at], written[line] = written[at].rstrip(HYPHENS) + second, rest
            found[at], found[line] = found[at].rstrip(HYPHENS) + second, first + self._words[line]
            if verdict is Verdict.LIKELY_WHOLE:
                self.wording.also += (first, (at,)), (second.rstrip(HYPHENS) or second, (line,))


def _marked(
    words: list[str], firsts: dict[int, str], seconds: dict[int, str], evidence: Evidence
) -> Iterator[tuple[int, int, str]]:
    """Yield the places of each `HypPart1` and its `HypPart2`, and the whole if either gives it."""
    marks = firsts | seconds
    unpaired = dict(zip(marks, single_spaced(list(marks.values())), strict=True))
    for at in firsts:
        if at + 1 in seconds and (whole := _agreed(unpaired[at], unpaired[at + 1])) is not None:
            del unpaired[at], unpaired[at + 1]
            yield at, at + 1, whole
    # The rest have a note or another column between them, or have lost their partners.
    waiting: dict[str, int] = {}
    latest = None
    for at in sorted(unpaired):
        if at in firsts:
            waiting[unpaired[at]] = latest = at
            continue
        first = waiting.pop(unpaired[at], latest)
        if first is None or first not in unpaired:
            continue
        one, other = unpaired[first], unpaired[at]
        if one and other and one != other:
            continue
        # Each is tried only once, which keeps the time in step with the page.
        del unpaired[first]
        whole = one or other
        if (one and other) or evidence.could_be(whole, words[first].rstrip(HYPHENS), words[at]):
            yield first, at, whole


def _agreed(one: str, other: str) -> str | None:
    """Return the whole that two halves name, or None if they name different words."""
    if other in one:
        return one
    return other if one in other else None
