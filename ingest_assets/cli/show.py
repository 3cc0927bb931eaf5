"""`oni-ingest show`."""

from typing import Any

import click

from ingest_assets.cli import console

_TABLES = {
    "identifiers": ("kind", "value"),
    "family": ("relation", "lccn", "name", "years", "suggested"),
    "issues": ("id", "volume", "number", "edition_label", "pages", "batch"),
    "pages": ("id", "number", "section_label", "words", "score", "confidence", "indexed"),
    "history": ("time", "kind", "actor", "way"),
}
_INITIALS = {"lccn", "issn", "oclc", "url", "jp2", "pdf", "ocr"}


@click.command(
    "show",
    epilog=console.example(
        "oni-ingest show sn83045350",
        "oni-ingest show /lccn/sn83045350/1878-01-03/ed-1/",
        "oni-ingest show https://news.example.edu/lccn/sn83045350/1878-01-03/ed-1/seq-2/",
    ),
)
@click.argument("id")
@console.json_option
def command(id: str, as_json: bool) -> None:
    """Show a title's issues, an issue's pages or a page's text.

    ID is an id, its URL on the site, or a title's LCCN, OCLC number or ISSN.
    """
    from ingest_assets.core.review.lookup import look_up
    from resources.archive import Archive

    with Archive(look_only=True) as archive:
        found = look_up(archive, id)
    if as_json:
        console.say_json(found)
    else:
        _say(found)


def _say(found: dict[str, Any]) -> None:
    from ingest_assets.core.review.lookup import varies

    confidences = (page["confidence"] for page in found.get("pages", []))
    hidden = () if varies(confidences) else ("confidence",)
    facts = [
        [_label(name), str(_value(name, value))]
        for name, value in found.items()
        if name not in ("type", "id", *hidden) and value not in (None, "") and not isinstance(value, list)
    ]
    facts += [["Note", _note(note)] for note in found.get("notes", [])]
    console.say_table([found["type"].capitalize(), found["id"]], facts)
    for table, names in _TABLES.items():
        columns = [name for name in names if name not in hidden]
        if rows := [[_value(name, row[name]) for name in columns] for row in found.get(table, [])]:
            console.say(f"\n{_label(table)}")
            console.say_table([_label(name) for name in columns], rows)
    for children in "issues", "pages", "texts":
        if found.get(children) == []:
            console.say(f"\nIt has no {children} in the catalogue.")
    for part in found.get("texts", []):
        console.say(f"\nText ({part['language']})\n{part['text']}")


def _label(name: str) -> str:
    label = " ".join(word.upper() if word in _INITIALS else word for word in name.split("_"))
    return label[0].upper() + label[1:]


def _value(name: str, value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.0%}" if name in ("score", "confidence") and value is not None else value


def _note(note: dict[str, str]) -> str:
    return ": ".join(part for part in (note["type"], note["label"], note["text"]) if part)
