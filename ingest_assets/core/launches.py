"""The one record of a run that is wanted, whether a command, the desk or a sensor wants it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from resources.catalog.ledger.requests import Request, Way

KEY_TAG = "oni-ingest/step"
_WAY_TAG, _ACTOR_TAG, _ASKED_TAG = "oni-ingest/way", "oni-ingest/actor", "oni-ingest/asked"


@dataclass(frozen=True)
class Launch:
    job: str
    batch: str | None = None
    config: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Each op's configuration, by the op's name."""
    request: Request | None = None
    """It is None if the request is the launcher's own."""
    key: str = ""
    """A sensor finds its runs again by this. It is the same for as long as it is the same piece of work."""
    assets: Sequence[str] | None = None
    """Those of the job's assets to materialise, if not all."""

    @property
    def run_config(self) -> dict[str, Any]:
        return {"ops": {op: {"config": dict(values)} for op, values in self.config.items()}}

    def tags(self, own: Request) -> dict[str, str]:
        """The run's tags, which carry its request to the gate. `own` is the launcher's."""
        request = self.request or own
        tags = {
            _WAY_TAG: request.way.value,
            _ACTOR_TAG: request.columns["actor"],
            _ASKED_TAG: request.asked.replace(tzinfo=UTC).isoformat(),
            KEY_TAG: self.key,
        }
        return {name: value for name, value in tags.items() if value}


def tagged_request(tags: Mapping[str, str], otherwise: Request) -> Request:
    """Read a request from a run's tags. Anyone can edit them, so `otherwise` stands in for a bad one."""
    way, asked = otherwise.way, otherwise.asked
    with suppress(KeyError, ValueError):
        way = Way(tags[_WAY_TAG])
    with suppress(KeyError, ValueError):
        asked = datetime.fromisoformat(tags[_ASKED_TAG]).astimezone(UTC).replace(tzinfo=None)
    return Request(way, tags.get(_ACTOR_TAG), asked, otherwise.run_id, otherwise.is_repeat)
