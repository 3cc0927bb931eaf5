"""An event of a batch's, a title's or an awardee's history, as commands report it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from ingest_assets.core.times import utc_text
from resources.catalog.ledger.requests import Request, Way


@dataclass(frozen=True)
class Happening:
    time: str
    kind: str
    actor: str | None
    way: Way
    run_id: str | None
    details: Mapping[str, Any]


def happening(created: datetime, kind: str, request: Request, details: Mapping[str, Any]) -> Happening:
    return Happening(utc_text(created), kind, request.actor, request.way, request.run_id, details)
