"""Recording an import, or finding what is left of one that was submitted before."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import sqlalchemy as sa

from ingest_assets.core.batches import adopt
from ingest_assets.core.transfer.imports import endings, fetch
from ndnp import xml
from ndnp.exchange import import_list
from ndnp.exchange.import_list import Line
from ndnp.problems import Problem, Severity, warning
from resources.archive import Archive
from resources.catalog.ledger import callbacks, imports, states
from resources.catalog.ledger.imports import Import, Item, Order, State
from resources.catalog.tables.base import now
from resources.settings import without_login, without_password
from resources.web.client import Web, permitted

Wanted = tuple[Line, Order]


def submit_import(
    archive: Archive, source: str, submitter: str, callback_url: str | None, tiffs: bool
) -> int:
    """Record the import that a file or URL lists, and return its id."""
    if callback_url:
        permitted(callback_url, archive.settings.allowed_hosts)
    source, lines = _read(archive, source)
    orders = [(line, _request(line, callback_url, tiffs)) for line in lines]
    # A purge by Open ONI is dated when it is noticed, and must not seem to have followed this request.
    adopt.reconcile(archive)
    endings.follow_reviews(archive)
    with archive.catalog.lock(endings.LOCK):
        return archive.catalog.transact(record, source, submitter, orders)


def record(db: sa.Connection, source: str, submitter: str, orders: Sequence[Wanted]) -> int:
    """Return the id of a new import or, for the same lines from the same source, reopen the last one."""
    content: list[object] = [(line, request.issues, request.revision) for line, request in orders]
    content += (request.checksums for _, request in orders if request.checksums)
    digest = hashlib.sha256(ascii(content).encode()).hexdigest()
    earlier = imports.every(db, source)
    from_feed = any(request.revision for _, request in orders)
    if earlier and earlier[-1].digest == digest:
        for item, (_, request) in zip(imports.items(db, earlier[-1].id), orders, strict=True):
            _ask_again(db, item, request, earlier[-1])
        return earlier[-1].id

    first_asked: dict[tuple[object, ...], datetime] = {}
    latest: dict[str | None, Item] = {}
    if not from_feed:
        for old in earlier:
            for item in imports.items(db, old.id):
                first_asked.setdefault(_content(item.request), old.created)
                latest[item.name] = item
    # A batch is as its latest import left it.
    done = {_essence(item.request): item for item in latest.values() if item.state is State.LOADED}
    import_id = imports.create(db, source, digest, submitter, len(orders), from_feed)
    resolve = states.name_resolver(db)
    lines = (
        (line.number, one, fetch.likely_name(resolve, one), first_asked.get(_content(one)))
        for line, one in orders
    )
    for item, (line, request) in zip(imports.add_items(db, import_id, lines), orders, strict=True):
        if line.problems:
            endings.end(db, item, State.FAILED, line.problems)
        elif before := done.get(_essence(request)):
            _carry_over(db, item, before)
    imports.finalise(db, import_id)
    return import_id


def _ask_again(db: sa.Connection, item: Item, request: Order, record: Import) -> None:
    callbacks.renew(db, item.id)
    if item.is_put_off:
        # Its host still has its rest, unless someone has ended that.
        imports.update(db, item.id, not_before=now())
    elif request.revision and item.state not in imports.UNENDED:
        # A harvest has weighed any purge already.
        if item.state is State.FAILED or endings.still_offline(db, item.name, record):
            imports.reopen(db, item, request)
            imports.update(db, item.id, asked=now())
    elif item.state is State.FAILED and item.request.url:
        imports.reopen(db, item, request)
    elif item.state is State.LOADED:
        problems = [*(one for one in item.problems if one.code != "purged-since"), *_purged_since(db, item)]
        imports.update(db, item.id, problems=problems)


def _read(archive: Archive, source: str) -> tuple[str, list[Line]]:
    if "://" in source:
        with Web(archive.settings) as web:
            content = web.read(source, import_list.MAX_BYTES)
        return without_login(source), import_list.read_lines(content, without_password(source), source)
    path = Path(source).absolute()
    # A file's name need not be text that a database can store.
    name = str(path).encode(errors="replace").decode()
    with xml.open_file(path) as file:
        return name, import_list.read_lines(file.read(import_list.MAX_BYTES + 1), name)


def _request(line: Line, callback_url: str | None, tiffs: bool) -> Order:
    url = None if line.problems else line.url
    return Order(url, line.name, line.sha256, line.on_collision, line.callback_url or callback_url, tiffs)


def _essence(request: Order) -> tuple[object, ...]:
    return request.url, request.name, request.sha256, request.on_collision, request.tiffs


def _content(request: Order) -> tuple[object, ...]:
    """Return what a line asks for, less its options and any signature in its URL."""
    return without_login(request.url or "").partition("?")[0], request.name, request.sha256


def _purged_since(db: sa.Connection, item: Item) -> list[Problem]:
    offline = endings.still_offline(db, item.name, imports.get(db, item.import_id))
    return [replace(offline, severity=Severity.WARNING)] if offline else []


def _carry_over(db: sa.Connection, item: Item, before: Item) -> None:
    """End a line with the results of an earlier one that loaded the same, and send no second callback."""
    cause = f"import {before.import_id} loaded {before.name}, so it was not fetched again"
    note = warning("imported-before", cause, "To fetch it anew, list it in a file of another name.")
    imports.update(db, item.id, name=before.name)
    imports.end(
        db,
        item,
        State.LOADED,
        _purged_since(db, before) or [note],
        imports.results(db, [before.id]).get(before.id, []),
    )
