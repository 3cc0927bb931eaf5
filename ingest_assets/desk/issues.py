"""The pages of an issue and of a page, with their pictures and files."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, RedirectResponse, Response

from ingest_assets.core.review import doubts, issues, marking
from ingest_assets.core.review.images import matcher
from ingest_assets.core.review.issues import IssueView
from ingest_assets.core.review.pictures import Cut
from ingest_assets.desk import marks
from ingest_assets.desk.rendering import Desk, address, desk_of, render
from ndnp import codes
from ndnp.batch.dates import questionable_dates
from ndnp.batch.previews import Box, filed_words, word_boxes
from ndnp.ids import IssueId, PageId, parse_id
from ndnp.problems import IngestError, error
from ndnp.xml import open_file
from resources.catalog.site import browse
from resources.catalog.site.browse import PageEntry

_GRID = 10_000, 10_000
"""Word boxes are placed on a grid of this size, which is stretched over the picture."""
_FILES = {
    "jp2": ("image/jp2", (b"jP  \r\n\x87\n", b"\xff\x4f\xff\x51")),
    "pdf": ("application/pdf", (b"%PDF-",)),
}


def issue(request: Request) -> Response:
    desk, view = desk_of(request), _named_or_moved(request)
    if view.id != _named(request)[0]:
        return RedirectResponse(address(view), 303)
    try:
        dates = questionable_dates(view.data, view.delivered_id) if view.data else []
    except (IngestError, OSError):
        dates = None
    with desk.archive.catalog.read() as db:
        name, notes = browse.title_name(db, view.id.lccn), issues.notes(db, view)
        pages = [(page, issues.notes(db, view, page)) for page in view.pages]
        online = None if view.standing.is_online else browse.issue(db, view.id)
        marked, appraisal = marking.marks_of(db, view.batch), doubts.appraise_one(db, view)
    before, after = _neighbours(desk, view)
    return render(
        request,
        "issue.html",
        exact=_is_exact(request, view),
        issue=view,
        title_name=name,
        notes=notes,
        pages=pages,
        dates=dates,
        online=online,
        marks=marked,
        appraisal=appraisal,
        before=before,
        after=after,
    )


def page(request: Request) -> Response:
    desk, view = desk_of(request), _named_or_moved(request)
    if view.source is None or view.id != _named(request)[0]:
        # The link may be from an old search. The issue's page says what became of it.
        return RedirectResponse(address(view), 303)
    entry = view.page(int(request.path_params["sequence"]))
    is_marked = matcher(words := request.query_params.getlist("mark"))
    with desk.archive.catalog.read() as db:
        name, notes = browse.title_name(db, view.id.lccn), issues.notes(db, view, entry)
        texts = [(code, marks.runs(text, is_marked, words)) for _, code, text in browse.texts(db, [entry])]
    coordinates = issues.coordinates(desk.archive, view, entry)
    size = entry.width or 1, entry.length or 1
    keys = filter(is_marked, filed_words(coordinates))
    marked = {key: word_boxes(coordinates, size, _GRID, key.__eq__) for key in keys}
    before, after = _turns(desk, view, entry)
    return render(
        request,
        "page.html",
        exact=_is_exact(request, view),
        issue=view,
        page=entry,
        title_name=name,
        notes=notes,
        texts=[(getattr(codes.languages().get(code or ""), "name", code), runs) for code, runs in texts],
        boxes=_path(word_boxes(coordinates, size, _GRID)),
        marks=marks.paired(marked, (run for _, runs in texts for run in runs)),
        words=words,
        before=before,
        after=after,
    )


async def picture(request: Request) -> Response:
    async with desk_of(request).picture_turns:
        if await request.is_disconnected():
            return Response(status_code=204)
        return await run_in_threadpool(_picture, request)


def _picture(request: Request) -> Response:
    """Serve a picture. The request names a page, and never a file."""
    pictures, cut = desk_of(request).pictures, Cut.__members__.get(request.path_params["cut"].upper())
    if cut is None:
        raise HTTPException(404)
    view = named_issue(request)
    if "delivered" in request.query_params:
        view = replace(view, pages=view.delivered_pages)
    entry = view.page(int(request.path_params["sequence"]))
    part = _around_date(view, entry) if cut is Cut.DATE else None
    try:
        image = view.image(entry)
        headers = {"ETag": f'"{pictures.key(image, cut, part)}"'}
        if request.headers.get("If-None-Match") == headers["ETag"]:
            return Response(status_code=304, headers=headers)
        return Response(pictures.jpeg(image, cut, part), media_type="image/jpeg", headers=headers)
    except IngestError as failure:
        is_missing = entry.jp2_filename is None or failure.problems[0].code == "missing-file"
        return PlainTextResponse(f"The image is {'missing' if is_missing else 'damaged or unreadable'}.", 404)


def _around_date(view: IssueView, entry: PageEntry) -> Box:
    """Return the box of the printed date with some room, since OCR's boxes are tight and may be off."""
    reading = doubts.date_reading(view)
    if reading.evidence is None or reading.page != entry.id.sequence:
        raise HTTPException(404)
    left, top, right, bottom = reading.evidence.box
    across, down = 0.08 * (right - left), 0.6 * (bottom - top)
    return max(0, left - across), max(0, top - down), min(1, right + across), min(1, bottom + down)


