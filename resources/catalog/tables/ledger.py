"""Our record of batches: what is loaded, what is under way, what is stale, and what has happened."""

from typing import Any

import sqlalchemy as sa

from resources.catalog.tables.base import LongText, Moment, column, ingest_table, key, serial

NAME = 250
ID = 100
ACTOR = 250


def request_columns() -> tuple[sa.Column[Any], ...]:
    """Return the columns that say who asked for an event. They are null in events from before 3.0."""
    return (
        column("way", sa.String(20), null=True),
        column("actor", sa.String(ACTOR), null=True),
        column("run_id", sa.String(64), null=True),
    )


batch = ingest_table(
    "batch",
    key("name", NAME),
    column("state", sa.String(20)),
    column("adopted", sa.Boolean),
    # Its rows have changed, and its files and documents may not have followed yet.
    column("unfinished", sa.Boolean),
    # The `created` of its core_batch row. Another value there means that Open ONI has loaded it anew.
    column("core_created", Moment, null=True),
    # Where it was last read from, and the state of the files there, for the sensor.
    column("path", LongText, null=True),
    column("signature", sa.String(64), null=True),
    column("updated", Moment),
)

issue = ingest_table(
    "issue",
    key("batch_name", NAME),
    key("issue_id", ID),
    column("state", sa.String(20)),
    column("fingerprint", sa.String(32), null=True),
    column("pages", sa.Integer),
    column("correction", sa.JSON(none_as_null=True), null=True),
)

# What should differ from an issue as it was delivered. It outlives a purge.
correction = ingest_table(
    "correction",
    key("batch_name", NAME),
    key("issue_id", ID),
    # A batch's family is its name without the version. A later version inherits its corrections.
    column("family", sa.String(NAME), index=True),
    column("details", sa.JSON),
    column("created", Moment),
)

page = ingest_table(
    "page",
    column("page_row", sa.Integer, primary_key=True, autoincrement=False),
    column("batch_name", sa.String(NAME), index=True),
    column("digest", sa.String(32)),
    column("stamp", sa.String(100)),
    column("words", sa.Integer),
    column("confidence", sa.Double, null=True),
    column("has_coordinates", sa.Boolean),
    column("score", sa.Double, null=True),
    column("dates", sa.JSON, null=True),
)

load = ingest_table(
    "load",
    key("batch_name", NAME),
    column("token", sa.String(32)),
    column("state", sa.String(20)),
    column("stage", sa.String(20)),
    column("run_id", sa.String(64), null=True),
    column("details", sa.JSON),
    column("updated", Moment),
)

# The key is the claim: two loads cannot both be bringing one issue.
pending_issue = ingest_table(
    "pending_issue",
    key("issue_id", ID),
    column("batch_name", sa.String(NAME), index=True),
    column("record", sa.JSON),
)

staged_page = ingest_table(
    "staged_page",
    key("page_id", ID),
    column("batch_name", sa.String(NAME), index=True),
    column("reading", sa.JSON),
)

# Pages whose documents, and perhaps coordinates, have yet to be brought in line with the catalogue.
stale_page = ingest_table(
    "stale_page",
    key("page_id", ID),
    column("batch_name", sa.String(NAME), index=True),
    column("coordinates", sa.Boolean),
)

# Rows of core_ocr that no page has, or ever will.
stale_text = ingest_table(
    "stale_text",
    column("text_row", sa.Integer, primary_key=True, autoincrement=False),
    column("batch_name", sa.String(NAME), index=True),
)

# What a batch's issues used to be, so that an old copy is not taken for a correction.
past_version = ingest_table(
    "past_version", key("batch_name", NAME), key("version", 32), column("fate", sa.String(20), null=True)
)

# The ids, as delivered, of the issues that have such versions. No other issue can be an old copy.
past_issue = ingest_table("past_issue", key("issue_id", ID), key("batch_name", NAME))

inbox = ingest_table("inbox", key("id", 32), column("pending", sa.Boolean), column("details", sa.JSON))

history = ingest_table(
    "history",
    serial(),
    column("batch_name", sa.String(NAME), index=True),
    column("kind", sa.String(20)),
    *request_columns(),
    column("asked", Moment, null=True),
    column("details", sa.JSON),
    column("created", Moment),
)

# The issues that staff have checked, by their ids as delivered.
checked = ingest_table(
    "checked",
    key("family", NAME),
    key("issue_id", ID),
    key("version", 32),
    column("actor", sa.String(ACTOR), null=True),
    column("created", Moment),
)

# A note without an issue is on the whole batch.
note = ingest_table(
    "note",
    serial(),
    column("family", sa.String(NAME), index=True),
    column("batch_name", sa.String(NAME)),
    column("issue_id", sa.String(ID), null=True),
    column("text", LongText),
    column("actor", sa.String(ACTOR), null=True),
    column("created", Moment),
)

# Small pieces of JSON, by name: how far resumable work has come, and what has yet to be done.
checkpoint = ingest_table("checkpoint", key("name", 500), column("value", LongText))
