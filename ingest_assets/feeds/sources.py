"""The feeds that the settings name."""

from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from resources.catalog import checkpoints, harvested
from resources.settings import Settings, without_password
from resources.web.feeds import identity


@dataclass(frozen=True)
class Feed:
    url: str

    @property
    def name(self) -> str:
        """Fit to show, and the source of the imports that it makes."""
        return without_password(self.url)

    @property
    def key(self) -> str:
        return harvested.key(identity(self.url))

    @property
    def checkpoint_name(self) -> str:
        return f"harvest {self.key}"

    def state(self, db: sa.Connection) -> dict[str, Any]:
        """`checkpoint` is the feed's time at our last complete walk; `planned`, ours at the last plan."""
        return checkpoints.get(db, self.checkpoint_name) or {}

    def is_named(self, source: str | None) -> bool:
        return source is not None and identity(source) == identity(self.url)


def feeds(settings: Settings) -> list[Feed]:
    return [Feed(url) for url in dict.fromkeys(settings.feeds)]
