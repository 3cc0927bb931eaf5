"""The static files of the feed that we publish: where each lies, and writing its pages."""

import json
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import sqlalchemy as sa

from ndnp.exchange import activities as documents
from ndnp.exchange.activities import Activity, Collection, Json, Link, Page
from ndnp.exchange.offers import BATCH, RIGHTS, TITLE
from resources.catalog.ledger import activities
from resources.files import whole_file

PAGE_SIZE = 100
"""This cannot change: pages are found by their numbers, and old ones are never written again."""
COLLECTION = "collection.json"


@dataclass(frozen=True)
class FeedFiles:
    storage: Path
    public_url: str

    def url(self, filename: str) -> str:
        return f"{self.public_url}/feed/{quote(filename)}"

    def path(self, filename: str) -> Path:
        return self.storage / "feed" / filename

    def write(self, filename: str, content: bytes | Json) -> None:
        data = content if isinstance(content, bytes) else json.dumps(content, indent=1).encode() + b"\n"
        path = self.path(filename)
        if not path.is_file() or path.read_bytes() != data:
            with whole_file(path) as file:
                file.write(data)

    def write_pages(self, db: sa.Connection, written: int) -> int:
        """Bring out the activities after the first `written`, and return how many there are in all."""
        total = activities.total(db)
        pages = -(-total // PAGE_SIZE)
        # Newest first, so that a `next` link never leads nowhere.
        for number in reversed(range(max(written - 1, 0) // PAGE_SIZE, pages)):
            self._write_page(db, number, pages)
        ends = Collection(self._page_url(0, pages), self._page_url(pages - 1, pages))
        self.write(COLLECTION, documents.write_collection(self.url(COLLECTION), ends, total))
        return total

    def _write_page(self, db: sa.Connection, number: int, pages: int) -> None:
        filename, start = f"page-{number}.json", number * PAGE_SIZE
        items = [
            Activity(
                f"{self.url(filename)}#{one.place}",
                one.action,
                Link(self.url(object_filename(one.type, one.name)), one.type) if one.type else None,
                one.time,
            )
            for one in activities.between(db, start, start + PAGE_SIZE)
        ]
        page = Page(items, self._page_url(number - 1, pages), self._page_url(number + 1, pages))
        self.write(filename, documents.write_page(self.url(filename), page, self.url(COLLECTION), start))

    def _page_url(self, number: int, pages: int) -> str | None:
        return self.url(f"page-{number}.json") if 0 <= number < pages else None


def object_filename(kind: str, name: str) -> str:
    return {BATCH: f"batches/{name}.json", TITLE: f"titles/{name}.xml", RIGHTS: "rights.json"}[kind]
