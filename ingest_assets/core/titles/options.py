"""How a load of titles can be steered. `--help` reads this, so it imports nothing slow."""

from dataclasses import dataclass
from enum import StrEnum


class Overlay(StrEnum):
    """What an incoming record does to a title that the catalogue has."""

    NEWER = "newer"
    REPLACE = "replace"
    MERGE_INCOMING = "merge-incoming"
    MERGE_EXISTING = "merge-existing"
    SKIP = "skip"
    REFUSE = "refuse"


@dataclass(frozen=True, slots=True)
class Options:
    """How to load titles. `protect` adds protected fields, and `chunk_size` records share a transaction."""

    overlay: Overlay = Overlay.NEWER
    protect: tuple[str, ...] = ()
    chunk_size: int = 500
    dry_run: bool = False
    # Set for a batch's titles: a record of an electronic copy is wanted if it will have issues.
    issues_coming: bool = False


MOST_COLLECTED = 500
"""How many cited titles one reconciliation seeks by default. A server gives that many in an hour."""
