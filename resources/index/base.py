"""What every search index offers."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, Protocol

from ndnp.problems import IngestError, Problem
from resources.index import spellings
from resources.index.schema import OCR_FIELDS, OTHER_NAMES, TITLE_TEXT

Document = dict[str, Any]
"""The fields of a title or a page, under the names that an Open ONI site searches."""

DocumentType = Literal["title", "page"]


@dataclass(frozen=True)
class Query:
    """Words that must all occur. Those in double quotes are a phrase; nothing else is syntax."""

    text: str
    type: DocumentType = "page"
    lccn: str | None = None
    batch: str | None = None
    earliest: date | None = None
    latest: date | None = None
    offset: int = 0
    limit: int = 10


@dataclass(frozen=True)
class Hit:
    id: str
    title: str
    batch: str | None
    snippet: tuple[tuple[str, bool], ...]
    """Runs of plain text, each with whether it matched."""
    matches: tuple[str, ...]
    """Every distinct matching word of the page, as it is written there."""


@dataclass(frozen=True)
class Results:
    total: int
    hits: tuple[Hit, ...]


@dataclass(frozen=True)
class Content:
    """As much of a document as every index keeps."""

    batch: str | None
    title: str
    text: str

    def agrees_with(self, other: "Content | None") -> bool:
        """Tell whether both have the same words. Open ONI may have spaced and ordered them differently."""
        if other is None or (self.batch, self.title) != (other.batch, other.title):
            return False
        return self.text == other.text or Counter(self.text.split()) == Counter(other.text.split())


class Rejected(IngestError):
    """The index would not take these documents, and has taken the others."""

    def __init__(self, problems: Mapping[str, Problem]) -> None:
        super().__init__(*problems.values())
        self.ids = set(problems)


class SearchIndex(Protocol):
    """Solr or the embedded index. A failure that outlasts the retries is raised as an `IngestError`."""

    def check(self) -> list[Problem]:
        """Say why the index could not take our documents. This writes nothing."""

    def add(self, documents: Iterable[Document]) -> int:
        """Add or overwrite, streaming from the caller's thread. It may end by raising `Rejected`."""

    def delete(self, ids: Iterable[str]) -> None: ...

    def commit(self) -> None:
        """Make what was added and deleted durable and searchable."""

    def ids(self, type: DocumentType | None, batch: str | None = None) -> Iterator[tuple[str, str | None]]:
        """Yield each such document's id and batch. No type means all but titles and pages."""

    def contents(self, ids: Sequence[str]) -> dict[str, Content]:
        """Return what the index has of these documents, by id."""

    def batches(self) -> dict[str, int]:
        """Return how many pages the index has of each batch."""

    def search(self, query: Query) -> Results: ...

    def close(self) -> None: ...


def searched_text(document: Document) -> str:
    """Return a document's own words, without any other spellings that an index has added."""
    names = OCR_FIELDS if document.get("type") == "page" else TITLE_TEXT
    return "\n".join(spellings.parted(text)[0] for name in names for text in _values(document, name))


def other_spellings(document: Document, text: str) -> list[str]:
    """Return the lines that an index adds to this text of a document."""
    if document["type"] == "page":
        return spellings.of_page(text, _values(document, "language"))
    names = _values(document, OTHER_NAMES)
    return names + spellings.of_title("\n".join([text, *names]))


def content(document: Document) -> Content:
    titles = _values(document, "title")
    return Content(document.get("batch"), titles[0] if titles else "", searched_text(document))


def _values(document: Document, name: str) -> list[str]:
    """Return a field's values. A site may have declared any text field to take several."""
    value = document.get(name, [])
    return [value] if isinstance(value, str) else list(value)


def date_number(day: date) -> int:
    """Return a date as documents hold it, which is yyyymmdd."""
    return day.year * 10000 + day.month * 100 + day.day
