"""What a feed's pending objects ask of this catalogue: an import now, and removals for jobs to carry out."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property

import sqlalchemy as sa
from pydantic import BaseModel

from ingest_assets.core.batches import adopt, asking, gate
from ingest_assets.core.launches import Launch
from ingest_assets.core.transfer import checksums
from ingest_assets.core.transfer.imports import copies, endings, submit
from ndnp.exchange.import_list import Line
from ndnp.exchange.offers import BATCH, TITLE, Offer
from ndnp.problems import IngestError, Problem, error, warning
from resources.archive import Archive
from resources.catalog.ledger import checkpoints, harvested, history, imports, states
from resources.catalog.ledger.harvested import Harvested
from resources.catalog.ledger.history import Kind
from resources.catalog.ledger.imports import Item, Order, State
from resources.catalog.ledger.requests import Request, Way
from resources.catalog.site import batches, ownership, titles
from resources.catalog.tables.base import now
from resources.settings import OnCollision, Settings, without_login, without_password
from resources.web.feeds import identity


class FeedState(BaseModel):
    checkpoint: datetime | None = None
    complete: bool = False
    """Whether the last walk of the feed reached its end."""
    planned: str | None = None
    """When the feed's pending objects were last planned."""
    format: int = 0
    """The format of feeds that the release which last harvested it knew."""
    awardees: dict[str, str] = {}
    """The name that the feed last gave each awardee."""


@dataclass(frozen=True)
class Feed:
    url: str

    @property
    def name(self) -> str:
        """The feed's URL without any password."""
        return without_password(self.url)

    @property
    def key(self) -> str:
        return harvested.key(identity(self.url))

    def request(self) -> Request:
        return Request(Way.FEED, self.name)

    def state(self, db: sa.Connection) -> FeedState:
        return FeedState.model_validate(checkpoints.get(db, f"harvest {self.key}") or {})

    def note(self, db: sa.Connection, /, **changes: object) -> None:
        checkpoints.put(db, f"harvest {self.key}", self.state(db).model_dump() | changes)

    def is_named(self, source: str | None) -> bool:
        return source is not None and identity(source) == identity(self.url)


def feeds(settings: Settings) -> list[Feed]:
    return [Feed(url) for url in dict.fromkeys(settings.feeds)]


def plan(archive: Archive, feed: Feed) -> tuple[int | None, list[Problem]]:
    """Close what is done, and submit an import of the batches that are not. Returns that import, if any."""
    adopt.reconcile(archive)
    with archive.catalog.lock(endings.LOCK):
        with archive.catalog.read() as db:
            view = _View(archive, db, feed)
            objects = [view.review(one) for one in (*view.batches, *view.titles)]
        return archive.catalog.transact(_store, feed, objects, view.orders), view.problems


def _store(db: sa.Connection, feed: Feed, objects: list[Harvested], requests: list[Order]) -> int | None:
    harvested.save(db, feed.key, objects)
    feed.note(db, planned=now().isoformat())
    import_id = next(iter(unfinished_imports(db, feed)), None)
    if requests and import_id is None:
        orders = [(Line(n, one.url, one.name), one) for n, one in enumerate(requests, 1)]
        return submit.record(db, without_login(feed.url), "the harvest", orders)
    return import_id


def _order(name: str, offer: Offer, restore: list[str]) -> Order:
    return Order(
        offer.url,
        name,
        issues=offer.issues,
        restore=restore,
        revision=offer.revision,
        corrections=offer.corrections,
        checksums=offer.checksums,
    )


def restore(archive: Archive, text: str) -> None:
    """Let the next harvest bring back a batch that a person purged here."""
    name = archive.known_batch(text)

    def allow(db: sa.Connection) -> None:
        if not (offered := [one for one in harvested.of_batch(db, name) if one.included]):
            remedy = "Check the name, and harvest once without --restore."
            raise IngestError(error("no-such-batch", f"no feed that was harvested offers {name}", remedy))
        for one in offered:
            harvested.save(db, one.feed_key, [replace(one, pending=True)])
        history.record(db, name, Kind.RECALL, archive.request, {})

    with archive.catalog.lock(endings.LOCK), archive.catalog.turn():
        archive.catalog.transact(allow)


