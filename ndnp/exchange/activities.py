"""IIIF Change Discovery 1.0: writing a feed's documents, and reading those of feeds as they really are."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any

from ndnp.problems import IngestError, error

CONTEXT = "http://iiif.io/api/discovery/1/context.json"
MAX_BYTES = 32 << 20

Json = dict[str, Any]


class Action(StrEnum):
    CREATE = "Create"
    UPDATE = "Update"
    DELETE = "Delete"
    ADD = "Add"
    REMOVE = "Remove"
    MOVE = "Move"
    REFRESH = "Refresh"


@dataclass(frozen=True, slots=True)
class Link:
    id: str
    type: str = ""


@dataclass(frozen=True, slots=True)
class Activity:
    """One change in a feed. A field that is missing or malformed is None, and `type` is as written."""

    id: str | None
    type: str
    object: Link | None
    time: datetime | None
    target: Link | None = None
    origin: Link | None = None

    @property
    def action(self) -> Action | None:
        return next((action for action in Action if action.lower() == self.type.lower()), None)


@dataclass(frozen=True, slots=True)
class Collection:
    first: str | None
    last: str | None
    id: str | None = None


@dataclass(frozen=True, slots=True)
class Page:
    activities: Sequence[Activity]
    prev: str | None
    next: str | None


def write_collection(url: str, collection: Collection, total: int) -> Json:
    head = {"@context": CONTEXT, "id": url, "type": "OrderedCollection", "totalItems": total}
    return head | _page_links(first=collection.first, last=collection.last)


def write_page(url: str, page: Page, collection_url: str, start: int) -> Json:
    return {
        "@context": CONTEXT,
        "id": url,
        "type": "OrderedCollectionPage",
        "partOf": {"id": collection_url, "type": "OrderedCollection"},
        "startIndex": start,
        **_page_links(prev=page.prev, next=page.next),
        "orderedItems": list(map(_write_activity, page.activities)),
    }


def _write_activity(activity: Activity) -> Json:
    fields: Json = {"id": activity.id, "type": activity.type}
    time = activity.time and f"{activity.time:%Y-%m-%dT%H:%M:%S.%f}Z"
    if activity.object is None:
        return fields | {"startTime": time}
    return fields | {"object": {"id": activity.object.id, "type": activity.object.type}, "endTime": time}


def read_collection(data: bytes, file: str) -> Collection:
    fields = read_object(data, file)
    collection = Collection(_url(fields.get("first")), _url(fields.get("last")), _url(fields))
    if collection.last is None and fields.get("totalItems") != 0:
        raise bad_document("has no link to a last page", file)
    return collection


def read_page(data: bytes, file: str) -> Page:
    fields = read_object(data, file)
    if not isinstance(items := fields.get("orderedItems"), list):
        raise bad_document("has no orderedItems", file)
    if fields.get("prev") and _url(fields["prev"]) is None:
        raise bad_document("has a prev link without an id", file)
    activities = [_activity(item if isinstance(item, dict) else {}) for item in items]
    return Page(activities, _url(fields.get("prev")), _url(fields.get("next")))


def read_object(data: bytes, file: str) -> Json:
    try:
        fields = json.loads(data)
    except (ValueError, RecursionError) as reason:
        raise bad_document(f"is not JSON: {reason}", file) from None
    if not isinstance(fields, dict):
        raise bad_document("is not a JSON object", file)
    return fields


def bad_document(cause: str, file: str) -> IngestError:
    remedy = "Check that INGEST_FEEDS has the URL of the feed's collection.json, or tell its publisher."
    return IngestError(error("bad-feed", cause, remedy, file))


def text(value: object) -> str:
    """A string that is fit to store, or else an empty one."""
    return value.strip() if isinstance(value, str) and value.strip().isprintable() else ""


def _page_links(**urls: str | None) -> Json:
    return {name: {"id": url, "type": "OrderedCollectionPage"} for name, url in urls.items() if url}


def _activity(fields: Json) -> Activity:
    time = _time(fields.get("endTime")) or _time(fields.get("startTime"))
    subject, target, origin = (_link(fields.get(name)) for name in ("object", "target", "origin"))
    return Activity(_url(fields), _type(fields), subject, time, target, origin)


def _link(value: object) -> Link | None:
    url = _url(value)
    if url is None:
        return None
    return Link(url, _type(value) if isinstance(value, dict) else "")


def _url(value: object) -> str | None:
    if isinstance(value, dict):
        value = value.get("id") or value.get("@id")
    return text(value) or None


def _type(fields: Json) -> str:
    value = fields.get("type") or fields.get("@type")
    return text(value[0] if isinstance(value, list) else value)


def _time(value: object) -> datetime | None:
    try:
        moment = datetime.fromisoformat(text(value).upper())
        return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError):
        return None
