"""The job that an import needs next. The command line runs it, or a sensor asks the daemon to."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import sqlalchemy as sa

from ingest_assets.core.batches import adopt, asking, correct, corrections, gate
from ingest_assets.core.batches.decisions import Amendment
from ingest_assets.core.launches import Launch
from ingest_assets.core.transfer.imports import copies, endings
from ndnp.batch.layout import without_version
from ndnp.batch.records import Changes
from ndnp.exchange.offers import published_id
from ndnp.ids import parse_issue_id
from ndnp.problems import Problem, error
from resources.archive import Archive
from resources.catalog.ledger import imports, states
from resources.catalog.ledger.imports import Import, Item, State
from resources.catalog.ledger.requests import Request, Way
from resources.catalog.site import ownership
from resources.settings import OnCollision, without_password


def lock_name(import_id: int) -> str:
    """The lock of whoever is taking the import's steps."""
    return f"import {import_id}"


def next_step(archive: Archive, import_id: int) -> tuple[Item, Launch] | None:
    """Return the next line and its run, or None if the import has ended or waits for a host.

    Batches go one at a time, in the order of their lines, since a later one may replace an earlier.
    """
    while True:
        with archive.catalog.read() as db:
            item, record = imports.next_item(db, import_id), imports.get(db, import_id)
        if item is None or item.is_put_off:
            return None
        if item.name:
            adopt.reconcile(archive, item.name)
        with archive.catalog.read() as db:
            # A load meets the gate in its run. Asking now only saves a download.
            refusal = _refusal(db, item, record) if item.state is State.WAITING else None
            if refusal is None:
                return item, _launch(archive, db, item, record)
        endings.record(archive, item, State.FAILED, [refusal], [])


def _request(item: Item, record: Import) -> Request:
    # A microsecond apart, since the gate goes by which request is the later.
    asked = (item.asked or record.created) + timedelta(microseconds=item.line)
    if record.from_feed:
        return Request(Way.FEED, without_password(record.source), asked)
    return Request(Way.IMPORT, record.submitter, asked)


def _refusal(db: sa.Connection, item: Item, record: Import) -> Problem | None:
    if item.name is None:
        return None
    verdict = gate.judge(_request(item, record), gate.Action.LOAD, asking.facts(db, item.name))
    if verdict.answer is gate.Answer.GO:
        return None
    remedy = "What is online stays. To replace it, fetch this copy and give it to `oni-ingest load`."
    return endings.still_offline(db, item.name, record) or error(
        "overtaken", verdict.problems[0].cause, remedy
    )


def _launch(archive: Archive, db: sa.Connection, item: Item, record: Import) -> Launch:
    # With the time, since Dagster's runs can outlast a catalogue.
    key = f"{record.created:%Y%m%d%H%M%S}-{item.id}-{item.attempt}-{item.state}"
    if item.not_before:
        key += f"-{item.not_before:%Y%m%d%H%M%S%f}"
    if item.state is State.WAITING:
        return Launch("fetch_batch", None, {"download": {"item": item.id}}, _request(item, record), key)
    config = {
        "path": item.path,
        "on_collision": item.request.on_collision or _between_mirrors(archive, db, item),
        "restore": item.request.restore,
        "corrections": [correct.configured(one) for one in _amendments(db, item)],
        # A feed's batches have been looked at where they come from.
        "review": archive.settings.review and not record.from_feed,
        # Only a feed's list of issues leaves out those that were withdrawn here.
        "unattended": item.request.issues is None,
        # Only the images may have changed. The site stays on a delivery that we did not fetch.
        "relink": bool(item.request.revision) or _is_served_from_a_copy(archive, db, str(item.name)),
    }
    chosen = {name: value for name, value in config.items() if value}
    return Launch("load_batch", item.name, {"batches": chosen}, _request(item, record), key)


def _amendments(db: sa.Connection, item: Item) -> Iterator[Amendment]:
    """Follow the corrections of a feed's publisher, except where a person here has made their own."""
    if not item.request.revision:
        return
    name, offered = str(item.name), item.request.corrections or {}
    versions = (one.name for one in states.batches(db) if without_version(one.name) == without_version(name))
    loaded = [
        one for other in versions for _, one in imports.of_feeds(db, other) if one.state is State.LOADED
    ]
    loaded.sort(key=lambda one: (one.name == name, one.id))
    before = (loaded[-1].request.corrections if loaded else None) or {}
    ours = {str(id): one.changes for id, one in corrections.in_force(db, name).items()}
    for id in sorted(offered.keys() | before.keys()):
        is_listed = published_id(id, offered) in (item.request.issues or ())
        if is_listed and ours.get(id, Changes()) == before.get(id, Changes()):
            yield Amendment(parse_issue_id(id), offered.get(id, Changes()), undo=True)


def _is_served_from_a_copy(archive: Archive, db: sa.Connection, name: str) -> bool:
    paths = (Path(one.path) for one in imports.items(db, name=name) if one.path)
    return any(copies.is_served(archive.storage, name, path) for path in paths)


def _between_mirrors(archive: Archive, db: sa.Connection, item: Item) -> str | None:
    """Return `replace` if the item collides only with batches that its own feed brought, or else None."""
    rows = ownership.of(db, map(parse_issue_id, item.request.issues or ()))
    rivals = {stored.batch for found in rows.values() for stored in found} - {item.name}
    feeds = {copies.feed_of(db, archive.storage, rival) for rival in rivals}
    return OnCollision.REPLACE.value if feeds == {imports.get(db, item.import_id).source} else None
