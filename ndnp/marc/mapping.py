"""What a MARC record says of its title: one small function a field."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from typing import TypeVar

from pymarc import Field, Record

from ndnp import codes
from ndnp.ids import is_lccn, normalize_lccn
from ndnp.marc import identifiers
from ndnp.marc.identifiers import control, normalize_oclc, values
from ndnp.marc.title import AltTitle, Link, Note, Place, PublicationDate, Subject, Title, Url
from ndnp.problems import IngestError, Problem, error, warning

T = TypeVar("T", bound=Hashable)

Warn = Callable[[str, str], None]
"""Takes a problem's code and its cause."""

_CORRECT = "Correct the record, and load it again with --overlay replace."
_NAMING_TAGS = {"130", "222", "240", "245", "246", "247", "260", "264", "730", "740"}


def to_title(record: Record) -> tuple[Title, list[Problem]]:
    """The title, and warnings of what was left out. Raises if the record has no LCCN or no name."""
    problems: list[Problem] = []

    def warn(code: str, cause: str) -> None:
        problems.append(warning(code, cause, _CORRECT))

    title = Title(
        lccn=lccn(record),
        lccn_orig=_clean(values(record, "010", "a")[0]) or "",
        name=_name(record),
        name_normal=_name_normal(record),
        edition=_single(record, "250", "a"),
        place_of_publication=_single(record, "264", "a") or _single(record, "260", "a"),
        publisher=_single(record, "260", "b") or _single(record, "264", "b"),
        frequency=_single(record, "310", "a"),
        frequency_date=_single(record, "310", "b"),
        medium=_single(record, "338", "a") or _single(record, "245", "h"),
        oclc=_oclc(record),
        issn=_single(record, "022", "a"),
        uri=_single(record, "856", "u"),
        start_year=_year(record, 7),
        end_year=_year(record, 11),
        country=_country(record, warn),
        languages=_once(_languages(record, warn)) or ("und",),
        places=_once(_places(record, warn)),
        subjects=_once(_subjects(record)),
        notes=_once(_notes(record)),
        publication_dates=_once(_publication_dates(record)),
        urls=_once(_urls(record)),
        alt_titles=_once(_alt_titles(record)),
        preceding=_once(_links(record, "780", warn)),
        succeeding=_once(_links(record, "785", warn)),
        related=_once(_links(record, "775", warn)),
        identifiers=identifiers.identifiers(record),
    )
    if control(record, "005").strip() and version(record) is None:
        warn("bad-version", f"005 holds {control(record, '005')[:20]!r}, not a time, so it counts as new")
    return title, problems


def lccn(record: Record) -> str:
    if is_lccn(found := identifiers.lccn(record)):
        return found
    cause = f"010 $a holds {found[:40]!r}, which is not an LCCN" if found else "there is no LCCN in 010 $a"
    remedy = "Give it one of up to 25 letters and digits. A local title may have a number of your own."
    raise IngestError(error("bad-lccn", cause, remedy))


def version(record: Record) -> datetime | None:
    if found := re.match(r"([1-9]\d{3})(\d\d)(\d\d)(\d\d)?(\d\d)?(\d\d)?", control(record, "005").strip()):
        year, month, day, hour, minute, second = map(int, found.groups("0"))
        with suppress(ValueError):
            return datetime(year, month, day, hour, minute, second)  # noqa: DTZ001 (005 has no zone)
    return None


def languages(record: Record) -> tuple[str, ...]:
    return _once(_languages(record, lambda code, cause: None))


def other_names(record: Record) -> list[str]:
    """Return the names that no column holds: those of a part, and names and imprints in another script."""
    names = []
    for field in record.get_fields("245", "246", "880"):
        tag = (field.get("6") or "")[:3] if field.tag == "880" else field.tag
        if tag in _NAMING_TAGS and (field.tag == "880" or field.get_subfields("n", "p")):
            names.append(" ".join(" ".join(field.get_subfields("a", "b", "n", "p")).split()))
    return list(_once(filter(None, names)))


def is_deletion(record: Record) -> bool:
    return record.leader[5] == "d"


def is_text(record: Record) -> bool:
    """Tell whether a record describes text, and not holdings, an authority, a map or a score."""
    return record.leader[6] == "a"


def is_electronic_copy(record: Record) -> bool:
    """Whether it describes Chronicling America's copy of a newspaper, which has a record of its own."""
    return _single(record, "245", "h") == "[electronic resource]." and any(
        "chroniclingamerica" in url for url in values(record, "856", "u")
    )


