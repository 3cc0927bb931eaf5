"""The copies of batches that imports put in the inbox.

No copy is ever written over: an update lands beside it, and the site moves there only when its load
succeeds. An import's copy is a delivery, and is never removed. A feed's is a mirror of files that
its publisher keeps, and goes when a newer one is served.
"""

import filecmp
import os
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import sqlalchemy as sa

from ndnp.batch import listings
from ndnp.batch.delivery import read_delivery
from ndnp.exchange.offers import published_id
from ndnp.ids import IssueId
from resources.archive import Archive
from resources.catalog.ledger import history, imports, loads, states
from resources.catalog.ledger.imports import Item, Order, State
from resources.catalog.site import batches, ownership, titles
from resources.storage import Storage
from resources.web.directories import share

UPDATES = ".updates"


def earlier_copy(archive: Archive, item: Item, name: str | None = None) -> Item | None:
    """The latest item of the same kind, import or feed, whose copy of this batch is as we left it."""
    with archive.catalog.read() as db:
        found = imports.items(db, name=name or item.name or "")
    alike = (one for one in reversed(found) if bool(one.request.revision) == bool(item.request.revision))
    return next((one for one in alike if one.request.url == item.request.url and is_intact(one)), None)


def land(archive: Archive, item: Item, name: str, root: Path, earlier: Item | None) -> None:
    """Move a whole batch into the inbox, unless an earlier copy is the same."""
    if earlier and earlier.path and _same_files(root, Path(earlier.path)):
        root = Path(earlier.path)
    inbox, signature = archive.settings.inbox, listings.signature(root)
    with archive.catalog.lock("the imported copies"):
        place = root if earlier and str(root) == earlier.path else _free_place(inbox, name)
        # Before the move, so that the inbox's sensor never sees a directory that is not spoken for.
        archive.catalog.transact(imports.update, item.id, name=name, path=str(place), signature=signature)
        _move(root, place)
    with archive.catalog.read() as db:
        last = max((event.id for event in history.events(db, name)), default=0)
    archive.catalog.transact(
        imports.update, item.id, state=State.FETCHED, after_event=last, problems=[], not_before=None
    )


def keep_unlisted(archive: Archive, name: str, root: Path) -> None:
    """Give a new mirror the files of issues that have left the manifest and are still online."""
    served = archive.storage.batch_data(name)
    listed = {catalog_id(archive, issue.id) for issue in read_delivery(root, name, inspect=False).issues}
    with archive.catalog.read() as db:
        unlisted = [stored for stored in ownership.in_batch(db, name) if str(stored.id) not in listed]
        filenames = [filename for _, filename in ownership.filenames(db, unlisted)]
    for filename in filenames:
        if (served / filename).exists() and not (path := root / "data" / filename).exists():
            share(served / filename, path)


def catalog_id(archive: Archive, issue: IssueId) -> str:
    """Return the id under which an issue is stored, which has its title's current LCCN."""
    with archive.catalog.read() as db:
        return str(replace(issue, lccn=titles.current_lccns(db, [issue.lccn]).get(issue.lccn, issue.lccn)))


def offered_id(archive: Archive, order: Order, issue: IssueId) -> str:
    """The id that a feed's publisher has given an issue, which may be a corrected one."""
    return published_id(catalog_id(archive, issue), order.corrections)


def feed_of(db: sa.Connection, storage: Storage, name: str) -> str | None:
    """The feed that brought a batch: the one whose mirror the site serves."""
    if not batches.exists(db, name):
        return None
    mirrors = ((feed, Path(one.path)) for feed, one in reversed(imports.of_feeds(db, name)) if one.path)
    return next((feed for feed, path in mirrors if is_served(storage, name, path)), None)


def is_served(storage: Storage, name: str, copy: Path) -> bool:
    """Whether the site reads a batch from this copy, which need not have a `data/`."""
    return storage.batch_data(name).resolve().is_relative_to(copy.resolve())


def remove_old_mirrors(archive: Archive, item: Item) -> None:
    """Remove a feed's earlier copies of a batch, except any that is served, needed or has been changed."""
    name = str(item.name)
    with archive.catalog.lock("the imported copies"):
        with archive.catalog.read() as db:
            if loads.find(db, name):
                return
            found = [one for _, one in imports.of_feeds(db, name)]
            known = [batch.name for batch in states.batches(db)]
        needed = {item.path, *(one.path for one in found if one.state in imports.UNENDED)}
        for one in found:
            path = Path(one.path or "")
            if one.path in needed or not is_intact(one):
                continue
            if not any(is_served(archive.storage, batch, path) for batch in known):
                _remove(archive.settings.inbox, path)
                archive.catalog.transact(imports.forget_copy, str(path))


def _remove(inbox: Path, path: Path) -> None:
    if path.parent.parent != inbox / UPDATES:
        # Out of the sensor's sight first: half a batch must not look like a new delivery.
        path = _move(path, _place_of_update(inbox, path.name))
    shutil.rmtree(path)
    with suppress(OSError):
        path.parent.rmdir()


def _free_place(inbox: Path, name: str) -> Path:
    return _place_of_update(inbox, name) if os.path.lexists(inbox / name) else inbox / name


def _place_of_update(inbox: Path, name: str) -> Path:
    numbers = (int(path.name) for path in (inbox / UPDATES).glob("*") if path.name.isdecimal())
    return inbox / UPDATES / str(max(numbers, default=0) + 1) / name


def _move(path: Path, place: Path) -> Path:
    place.parent.mkdir(parents=True, exist_ok=True)
    return path.rename(place)


def is_intact(item: Item) -> bool:
    """Whether the item's copy is as we left it."""
    return item.path is not None and listings.signature(Path(item.path)) == item.signature


def _same_files(one: Path, other: Path) -> bool:
    names, others = (
        {path.relative_to(top) for path in top.rglob("*") if path.is_file()} for top in (one, other)
    )
    return names == others and all(
        (one / name).samefile(other / name) or filecmp.cmp(one / name, other / name, shallow=False)
        for name in names
    )
