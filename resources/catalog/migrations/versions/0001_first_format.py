"""The first format: our tables, and Open ONI's where the database is not a site's."""

import sqlalchemy as sa
from alembic import op

from resources.catalog.tables import all_tables

revision = "0001"
down_revision = None


def upgrade() -> None:
    db = op.get_bind()
    is_site = sa.inspect(db).has_table("django_migrations")
    metadata = all_tables()
    metadata.create_all(
        db, [t for t in metadata.sorted_tables if t.name.startswith("ingest_") or not is_site]
    )
