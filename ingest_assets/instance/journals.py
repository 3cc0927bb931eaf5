"""Sparing a command most of the cost of Dagster's SQLite storage."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import dagster as dg


@contextmanager
def kept_open(instance: dg.DagsterInstance) -> Iterator[None]:
    """Dagster connects for each event, and SQLite flushes its journal when the last connection closes."""
    history = Path(instance.root_directory) / "history"
    with ExitStack() as connections:
        for path in filter(Path.exists, (history / "runs.db", history / "runs" / "index.db")):
            connection = connections.enter_context(closing(sqlite3.connect(path, timeout=60)))
            connection.execute("PRAGMA schema_version").fetchall()
        yield
