"""The list of titles, a title's whole run, and counts of what is online."""

from datetime import date

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from ingest_assets.core.review import counts
from ingest_assets.core.review.calendars import whole_run
from ingest_assets.core.review.files import to_csv
from ingest_assets.core.times import period
from ingest_assets.desk.rendering import Paged, desk_of, page_number, paged, render
from ndnp.ids import is_lccn
from ndnp.marc import minimal
from ndnp.problems import IngestError, error
from resources.catalog.ledger import loads
from resources.catalog.ledger.loads import LoadState
from resources.catalog.site import browse, titles
from resources.catalog.site.browse import TitleCount
from resources.catalog.site.titles import changes

_TITLES_A_PAGE = 50
_YEARS_A_PAGE = 10


def listing(request: Request) -> Response:
    """A site may have the records of a whole nation's papers, so those with issues are listed first."""
    text = "".join(filter(str.isprintable, request.query_params.get("name", ""))).strip()
    number, is_all = page_number(request), "all" in request.query_params
    some = {"offset": (number - 1) * _TITLES_A_PAGE, "limit": _TITLES_A_PAGE}
    with desk_of(request).archive.catalog.read() as db:
        total, found = browse.find_titles(db, text, with_issues=not is_all, **some)
        if not total and not is_all:
            is_all = True
            total, found = browse.find_titles(db, text, with_issues=False, **some)
        held = browse.title_counts(db, (one.lccn for one in found))
    shown = Paged(found, number, _TITLES_A_PAGE, total)
    return render(request, "titles.html", titles=shown, held=held, is_all=is_all, periods=counts.PERIODS)


def title(request: Request) -> Response:
    lccn = request.path_params["lccn"]
    with desk_of(request).archive.catalog.read() as db:
        if not (is_lccn(lccn) and (found := browse.title(db, lccn))):
            raise HTTPException(404)
        online, open_loads = browse.title_issues(db, lccn), loads.states(db)
        staged = {
            id
            for id, batch in loads.claims(db).items()
            if id.lccn == lccn and open_loads.get(batch) is LoadState.REVIEW
        }
        batches, history = browse.title_batches(db, lccn), changes.history(db, lccn)
        is_described = any(one.version == minimal.VERSION for one in titles.stored(db, [lccn]).values())
    days = {id.date for id in (*staged, *(issue.id for issue in online))}
    years = sorted({day.year for day in days})
    shown, calendar = paged(request, years, _YEARS_A_PAGE), None
    if days:
        held = TitleCount(
            lccn, found.name, len(online), sum(one.pages for one in online), min(days), max(days)
        )
        calendar = whole_run(held, online, staged, shown.items)
    return render(
        request,
        "title.html",
        title=found,
        batches=batches,
        history=history,
        is_described=is_described,
        calendar=calendar,
        spans=[years[start : start + _YEARS_A_PAGE] for start in range(0, len(years), _YEARS_A_PAGE)],
        shown=shown,
    )


def download_counts(request: Request) -> Response:
    by, since, until = (request.query_params.get(name, "").strip() for name in ("by", "from", "to"))
    try:
        first, last = period(since)[0] if since else date.min, period(until)[1] if until else date.max
        if first > last:
            raise ValueError("the first date is later than the last")
    except ValueError as failure:
        raise IngestError(error("bad-period", str(failure), "Go back, and correct it.")) from None
    with desk_of(request).archive.catalog.read() as db:
        rows = counts.counts(db, by if by in counts.PERIODS else "month", first, last)
    headers = {"Content-Disposition": 'attachment; filename="counts.csv"'}
    return Response(to_csv(counts.COLUMNS, rows), media_type="text/csv", headers=headers)
