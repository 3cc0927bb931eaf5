"""Alembic's entry point. `resources.catalog.schema.upgrade` hands it a connection."""

from alembic import context

from resources.catalog.schema import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
with context.begin_transaction():
    context.run_migrations()
