"""One harvest of one feed: walk it, store what it says, then fetch whatever is still pending.

The changes are stored with the checkpoint, so an object that fails now is tried at every later harvest.
"""

import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import TypeVar

import sqlalchemy as sa

from ingest_assets.core.titles.awardees import add_awardee
from ingest_assets.core.titles.decide import Outcome
from ingest_assets.core.titles.load import load_entries
from ingest_assets.core.titles.options import Options, Overlay
from ingest_assets.core.transfer.feeds import plan, rights
from ingest_assets.core.transfer.feeds.plan import Feed
from ndnp import codes
from ndnp.exchange import activities
from ndnp.exchange.offers import BATCH, FORMAT, RIGHTS, TITLE, TYPES, Offer, read_offer
from ndnp.exchange.rights import read_rights
from ndnp.ids import batch_name
from ndnp.marc import mapping
from ndnp.marc.reading import Entry, read_stream
from ndnp.problems import IngestError, Problem, warning
from resources.archive import Archive
from resources.catalog.ledger import harvested, states
from resources.catalog.ledger.harvested import Harvested
from resources.catalog.site import awardees, titles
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
        work.load_rights()
        work.fetch_offers()
        work.name_awardees()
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
        """Store what the feed says has changed, and return how many objects that is."""
        walk = Walk(self.web, self.feed.url, self.archive.catalog.transact(self._checkpoint))
        checkpoint = walk.run()
        self.problems += walk.problems
        count = self.archive.catalog.transact(self._store, walk, checkpoint)
        with self.archive.catalog.read() as db:
            if walk.changes and not harvested.has_any(db, self.feed.key):
                self.problems.append(_nothing_to_harvest(self.feed, walk.changes.values()))
        return count

    def _checkpoint(self, db: sa.Connection) -> datetime | None:
        if self.feed.state(db).format < FORMAT:
            # An earlier release passed over the objects and fields that it did not know.
            harvested.forget_offers(db, self.feed.key)
            self.feed.note(db, checkpoint=None, format=FORMAT)
        return self.feed.state(db).checkpoint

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
        """Load the pending titles, and return how many were created or updated."""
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

    def load_rights(self) -> None:
        with self.archive.catalog.read() as db:
            wanted = harvested.pending(db, self.feed.key, RIGHTS)
        for one, problems in self._fetch("Fetching rights", wanted, self._follow_rights):
            self.problems += problems
            self._save([replace(one, pending=False)])

    def fetch_offers(self) -> None:
        with self.archive.catalog.read() as db:
            wanted = [
                one for one in harvested.pending(db, self.feed.key, BATCH) if one.included and not one.offer
            ]
            resolve_name = states.name_resolver(db)
        for one, offer in self._fetch("Fetching batches' details", wanted, self._offer):
            self._save([replace(one, name=resolve_name(offer.name), offer=offer)])

    def name_awardees(self) -> None:
        """An awardee takes the publisher's name for it, unless someone here has given it another."""
        with self.archive.catalog.read() as db:
            offers = [one.offer for one in harvested.pending(db, self.feed.key, BATCH) if one.offer]
            here = {one.code.lower(): one.name for one in awardees.listed(db)}
            given = self.feed.state(db).awardees
        for code, name in {one.awardee.lower(): one.awardee_name for one in offers if one.awardee}.items():
            listed = codes.awardees().get(code)
            ours = here.get(code, listed)
            try:
                if ours is None or (name and ours != name and ours == given.get(code, listed)):
                    add_awardee(self.archive, code, name)
                given[code] = name
            except IngestError as refusal:
                self.problems += refusal.problems
        self.archive.catalog.transact(self.feed.note, awardees=given)

    def _save(self, objects: list[Harvested]) -> None:
        self.archive.catalog.transact(harvested.save, self.feed.key, objects)

    def _noted(self, key: str, change: Change, old: Harvested | None) -> Harvested:
        new = Harvested(self.feed.key, key, change.url, _type(change), change.included, change.marker)
        if old is None:
            return new
        return replace(new, name=old.name, brought=old.brought, withdrawn=old.withdrawn)

    def _fetch(
        self, task: str, wanted: list[Harvested], read: Callable[[Harvested], tuple[Harvested, T]]
    ) -> Iterator[tuple[Harvested, T]]:
        """Yield each object with what was read of it. One that cannot be fetched stays pending."""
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

    def _follow_rights(self, one: Harvested) -> tuple[Harvested, list[Problem]]:
        file, offered = without_password(one.url), rights.NO_RIGHTS
        if one.included:
            offered = read_rights(self.web.read(one.url, activities.MAX_BYTES), file)
        return one, rights.follow(self.archive, self.feed.key, offered, file)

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


def _nothing_to_harvest(feed: Feed, changes: Iterable[Change]) -> Problem:
    kinds = ", ".join(sorted({change.type[:40] or "untyped" for change in changes})[:5])
    cause = f"has no batches or titles, only other kinds of object ({kinds})"
    remedy = "Check INGEST_FEEDS. It needs the feed of another oni-ingest site, and not any IIIF feed."
    return warning("nothing-to-harvest", cause, remedy, feed.name)


def _type(change: Change) -> str:
    """Return an object's type, or an empty string for a type that we have no use for."""
    if change.type:
        return {kind.lower(): kind for kind in TYPES}.get(change.type.lower(), "")
    if "/batches/" in change.url:
        return BATCH
    return TITLE if "/titles/" in change.url else ""
