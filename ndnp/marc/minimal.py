"""The least MARC record that makes a title, for a newspaper that no catalogue has described."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from pymarc import Field, Indicators, Record, Subfield

from ndnp import codes
from ndnp.batch.values import quoted
from ndnp.ids import is_lccn
from ndnp.problems import Problem, error, refuse_errors
from ndnp.writing.text import XML_FORBIDS

VERSION = datetime(1970, 1, 2)  # noqa: DTZ001 (005 has no zone)
"""The 005 of a minimal record. It is older than any cataloguer's, so a real record always replaces it."""

_ARTICLES = {
    "eng": ("the ", "a ", "an "),
    "fre": ("le ", "la ", "les ", "l'"),
    "ger": ("der ", "die ", "das "),
    "ita": ("il ", "la ", "l'"),
    "spa": ("el ", "la "),
}
# The last letter of the code of a state or a province stands for its country.
_FEDERATIONS = {"u": "United States", "c": "Canada", "k": "United Kingdom", "a": "Australia"}


@dataclass(frozen=True, slots=True)
class Description:
    lccn: str
    """An id of the library's own, where the paper has no LCCN."""
    name: str
    languages: Sequence[str] = ("eng",)
    """Each language is given by its name or its code."""
    city: str = ""
    county: str = ""
    state: str = ""
    country: str = ""
    publisher: str = ""
    frequency: str = ""
    start_year: int | None = None
    end_year: int | None = None
    """9999 if it is still published."""


def minimal_record(paper: Description) -> Record:
    refuse_errors(_faults(paper))
    languages = list(dict.fromkeys(filter(None, map(codes.language_code, paper.languages)))) or ["und"]
    place_code, country = _country(paper)
    status = {None: "u", 9999: "c"}.get(paper.end_year, "d")
    years = f"{paper.start_year or 'uuuu'}{paper.end_year or 'uuuu'}"
    name = " ".join(paper.name.split())
    article = next((one for one in _ARTICLES.get(languages[0], ()) if name.lower().startswith(one)), "")
    # 008 has room for one language, and 041 lists them if there are more.
    several = languages if len(languages) > 1 else []
    fields = [
        Field("005", data=f"{VERSION:%Y%m%d%H%M%S}.0"),
        Field("008", data=f"{VERSION:%y%m%d}{status}{years}{place_code:3}uu n       0    0{languages[0]} d"),
        data_field("010", "  ", a=paper.lccn),
        Field("041", Indicators(" ", " "), [Subfield("a", code) for code in several]),
        data_field("245", f"0{len(article)}", a=name),
        data_field("260", "  ", a=", ".join(filter(None, (paper.city, paper.state))), b=paper.publisher),
        data_field("310", "  ", a=paper.frequency),
        data_field("752", "  ", a=country, b=paper.state, c=paper.county, d=paper.city),
    ]
    filled = [field for field in fields if field.control_field or field.subfields]
    return Record(leader="00000nas a22000007a 4500", fields=filled)


def description(lccn: str, record: Record) -> Description:
    """Read back what `minimal_record` wrote, so that a person can change it."""

    def values(tag: str, code: str) -> list[str]:
        return [value for field in record.get_fields(tag) for value in field.get_subfields(code)]

    def text(tag: str, code: str) -> str:
        return " ".join(values(tag, code))

    fixed = "".join(field.data or "" for field in record.get_fields("008"))
    start, end = (int(year) if year.isdecimal() else None for year in (fixed[7:11], fixed[11:15]))
    country, state, county, city = (text("752", code) for code in "abcd")
    name, publisher, frequency = text("245", "a"), text("260", "b"), text("310", "a")
    languages = values("041", "a") or [fixed[35:38]]
    return Description(lccn, name, languages, city, county, state, country, publisher, frequency, start, end)


def data_field(tag: str, indicators: str, **subfields: str) -> Field:
    """A subfield that is blank is left out."""
    texts = {code: " ".join(value.split()) for code, value in subfields.items()}
    return Field(tag, Indicators(*indicators), [Subfield(code, text) for code, text in texts.items() if text])


def _country(paper: Description) -> tuple[str, str]:
    """Return the MARC code of the paper's state or else its country, and the country's name."""
    by_name = {country.name.casefold(): code for code, country in reversed([*codes.countries().items()])}
    state = by_name.get(paper.state.strip().casefold(), "")
    federation = _FEDERATIONS.get(state[2:], "")
    if federation and paper.country.strip().casefold() in ("", federation.casefold()):
        return state, federation
    return by_name.get(paper.country.strip().casefold(), "xx"), paper.country


def _faults(paper: Description) -> list[Problem]:
    faults = []
    if not is_lccn(paper.lccn):
        remedy = "Use up to 25 small letters and digits, as in topaztimes."
        faults.append(error("bad-lccn", f"{quoted(paper.lccn)} cannot be a title's id", remedy))
    if not paper.name.strip():
        faults.append(error("no-title-name", "the title has no name", "Give it one."))
    texts = paper.name, paper.city, paper.county, paper.state, paper.country, paper.publisher, paper.frequency
    for text in texts:
        if XML_FORBIDS.search(text):
            faults.append(error("not-text", f"{quoted(text)} is not plain text", "Type it again."))
    for language in paper.languages:
        if not codes.language_code(language):
            remedy = "Give its name or its code, as in German or ger."
            faults.append(error("unknown-language", f"no language is known by {quoted(language)}", remedy))
    years = [year for year in (paper.start_year, paper.end_year) if year is not None]
    if years != sorted(years) or not all(1000 <= year <= 9999 for year in years):
        remedy = "Give each in four digits, the earlier first."
        faults.append(error("bad-date", f"it cannot have the years {' to '.join(map(str, years))}", remedy))
    return faults
