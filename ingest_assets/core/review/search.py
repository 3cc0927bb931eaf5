"""Searching a batch in review. No index may have its text yet, so this reads through all of it."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from functools import cache
from itertools import groupby

import sqlalchemy as sa

from ingest_assets.core.review.batch import BatchView
from ndnp import unspaced
from ndnp.letters import beyond_ascii, folded
from resources.catalog.site import browse
from resources.catalog.site.browse import PageEntry
from resources.chunks import chunks
from resources.index import matching
from resources.index.base import Query, Results

_folded = cache(folded)


def search_review(db: sa.Connection, view: BatchView, query: Query) -> Results:
    """Find the pages that the batch will have, in their order. A word matches in any case or accents."""
    sought = matching.phrases(query.text)
    if not sought:
        return Results(0, ())
    tests = [_finder(phrase) for phrase in sought]
    first, last = query.earliest or date.min, query.latest or date.max
    pages = [
        page
        for page in view.pages
        if page.has_text and query.lccn in (None, page.id.issue.lccn) and first <= page.id.issue.date <= last
    ]
    total, hits = 0, []
    for some in chunks(pages, 100):
        for page, text in _texts(db, some):
            plain = _plain(text)
            if all(is_in(plain) for is_in in tests):
                total += 1
                if query.offset < total <= query.offset + query.limit:
                    title = browse.title_name(db, page.id.issue.lccn)
                    hits.append(matching.hit(str(page.id), title, view.line.name, [text], sought))
    return Results(total, tuple(hits))


def _texts(db: sa.Connection, pages: Sequence[PageEntry]) -> list[tuple[PageEntry, str]]:
    parts = sorted(browse.texts(db, pages), key=lambda part: part[0])
    texts = {row: "\n".join(text for _, _, text in its) for row, its in groupby(parts, lambda part: part[0])}
    return [(page, texts.get(page.text_row or 0, "")) for page in pages]


def _plain(text: str) -> str:
    """Fold each different letter once, which is far quicker than folding each word."""
    text = text.lower()
    for letter in set(beyond_ascii(text)):
        if _folded(letter) != letter:
            text = text.replace(letter, _folded(letter))
    return text


def _finder(phrase: str) -> Callable[[str], bool]:
    words = [re.escape(word) for word in re.findall(r"[^\W_]+", _plain(phrase))]
    if not words:
        return lambda _: False
    if unspaced.occurs_in(phrase):
        pattern = r"\W*".join(words)
    else:
        # A pattern that begins with its word is sought much faster than one that begins with a boundary.
        pattern = rf"{words[0]}(?<!\w{words[0]})" + "".join(rf"\W+{word}" for word in words[1:]) + r"(?!\w)"
    search = re.compile(pattern).search
    return lambda text: search(text) is not None
