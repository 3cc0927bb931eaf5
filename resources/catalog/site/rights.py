"""Rights statements, and the rules that give one to a title's issues between two dates."""

from collections.abc import Iterable

import sqlalchemy as sa

from ndnp.exchange.rights import Rule
from resources.catalog import bulk
from resources.catalog.tables.core import rights_rule, rights_statement


def statements(db: sa.Connection) -> dict[str, str]:
    """Return the label of each statement, by its URI."""
    return {row.uri: row.label for row in db.execute(sa.select(rights_statement).order_by("id"))}


def put_statement(db: sa.Connection, uri: str, label: str) -> None:
    if rows := _statement_rows(db, uri):
        db.execute(rights_statement.update().where(rights_statement.c.id.in_(rows)).values(label=label))
    else:
        db.execute(rights_statement.insert().values(uri=uri, label=label))


def rules(db: sa.Connection) -> dict[int, Rule]:
    """Return the rules by row, since Open ONI's own command can store one rule twice."""
    columns = rights_rule.c
    query = sa.select(columns.id, columns.lccn, columns.start_date, columns.end_date, rights_statement.c.uri)
    return {row: Rule(*values) for row, *values in db.execute(query.join(rights_statement))}


def add_rules(db: sa.Connection, new: Iterable[Rule]) -> None:
    ids = {row.uri: row.id for row in db.execute(sa.select(rights_statement))}
    rows = (
        {"lccn": rule.lccn, "start_date": rule.start, "end_date": rule.end, "copyright_id": ids[rule.uri]}
        for rule in new
    )
    bulk.insert(db, rights_rule, rows)


def remove_rules(db: sa.Connection, rows: Iterable[int]) -> None:
    bulk.delete(db, rights_rule.c.id, rows)


def _statement_rows(db: sa.Connection, uri: str) -> list[int]:
    # Compared again here, since MariaDB ignores case and a URI's path does not.
    found = db.execute(sa.select(rights_statement).where(rights_statement.c.uri == uri))
    return [row.id for row in found if row.uri == uri]