def unfinished_imports(db: sa.Connection, feed: Feed) -> list[int]:
    return [one for one in imports.unfinished(db) if feed.is_named(imports.get(db, one).source)]


def removals(archive: Archive, feed: Feed) -> list[Launch]:
    """Return the removals that can be made now. One that fails gets a new key after the next harvest."""
    with archive.catalog.read() as db:
        view, planned = _View(archive, db, feed), f"{feed.key}-{feed.state(db).planned}"
        found, request = [], feed.request()
        for one in view.batches:
            key = f"{planned}-{one.object_key}"
            if leaving := sorted(view.leaving(one) & set(one.withdrawn)):
                found.append(
                    Launch("withdraw_issues", one.name, {"withdraw": {"issues": leaving}}, request, key)
                )
            elif view.is_doomed(one) and not view.awaits_successor(one):
                found.append(Launch("purge_batch", one.name, {}, request, key))
        stored = titles.stored(db, [str(one.name) for one in view.titles if view.is_doomed(one)])
    if lccns := sorted(lccn for lccn, title in stored.items() if not title.has_issues):
        key = f"{planned}-{harvested.key(' '.join(lccns))}"
        found.append(Launch("delete_titles", None, {"remove_titles": {"lccns": lccns}}, request, key))
    return found


@dataclass
class _View:
    """A feed's pending objects beside the catalogue as it is now."""

    archive: Archive
    db: sa.Connection
    feed: Feed
    orders: list[Order] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.batches = harvested.pending(self.db, self.feed.key, BATCH)
        self.titles = [one for one in harvested.pending(self.db, self.feed.key, TITLE) if not one.included]
        dropped = {one.type for one in (*self.batches, *self.titles) if not one.included}
        self._included = {kind: harvested.included_names(self.db, self.feed.key, kind) for kind in dropped}
        self._awaited = {issue for one in self.batches if one.offer for issue in one.offer.issues or ()}
        self._knows_all = self.feed.state(self.db).complete and all(
            one.offer for one in self.batches if one.included
        )

    def review(self, one: Harvested) -> Harvested:
        """The object as it should be stored: pending for as long as it asks for something."""
        if not one.included:
            doomed = self.is_doomed(one)
            is_retiring = one.type == BATCH and self._online(one) <= self._awaited
            if self._has_left(one) and not doomed and not is_retiring:
                self._warn("not-purged", f"{one.name} has left the feed, and is kept here", _PURGE_REMEDY)
            brought = one.brought and self._is_brought(one)
            return replace(one, pending=doomed, brought=brought)
        if one.offer is None or one.name is None:
            return one
        is_online = batches.exists(self.db, one.name)
        may_replace = self.archive.settings.on_collision is OnCollision.REPLACE
        if is_online and not self._is_brought(one) and not may_replace:
            cause = f"{one.name} is here from elsewhere, and is left alone"
            self._warn("not-harvested", cause, _LOCAL_REMEDY.format(one.name))
            return one
        offer, facts = self._less_withdrawn(one, one.offer), asking.facts(self.db, one.name)
        is_removed = facts.removal is not None and facts.removal.kind is not Kind.RETIREMENT
        lacks = offer.issues != [] and self._lacks(one.name, offer)
        verdict = gate.judge(self.feed.request(), gate.Action.LOAD, facts)
        if verdict.answer is not gate.Answer.GO:
            if lacks:
                remedy = endings.restore_remedy(one.name, from_feed=True)
                self._warn("not-harvested", verdict.problems[0].cause, remedy)
            return replace(one, pending=lacks)
        wants_import = lacks or (is_removed and offer.issues != [])
        withdrawn, wanted = set(one.withdrawn) | self.leaving(one), self._here(one, offer.issues)
        if wants_import:
            self.orders.append(_order(one.name, offer, restore=sorted(withdrawn & wanted)))
        return replace(
            one,
            pending=wants_import or bool(self._unoffered(one)),
            withdrawn=sorted(withdrawn if wants_import else withdrawn - wanted),
        )

    def leaving(self, one: Harvested) -> set[str]:
        """The issues to withdraw. One that moved to another batch stays online until that batch takes it."""
        withdrawn = self._here(one, one.offer.withdrawn if one.offer else None)
        return {issue for issue in self._unoffered(one) if issue in withdrawn or not self._may_move(issue)}

    def is_doomed(self, one: Harvested) -> bool:
        return self.archive.settings.feed_purges and self._has_left(one)

    def awaits_successor(self, one: Harvested) -> bool:
        return any(map(self._may_move, self._online(one)))

    def _may_move(self, issue: str) -> bool:
        """Whether a batch that is still to come has it, or might for all that we could fetch."""
        return issue in self._awaited or not self._knows_all

    def _has_left(self, one: Harvested) -> bool:
        """Say whether an object that the feed brought has left it, and has not just moved to another URL."""
        return not one.included and one.name not in self._included[one.type] and self._is_brought(one)

    def _unoffered(self, one: Harvested) -> set[str]:
        if one.offer is None or one.offer.issues is None or not self._is_brought(one):
            return set()
        return self._online(one) - self._here(one, one.offer.issues)

    def _here(self, one: Harvested, issues: Iterable[str] | None) -> set[str]:
        """The ids that these of a feed's issues have here, where either site may have corrected them."""
        delivered = one.offer.delivered_ids if one.offer else {}
        ours = {
            str(each.delivered_id): str(each.id) for each in states.issues(self.db, str(one.name)).values()
        }
        return {ours.get(id, id) for id in (delivered.get(issue, issue) for issue in issues or ())}

    @cached_property
    def _withdrawn_here(self) -> dict[str, str]:
        """The issues that a person withdrew, each with its batch."""
        by_feed = harvested.withdrawn(self.db, self.feed.key)
        found = {str(issue): batch for issue, batch in states.withdrawals(self.db).items()}
        return {issue: batch for issue, batch in found.items() if (batch, issue) not in by_feed}

    def _less_withdrawn(self, one: Harvested, offer: Offer) -> Offer:
        """Return an offer less the issues that were withdrawn here from another batch, such as its ver01."""
        offered = offer.issues or []
        if gone := {issue for issue in offered if self._withdrawn_here.get(issue, one.name) != one.name}:
            gone -= self._online(one)
        for issue in sorted(gone):
            cause = f"{issue} was withdrawn from {self._withdrawn_here[issue]}, so {one.name} lacks it here"
            remedy = f"To bring it back, import that batch's URL, and load that copy with --restore {issue}."
            self._warn("withdrawn-elsewhere", cause, remedy)
        return offer.without(gone)

    def _lacks(self, name: str, offer: Offer) -> bool:
        loaded = [item for _, item in imports.of_feeds(self.db, name) if item.state is State.LOADED]
        return (
            not loaded
            or loaded[-1].request.revision != offer.revision
            or not set(offer.issues or ()) <= set(loaded[-1].request.issues or ())
            or self._took_unpublished(loaded[-1], offer)
        )

    def _took_unpublished(self, item: Item, offer: Offer) -> bool:
        """Whether a copy that came without checksums, and that nobody here has changed, proves wrong."""
        if item.request.checksums is not None or not offer.checksums:
            return False
        name = str(item.name)
        here = checksums.recorded(self.db, ownership.in_batch(self.db, name))
        differs = any(one and offer.checksums.get(issue) not in (None, one) for issue, one in here.items())
        never_came = offer.checksums.keys() - set(map(str, states.issues(self.db, name)))
        return (differs or bool(never_came)) and copies.is_intact(item)

    def _is_brought(self, one: Harvested) -> bool:
        if one.type == TITLE:
            return one.brought and bool(titles.stored(self.db, [str(one.name)]))
        return self.feed.is_named(copies.feed_of(self.db, self.archive.storage, one.name or ""))

    def _online(self, one: Harvested) -> set[str]:
        return {str(issue.id) for issue in ownership.in_batch(self.db, one.name or "")}

    def _warn(self, code: str, cause: str, remedy: str) -> None:
        self.problems.append(warning(code, cause, remedy, self.feed.name))


_PURGE_REMEDY = "Remove it yourself. With INGEST_FEED_PURGES=true, harvests do that from then on."
_LOCAL_REMEDY = (
    "To have the feed's copy, harvest with INGEST_ON_COLLISION=replace, "
    "or purge this one and harvest with --restore {}."
)
