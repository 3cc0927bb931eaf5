"""The documents for titles and pages, derived from the catalogue alone."""

import re
from collections.abc import Iterable, Mapping, Sequence

import sqlalchemy as sa

from ndnp.ids import title_id
from resources.catalog.site import ocr, searchable
from resources.catalog.site.ownership import StoredPage
from resources.catalog.site.searchable import TitleFacts
from resources.index.base import Document, date_number
from resources.index.schema import OTHER_NAMES, ocr_field

_NOT_ON_PAGES = ("essay", "url", "holding_type", OTHER_NAMES)


def titles(db: sa.Connection, lccns: Iterable[str]) -> dict[str, Document]:
    """Return a document for each of these titles that the catalogue has."""
    return {lccn: _title(facts) for lccn, facts in searchable.titles(db, lccns).items()}


def pages(
    db: sa.Connection, stored: Sequence[StoredPage], of_titles: Mapping[str, Document]
) -> list[Document]:
    """Return a document for each page that the catalogue still has. They are large, so ask for few."""
    inherited = {
        lccn: {name: value for name, value in title.items() if name not in _NOT_ON_PAGES}
        for lccn, title in of_titles.items()
    }
    labels = searchable.page_labels(db, (page.row for page in stored))
    texts = ocr.texts(db, (page.text_row for page in stored))
    found = []
    for page in (page for page in stored if page.row in labels):
        day = page.id.issue.date
        document = inherited[page.id.issue.lccn] | {
            "id": str(page.id),
            "type": "page",
            "batch": page.batch,
            "date": date_number(day),
            "year": day.year,
            "month": day.month,
            "day": day.day,
            "sequence": page.id.sequence,
            "page": labels[page.row].number,
            "section_label": labels[page.row].section,
            "edition_label": labels[page.row].edition,
        }
        for language, text in texts.get(page.text_row, ()):
            # Languages with no field of their own share one.
            field = ocr_field(language or "eng")
            document[field] = f"{document[field]}\n{text}" if field in document else text
        found.append(_present(document))
    return found


def _title(facts: TitleFacts) -> Document:
    columns = facts.columns
    online = ["Online Resource"] if columns["uri"] else []
    copied = ("lccn", "edition", "place_of_publication", "frequency", "publisher", "country")
    return _present(
        {name: columns[name] for name in copied}
        | dict(facts.lists)
        | {
            "id": title_id(columns["lccn"]),
            "type": "title",
            "title": columns["name"],
            OTHER_NAMES: facts.other_names,
            "title_normal": columns["name_normal"],
            "start_year": _year(columns["start_year"], unknown="0"),
            "end_year": _year(columns["end_year"], unknown="9"),
            # Solr requires one, and a title that Open ONI stored may have none.
            "language": facts.lists.get("language", ["Undetermined"]),
            "holding_type": list(dict.fromkeys(facts.lists.get("holding_type", []) + online)),
        }
    )


def _year(text: str, unknown: str) -> int:
    return 9999 if text == "current" else int(re.sub("[^0-9]", unknown, text[:4].ljust(4)))


def _present(document: Document) -> Document:
    return {name: value for name, value in document.items() if value not in (None, "", [])}
