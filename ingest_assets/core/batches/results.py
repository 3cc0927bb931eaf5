"""What work on a batch reports. A load's own result is stored, and so is in the ledger's `formats`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count

from ndnp.problems import Problem
from resources.catalog.ledger.formats import LoadResult

MOST_PROBLEMS = 2000


@dataclass(frozen=True)
class Contents:
    lccns: Sequence[str]
    issues: int
    pages: int
    staged_issues: int
    staged_pages: int


@dataclass(frozen=True)
class OcrRead:
    pages: int = 0
    words: int = 0
    problems: Sequence[Problem] = ()


@dataclass(frozen=True)
class Removal:
    """What a purge, a withdrawal or a discard removed."""

    batch: str
    outcome: str
    pages: int = 0
    issues: Sequence[str] = ()
    problems: Sequence[Problem] = ()


@dataclass(frozen=True)
class Dump:
    file: str
    pages: int
    size: int
    sha1: str


@dataclass(frozen=True)
class Verified:
    ok: bool
    pages: int
    faults: Mapping[str, int]
    repaired: Mapping[str, int]
    """An orphan is repaired by deleting it."""
    not_compared: Sequence[str]
    problems: Sequence[Problem]


def limited(result: LoadResult, more: Iterable[Problem] = ()) -> LoadResult:
    """Return the result with more problems, as far as a row of the ledger has room for them."""
    problems = list(dict.fromkeys([*result.problems, *more]))
    # A warning that every page has must not crowd out one that is given once.
    counters: dict[str, Iterator[int]] = defaultdict(count)
    kept = set(sorted(problems, key=lambda problem: next(counters[problem.code]))[:MOST_PROBLEMS])
    return replace(result, problems=tuple(problem for problem in problems if problem in kept))
