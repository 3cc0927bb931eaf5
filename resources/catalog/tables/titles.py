"""Our record of titles and awardees: the numbers that a title is known by, and every change that we made."""

import sqlalchemy as sa

from resources.catalog.tables.base import LongText, Moment, column, ingest_table, key, serial
from resources.catalog.tables.ledger import request_columns

identifier = ingest_table(
    "title_identifier",
    key("lccn", 25),
    key("kind", 20),
    key("value", 25),
    sa.Index("ix_ingest_title_identifier_value", "value"),
)

# Written under the titles' lock, so ids rise in the order of their commits.
change = ingest_table(
    "title_change",
    serial(),
    column("lccn", sa.String(25), index=True),
    column("kind", sa.String(20)),
    # A deleted title's last record.
    column("marc", LongText, null=True),
    # Whether the search index has caught up with it.
    column("indexed", sa.Boolean, index=True),
    *request_columns(),
    column("created", Moment),
)

awardee_change = ingest_table(
    "awardee_change",
    serial(),
    column("code", sa.String(50), index=True),
    column("kind", sa.String(20)),
    column("name", LongText),
    *request_columns(),
    column("created", Moment),
)
