"""Recording profiles' runs. A run is written when it starts, so that one that is killed still shows."""

from dataclasses import dataclass, field

import sqlalchemy as sa
from pydantic import TypeAdapter

from ndnp.problems import Problem
from resources.catalog.tables.profiles import run


@dataclass(frozen=True, kw_only=True)
class Report:
    """What a profile's run did. It is stored, and printed by `--json`, under these names."""

    name: str
    kind: str
    outcome: str = "unfinished"
    run_id: str | None
    started: str
    seconds: float | None = None
    total: int = 0
    succeeded: int = 0
    failed: int = 0
    counts: dict[str, int] = field(default_factory=dict)
    output: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)


def begin(db: sa.Connection, report: Report) -> int:
    key = db.execute(run.insert().values(profile=report.name, report=report)).inserted_primary_key
    assert key is not None
    return int(key[0])


def finish(db: sa.Connection, row: int, report: Report) -> None:
    db.execute(run.update().where(run.c.id == row).values(report=report))


def latest(db: sa.Connection, profile: str | None, most: int) -> list[Report]:
    """Return a profile's latest reports, newest first."""
    query = sa.select(run.c.report).order_by(run.c.id.desc()).limit(most)
    stored = db.scalars(query if profile is None else query.where(run.c.profile == profile))
    return TypeAdapter(list[Report]).validate_python(stored.all())
