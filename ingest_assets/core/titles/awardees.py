"""Adding and renaming awardees, singly or from a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import sqlalchemy as sa

from ndnp.exchange.tabular import read_table
from ndnp.ids import is_awardee_code
from ndnp.problems import Problem, error, refuse_errors
from resources.archive import Archive
from resources.catalog.fitting import Fitter
from resources.catalog.ledger.requests import Request
from resources.catalog.site import awardees
from resources.catalog.tables import core

COLUMNS = {
    "code": ("org code", "awardee code", "awardee"),
    "name": ("awardee name", "institution", "organization", "organisation"),
}
_LOCK = "the awardees"


@dataclass(frozen=True)
class Awardees:
    created: int
    updated: int
    unchanged: int
    problems: list[Problem]


def add_awardee(archive: Archive, code: str, name: str) -> Awardees:
    with archive.catalog.lock(_LOCK):
        return archive.catalog.transact(
            _store, [(code.strip(), " ".join(name.split()), None)], None, archive.request
        )


def load_awardees(archive: Archive, path: Path) -> Awardees:
    """Store every row of the table or, if one is bad, none."""
    table = read_table(path, COLUMNS)
    rows = [(row.cells["code"], row.cells["name"], row.line) for row in table.rows]
    with archive.catalog.lock(_LOCK):
        result = archive.catalog.transact(_store, rows, path, archive.request)
    return replace(result, problems=[*table.problems, *result.problems])


def _store(
    db: sa.Connection, rows: Sequence[tuple[str, str, int | None]], file: Path | None, request: Request
) -> Awardees:
    refuse_errors(request.objections)
    counts = {"created": 0, "updated": 0, "unchanged": 0}
    names: dict[str, str] = {}
    fitter = Fitter(db)
    for code, name, line in rows:
        if not is_awardee_code(code):
            cause = f"{code!r} is not an awardee's code"
            remedy = "Use up to 50 letters, digits and hyphens: the oru of batch_oru_alder_ver01."
        elif not name or not name.isprintable():
            cause = f"{name!r} is not a name for {code}"
            remedy = "Give the institution's name, in plain text."
        elif names.setdefault(code.lower(), name) != name:
            cause, remedy = f"{code} has two names", "Keep one."
        else:
            counts[awardees.put(db, code, fitter.text(core.awardee.c.name, name, file), request)] += 1
            continue
        fitter.problems.append(error("bad-awardee", cause, remedy, file, line))
    refuse_errors(fitter.problems)
    return Awardees(**counts, problems=fitter.problems)
