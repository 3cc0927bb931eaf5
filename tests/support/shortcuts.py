"""Set-up that hundreds of tests would each repeat, and that none of them is about."""

import sqlite3
import tempfile
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

import sqlalchemy as sa

from resources.catalog import schema

_migrate = schema.upgrade

# Dagster's account of each step's progress. Events of runs, assets and failures are kept, and so is the log.
_UNREAD_EVENTS = {
    "ENGINE_EVENT",
    "HANDLED_OUTPUT",
    "LOADED_INPUT",
    "LOGS_CAPTURED",
    "RESOURCE_INIT_STARTED",
    "RESOURCE_INIT_SUCCESS",
    "STEP_INPUT",
    "STEP_OUTPUT",
    "STEP_START",
    "STEP_SUCCESS",
}


def upgrade(db):
    """Give an empty SQLite database what the migrations gave the first one, and migrate any other."""
    if db.dialect.name == "sqlite" and not sa.inspect(db).get_table_names():
        cursor = db.connection.cursor()
        for statement in _new_catalogue():
            cursor.execute(statement)
    else:
        _migrate(db)


@cache
def _new_catalogue():
    """The statements that make a migrated catalogue, with the tables before their rows."""
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "catalog.sqlite")
        with sa.create_engine(f"sqlite:///{path}", poolclass=sa.NullPool).begin() as db:
            _migrate(db)
        with closing(sqlite3.connect(path)) as made:
            _begin, *statements, _commit = made.iterdump()
    return sorted(statements, key=lambda statement: not statement.startswith("CREATE"))


@contextmanager
def instance_in_memory():
    """A Dagster instance that stores only the events that we read."""
    import dagster as dg

    with dg.DagsterInstance.ephemeral() as instance:
        store = instance.event_log_storage.store_event

        def store_if_read(event):
            if not (event.dagster_event and event.dagster_event.event_type_value in _UNREAD_EVENTS):
                store(event)

        with mock.patch.object(instance.event_log_storage, "store_event", store_if_read):
            yield instance
