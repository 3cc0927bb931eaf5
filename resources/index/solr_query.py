"""A search as Solr's parameters, and Solr's reply as results."""

import re
from itertools import product
from typing import Any

from ndnp import unspaced
from resources.index import spellings
from resources.index.base import DocumentType, Query, Results, date_number
from resources.index.matching import MATCH_END, MATCH_START, hit
from resources.index.schema import ALL_OCR, OCR_FIELDS, OTHER_NAMES, TITLE_TEXT

_TEXT_FIELDS = {"page": OCR_FIELDS, "title": (*TITLE_TEXT, OTHER_NAMES)}
_MOST_CLAUSES = 1000

# A core's own defaults must not change what a query means.
PLAIN = {"defType": "lucene", "q.op": "OR", "facet": "false", "hl": "false"}

# Each field comes back whole, with its matches marked.
_HIGHLIGHTING = {
    "hl": "true",
    "hl.method": "unified",
    "hl.fragsize": 0,
    "hl.snippets": 100,
    "hl.maxAnalyzedChars": 10_000_000,
    "hl.defaultSummary": "true",
    "hl.requireFieldMatch": "true",
    "hl.tag.pre": MATCH_START,
    "hl.tag.post": MATCH_END,
}


def filters(type: DocumentType, batch: str | None, lccn: str | None = None) -> list[str]:
    values = {"type": type, "batch": batch, "lccn": lccn}
    return [f"{name}:{_quoted(value)}" for name, value in values.items() if value is not None]


def parameters(query: Query, phrases: list[str]) -> dict[str, Any]:
    # ALL_OCR keeps the stop words that a language's own field drops: without it, "the" would match no page.
    fields = (*OCR_FIELDS, ALL_OCR) if query.type == "page" else _TEXT_FIELDS["title"]
    sought = [spellings.of_phrase(phrase) for phrase in phrases]
    crowded = sum(map(len, sought)) * len(fields) > _MOST_CLAUSES

    def clause(typed: str, *others: str) -> str:
        # Past Solr's limit, other spellings are sought only in the field that has every language. So are
        # spaced characters, of which the Japanese analyser would drop some as stop words.
        narrow = query.type == "page" and (crowded or unspaced.occurs_in(typed))
        pairs = [*product(fields, [typed]), *product((ALL_OCR,) if narrow else fields, others)]
        return " ".join(f"{field}:{_quoted(spelling)}" for field, spelling in pairs)

    return {
        **PLAIN,
        **_HIGHLIGHTING,
        "q": " ".join(f"+({clause(*spelt)})" for spelt in sought),
        "fq": filters(query.type, query.batch, query.lccn) + _dates(query),
        "fl": "id,title,batch",
        "sort": "score desc,id asc",
        "start": query.offset,
        "rows": query.limit,
        "hl.fl": ",".join(_TEXT_FIELDS[query.type]),
    }


def results(query: Query, phrases: list[str], reply: dict[str, Any]) -> Results:
    hits = []
    for document in reply["response"]["docs"]:
        marked = reply["highlighting"].get(document["id"], {})
        texts = [value for field in _TEXT_FIELDS[query.type] for value in marked.get(field, ())]
        if query.type == "title":
            own = "\n".join(value for field in TITLE_TEXT for value in marked.get(field, ()))
            texts = [spellings.appended(own, marked.get(OTHER_NAMES, []))]
        title = document.get("title", "")
        title = title if isinstance(title, str) else title[0]
        hits.append(hit(document["id"], title, document.get("batch"), texts, phrases))
    return Results(reply["response"]["numFound"], tuple(hits))


def _dates(query: Query) -> list[str]:
    limits = []
    if query.type == "page":
        if query.earliest:
            limits.append(f"date:[{date_number(query.earliest)} TO *]")
        if query.latest:
            limits.append(f"date:[* TO {date_number(query.latest)}]")
        return limits
    # These exclude, so that a title whose years are unknown stays in.
    if query.earliest:
        limits.append(f"-end_year:[* TO {query.earliest.year}}}")
    if query.latest:
        limits.append(f"-start_year:{{{query.latest.year} TO *]")
    return limits


def _quoted(text: str) -> str:
    """Quote a phrase. The brace is escaped because Solr expands `${...}` before it parses anything."""
    return '"' + re.sub(r'["\\{]', r"\\\g<0>", text) + '"'
