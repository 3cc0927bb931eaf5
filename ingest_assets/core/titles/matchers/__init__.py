"""The interface of a matcher: what it is shown, and what it may find.

A matcher is a module of this package with a function `match(evidence)` that yields findings. It is picked
up by itself, works alone, and writes nothing.
"""

import importlib
import pkgutil
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ndnp.letters import unaccented
from ndnp.marc.identifiers import Identifier
from ndnp.marc.links import Citation, Heading
from ndnp.marc.years import Run
from ndnp.problems import Problem, warning
from resources.catalog.site.reconciliation import Place

_ARTICLE = re.compile(r"^(the|an?|der|die|das|l[aeo]s?|l|el|il) ")


@dataclass(frozen=True, slots=True)
class Title:
    lccn: str
    name: str
    country: str
    """MARC's code, which in the United States is the state's."""
    towns: tuple[str, ...]
    numbers: tuple[Identifier, ...]
    citations: tuple[Citation, ...]
    heading: Heading
    run: Run
    frequencies: tuple[str, ...]
    """The title's last frequency, and any that it had before."""


@dataclass(frozen=True)
class Evidence:
    titles: Sequence[Title]
    places: Sequence[Place]


@dataclass(frozen=True, slots=True)
class Same:
    """Two records describe one title."""

    lccn: str
    other: str


@dataclass(frozen=True, slots=True)
class Alias:
    """A title is also known by a number that no record here has as its own."""

    lccn: str
    number: Identifier


@dataclass(frozen=True, slots=True)
class Lead:
    """A record's link leads to a title; or, if only `suggested`, it may."""

    lccn: str
    citation: Citation
    target: str
    suggested: bool = False


@dataclass(frozen=True, slots=True)
class Location:
    place: str
    geonames: str
    latitude: float
    longitude: float


@dataclass(frozen=True, slots=True)
class Ambiguity:
    """Why a place cannot be located with confidence."""

    place: str
    reason: str


Finding = Same | Alias | Lead | Location | Ambiguity | Problem

Matcher = Callable[[Evidence], Iterable[Finding]]


def all_matchers() -> list[Matcher]:
    modules = pkgutil.iter_modules(__path__, f"{__name__}.")
    return [importlib.import_module(module.name).match for module in modules]


@lru_cache(4096)
def name_key(name: str) -> str:
    """Return a name without its article, accents, punctuation or case."""
    words = re.findall(r"\w+", unaccented(name).casefold().replace("&", " and "))
    return _ARTICLE.sub("", " ".join(words))


def conflict(cause: str) -> Problem:
    return warning(
        "conflict", cause, "Nothing was merged. Correct the records, load them, and reconcile again."
    )
