"""What the last reconciliation found. Each one writes these afresh."""

import sqlalchemy as sa

from resources.catalog.tables.base import column, ingest_table, key, serial

# A number that a title's record cites for another of its forms, which has no record here.
alias = ingest_table("title_alias", key("value", 25), key("kind", 20), key("lccn", 25))
sa.Index("ix_ingest_title_alias_lccn", alias.c.lccn)

# The records of one title each have a `same` link to the first of them.
link = ingest_table(
    "title_link",
    serial(),
    column("lccn", sa.String(25), index=True),
    column("relation", sa.String(20)),
    column("name", sa.String(250)),
    column("target", sa.String(25), null=True, index=True),
    column("suggested", sa.Boolean),
)
