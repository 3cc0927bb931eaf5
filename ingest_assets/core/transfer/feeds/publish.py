"""Turning the batches' history and the titles' changes into a feed: static files in the site's storage.

An activity says only that something changed. The object's file says what it is now, and is written first.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, field, replace
from urllib.parse import quote

import sqlalchemy as sa

from ingest_assets.core import pairing
from ingest_assets.core.batches import adopt
from ingest_assets.core.batches.decisions import Outcome
from ingest_assets.core.plain_text import counted
from ingest_assets.core.transfer import checksums
from ingest_assets.core.transfer.feeds import rights
from ingest_assets.core.transfer.feeds.files import COLLECTION, FeedFiles, object_filename
from ndnp.exchange.activities import Action, Json
from ndnp.exchange.offers import BATCH, FORMAT, RIGHTS, TITLE, Checksums, Offer, read_offer, write_offer
from ndnp.exchange.rights import write_rights
from ndnp.ids import is_lccn, parse_issue_id
from ndnp.marc import marcxml, writing
from ndnp.problems import IngestError, Problem, error, warning
from resources.archive import Archive
from resources.catalog.ledger import activities, checkpoints, formats, history, loads, states
from resources.catalog.ledger.history import Kind
from resources.catalog.ledger.states import IssueState, State
from resources.catalog.site import browse, ownership, searchable, titles
from resources.catalog.site.ownership import StoredIssue
from resources.catalog.site.titles import changes
from resources.chunks import chunks
from resources.progress import Progress, unwatched

_CHECKPOINT = "feed"


@dataclass(frozen=True)
class Position:
    """How far the feed has come."""

    public_url: str | None = None
    event: int = 0
    title_change: int = 0
    written: int = 0
    waiting: list[str] = field(default_factory=list)
    """Batches whose loads had committed, but whose files the site did not serve yet."""
    format: int = 0
    unchecked: dict[str, int] = field(default_factory=dict)
    """How many issues lack a checksum, in each batch that has any. Every publication looks at them again."""
    awardees: dict[str, str] = field(default_factory=dict)
    rights: str = ""
    """A digest of the site's rights. Like awardees' names they have no log, as Open ONI changes them too."""


@dataclass(frozen=True)
class Publication:
    url: str
    created: int
    updated: int
    deleted: int
    total: int
    problems: list[Problem]


def backlog(archive: Archive) -> str | None:
    """Return None if the feed is current, or else a text that changes whenever there is more to publish."""
    files = _files(archive)
    with archive.catalog.read() as db:
        position = _position(db)
        due = replace(
            _latest(db, files, position),
            written=activities.total(db),
            waiting=[name for name in position.waiting if _is_switching(db, name)],
        )
    is_current = due == position and not position.unchecked and files.path(COLLECTION).exists()
    return None if is_current else formats.digest(repr(due).encode())


def publish(archive: Archive, progress: Progress = unwatched) -> Publication:
    files = _files(archive)
    pairing.require_storage(archive)
    adopt.reconcile(archive)
    with archive.catalog.lock("the feed"):
        with archive.catalog.read() as db:
            position = _position(db)
            if position.public_url != files.public_url or not files.path(COLLECTION).exists():
                position = Position()
            update = _Update(archive, db, files, progress)
            position = update.gather(position)
        archive.catalog.transact(_store, update.changes, position)
        with archive.catalog.read() as db:
            total = files.write_pages(db, position.written)
        archive.catalog.transact(checkpoints.put, _CHECKPOINT, replace(position, written=total))
    counts = Counter(action for action, _, _ in update.changes)
    created, updated, deleted = (counts[action] for action in (Action.CREATE, Action.UPDATE, Action.DELETE))
    return Publication(files.url(COLLECTION), created, updated, deleted, total, update.problems)


def _store(db: sa.Connection, news: list[tuple[Action, str, str]], position: Position) -> None:
    if not news and not activities.total(db):
        # A feed must have a page, and a page an activity. This is the one kind that needs no object.
        news = [(Action.REFRESH, "", "")]
    activities.append(db, news)
    checkpoints.put(db, _CHECKPOINT, position)


@dataclass
class _Update:
    archive: Archive
    db: sa.Connection
    files: FeedFiles
    progress: Progress
    changes: list[tuple[Action, str, str]] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def gather(self, position: Position) -> Position:
        """Write the objects that have changed since then, or all for a new feed. Returns where it got to."""
        db, latest = self.db, _latest(self.db, self.files, position)
        if position.public_url is None:
            lccns = {*searchable.lccns(db), *activities.offered(db, TITLE)}
        else:
            lccns = changes.since(db, position.title_change)
        names = _changed_batches(db, position, latest)
        waiting = sorted(name for name in names if _is_switching(db, name))
        ready = sorted(names - set(waiting))
        # The titles that Open ONI loaded along with a batch are in no log of ours.
        cited = {stored.id.lccn for name in ready for stored in ownership.in_batch(db, name)}
        lccns |= cited - activities.offered(db, TITLE, cited)
        done, sound = 0, sorted(filter(is_lccn, lccns))
        for chunk in chunks(sound):
            self._announce(TITLE, dict(self._titles(chunk)))
            done += len(chunk)
            self.progress("Publishing titles", done, len(sound))
        if latest.rights != position.rights:
            self._announce_rights()
        unchecked = self._announce_batches(ready, position.unchecked.keys() - names, position.unchecked)
        return replace(latest, waiting=waiting, unchecked=unchecked)

    def _announce_rights(self) -> None:
        found, url = rights.of_site(self.db), self.files.url(object_filename(RIGHTS, ""))
        self._announce(RIGHTS, {"": write_rights(url, found) if found.statements else None})

    def _announce_batches(
        self, changed: Sequence[str], doubtful: Set[str], before: Mapping[str, int]
    ) -> dict[str, int]:
        """Announce batches, and return how many checksums each lacks.

        A `doubtful` batch has not changed, and is announced only if that number has.
        """
        unchecked, names = {}, sorted({*changed, *doubtful})
        for done, name in enumerate(names, 1):
            offer, url = self._offer(name), self.files.url(object_filename(BATCH, name))
            lacking = offer.unchecked if offer else []
            if lacking:
                unchecked[name] = len(lacking)
                self.problems.append(_unchecked(name, lacking))
            if name in changed or len(lacking) != before[name]:
                self._announce(BATCH, {name: write_offer(url, offer) if offer else None})
            self.progress("Publishing batches", done, len(names))
        return unchecked

    def _announce(self, kind: str, contents: dict[str, bytes | Json | None]) -> None:
        offered = activities.offered(self.db, kind, contents)
        for name, content in contents.items():
            if content is not None:
                self.files.write(object_filename(kind, name), content)
                self.changes.append((Action.UPDATE if name in offered else Action.CREATE, kind, name))
            elif name in offered:
                self.files.path(object_filename(kind, name)).unlink(missing_ok=True)
                self.changes.append((Action.DELETE, kind, name))

    def _titles(self, lccns: Iterable[str]) -> Iterator[tuple[str, bytes | Json | None]]:
        stored = titles.stored(self.db, lccns)
        for lccn in lccns:
            try:
                yield lccn, _marc_file(stored[lccn].marc or "") if lccn in stored else None
            except IngestError:
                cause = f"{lccn} has no MARC record that can be read, so it is not in the feed"
                self.problems.append(warning("bad-stored-marc", cause, "Load its record again."))

    def _offer(self, name: str) -> Offer | None:
        record, facts = states.batch(self.db, name), activities.manifest_and_awardee(self.db, name)
        if facts is None or record is None or record.state is not State.LOADED:
            return None
        manifest, awardee, awardee_name = facts
        rows = ownership.of(self.db, (stored.id for stored in ownership.in_batch(self.db, name)))
        online = [found[0] for found in rows.values() if found[0].batch == name]
        loaded = [one for one in history.events(self.db, name) if one.kind in history.LOADS]
        revision = (loaded[-1].created if loaded else record.updated).isoformat()
        records = states.issues(self.db, name).values()
        return Offer(
            name=name,
            url=f"{self.files.public_url}/batches/{quote(name)}/data/{quote(manifest)}",
            revision=revision,
            issues=sorted(str(one.id) for one in online),
            withdrawn=sorted(str(one.id) for one in records if one.state is IssueState.WITHDRAWN),
            awardee=awardee,
            awardee_name=awardee_name,
            checksums=self._checksums(name, revision, online),
            corrections={str(one.delivered_id): one.correction.changes for one in records if one.correction},
        )

    def _checksums(self, name: str, revision: str, online: Iterable[StoredIssue]) -> Checksums:
        """Return the checksums of a batch's issues, less any that have left the manifest."""
        result = history.last_result(self.db, name)
        unlisted = {one.id for one in result.issues if one.outcome == Outcome.MISSING} if result else set()
        earlier: Checksums = {}
        with suppress(OSError, IngestError):
            path = self.files.path(object_filename(BATCH, name))
            if (offer := read_offer(path.read_bytes(), str(path))).revision == revision:
                earlier = offer.checksums or {}
        listed = [one for one in online if str(one.id) not in unlisted]
        return dict(sorted(checksums.published(self.archive, self.db, listed, earlier).items()))


