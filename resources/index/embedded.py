"""The index that needs no server: SQLite's FTS5, in one file."""

import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from ndnp.problems import IngestError, Problem, error
from resources.chunks import chunks, weighed_chunks
from resources.files import create_for_sqlite, file_lock, nearest_existing
from resources.index import spellings
from resources.index.base import (
    Content,
    Document,
    DocumentType,
    Query,
    Results,
    date_number,
    other_spellings,
    searched_text,
)
from resources.index.matching import MATCH_END, MATCH_START, hit, phrases

FORMAT = 1

_BUSY_SECONDS = 600
# Each write is under a second's work, so that runs take turns.
_CHARACTERS_A_WRITE = 10_000_000
_DELETIONS_A_WRITE = 200
_IDS_A_READ = 10_000
_REBUILD = "move it aside and run `oni-ingest reindex`, which builds it again from the catalogue"

# Marks (M*) count as part of a word, or Devanagari and pointed Hebrew would fall into single letters.
_TEXT = """fts5(text, tokenize = "unicode61 remove_diacritics 2 categories 'L* N* M* Co'")"""
_TABLES = f"""
    BEGIN IMMEDIATE;
    CREATE TABLE document (
        number INTEGER PRIMARY KEY,  -- the rowid of its text
        id TEXT NOT NULL UNIQUE,
        type TEXT NOT NULL,
        lccn TEXT NOT NULL,
        batch TEXT,
        title TEXT NOT NULL,
        first_date INTEGER NOT NULL,
        last_date INTEGER NOT NULL
    );
    CREATE INDEX document_by_batch ON document (batch, id);
    CREATE VIRTUAL TABLE page_text USING {_TEXT};
    CREATE VIRTUAL TABLE title_text USING {_TEXT};
    -- A page has thousands of different words: the default buffer of 1 MB would be flushed every few pages.
    INSERT INTO page_text (page_text, rank) VALUES ('hashsize', 33554432);
    -- Merging eight segments at a time, and not four, copies each word less often.
    INSERT INTO page_text (page_text, rank) VALUES ('automerge', 8);
    PRAGMA user_version = {FORMAT};
    COMMIT;
"""


class _Row(NamedTuple):
    id: str
    type: DocumentType
    lccn: str
    batch: str | None
    title: str
    first_date: int
    last_date: int
    text: str


