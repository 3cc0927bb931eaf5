"""Change feeds: the activities of our own, and the last word of other feeds on each of their objects."""

import sqlalchemy as sa

from resources.catalog.tables.base import LongText, Moment, column, ingest_table, key
from resources.catalog.tables.ledger import NAME

activity = ingest_table(
    "activity",
    # From 0 and without gaps, so that it gives the page.
    column("place", sa.Integer, primary_key=True, autoincrement=False),
    column("action", sa.String(20)),
    column("type", sa.String(20)),
    column("name", sa.String(NAME), index=True),
    column("time", Moment),
)

harvested = ingest_table(
    "harvested",
    # Digests, since URLs are too long for a key.
    key("feed_key", 32),
    key("object_key", 32),
    column("url", LongText),
    column("type", sa.String(20)),
    column("included", sa.Boolean),
    column("marker", LongText),
    column("pending", sa.Boolean, index=True),
    column("name", sa.String(NAME), null=True),
    column("offer", sa.JSON, null=True),
    column("brought", sa.Boolean),
    column("withdrawn", sa.JSON),
)
