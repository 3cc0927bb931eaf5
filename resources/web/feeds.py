"""Walking a change feed backwards, to find the last word on each object since a checkpoint."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import dropwhile
from urllib.parse import urlsplit

from ndnp.exchange import activities
from ndnp.exchange.activities import Action, Activity, Link, Page
from ndnp.problems import IngestError, Problem, warning
from resources.settings import without_login, without_password
from resources.web.client import Web, resolve

MOST_PAGES = 100_000


@dataclass(frozen=True, slots=True)
class Change:
    url: str
    type: str
    included: bool
    marker: str
    """Tells this activity from others, since a walk meets again those that it ended with last time."""


@dataclass
class Walk:
    """A walk back through a feed. `changes` is newest first, and right so far even if a page failed."""

    web: Web
    feed: str
    checkpoint: datetime | None
    changes: dict[str, Change] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    complete: bool = False
    _times: list[datetime] = field(default_factory=list)
    _removals_only: bool = False
    _own_names: set[str] = field(default_factory=set)

    def run(self) -> datetime | None:
        """Walk the feed and return the next checkpoint, which moves only if the walk was complete."""
        try:
            for url, page in self._pages():
                if not self._take_page(url, page):
                    break
        except IngestError as failure:
            self.problems += failure.problems
            return self.checkpoint
        self.complete = True
        # A time in the future would hide every change until then.
        now = datetime.now(UTC)
        return max((time for time in (*self._times, self.checkpoint) if time and time <= now), default=None)

    def _pages(self) -> Iterator[tuple[str, Page]]:
        content = self.web.read(self.feed, activities.MAX_BYTES)
        collection = activities.read_collection(content, without_password(self.feed))
        self._own_names = {identity(one) for one in (self.feed, self._link(self.feed, collection.id)) if one}
        seen: set[str] = set()
        url = self._link(self.feed, collection.last)
        while url and identity(url) not in seen:
            page = self._read(url, seen)
            yield url, page
            url = self._link(url, page.prev)
        if url:
            # The earlier pages can still be reached from the other end.
            self._warn("its prev links go round in a loop", url)
            earlier, url = [], self._link(self.feed, collection.first)
            while url and identity(url) not in seen:
                earlier.append((url, page := self._read(url, seen)))
                url = self._link(url, page.next)
            yield from reversed(earlier)

    def _read(self, url: str, seen: set[str]) -> Page:
        seen.add(identity(url))
        if len(seen) > MOST_PAGES:
            raise activities.bad_document(f"has more than {MOST_PAGES:,} pages", without_password(self.feed))
        return activities.read_page(self.web.read(url, activities.MAX_BYTES), without_password(url))

    def _take_page(self, url: str, page: Page) -> bool:
        """Whether to go on. An old time that follows a new one is a mistake, and stops nothing."""
        numbered = list(enumerate(page.activities, 1))
        recent = list(dropwhile(lambda entry: self._is_old(entry[1]), numbered))
        for place, activity in reversed(recent):
            self._times += filter(None, [activity.time])
            if activity.action is not Action.REFRESH:
                self._take(activity, url, place)
            elif self.checkpoint is None:
                return False
            elif activity.time is None or activity.time > self.checkpoint:
                self._removals_only = True
        return len(recent) == len(numbered)

    def _is_old(self, activity: Activity) -> bool:
        return bool(self.checkpoint and activity.time and activity.time < self.checkpoint)

    def _take(self, activity: Activity, url: str, place: int) -> None:
        action = activity.action
        if activity.object is None or (action is Action.MOVE and activity.target is None):
            return self._warn(f"activity {place} has no object with an id, and was passed over", url)
        if action is None and activity.type:
            return self._warn(f"activity {place} is of the unknown type {activity.type[:40]!r}", url)
        if action in (Action.ADD, Action.REMOVE):
            # An aggregator repeats these from other streams, and then they say nothing about its own.
            role, stream = (
                ("target", activity.target) if action is Action.ADD else ("origin", activity.origin)
            )
            if stream is None:
                return self._warn(f"activity {place} ({action}) has no {role}, and was passed over", url)
            if identity(reached_as(self.feed, resolve(url, stream.id))) not in self._own_names:
                return None
        if action is None:
            self._warn(f"activity {place} has no type, and was taken for an Update", url)
        marker = f"{action} {activity.time} {identity(activity.id or f'{url}#{place}')}"
        if action is Action.MOVE and activity.target:
            self._note(
                Link(activity.target.id, activity.target.type or activity.object.type), url, True, marker
            )
        return self._note(
            activity.object, url, action not in (Action.DELETE, Action.REMOVE, Action.MOVE), marker
        )

    def _note(self, link: Link, page_url: str, included: bool, marker: str) -> None:
        url = reached_as(self.feed, resolve(page_url, link.id))
        if not (included and self._removals_only):
            self.changes.setdefault(identity(url), Change(url, link.type, included, marker))

    def _link(self, base: str, link: str | None) -> str | None:
        return link and reached_as(self.feed, resolve(base, link))

    def _warn(self, cause: str, url: str) -> None:
        self.problems.append(
            warning("feed-defect", cause, "Tell the feed's publisher.", without_password(url))
        )


def identity(url: str) -> str:
    """Return a URL without its scheme, since feeds spell one URL both with http and with https."""
    return without_login(url).split("://", 1)[-1]


def reached_as(feed: str, url: str) -> str:
    """A link to the feed's own host is followed as the feed itself is: by its scheme, with its password."""
    try:
        home, link = urlsplit(feed), urlsplit(url)
    except ValueError:
        return url
    if link.scheme in ("http", "https") and link.netloc.lower() == home.netloc.rpartition("@")[2].lower():
        return link._replace(scheme=home.scheme, netloc=home.netloc).geturl()
    return url
