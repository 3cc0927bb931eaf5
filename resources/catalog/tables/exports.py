"""What each series of exports last sent, from which the next one works out what has changed."""

import sqlalchemy as sa

from resources.catalog.tables.base import LongText, column, ingest_table, key

sent = ingest_table(
    "exported_title",
    key("series", 64),
    key("lccn", 25),
    column("digest", sa.String(32)),
    # Enough of the record to announce its deletion, once the title has gone.
    column("stub", LongText),
)
