"""The MARC language and country codes, obsolete ones included, and the NDNP awardees.

The lists are the Library of Congress's, and the ISO 639 equivalents come from Debian's iso-codes. Where
Open ONI has its own name for a code, or a language that MARC lacks, the lists follow Open ONI.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path


@dataclass(frozen=True, slots=True)
class Language:
    code: str
    name: str
    lingvoj: str | None


@dataclass(frozen=True, slots=True)
class Country:
    code: str
    name: str
    region: str


@cache
def languages() -> Mapping[str, Language]:
    return {code: Language(code, name, lingvoj or None) for code, name, lingvoj, _ in _rows("languages")}


@cache
def countries() -> Mapping[str, Country]:
    return {code: Country(code, name, region) for code, name, region in _rows("countries")}


@cache
def awardees() -> Mapping[str, str]:
    return {row[0]: row[1] for row in _rows("awardees")}


def language_code(tag: str) -> str | None:
    """The MARC code for `de`, `deu`, `ger`, `de-AT` or `German`, in any case."""
    tag = tag.strip().lower()
    return _spellings().get(tag) or _spellings().get(tag.replace("_", "-").partition("-")[0])


@cache
def _spellings() -> Mapping[str, str]:
    # Later entries win: a current code (it has ISO forms) over an obsolete namesake, and a code over a name.
    rows = sorted(_rows("languages"), key=lambda row: bool(row[3]))
    names = {name.lower(): code for code, name, _, _ in rows}
    return names | {tag: code for code, _, _, iso in rows for tag in (code, *iso.split())}


def _rows(name: str) -> list[list[str]]:
    lines = Path(__file__).with_name(f"{name}.tsv").read_text(encoding="utf-8").splitlines()
    return [line.split("\t") for line in lines[1:]]