def _unchecked(batch: str, issues: Sequence[str]) -> Problem:
    cause = (
        f"harvesters will refuse {batch}, because the ALTO of {counted(len(issues), 'issue')}, "
        f"such as {issues[0]}, may have changed since it was loaded"
    )
    return warning("changed-alto", cause, f"Restore the files that were loaded, or load {batch} again.")


def _latest(db: sa.Connection, files: FeedFiles, position: Position) -> Position:
    """Return the position that a publication would reach if it began now."""
    return replace(
        position,
        public_url=files.public_url,
        event=browse.last_event(db, None),
        title_change=changes.last_change(db),
        format=FORMAT,
        awardees=activities.awardee_names(db),
        rights=formats.digest(repr(rights.of_site(db)).encode()),
    )


def _changed_batches(db: sa.Connection, position: Position, latest: Position) -> set[str]:
    if position.format < FORMAT:
        return {record.name for record in states.batches(db)} | activities.offered(db, BATCH)
    renamed = [code for code, name in latest.awardees.items() if position.awardees.get(code, name) != name]
    return {*position.waiting, *activities.batches_of(db, renamed), *_in_history(db, position.event)}


def _in_history(db: sa.Connection, after: int) -> Iterator[str]:
    for event in history.events(db, after=after):
        if event.kind.changes_site:
            yield event.batch
        if event.kind in (Kind.PURGE, Kind.WITHDRAWAL):
            # Where a site had an issue twice, the other copy is now the live one.
            rows = ownership.of(db, map(parse_issue_id, event.details.get("issues", ())))
            yield from (found[0].batch for found in rows.values())


def _is_switching(db: sa.Connection, batch: str) -> bool:
    """Say whether a batch, or the one that took its issues, has committed but is not yet served.

    A harvester that heard of only the loss would take those issues offline.
    """
    changed = [event for event in history.events(db, batch) if event.kind.changes_site]
    names = [batch]
    if changed and "by" in changed[-1].details:
        names.append(changed[-1].details["by"])
    found = filter(None, (loads.find(db, name) for name in names))
    return any(load.phase is loads.Phase.PUBLISHED for load in found)


def _marc_file(stored: str) -> bytes:
    form = writing.FORMATS["xml"]
    return form.head + form.encode(marcxml.from_xml(stored)) + form.tail


def _position(db: sa.Connection) -> Position:
    return Position(**checkpoints.get(db, _CHECKPOINT) or {})


def _files(archive: Archive) -> FeedFiles:
    if archive.settings.public_url is None:
        remedy = "Set it to the URL at which ONI_STORAGE_PATH is served, such as https://news.example/data."
        raise IngestError(error("bad-setting", "INGEST_PUBLIC_URL is not set", remedy))
    return FeedFiles(archive.settings.storage, archive.settings.public_url)
