"""Built batches that nothing uses any more. They are shown, since nothing deletes them."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from ingest_assets.core.builds import BUILT
from ingest_assets.core.transfer.inbox.readers import folders_in_use
from resources.archive import Archive
from resources.catalog.ledger import history, states


@dataclass(frozen=True)
class Leftover:
    path: Path
    built: datetime
    size: int
    """The bytes that it holds."""


def leftovers(archive: Archive) -> list[Leftover]:
    """Return the builds that are neither online, in review nor yet to be staged, oldest first."""
    builds = [path for path in (archive.settings.inbox / BUILT).glob("*/*") if not path.name.startswith(".")]
    if not builds:
        return []
    in_use, found = folders_in_use(archive), []
    for path in builds:
        # A publication moves the site's link before it records the new folder.
        if path.resolve() in in_use or archive.storage.serves(path.name, path / "data"):
            continue
        with suppress(OSError):
            built = datetime.fromtimestamp(int(path.stat().st_mtime), UTC).replace(tzinfo=None)
            if _has_history_since(archive, path.name, built):
                found.append(Leftover(path, built, _payload_bytes(path)))
    return sorted(found, key=lambda one: (one.built, one.path))


def _has_history_since(archive: Archive, batch: str, built: datetime) -> bool:
    """A build is still waiting for its load if nothing has happened to its batch since."""
    with archive.catalog.read() as db:
        events = history.events(db, states.resolve_name(db, batch))
    return any(event.created >= built for event in events)


def _payload_bytes(bag: Path) -> int:
    """Read the size that the bag states, since adding up its files would be slow."""
    oxum = re.search(rb"Payload-Oxum: (\d+)", (bag / "bag-info.txt").read_bytes())
    return int(oxum[1]) if oxum else 0
