"""The catalogue's format: bringing a database up to it, and saying where one falls short."""

from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.schema import CreateTable

from ndnp.problems import IngestError, Problem, error
from resources.catalog.site import codes
from resources.catalog.tables import all_tables

VERSION_TABLE = "ingest_version"
HEAD = "0003"
"""The newest migration, named here so that an up-to-date catalogue opens without importing Alembic."""

MIGRATIONS = Path(__file__).with_name("migrations")


def version(db: sa.Connection) -> str | None:
    if not sa.inspect(db).has_table(VERSION_TABLE):
        return None
    found: str | None = db.scalar(sa.select(sa.column("version_num")).select_from(sa.table(VERSION_TABLE)))
    if found is not None and found > HEAD:
        cause = f"the catalogue has format {found}, and this version of oni-ingest knows only up to {HEAD}"
        raise IngestError(error("newer-catalog", cause, "Upgrade oni-ingest."))
    return found


def upgrade(db: sa.Connection) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": db, "found": version(db)})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, "head")
    if not is_site(db):
        codes.seed(db)


def is_site(db: sa.Connection) -> bool:
    """Whether Open ONI made this database."""
    return sa.inspect(db).has_table("django_migrations")


def stand_in(db: sa.Connection) -> None:
    """Give this connection an empty temporary table for each missing one, leaving the database as it is."""
    present = set(sa.inspect(db).get_table_names())
    for table in all_tables().sorted_tables:
        if table.name not in present:
            columns = (sa.Column(column.name, column.type) for column in table.columns)
            db.execute(CreateTable(sa.Table(table.name, sa.MetaData(), *columns, prefixes=["TEMPORARY"])))


def shortfalls(db: sa.Connection) -> list[Problem]:
    """How a site's own tables differ from those that we write."""
    if not is_site(db):
        return []
    found = {name: columns for (_, name), columns in _columns(db).items()}
    causes = []
    for table in all_tables().sorted_tables:
        if not table.name.startswith("core_"):
            continue
        if table.name not in found:
            causes.append(f"the database has no table {table.name}")
            continue
        causes += [f"{table.name} has no column {name}" for name in table.c.keys() - found[table.name].keys()]
        causes += [
            f"{table.name} has a required column, {name}, that Open ONI does not define"
            for name, required in found[table.name].items()
            if required and name not in table.c
        ]
    remedy = (
        "Run Open ONI's `manage.py migrate`: we need its tables as migration 0006 or a later one leaves them."
    )
    return [error("catalog-schema", cause, remedy) for cause in causes]


def _columns(db: sa.Connection) -> dict[tuple[str | None, str], dict[str, bool]]:
    """Return each table's columns, with whether an insert must give a value."""
    names = [name for name in sa.inspect(db).get_table_names() if name.startswith("core_")]
    return {
        table: {
            column["name"]: not column["nullable"] and column.get("default") is None for column in columns
        }
        for table, columns in sa.inspect(db).get_multi_columns(filter_names=names).items()
    }
