"""The values that MODS gives an issue, a section or a page."""

from lxml import etree

from ndnp.batch.records import Note
from ndnp.batch.values import attribute, text, to_date


def identifier(mods: etree._Element, kind: str) -> etree._Element | None:
    return _typed(mods, "{*}identifier", kind)


def date_issued(mods: etree._Element) -> etree._Element | None:
    """Return the first date, unless it is marked questionable and another is not."""
    dates = list(mods.iter("{*}dateIssued"))
    plain = [one for one in dates if attribute(one, "qualifier").lower() != "questionable"]
    if dates and dates[0] in plain:
        return dates[0]
    return next((one for one in plain if to_date(text(one))), first_date(mods))


def first_date(mods: etree._Element) -> etree._Element | None:
    return next(mods.iter("{*}dateIssued"), None)


def sequence(mods: etree._Element) -> etree._Element | None:
    return next((start for extent in mods.iter("{*}extent") for start in extent.iter("{*}start")), None)


def detail(mods: etree._Element, kind: str, part: str = "number") -> etree._Element | None:
    found = _typed(mods, "{*}detail", kind)
    return None if found is None else next(found.iter(f"{{*}}{part}"), None)


def page_number(mods: etree._Element) -> str:
    """Return the printed page number, which some suppliers write straight into the detail."""
    return text(detail(mods, "page number")) or text(_typed(mods, "{*}detail", "page number"))


def notes(mods: etree._Element) -> tuple[Note, ...]:
    return tuple(
        Note(attribute(note, "type"), attribute(note, "displayLabel"), text(note))
        for note in mods.iter("{*}note")
    )


def is_undigitised(found: tuple[Note, ...]) -> bool:
    return any(
        note.type == "noteAboutReproduction" and note.text.lower().startswith("not digiti") for note in found
    )


def _typed(mods: etree._Element, tag: str, kind: str) -> etree._Element | None:
    return next((element for element in mods.iter(tag) if attribute(element, "type").lower() == kind), None)
