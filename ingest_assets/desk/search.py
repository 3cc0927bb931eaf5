"""Searching the text of the pages that are online, or of one batch in review."""

from contextlib import closing
from urllib.parse import urlencode

from starlette.datastructures import QueryParams
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from ingest_assets.core.review.batch import find_batch, look_at
from ingest_assets.core.review.search import search_review
from ingest_assets.core.times import period
from ingest_assets.desk.rendering import Paged, desk_of, page_number, render
from ndnp.ids import PageId, is_lccn, normalize_lccn, parse_id, parse_page_id, title_id
from ndnp.problems import IngestError, Problem, error
from resources.archive import Archive
from resources.catalog.site import browse
from resources.index.base import Hit, Query, Results
from resources.index.opening import open_index

_HITS_A_PAGE = 20
_MOST_MARKS = 60
_SLIPS = "bad-search", "long-search", "bad-batch-name", "not-loaded"
# Someone is waiting for the answer.
_RETRY_SECONDS = 1.0


def search(request: Request) -> Response:
    archive, text = desk_of(request).archive, request.query_params.get("q", "").strip()
    if id := parse_id(text):
        return RedirectResponse(title_id(id) if isinstance(id, str) else str(id), 303)
    hits, status, in_review = None, 200, None
    problems: tuple[Problem, ...] = ()
    try:
        if text:
            hits, in_review = _search(request, text)
    except IngestError as failure:
        problems = failure.problems
        status = 400 if problems[0].code in _SLIPS else 503
    with archive.catalog.read() as db:
        titles = browse.titles_online(db)
    return render(
        request, "search.html", status, hits=hits, titles=titles, problems=problems, in_review=in_review
    )


def _search(request: Request, text: str) -> tuple[Paged[tuple[Hit, PageId, str]], str | None]:
    """Return a page of hits, each with its id and its link's query, and the batch if it is in review."""
    desk, number = desk_of(request), page_number(request)
    query = _query(desk.archive, text, request.query_params, number)
    line = find_batch(desk.archive, query.batch) if query.batch else None
    if line and line.in_review:
        view, copy = look_at(desk.archive, line, desk.deliveries), {"batch": line.name}
        with desk.archive.catalog.read() as db:
            results = search_review(db, view, query)
    else:
        results, copy = _results(desk.archive, query), {}
    found = [
        (hit, parse_page_id(hit.id), urlencode(copy | {"mark": hit.matches[:_MOST_MARKS]}, doseq=True))
        for hit in results.hits
    ]
    return Paged(found, number, _HITS_A_PAGE, results.total), copy.get("batch")


def _query(archive: Archive, text: str, asked: QueryParams, number: int) -> Query:
    lccn, batch, since, until = (asked.get(name, "").strip() for name in ("lccn", "batch", "from", "to"))
    try:
        earliest, latest = period(since)[0] if since else None, period(until)[1] if until else None
        if earliest and latest and earliest > latest:
            raise ValueError("the first date is later than the last")
        if lccn:
            lccn = normalize_lccn(lccn)
            if not is_lccn(lccn):
                raise ValueError("that is not a title's LCCN")
    except ValueError as failure:
        raise IngestError(error("bad-search", str(failure), "Correct it, and search again.")) from None
    if batch:
        batch = find_batch(archive, batch).name
    offset = (number - 1) * _HITS_A_PAGE
    return Query(text, "page", lccn or None, batch or None, earliest, latest, offset, _HITS_A_PAGE)


def _results(archive: Archive, query: Query) -> Results:
    settings = archive.settings.model_copy(update={"retry_seconds": _RETRY_SECONDS})
    with closing(open_index(settings)) as index:
        return index.search(query)