def delivered_file(request: Request) -> Response:
    """Serve a page's JP2 or PDF, at the address that a site gives it."""
    view, kind = named_issue(request), request.path_params["kind"]
    entry = view.page(int(request.path_params["sequence"]))
    name = {"jp2": entry.jp2_filename, "pdf": entry.pdf_filename}.get(kind)
    if not (name and view.data):
        raise HTTPException(404)
    path = view.data / name
    try:
        with open_file(path) as file:
            start = file.read(1024)
    except IngestError:
        start = b""
    # A link in a delivery could lead to any file on the server.
    media_type, signatures = _FILES[kind]
    if not any(signature in start for signature in signatures):
        cause = f"the {kind.upper()} of {entry.id} is missing or damaged"
        raise IngestError(error("not-found", cause, "Ask for the file again.", name))
    id = entry.id.issue
    filename = f"{id.lccn}_{id.date}_ed-{id.edition}_seq-{entry.id.sequence}.{kind}"
    return FileResponse(path, media_type=media_type, filename=filename)


def _id(request: Request) -> IssueId | PageId:
    text = "/lccn/{lccn}/{date}/ed-{edition}/".format_map(request.path_params)
    if "sequence" in request.path_params:
        text += f"seq-{request.path_params['sequence']}/"
    id = parse_id(text)
    if isinstance(id, IssueId | PageId) and str(id) == text:
        return id
    raise HTTPException(404)


def _named(request: Request) -> tuple[IssueId, str | None]:
    """Return the issue and any batch that the address names."""
    id, batch = _id(request), request.query_params.get("batch") or None
    if batch and not batch.isprintable():
        raise HTTPException(404)
    return id.issue if isinstance(id, PageId) else id, batch


def named_issue(request: Request) -> IssueView:
    desk = desk_of(request)
    return issues.find_issue(desk.archive, *_named(request), desk.deliveries)


def _named_or_moved(request: Request) -> IssueView:
    """Return the issue at this address, or else the one that a correction has moved from it."""
    try:
        return named_issue(request)
    except IngestError:
        desk = desk_of(request)
        if moved := issues.find_moved(desk.archive, *_named(request), desk.deliveries):
            return moved
        raise


def _is_exact(request: Request, view: IssueView) -> bool:
    """Whether an online copy was asked for by its batch, so that links from it must name that too."""
    return "batch" in request.query_params and view.standing.is_online


def _neighbours(desk: Desk, view: IssueView) -> list[IssueView | None]:
    def found(id: IssueId | None) -> IssueView | None:
        with suppress(IngestError):
            return issues.find_issue(desk.archive, id, view.batch, desk.deliveries) if id else None
        return None

    return list(map(found, issues.neighbours(desk.archive, view, desk.deliveries)))


def _turns(desk: Desk, view: IssueView, entry: PageEntry) -> tuple[IssueView | PageEntry | None, ...]:
    """Return the pages before and after, even in another issue. An issue without pages counts as one."""
    place = view.pages.index(entry)
    before, after = _neighbours(desk, view) if place in (0, len(view.pages) - 1) else (None, None)
    first = before.pages[-1] if before and before.pages else before
    last = after.pages[0] if after and after.pages else after
    row = [first, *view.pages, last]
    return row[place], row[place + 2]


def _path(boxes: Iterable[Box]) -> str:
    """Draw the boxes as one SVG path, since thousands of elements would make zooming slow."""
    return "".join(
        f"M{left:.0f} {top:.0f}H{right:.0f}V{bottom:.0f}H{left:.0f}z" for left, top, right, bottom in boxes
    )
