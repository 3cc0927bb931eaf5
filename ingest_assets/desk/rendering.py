"""What every page of the desk needs: its services, its user, its addresses, paging, and its template."""

import asyncio
import os
import re
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Generic, TypeVar
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from ingest_assets.core.building.thumbnails import Thumbnails
from ingest_assets.core.plain_text import printable
from ingest_assets.core.review.issues import Deliveries, IssueView
from ingest_assets.core.review.pictures import DECODERS, Pictures
from ingest_assets.core.review.templating import environment
from ingest_assets.desk import advice
from ingest_assets.desk.runs import Dagster
from ingest_assets.instance.guard import LOOPBACK, host_name
from ndnp.batch import correcting
from resources.archive import Archive
from resources.catalog.ledger import requests
from resources.catalog.site.browse import IssueEntry, PageEntry

if TYPE_CHECKING:
    from ingest_assets.core.building.surveying import Counts

T = TypeVar("T")

LOCK_SECONDS = 3.0
"""How long a change in review waits for its batch: enough for another such change, and not for a run."""

_DONE = {
    "uploaded": "The upload is in the inbox. It is listed there within a minute or two.",
    "dismissed": "The delivery has been dismissed.",
    "build_batch": "The build has finished.",
    "load_batch": "The load has finished.",
    "publish_batch": "The batch has been published.",
    "discard_batch": "The review has been discarded.",
    "withdraw_issues": "The withdrawal has finished.",
    "purge_batch": "The batch has been purged.",
    "load_titles": "The title has been saved.",
    "awardee": "The awardee has been saved.",
    "corrected": "The correction has been saved. It goes online when the batch is published.",
    "correction": "The correction has been made.",
    "checked": "That was the last issue to check.",
}


class Desk:
    def __init__(self, archive: Archive, dagster: Dagster) -> None:
        self.archive = archive
        self.dagster = dagster
        self.deliveries = Deliveries()
        self.pictures = Pictures(archive.settings.home / "cache" / "images")
        self.picture_turns = asyncio.Semaphore(2 * DECODERS)
        """Pictures wait for this, so that they never take all the threads that pages need."""
        self.thumbnails = Thumbnails()
        self.page_counts: Callable[[Path], Counts] = lru_cache(maxsize=4)(lambda _: {})
        """It gives what has been counted in a folder of sources, for the last few that were looked at."""
        self.launching = asyncio.Lock()
        self.templates = environment(__package__)
        self.templates.filters |= {"remedy": advice.remedy, "without_commands": advice.without_commands}
        self.templates.filters["described"] = correcting.describe
        self.templates.tests["folder"] = os.path.isdir


def desk_of(request: Request) -> Desk:
    desk: Desk = request.app.state.desk
    return desk


def asker(request: Request) -> requests.Request:
    """Return who is asking: the user whom the proxy names, or nobody if there is no proxy."""
    settings = desk_of(request).archive.settings
    sent = request.headers.getlist(settings.user_header) if settings.user_header else []
    # A proxy that only adds its header leaves a client's own in front of it.
    user = sent[-1].encode("latin-1").decode(errors="replace").strip() if sent else ""
    return requests.Request(requests.Way.DESK, user or None).among(settings.publishers)


def opened(request: Request) -> Archive:
    """Open an archive for one change, with locks of its own, and with this user's name for the history."""
    return Archive(desk_of(request).archive.settings, asker(request))


def posted(handle: Callable[[Request, FormData], Response]) -> Callable[[Request], Awaitable[Response]]:
    """Make an endpoint of a function that takes a form, and that may block."""

    @wraps(handle)
    async def endpoint(request: Request) -> Response:
        async with request.form(max_files=1) as form:
            return await run_in_threadpool(handle, request, form)

    return endpoint


def way_back(request: Request, otherwise: str, **query: str) -> str:
    """Return the page of ours that the address names as `back`, or `otherwise`, with `query` added."""
    back = request.query_params.get("back", "")
    parts = urlsplit(back if re.fullmatch(r"/(?!/)[!-\[\]-~]*", back) else otherwise)
    merged = dict(parse_qsl(parts.query)) | query
    return parts._replace(query=urlencode({name: value for name, value in merged.items() if value})).geturl()


def go_back(request: Request, otherwise: str, **query: str) -> Response:
    return RedirectResponse(way_back(request, otherwise, **query), 303)


def batch_url(name: str) -> str:
    return f"/batches/{quote(name, safe='')}/"


def address(
    subject: IssueView | IssueEntry | PageEntry | str,
    file: str = "",
    *,
    exact: bool = False,
    marks: Sequence[str] = (),
) -> str:
    """Return an issue's or a page's address. It names the batch too, unless this copy is the one online."""
    if isinstance(subject, str):
        return subject
    if isinstance(subject, IssueView):
        exact = exact or not subject.standing.is_online
    elif isinstance(subject, PageEntry):
        exact = exact or subject.row is None
    else:
        exact = False
    query = urlencode({"batch": [subject.batch] if exact else [], "mark": marks}, doseq=True, quote_via=quote)
    # As on a site, seq-1.pdf lies beside seq-1/.
    place = str(subject.id).removesuffix("/") if file.startswith(".") else str(subject.id)
    return f"{place}{file}?{query}" if query else f"{place}{file}"


def render(
    request: Request, template: str, status: int = 200, *, exact: bool = False, **values: object
) -> HTMLResponse:
    """Render a page. With `exact`, links to what is online name its batch too."""
    desk = desk_of(request)

    def with_query(**changes: object) -> str:
        query = dict(request.query_params) | {"done": None} | changes
        return "?" + urlencode({name: value for name, value in query.items() if value})

    def returning(address: str, fragment: str = "") -> str:
        """Return the address of a form or an action, made to lead back to this page."""
        back = quote(request.url.path) + with_query(back=None).rstrip("?") + fragment
        return address + ("&" if "?" in address else "?") + urlencode({"back": back})

    page = desk.templates.get_template(template).render(
        href=partial(address, exact=exact),
        batch_url=batch_url,
        with_query=with_query,
        returning=returning,
        user=asker(request),
        # A proxy serves both under one name.
        dagster_url=desk.dagster.url if host_name(request.headers) in LOOPBACK else "",
        settings=desk.archive.settings,
        query=request.query_params,
        named_batch=request.path_params.get("batch"),
        done=_DONE.get(request.query_params.get("done", "")),
        **values,
    )
    return HTMLResponse(printable(page), status)


@dataclass(frozen=True)
class Paged(Generic[T]):
    items: Sequence[T]
    number: int
    size: int
    total: int

    @property
    def first(self) -> int:
        return (self.number - 1) * self.size + 1

    @property
    def count(self) -> int:
        return -(-self.total // self.size)


def page_number(request: Request) -> int:
    text = request.query_params.get("page", "")
    return int(text) if re.fullmatch(r"[1-9][0-9]{0,5}", text) else 1


def paged(request: Request, items: Sequence[T], size: int) -> Paged[T]:
    number = min(page_number(request), max(1, -(-len(items) // size)))
    return Paged(items[(number - 1) * size : number * size], number, size, len(items))
