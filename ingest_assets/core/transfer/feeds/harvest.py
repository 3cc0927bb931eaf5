"""One harvest of one feed: walk it, store what it says, then fetch whatever is still pending.

The changes are stored with the checkpoint, so an object that fails now is tried at every later harvest.
"""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import TypeVar

import sqlalchemy as sa

from ingest_assets.core.titles.decide import Outcome
from ingest_assets.core.titles.load import load_entries
from ingest_assets.core.titles.options import Options, Overlay
from ingest_assets.core.transfer.feeds import plan
from ingest_assets.core.transfer.feeds.plan import Feed
from ndnp.exchange import activities
from ndnp.exchange.offers import BATCH, TITLE, Offer, read_offer
from ndnp.ids import batch_name
from ndnp.marc import mapping
from ndnp.marc.reading import Entry, read_stream
from ndnp.problems import IngestError, Problem
from resources.archive import Archive
from resources.catalog.ledger import harvested, states
from resources.catalog.ledger.harvested import Harvested
from resources.catalog.site import titles
from resources.chunks import chunks
from resources.progress import Progress
from resources.settings import without_password
from resources.web import archives, directories
from resources.web.client import Unreachable, Web, resolve
from resources.web.feeds import Change, Walk, reached_as

T = TypeVar("T")

MOST_FAILURES_IN_A_ROW = 10


@dataclass(frozen=True)
class Harvest:
    feed: str
    changes: int
    titles: int
    import_id: int | None
    problems: list[Problem]


def harvest(archive: Archive, feed: Feed, progress: Progress) -> Harvest:
    with archive.catalog.lock(f"the harvest of {feed.name}"), Web(archive.settings) as web:
        work = _Harvester(archive, feed, web, progress)
        changes = work.walk()
        loaded = work.load_titles()
        work.fetch_offers()
        import_id, problems = plan.plan(archive, feed)
    return Harvest(feed.name, changes, loaded, import_id, work.problems + problems)


@dataclass
class _Harvester:
    archive: Archive
    feed: Feed
    web: Web
    progress: Progress
    problems: list[Problem] = field(default_factory=list)

    def walk(self) -> int:
        """Returns how many objects have changed."""
        with self.archive.catalog.read() as db:
            walk = Walk(self.web, self.feed.url, self.feed.state(db).checkpoint)
        checkpoint = walk.run()
        self.problems += walk.problems
        return self.archive.catalog.transact(self._store, walk, checkpoint)

    def _store(self, db: sa.Connection, walk: Walk, checkpoint: datetime | None) -> int:
        changes = {harvested.key(url): change for url, change in walk.changes.items() if _type(change)}
        known = harvested.find(db, self.feed.key, changes)
        news = [
            self._noted(key, change, known.get(key))
            for key, change in changes.items()
            if key not in known or known[key].marker != change.marker
        ]
        harvested.save(db, self.feed.key, news)
        self.feed.note(db, checkpoint=checkpoint, complete=walk.complete)
        return len(news)

    def load_titles(self) -> int:
        """Returns how many were created or updated."""
        with self.archive.catalog.read() as db:
            wanted = [one for one in harvested.pending(db, self.feed.key, TITLE) if one.included]
        count = 0
        for chunk in chunks(self._fetch("Fetching titles", wanted, self._record), 200):
            with self.archive.catalog.read() as db:
                present = titles.stored(db, [one.name or "" for one, _ in chunk])
            # Before they are loaded: afterwards nothing would show that they had been absent.
            chunk[:] = [(replace(one, brought=one.brought or one.name not in present), e) for one, e in chunk]
            self._save([one for one, _ in chunk])
            count += self._load([entry for one, entry in chunk if one.brought], Overlay.REPLACE)
            count += self._load([entry for one, entry in chunk if not one.brought], Overlay.NEWER)
            refused = {problem.file for problem in self.problems if problem.is_error}
            self._save([replace(one, pending=entry.file in refused) for one, entry in chunk])
        return count

    def fetch_offers(self) -> None:
        with self.archive.catalog.read() as db:
            wanted = [
                one for one in harvested.pending(db, self.feed.key, BATCH) if one.included and not one.offer
            ]
            resolve_name = states.name_resolver(db)
        for one, offer in self._fetch("Fetching batches' details", wanted, self._offer):
            self._save([replace(one, name=resolve_name(offer.name), offer=offer)])

    def _save(self, objects: list[Harvested]) -> None:
        self.archive.catalog.transact(harvested.save, self.feed.key, objects)

    def _noted(self, key: str, change: Change, old: Harvested | None) -> Harvested:
        new = Harvested(self.feed.key, key, change.url, _type(change), change.included, change.marker)
        if old is None:
            return new
        return replace(
            new, name=old.name, brought=old.brought, withdrawn=old.withdrawn, may_return=old.may_return
        )

    def _fetch(
        self, task: str, wanted: list[Harvested], read: Callable[[Harvested], tuple[Harvested, T]]
    ) -> Iterator[tuple[Harvested, T]]:
        """An object that cannot be fetched is not a deleted one: it stays pending."""
        failures = 0
        for done, one in enumerate(wanted, 1):
            try:
                yield read(one)
                failures = 0
            except IngestError as failure:
                self.problems += failure.problems
                failures += isinstance(failure, Unreachable)
            if failures >= MOST_FAILURES_IN_A_ROW:
                return
            self.progress(task, done, len(wanted))

    def _record(self, one: Harvested) -> tuple[Harvested, Entry]:
        file = without_password(one.url)
        found = list(read_stream(io.BytesIO(self.web.read(one.url, activities.MAX_BYTES)), file))
        # Only a Delete may delete, and only where that is allowed.
        if len(found) != 1 or not isinstance(found[0], Entry) or mapping.is_deletion(found[0].record):
            raise activities.bad_document("is not one title's MARC record", file)
        return replace(one, name=mapping.lccn(found[0].record)), found[0]

    def _offer(self, one: Harvested) -> tuple[Harvested, Offer]:
        name = directories.directory_name(one.url)
        if one.url.endswith("/") or archives.SUFFIX.search(name) or directories.is_manifest(one.url):
            return one, Offer(batch_name(archives.SUFFIX.sub("", name)), one.url, one.marker)
        offer = read_offer(self.web.read(one.url, activities.MAX_BYTES), without_password(one.url))
        url = reached_as(self.feed.url, resolve(one.url, offer.url))
        return one, replace(offer, url=url, revision=offer.revision or one.marker)

    def _load(self, entries: list[Entry], overlay: Overlay) -> int:
        if not entries:
            return 0
        # As for a batch's titles: a record of an electronic copy is kept, since the publisher kept it.
        report = load_entries(self.archive, entries, Options(overlay, issues_coming=True))
        self.problems += report.problems
        return report.counts[Outcome.CREATED] + report.counts[Outcome.UPDATED]


def _type(change: Change) -> str:
    """Empty for an object of a class that we have no use for."""
    if change.type:
        return {kind.lower(): kind for kind in (BATCH, TITLE)}.get(change.type.lower(), "")
    return BATCH if "/batches/" in change.url else TITLE if "/titles/" in change.url else ""