def _name(record: Record) -> str:
    name, rest = (next(iter(values(record, "245", code)), "") for code in "ab")
    if not name.strip():
        raise IngestError(error("no-title-name", "there is no name in 245 $a", "Add one, and load it again."))
    return f"{name} {rest}" if rest.strip() else name


def _name_normal(record: Record) -> str:
    name, non_filing = _name(record), record["245"].indicator2
    return (name[int(non_filing) if non_filing in "123456789" else 0 :] or name).lower()


def _oclc(record: Record) -> str | None:
    if control(record, "003").strip() != "DLC":
        return _digits(control(record, "001"))
    numbers = values(record, "035", "a")
    return _digits(next((one for one in numbers if "OCoLC" in one), numbers[0])) if numbers else None


def _year(record: Record, start: int) -> str:
    year = control(record, "008")[start : start + 4].ljust(4)
    return "current" if year == "9999" else re.sub("[^0-9]", "?", year)


def _country(record: Record, warn: Warn) -> str:
    code = control(record, "008")[15:18].strip().lower()
    if code in codes.countries():
        return code
    warn("unknown-country", f"008/15-17 holds {code!r}, which is no MARC country code; stored as xx")
    return "xx"


def _languages(record: Record, warn: Warn) -> Iterator[str]:
    found = [control(record, "008")[35:38]]
    for field in record.get_fields("041"):
        for text in field.get_subfields("a", "b"):
            found += re.findall(r"\w{1,3}", text)
    known = [code for code in map(str.lower, found) if code in codes.languages()]
    for code in dict.fromkeys(found):
        if code.lower() not in codes.languages() and (code.strip(" |") or not known):
            outcome = "left out" if known else "stored as und"
            warn("unknown-language", f"{code!r} in 008/35-37 or 041 is no MARC language code; {outcome}")
    yield from known


def _places(record: Record, warn: Warn) -> Iterator[Place]:
    if not record.get_fields("752"):
        warn("no-place", "there is no 752, so the title has no place, and is not listed by state or city")
    for field in record.get_fields("752"):
        country, state, county, city = (_place_part(field, code) for code in "abcd")
        if name := "--".join(filter(None, (state or country, county, city))):
            yield Place(name, city, county, state, country)
        else:
            warn("empty-field", "a 752 names no place in $a, $b, $c or $d; left out")


def _place_part(field: Field, code: str) -> str | None:
    return (field.get(code) or "").strip().removesuffix(".") or None


def _subjects(record: Record) -> Iterator[Subject]:
    for field in record.get_fields("650", "651"):
        if heading := "--".join(one.value for one in field.subfields if one.value.strip()):
            yield Subject(heading, "t" if field.tag == "650" else "g")


def _notes(record: Record) -> Iterator[Note]:
    for field in record.fields:
        if field.tag.startswith("5") and (text := _first(field, "a")):
            yield Note(text, field.tag)


def _publication_dates(record: Record) -> Iterator[PublicationDate]:
    return (PublicationDate(text) for field in record.get_fields("362") if (text := _first(field, "a")))


def _urls(record: Record) -> Iterator[Url]:
    for field in record.get_fields("856"):
        yield from (Url(url, field.indicator2) for url in field.get_subfields("u") if url.strip())


def _alt_titles(record: Record) -> Iterator[AltTitle]:
    for field in record.get_fields("246"):
        if name := (_first(field, "a") or "") + (_first(field, "b") or ""):
            yield AltTitle(name, _first(field, "f"))
    for field in record.get_fields("740"):
        if field.indicator2 == " " and (added := _first(field, "a")):
            yield AltTitle(added, None)


def _links(record: Record, tag: str, warn: Warn) -> Iterator[Link]:
    for field in record.get_fields(tag):
        numbers = {
            owner: number for owner, _, number in (w.strip().partition(")") for w in field.get_subfields("w"))
        }
        link = Link(
            name=_first(field, "t") or _first(field, "a"),
            lccn=normalize_lccn(numbers.get("(DLC", "")) or None,
            oclc=normalize_oclc(numbers.get("(OCoLC", "")),
        )
        if any(link):
            yield link
        else:
            warn("empty-field", f"a {tag} has no name in $t or $a, and no number in $w; left out")


def _single(record: Record, tag: str, code: str) -> str | None:
    field = record.get(tag)
    return None if field is None else _clean(field.get(code) or "")


def _first(field: Field, code: str) -> str | None:
    return text if (text := field.get(code)) and text.strip() else None


def _clean(text: str) -> str | None:
    return text.rstrip(" \t\r\n/:,") or None


def _digits(text: str) -> str | None:
    return re.sub("[^0-9]", "", text).lstrip("0") or None


def _once(items: Iterable[T]) -> tuple[T, ...]:
    return tuple(dict.fromkeys(items))
