"""Opening the homes in tests/formats, each of which a release made in /srv/news."""

import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from resources.catalog import schema

FORMATS = Path(__file__).parents[1] / "formats"
MADE_IN = "/srv/news"


def unpack(site, archive):
    with tarfile.open(FORMATS / archive) as tar:
        tar.extractall(site.root, filter="data")


def correct_paths(site, home):
    """Make the paths in an unpacked home's catalogue lead to where its files are now."""
    with closing(sqlite3.connect(site.root / home / "catalog.sqlite")) as db, db:
        columns = db.execute(
            "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table'"
        )
        for table, column in columns.fetchall():
            db.execute(
                f'UPDATE {table} SET "{column}" = replace("{column}", :old, :new)'
                f' WHERE instr("{column}", :old)',
                {"old": MADE_IN, "new": str(site.root)},
            )


def copy_catalogue(site, revision):
    """Copy the unpacked home's catalogue to the site's database, in the format that it has."""
    correct_paths(site, "home")
    source, target = (
        sa.create_engine(url, poolclass=sa.NullPool)
        for url in (f"sqlite:///{site.root}/home/catalog.sqlite", site.settings.database_url)
    )
    with source.connect() as old, target.begin() as new:
        config = Config(attributes={"connection": new})
        config.set_main_option("script_location", str(schema.MIGRATIONS))
        command.upgrade(config, revision)
        (tables := sa.MetaData()).reflect(old)
        for table in (table for table in tables.sorted_tables if table.name != schema.VERSION_TABLE):
            if rows := old.execute(table.select()).mappings().all():
                new.execute(table.insert(), [dict(row) for row in rows])
            has_serial_id = "id" in table.c and isinstance(table.c.id.type, sa.Integer)
            if has_serial_id and new.dialect.name == "postgresql":
                new.exec_driver_sql(f"SELECT setval('{table.name}_id_seq', 1000)")
