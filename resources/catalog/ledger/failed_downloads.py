"""The downloads that have failed and have yet to be mailed. No load was begun, so no history has them."""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa
from pydantic import TypeAdapter

from ndnp.problems import Problem
from resources.catalog.ledger import checkpoints

_PREFIX = "failed download "


@dataclass(frozen=True)
class FailedDownload:
    item_id: int
    attempt: int
    problems: list[Problem]
    created: datetime

    @property
    def key(self) -> str:
        return f"{_PREFIX}{self.item_id} {self.attempt}"


_STORED = TypeAdapter(FailedDownload)


def add(db: sa.Connection, failure: FailedDownload) -> None:
    checkpoints.put(db, failure.key, _STORED.dump_python(failure, mode="json"))


def unmailed(db: sa.Connection) -> list[FailedDownload]:
    return sorted(map(_STORED.validate_python, checkpoints.every(db, _PREFIX)), key=lambda one: one.created)


def forget(db: sa.Connection, failure: FailedDownload) -> None:
    checkpoints.clear(db, failure.key)
