"""Which batches the site or a load reads from a folder, so that it must stay where it is."""

from collections import defaultdict
from pathlib import Path

from resources.archive import Archive
from resources.catalog.ledger import loads, states


def folders_in_use(archive: Archive) -> dict[Path, str]:
    """Return each folder that is online or being loaded, and each folder above it, with a batch's name."""
    roots: dict[str, list[Path]] = defaultdict(list)
    with archive.catalog.read() as db:
        for record in states.batches(db):
            if record.state.is_live and record.path:
                roots[record.name].append(Path(record.path))
        for name in loads.states(db):
            if load := loads.find(db, name):
                roots[name].append(load.root)
    return {folder: name for name, its in roots.items() for root in its for folder in (root, *root.parents)}
