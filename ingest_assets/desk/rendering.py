"""What every page of the desk needs: its services, its addresses, paging, and its template."""

import asyncio
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar
from urllib.parse import quote, urlencode

from starlette.requests import Request
from starlette.responses import HTMLResponse

from ingest_assets.core.plain_text import printable
from ingest_assets.core.review.issues import Deliveries, IssueView
from ingest_assets.core.review.pictures import DECODERS, Pictures
from ingest_assets.core.review.templating import environment
from ingest_assets.desk.runs import Dagster
from ingest_assets.instance.guard import LOOPBACK, host_name
from resources.archive import Archive
from resources.catalog.site.browse import IssueEntry, PageEntry

T = TypeVar("T")

_DONE = {
    "load_batch": "The load has finished.",
    "publish_batch": "The batch has been published.",
    "discard_batch": "The review has been discarded.",
    "leave_out_issues": "The review has been changed.",
    "withdraw_issues": "The withdrawal has finished.",
    "purge_batch": "The batch has been purged.",
    "load_awardees": "The awardee has been saved.",
    "load_titles": "The MARC record has been loaded.",
}


class Desk:
    def __init__(self, archive: Archive, dagster: Dagster) -> None:
        self.archive = archive
        self.dagster = dagster
        self.deliveries = Deliveries()
        self.pictures = Pictures(archive.settings.home / "cache" / "images")
        self.picture_turns = asyncio.Semaphore(2 * DECODERS)
        """So that pictures never take all the threads that pages need."""
        self.launching = asyncio.Lock()
        self.templates = environment(__package__)


def desk_of(request: Request) -> Desk:
    desk: Desk = request.app.state.desk
    return desk


def batch_url(name: str) -> str:
    return f"/batches/{quote(name, safe='')}/"


def address(
    subject: IssueView | IssueEntry | PageEntry | str,
    file: str = "",
    *,
    exact: bool = False,
    marks: Sequence[str] = (),
) -> str:
    """An id alone leads to the copy that the site shows. Any other copy needs its batch too."""
    if isinstance(subject, str):
        return subject
    if isinstance(subject, IssueView):
        exact = exact or not subject.standing.is_online
    elif isinstance(subject, PageEntry):
        exact = exact or subject.row is None
    else:
        exact = False
    query = urlencode({"batch": [subject.batch] if exact else [], "mark": marks}, doseq=True, quote_via=quote)
    return f"{subject.id}{file}" + (query and f"?{query}")


def render(
    request: Request, template: str, status: int = 200, *, exact: bool = False, **values: object
) -> HTMLResponse:
    """With `exact`, links to what is online name its batch too."""
    desk = desk_of(request)

    def with_query(**changes: object) -> str:
        query = dict(request.query_params) | {"done": None} | changes
        return "?" + urlencode({name: value for name, value in query.items() if value})

    page = desk.templates.get_template(template).render(
        href=partial(address, exact=exact),
        batch_url=batch_url,
        with_query=with_query,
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
