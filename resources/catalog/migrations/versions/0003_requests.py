"""The third format, which has corrections, and whose history says who asked for each change and by which way.

MariaDB cannot roll back a change of tables, so each step passes over what a killed attempt did.
"""

import re
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import mysql

revision = "0003"
down_revision = "0002"

_MOMENT = sa.DateTime().with_variant(mysql.DATETIME(fsp=6), "mysql")
_LONG_TEXT = sa.Text().with_variant(mysql.LONGTEXT(), "mysql")
# The earlier formats named what a problem was about only in its words.
_SUBJECTS = {
    "no-title": r"has no title (\w+)",
    "unknown-awardee": r'awardees add (\S+) "',
    "collision": r"(/lccn/\S+)",
}
_history = sa.table(
    "ingest_history",
    *map(sa.column, ("id", "batch_name", "kind", "way")),
    sa.column("details", sa.JSON),
    sa.column("created", _MOMENT),
)
_inbox = sa.table("ingest_inbox", sa.column("id"), sa.column("details", sa.JSON))


def upgrade() -> None:
    db = op.get_bind()
    for table in "ingest_history", "ingest_title_change":
        for column in _request_columns():
            _add_column(table, column)
    _add_column("ingest_history", sa.Column("asked", _MOMENT))
    _add_table(
        "ingest_awardee_change",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("code", sa.String(50), nullable=False, index=True),
        sa.Column("kind", sa.String(20), nullable=False),
        sa.Column("name", _LONG_TEXT, nullable=False),
        *_request_columns(),
        sa.Column("created", _MOMENT, nullable=False),
    )
    _add_marks()
    _add_column("ingest_page", sa.Column("dates", sa.JSON))
    _add_column("ingest_issue", sa.Column("correction", sa.JSON))
    _add_table(
        "ingest_correction",
        sa.Column("batch_name", sa.String(250), primary_key=True),
        sa.Column("issue_id", sa.String(100), primary_key=True),
        sa.Column("family", sa.String(250), nullable=False, index=True),
        sa.Column("details", sa.JSON, nullable=False),
        sa.Column("created", _MOMENT, nullable=False),
    )
    _give_versions_fates(db)
    _list_past_issues(db)
    _record_recalls(db)
    _give_failures_subjects(db)
    _simplify_inbox(db)


def _request_columns() -> list[sa.Column[Any]]:
    widths = {"way": 20, "actor": 250, "run_id": 64}
    return [sa.Column(name, sa.String(width)) for name, width in widths.items()]


def _add_marks() -> None:
    _add_table(
        "ingest_checked",
        sa.Column("family", sa.String(250), primary_key=True),
        sa.Column("issue_id", sa.String(100), primary_key=True),
        sa.Column("version", sa.String(32), primary_key=True),
        sa.Column("actor", sa.String(250)),
        sa.Column("created", _MOMENT, nullable=False),
    )
    _add_table(
        "ingest_note",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("family", sa.String(250), nullable=False, index=True),
        sa.Column("batch_name", sa.String(250), nullable=False),
        sa.Column("issue_id", sa.String(100)),
        sa.Column("text", _LONG_TEXT, nullable=False),
        sa.Column("actor", sa.String(250)),
        sa.Column("created", _MOMENT, nullable=False),
    )


def _give_versions_fates(db: sa.Connection) -> None:
    """Which versions were online when a batch was purged is unknown, so all of an offline batch's count."""
    if "was_online" not in _columns("ingest_past_version"):
        return
    _add_column("ingest_past_version", sa.Column("fate", sa.String(20)))
    db.execute(
        sa.text(
            "UPDATE ingest_past_version SET fate = CASE WHEN NOT was_online THEN 'passed-over'"
            " WHEN batch_name IN (SELECT name FROM ingest_batch"
            " WHERE state NOT IN ('loaded', 'incomplete', 'retired')) THEN 'purged' ELSE 'replaced' END"
        )
    )
    _drop_column("ingest_past_version", "was_online")


