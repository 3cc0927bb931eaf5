"""Find the words that the printer split across two lines, and join them without losing any other word."""

import re
from collections import defaultdict
from collections.abc import Iterator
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


def joined(scan: Scan, words: list[str], languages: list[str], chief: set[str], layout: Layout) -> Wording:
    wording = Wording(words.copy(), words.copy())
    firsts, seconds = scan.first_halves, scan.second_halves
    soft = (
        [at for at, word in enumerate(words) if SOFT_HYPHEN in word] if SOFT_HYPHEN in "".join(words) else []
    )
    signs = _signs(scan, words, soft)
    evidence = Evidence(words, {place for sign in signs for place in (sign.half, sign.following)}, chief)

    paired = set()
    for at, other, whole in _marked(words, firsts, seconds, evidence):
        paired |= {at, other}
        if not whole:
            whole = words[at].rstrip(HYPHENS) + words[other]
            if evidence.hides_a_word(words[at].rstrip(HYPHENS), words[other]):
                wording.also += (words[at].rstrip(HYPHENS), (at,)), (words[other], (other,))
        wording.written[at], wording.written[other] = whole, ""
        wording.found[at] = wording.found[other] = whole

    taken = set(paired)
    for sign in signs:
        # Some producers make one word of a whole line.
        first = wording.written[sign.half].rstrip(HYPHENS).rpartition(" ")[2]
        if not first or sign.half in paired:
            continue
        line = sign.following
        if line is not None and layout.continues(sign.half, line):
            if line in taken:
                continue
            second = words[line].partition(" ")[0]
            if sign.half in firsts or line in seconds:
                # The ALTO says that it has a partner, and does not name this one.
                verdict = evidence.if_listed(first, second)
            elif sign.alone and not sign.marks_a_split:
                verdict = evidence.of_dash(first, second)
            else:
                verdict = evidence.of_hyphen(first, second, languages[sign.half], signed=sign.marks_a_split)
            taken.add(line)
            _apply(verdict, sign, first, line, words, wording)
        elif not sign.alone and first[-1].isalpha():
            for line in layout.may_continue(sign.half, sign.following):
                if line not in taken and wording.written[line] == words[line]:
                    verdict = evidence.if_listed(first, words[line][:_LONGEST_HALF].partition(" ")[0])
                    if verdict is not Verdict.APART:
                        taken.add(line)
                        _apply(verdict, sign, first, line, words, wording)
                        break

    # Solr takes a soft hyphen for part of its word, and the printer saw a hyphen.
    for at in soft:
        wording.written[at] = _LAST_SOFT_HYPHEN.sub("-", wording.written[at])
    return wording


@dataclass(frozen=True, slots=True)
class _Sign:
    """A hyphen that may split a word."""

    half: int
    alone: bool
    """Whether the producer made a word of it, after the half."""
    marks_a_split: bool
    """A plain hyphen does not, since it may be a compound's own."""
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
            signs.append(_Sign(at - alone, alone, signed, end if end < len(words) else None))
    # A line that runs across several columns has the ends of printed lines inside it.
    inner = set(soft).difference(end - 1 for end in ends) if soft else ()
    signs += (_Sign(at, False, True, None) for at in inner if words[at][-1] == SOFT_HYPHEN)
    return sorted(signs, key=lambda sign: sign.half)


def _apply(verdict: Verdict, sign: _Sign, first: str, line: int, words: list[str], wording: Wording) -> None:
    at, written, found = sign.half, wording.written, wording.found
    second, _, rest = words[line].partition(" ")
    if verdict is Verdict.LIKELY_APART:
        wording.also.append((first + second.rstrip(HYPHENS), (at, line)))
    elif verdict is not Verdict.APART:
        if sign.alone:
            written[at + 1] = ""
        written[at], written[line] = written[at].rstrip(HYPHENS) + second, rest
        found[at], found[line] = found[at].rstrip(HYPHENS) + second, first + words[line]
        if verdict is Verdict.LIKELY_WHOLE:
            wording.also += (first, (at,)), (second.rstrip(HYPHENS) or second, (line,))


def _marked(
    words: list[str], firsts: dict[int, str], seconds: dict[int, str], evidence: Evidence
) -> Iterator[tuple[int, int, str]]:
    """Yield the places of each `HypPart1` and its `HypPart2`, and the whole if either gives it."""
    marks = firsts | seconds
    places = sorted(marks)
    wholes = dict(zip(places, single_spaced([marks[at] for at in places]), strict=True))
    left = dict.fromkeys(places)
    for at, other in pairwise(places):
        if at in firsts and other in seconds:
            one, another = wholes[at], wholes[other]
            # Halves that name different words have each lost their own partner.
            agree = one in another or another in one
            whole = max(another, one, key=len)
            if agree and (
                other == at + 1 or evidence.could_be(whole, words[at].rstrip(HYPHENS), words[other])
            ):
                del left[at], left[other]
                yield at, other, whole
    # What lies between two halves may have split words of its own.
    waiting = defaultdict(list)
    for at in left:
        if at in firsts:
            waiting[wholes[at]].append(at)
        elif waiting[whole := wholes[at]]:
            first = waiting[whole].pop()
            if whole or evidence.could_be(whole, words[first].rstrip(HYPHENS), words[at]):
                yield first, at, whole