class EmbeddedIndex:
    """An index in which each call has its own connection, and has written durably when it returns."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def check(self) -> list[Problem]:
        try:
            if self._exists():
                with self._connect() as db:
                    db.execute("SELECT 1 FROM document, page_text, title_text LIMIT 0")
        except IngestError as failure:
            return list(failure.problems)
        nearest = nearest_existing(self._path)
        if os.access(nearest, os.W_OK):
            return []
        remedy = "Let this user write there, or choose another INGEST_HOME."
        return [error("index-unwritable", "the search index cannot be written", remedy, nearest)]

    def add(self, documents: Iterable[Document]) -> int:
        count = 0
        self._create()
        with self._connect() as db:
            for chunk in weighed_chunks(
                map(_row, documents), lambda row: len(row.text) + 500, _CHARACTERS_A_WRITE
            ):
                rows = {row.id: row for row in chunk}
                with _writing(db):
                    _remove(db, rows)
                    for row in rows.values():
                        added = db.execute(
                            "INSERT INTO document VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row[:-1]
                        )
                        db.execute(
                            f"INSERT INTO {row.type}_text (rowid, text) VALUES (?, ?)",
                            (added.lastrowid, row.text),
                        )
                count += len(chunk)
        return count

    def delete(self, ids: Iterable[str]) -> None:
        if not self._exists():
            return
        with self._connect() as db:
            for chunk in chunks(ids, _DELETIONS_A_WRITE):
                with _writing(db):
                    _remove(db, chunk)

    def commit(self) -> None:
        pass

    def ids(self, type: DocumentType | None, batch: str | None = None) -> Iterator[tuple[str, str | None]]:
        if type is None or not self._exists():
            return
        statement = f"""
            SELECT id, batch FROM document
            WHERE type = :type AND id > :after {"" if batch is None else "AND batch = :batch"}
            ORDER BY id LIMIT {_IDS_A_READ}
        """
        values = {"type": type, "batch": batch, "after": ""}
        with self._connect() as db:
            while rows := db.execute(statement, values).fetchall():
                yield from rows
                values["after"] = rows[-1][0]

    def contents(self, ids: Sequence[str]) -> dict[str, Content]:
        found: dict[str, Content] = {}
        if not self._exists():
            return found
        with self._connect() as db:
            for id in ids:
                for number, type, batch, title in db.execute(
                    "SELECT number, type, batch, title FROM document WHERE id = ?", (id,)
                ):
                    texts = db.execute(f"SELECT text FROM {type}_text WHERE rowid = ?", (number,))
                    own = (spellings.parted(text)[0] for (text,) in texts)
                    found[id] = Content(batch, title, "\n".join(own))
        return found

    def batches(self) -> dict[str, int]:
        if not self._exists():
            return {}
        with self._connect() as db:
            return dict(
                db.execute("SELECT batch, count(*) FROM document WHERE batch IS NOT NULL GROUP BY batch")
            )

    def search(self, query: Query) -> Results:
        sought = phrases(query.text)
        words = " AND ".join(map(_any_spelling, sought))
        if not words or not self._exists():
            return Results(0, ())
        text = f"{query.type}_text"
        # CROSS JOIN keeps the words in the outer loop, whatever the filters.
        found = f"""
            FROM {text} CROSS JOIN document ON number = {text}.rowid
            WHERE {text} MATCH :words
            AND (:lccn IS NULL OR lccn = :lccn) AND (:batch IS NULL OR batch = :batch)
            AND (:earliest IS NULL OR last_date >= :earliest) AND (:latest IS NULL OR first_date <= :latest)
        """
        values = vars(query) | {
            "words": words,
            "earliest": query.earliest and date_number(query.earliest),
            "latest": query.latest and date_number(query.latest),
        }
        best = (
            f"SELECT number, id, title, batch {found} ORDER BY bm25({text}), id LIMIT :limit OFFSET :offset"
        )
        mark = f"SELECT highlight({text}, 0, ?, ?) FROM {text} WHERE {text} MATCH ? AND rowid = ?"
        with self._connect() as db:
            db.execute("BEGIN")
            (total,) = db.execute(f"SELECT count(*) {found}", values).fetchone()
            hits = []
            for number, id, title, batch in db.execute(best, values).fetchall():
                (marked,) = db.execute(mark, (MATCH_START, MATCH_END, words, number)).fetchone()
                hits.append(hit(id, title, batch, [marked], sought))
        return Results(total, tuple(hits))

    def close(self) -> None:
        pass

    def _exists(self) -> bool:
        """Tell whether the file has its tables. Its maker may have been killed before that."""
        with self._explained():
            if not self._path.exists():
                return False
        with self._connect() as db:
            (version,) = db.execute("PRAGMA user_version").fetchone()
        if version > FORMAT:
            cause = f"the search index has format {version}, and this version of oni-ingest reads {FORMAT}"
            raise IngestError(error("newer-index", cause, f"Upgrade oni-ingest, or {_REBUILD}.", self._path))
        return bool(version)

    def _create(self) -> None:
        if self._exists():
            return
        # SQLite does not wait its turn to change the journal mode.
        with self._explained(), file_lock(Path(f"{self._path}.lock")):
            create_for_sqlite(self._path)
            if not self._exists():
                with self._connect() as db:
                    # Writing takes a fifth less time than with pages of the default size.
                    db.execute("PRAGMA page_size = 16384")
                    db.execute("PRAGMA journal_mode = WAL")
                    db.executescript(_TABLES)

    @contextmanager
    def _connect(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self._path, timeout=_BUSY_SECONDS, isolation_level=None)) as db:
                # Debian builds SQLite to overwrite what it deletes, and FTS5 deletes whenever it merges.
                db.execute("PRAGMA secure_delete = OFF")
                yield db
        except sqlite3.DatabaseError as reason:
            raise self._failure(reason) from reason

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as reason:
            raise self._failure(reason.strerror) from reason

    def _failure(self, reason: object) -> IngestError:
        remedy = f"Check the disk's free space and the file's permissions. If it is damaged, {_REBUILD}."
        return IngestError(error("index-failed", f"the search index failed: {reason}", remedy, self._path))


@contextmanager
def _writing(db: sqlite3.Connection) -> Iterator[None]:
    with db:
        db.execute("BEGIN IMMEDIATE")
        yield


def _any_spelling(phrase: str) -> str:
    return "(" + " OR ".join(f'"{spelling}"' for spelling in spellings.of_phrase(phrase)) + ")"


def _remove(db: sqlite3.Connection, ids: Iterable[str]) -> None:
    present = [
        row for id in ids for row in db.execute("SELECT number, type FROM document WHERE id = ?", (id,))
    ]
    # FTS5 flushes its buffer whenever rowids step backwards.
    for number, type in sorted(present):
        db.execute(f"DELETE FROM {type}_text WHERE rowid = ?", (number,))
        db.execute("DELETE FROM document WHERE number = ?", (number,))


def _row(document: Document) -> _Row:
    type: DocumentType
    if document["type"] == "page":
        type = "page"
        first = last = document["date"]
    else:
        type = "title"
        first = document.get("start_year", 0) * 10000 + 101
        last = document.get("end_year", 9999) * 10000 + 1231
    text = searched_text(document)
    text = spellings.appended(text, other_spellings(document, text))
    for unfit in ("\0", MATCH_START, MATCH_END):
        text = text.replace(unfit, " ")
    title = document.get("title", "")
    return _Row(document["id"], type, document["lccn"], document.get("batch"), title, first, last, text)
