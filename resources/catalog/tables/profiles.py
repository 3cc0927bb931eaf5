"""The record of profiles' runs."""

import sqlalchemy as sa

from resources.catalog.tables.base import column, ingest_table, serial

run = ingest_table(
    "profile_run", serial(), column("profile", sa.String(64), index=True), column("report", sa.JSON)
)
