"""What a database must offer before we write to it: our privileges, rolling back, and locks."""

import os
from collections.abc import Sequence
from pathlib import Path

import sqlalchemy as sa

from ndnp.problems import Problem, error, warning
from resources.catalog.tables import all_tables

TO_WRITE = ("INSERT", "UPDATE", "DELETE")
TO_MIGRATE = ("CREATE", "ALTER", "INDEX")
TO_STAND_IN = ("CREATE TEMPORARY TABLES",)

MARIADB_DENIED = (1044, 1142, 1143)
_NO_SUCH_TABLE = 1146
_ABSENT = "ingest_no_such_table"

# Grants come by roles, patterns and tables, so the server is asked to judge a statement for each.
# Preparing one changes nothing and waits for no backup. The last two are judged only when they run.
_TRIALS = {
    "INSERT": "PREPARE trial FROM 'INSERT INTO {table} () VALUES ()'",
    "UPDATE": "PREPARE trial FROM 'UPDATE {table} SET `{column}` = NULL'",
    "DELETE": "PREPARE trial FROM 'DELETE FROM {table}'",
    "CREATE": "PREPARE trial FROM 'CREATE TABLE {table} (id int)'",
    "CREATE TEMPORARY TABLES": "PREPARE trial FROM 'CREATE TEMPORARY TABLE {table} (id int)'",
    "ALTER": "ALTER TABLE {table} COMMENT ''",
    "INDEX": "CREATE INDEX trial ON {table} (id)",
}


def privileges(db: sa.Connection, wanted: Sequence[str]) -> list[Problem]:
    """An error that names those which this user lacks."""
    url = db.engine.url
    if db.dialect.name == "sqlite":
        return _unwritable(Path(str(url.database)))
    if db.dialect.name == "mysql":
        lacking = [one for one in wanted if not _mariadb_allows(db, one)]
        if not lacking:
            return []
        name, _, host = str(db.scalar(sa.text("SELECT CURRENT_USER()"))).rpartition("@")
        grants = f"GRANT {', '.join(lacking)} ON `{url.database}`.* TO '{name}'@'{host}';"
    else:
        found = _postgresql_grants(db, wanted)
        if not found:
            return []
        lacking, grants = list(found), " ".join(found.values())
    cause = f"the database's user lacks the privilege{'s' * (len(lacking) > 1)} {', '.join(lacking)}"
    return [error("catalog-privilege", cause, f"As the database's administrator, run {grants}")]


def rolling_back(db: sa.Connection) -> list[Problem]:
    """Name the tables that cannot roll back. MyISAM and Aria keep half of a transaction that fails."""
    if db.dialect.name != "mysql":
        return []
    query = sa.text(
        "SELECT table_name, engine FROM information_schema.tables JOIN information_schema.engines"
        " USING (engine) WHERE table_schema = DATABASE() AND transactions <> 'YES' ORDER BY table_name"
    )
    engines = {table: engine for table, engine in db.execute(query) if table in all_tables().tables}
    if not engines:
        return []
    cause = (
        f"the database has {' and '.join(sorted(set(engines.values())))} tables, which cannot roll back, "
        "so a load that failed could destroy live pages"
    )
    statements = "".join(f"\n    ALTER TABLE {table} ENGINE=InnoDB ROW_FORMAT=DYNAMIC;" for table in engines)
    return [error("no-transactions", cause, f"Back up the database, then run:{statements}")]


def shared_locks(db: sa.Connection) -> list[Problem]:
    if db.dialect.name != "mysql":
        return []
    if not db.execute(sa.text("SHOW VARIABLES WHERE variable_name = 'wsrep_on' AND value = 'ON'")).all():
        return []
    cause = "the database is a Galera cluster, whose nodes do not share the locks that keep our runs apart"
    remedy = "Connect every oni-ingest to the same node, and not through a load balancer."
    return [warning("galera", cause, remedy)]


def _unwritable(path: Path) -> list[Problem]:
    """Name what stops SQLite from writing its file, or the journal that it keeps beside it."""
    if not path.exists():
        return []
    remedy = "Let this user write there, or choose another INGEST_HOME."
    return [
        error("catalog-privilege", "this user cannot write the catalogue", remedy, place)
        for place in (path, path.parent)
        if not os.access(place, os.W_OK)
    ]


def _mariadb_allows(db: sa.Connection, privilege: str) -> bool:
    def allowed(table: str, column: str) -> bool:
        try:
            db.exec_driver_sql(_TRIALS[privilege].format(table=table, column=column))
        except sa.exc.DBAPIError as failure:
            number = failure.orig.args[0] if failure.orig else None
            if number not in (*MARIADB_DENIED, _NO_SUCH_TABLE):
                raise
            return number not in MARIADB_DENIED
        return True

    # Only a grant on the whole database covers a table that does not exist.
    return allowed(_ABSENT, "id") or (
        privilege in TO_WRITE
        and set(all_tables().tables) <= set(sa.inspect(db).get_table_names())
        and all(allowed(table.name, table.columns[0].name) for table in all_tables().tables.values())
    )


def _postgresql_grants(db: sa.Connection, wanted: Sequence[str]) -> dict[str, str]:
    """The statement that would give each missing privilege. Whoever makes a table has all of them on it."""
    query = sa.text("SELECT quote_ident(current_user), quote_ident(COALESCE(current_schema(), 'public'))")
    user, schema = db.execute(query).one()
    denied = sa.text(
        "SELECT 1 FROM pg_class WHERE relnamespace = CAST(:schema AS regnamespace) AND relname = ANY(:tables)"
        " AND NOT has_table_privilege(oid, :privilege)"
    ).bindparams(schema=schema, tables=list(all_tables().tables))
    grants = {
        one: f"GRANT {one} ON ALL TABLES IN SCHEMA {schema} TO {user};"
        for one in wanted
        if one in TO_WRITE and db.execute(denied, {"privilege": one}).all()
    }
    if "CREATE" in wanted and not db.scalar(
        sa.text("SELECT has_schema_privilege(current_schema(), 'CREATE')")
    ):
        grants["CREATE"] = f"GRANT CREATE ON SCHEMA {schema} TO {user};"
    return grants
