"""The titles of a build: finding one by its name, and the languages to read each one in."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ingest_assets.core.titles.obtain import find_titles
from ndnp.alto.languages import DEFAULT_LANGUAGE, NO_LANGUAGE
from ndnp.codes import language_code
from ndnp.ids import is_lccn
from ndnp.problems import Problem, Severity
from ndnp.sources.names import squashed
from resources import tesseract
from resources.archive import Archive
from resources.catalog.site import titles
from resources.marc_sources import possible_files

_ADD = "Make it with `oni-ingest titles add`, or load its MARC record with `oni-ingest titles load`."


@dataclass(frozen=True, slots=True)
class Languages:
    marc: Sequence[str]
    ocr: Sequence[str]
    """Tesseract's names, or none for no OCR."""


class TitleNames:
    """Finds titles by name. It reads the catalogue only when it is first asked."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive

    def find(self, text: str) -> str | None:
        """Return the LCCN of the one title with this id or name, whatever its case and punctuation."""
        key = squashed(text)
        if len(found := self._lccns.get(key, ())) == 1:
            return next(iter(found))
        has_record = is_lccn(key) and any(
            path.exists() for path in possible_files(self._archive.settings, key)
        )
        return key if key in found or has_record else None

    @cached_property
    def _lccns(self) -> dict[str, set[str]]:
        lccns = defaultdict(set)
        with self._archive.catalog.read() as db:
            for lccn, *names in titles.names(db):
                for name in lccn, *names:
                    lccns[squashed(name)].add(lccn)
        return lccns


def title_languages(
    archive: Archive, lccns: Collection[str], chosen: Sequence[str], *, ocr: bool, cache: bool
) -> tuple[dict[str, Languages], list[Problem]]:
    """Return each title's languages, and an error for each that a load would not find.

    `chosen` are Tesseract's names or MARC codes, and take the place of every title's own.
    """
    found = find_titles(archive, lccns, cache)
    current, problems = found.current, found.problems
    with archive.catalog.read() as db:
        known = {**found.new_languages, **titles.languages(db, current.values())}
    named = [code for name in chosen if (code := language_code(name))]
    languages = {}
    for lccn in lccns:
        # The catalogue does not keep a record's order, and Tesseract's results depend on it.
        own = sorted(set(known.get(current.get(lccn, ""), ())) - NO_LANGUAGE) or [DEFAULT_LANGUAGE]
        names = map(tesseract.language_name, chosen or own)
        marc = dict.fromkeys(named if chosen and len(named) == len(chosen) else [*named, *own])
        languages[lccn] = Languages(tuple(marc), tuple(dict.fromkeys(names)) if ocr else ())
    return languages, [replace(one, remedy=_ADD) if one.code == "no-title" else one for one in problems]


def as_warning(problem: Problem) -> Problem:
    """Soften what this catalogue lacks, since a batch can be written for another site that has it."""
    remedy = problem.remedy
    if problem.code == "no-title":
        remedy += " Until then, its scans are read as English unless --ocr-language is given."
    return replace(problem, severity=Severity.WARNING, remedy=remedy)