def _list_past_issues(db: sa.Connection) -> None:
    """A past version did not name its issue, so list every issue that its batch's history names."""
    past_issue = _add_table(
        "ingest_past_issue",
        sa.Column("issue_id", sa.String(100), primary_key=True),
        sa.Column("batch_name", sa.String(250), primary_key=True),
    )
    for batch in db.scalars(sa.text("SELECT DISTINCT batch_name FROM ingest_past_version")).all():
        events = db.scalars(sa.select(_history.c.details).where(_history.c.batch_name == batch))
        named = (issue for details in events for issue in details.get("issues", ()))
        ids = {issue["id"] if isinstance(issue, dict) else issue for issue in named}
        ids -= set(db.scalars(sa.select(past_issue.c.issue_id).where(past_issue.c.batch_name == batch)))
        if ids:
            db.execute(past_issue.insert(), [{"issue_id": id, "batch_name": batch} for id in ids])


def _record_recalls(db: sa.Connection) -> None:
    """That a feed might bring a removed batch back was a flag, and is now an event in its history."""
    if "may_return" not in _columns("ingest_harvested"):
        return
    names = db.scalars(
        sa.text(
            "SELECT DISTINCT name FROM ingest_harvested WHERE may_return AND type = 'Batch'"
            " AND name IN (SELECT name FROM ingest_batch WHERE state NOT IN ('loaded', 'incomplete'))"
            " AND name NOT IN (SELECT batch_name FROM ingest_history WHERE kind = 'recall')"
        )
    ).all()
    for name in names:
        now = datetime.now(UTC).replace(tzinfo=None)
        db.execute(_history.insert().values(batch_name=name, kind="recall", details={}, created=now))
    _drop_column("ingest_harvested", "may_return")


def _give_failures_subjects(db: sa.Connection) -> None:
    for id in db.scalars(sa.select(_history.c.id).where(_history.c.kind == "failure")).all():
        details = db.execute(sa.select(_history.c.details).where(_history.c.id == id)).scalar_one()
        for problem in details.get("problems", ()):
            pattern = _SUBJECTS.get(problem["code"])
            if pattern and (found := re.search(pattern, f"{problem['cause']} {problem['remedy']}")):
                problem["subject"] = found[1]
        db.execute(_history.update().where(_history.c.id == id).values(details=details))


def _simplify_inbox(db: sa.Connection) -> None:
    """The inbox no longer compares copies, or remembers which batch a renamed directory used to be."""
    for id, entry in db.execute(_inbox.select()).all():
        if entry.get("former_name") and entry.get("batch"):
            db.execute(
                sa.text(
                    "INSERT INTO ingest_past_version (batch_name, version, fate)"
                    " SELECT :batch, version, 'passed-over' FROM ingest_past_version"
                    " WHERE batch_name = :former AND version NOT IN"
                    " (SELECT version FROM ingest_past_version WHERE batch_name = :batch)"
                ),
                {"batch": entry["batch"], "former": entry["former_name"]},
            )
        if entry.get("state") == "comparing":
            db.execute(_inbox.update().where(_inbox.c.id == id).values(details=entry | {"state": "arriving"}))


def _add_table(name: str, *columns: sa.Column[Any]) -> sa.Table:
    options: dict[str, Any] = {"mysql_charset": "utf8mb4", "mysql_collate": "utf8mb4_bin"}
    options |= {"mysql_engine": "InnoDB", "mysql_row_format": "DYNAMIC"}
    table = sa.Table(name, sa.MetaData(), *columns, **options)
    table.create(op.get_bind(), checkfirst=True)
    return table


def _add_column(table: str, column: sa.Column[Any]) -> None:
    if column.name not in _columns(table):
        op.add_column(table, column)


def _drop_column(table: str, name: str) -> None:
    with op.batch_alter_table(table) as altered:
        altered.drop_column(name)


def _columns(table: str) -> list[str]:
    return [column["name"] for column in sa.inspect(op.get_bind()).get_columns(table)]
