"""The page of some sources in the inbox: their plan, their title and dates, and the button that builds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlencode

import xxhash
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response

from ingest_assets.core.launches import Launch
from ingest_assets.core.transfer.inbox.scan import is_source
from ingest_assets.desk.rendering import asker, desk_of, paged, posted, render
from ingest_assets.desk.runs import Run
from ndnp.problems import IngestError, Problem, error
from resources.catalog.ledger import drafts, inbox, states
from resources.catalog.ledger.drafts import Draft
from resources.catalog.ledger.inbox import Entry, State
from resources.catalog.site import browse
from resources.web.archives import SUFFIX

# What reads PDFs is imported when it is needed, since it would add to the memory of an idle desk.
if TYPE_CHECKING:
    from ingest_assets.core.building.drafting import Group
    from ingest_assets.core.building.sources import Unused

_GROUPS_A_PAGE = 24
_TITLES_OFFERED = 300
_ASKED_BESIDE_THE_FILE = "no-date", "ambiguous-date"
_REMEDIES_HERE = dict.fromkeys(
    ("no-awardee", "bad-batch-name"),
    "Change the batch’s name above. Use letters, digits and underscores, as in batch_local_eagle_ver01.",
) | {"bad-lccn": "Choose the title above, or describe it first."}
_UNANSWERED = "Nothing was built. First put right what is listed below."
_CHANGED = "The plan has changed since you saw it, so nothing was built. This is how it is now."


@dataclass(frozen=True)
class _Sources:
    entry: Entry
    draft: Draft

    @property
    def path(self) -> Path:
        """An archive's are in the copy that the inbox unpacked."""
        return Path(self.entry.unpacked[1] if self.entry.unpacked else self.entry.path)

    @property
    def address(self) -> str:
        return f"/desk/sources?{urlencode({'path': self.entry.path})}"


@dataclass(frozen=True)
class _Planned:
    groups: Sequence["Group"]
    unused: Sequence["Unused"]
    problems: Sequence[Problem]

    @property
    def seen(self) -> str:
        """It changes with the files, and not with what is typed."""
        stamps = sorted((item.picture.name, item.picture.stamp) for one in self.groups for item in one.items)
        return xxhash.xxh3_64_hexdigest(ascii(stamps).encode())


def show(request: Request) -> Response:
    sources = _sources(request)
    return _page(request, sources, _plan(request, sources))


@posted
def update(request: Request, form: FormData) -> Response:
    sources = _saved(request, form)
    return RedirectResponse(f"{sources.address}&{urlencode({'page': form.get('page', '')})}", 303)


async def build(request: Request) -> Response:
    async with request.form(max_files=0) as form:
        sources = await run_in_threadpool(_saved, request, form)
        planned = await run_in_threadpool(_plan, request, sources)
        has_changed = form.get("seen") != planned.seen
    if any(problem.is_error for problem in planned.problems):
        return await run_in_threadpool(_page, request, sources, planned, _UNANSWERED)
    if has_changed:
        return await run_in_threadpool(_page, request, sources, planned, _CHANGED)
    async with desk_of(request).launching:
        return await run_in_threadpool(_launch, request)


def _launch(request: Request) -> Response:
    """A second click leads to the run that the first one launched."""
    desk, sources = desk_of(request), _sources(request)
    draft = sources.draft
    if not ((run := last_run(request, draft)) and not run.has_ended):
        config: dict[str, object] = {"source": str(sources.path), "name": draft.name, "lccn": draft.lccn}
        config |= {"dates": draft.dates, "left_out": draft.left_out}
        launch = Launch("build_batch", None, {"built_batches": config}, asker(request))
        draft = replace(draft, run=desk.dagster.launch(launch))
        desk.archive.catalog.transact(drafts.put, sources.entry, draft)
    return RedirectResponse(f"/desk/runs/{draft.run}?{urlencode({'back': sources.address})}", 303)


def last_run(request: Request, draft: Draft) -> Run | None:
    return desk_of(request).dagster.run(draft.run) if draft.run else None


def _sources(request: Request) -> _Sources:
    from ingest_assets.core.building.drafting import suggested_name

    path = request.query_params.get("path")
    with desk_of(request).archive.catalog.read() as db:
        entry = next((one for one in inbox.pending(db) if (one.path, one.state) == (path, State.READY)), None)
        if entry is None:
            remedy = "Look at the inbox, which shows what is ready now."
            raise IngestError(error("not-found", "the inbox has no such PDFs or scans", remedy))
        draft = drafts.get(db, entry)
        name = draft.name or suggested_name(db, Path(SUFFIX.sub("", entry.path)).stem)
    return _Sources(entry, replace(draft, name=name))


def _saved(request: Request, form: FormData) -> _Sources:
    from ingest_assets.core.building.build import read_given_dates
    from ingest_assets.core.building.drafting import with_typed
    from ingest_assets.core.building.titles import TitleNames

    archive, sources = desk_of(request).archive, _sources(request)
    files, days = (list(map(str, form.getlist(field))) for field in ("file", "date"))
    typed = dict(zip(files, days, strict=False))
    dates = with_typed(sources.draft.dates, _plan(request, sources).groups, typed)
    read_given_dates(dates)
    name, title = (str(form.get(field, "")).strip() for field in ("name", "lccn"))
    lccn = title and (TitleNames(archive).find(title) or title)
    left_out = list(map(str, form.getlist("left_out")))
    draft = replace(sources.draft, name=name or sources.draft.name, lccn=lccn, dates=dates, left_out=left_out)
    archive.catalog.transact(drafts.put, sources.entry, draft)
    return replace(sources, draft=draft)


def _plan(request: Request, sources: _Sources) -> _Planned:
    from ingest_assets.core.building.build import Order, preview, read_given_dates
    from ingest_assets.core.building.drafting import groups

    draft = sources.draft
    dates = read_given_dates(draft.dates)
    order = Order(sources.path, draft.name, lccn=draft.lccn or None, dates=dates, left_out=draft.left_out)
    try:
        built = preview(desk_of(request).archive, order)
    except IngestError as failure:
        return _Planned((), (), failure.problems)
    return _Planned(groups(built.plan), built.plan.unused, built.problems)


def _page(request: Request, sources: _Sources, planned: _Planned, warning: str = "") -> Response:
    with desk_of(request).archive.catalog.read() as db:
        _, titles = browse.find_titles(db, "", with_issues=False, offset=0, limit=_TITLES_OFFERED)
        batch = states.batch(db, states.resolve_name(db, sources.draft.name)) if planned.groups else None
    others = [one for one in planned.problems if one.code not in _ASKED_BESIDE_THE_FILE]
    run = last_run(request, sources.draft)
    faulty = {one.file for one in (*others, *(run.problems if run else ())) if one.is_error}
    files = (source for group in planned.groups for item in group.items for source in item.sources)
    doubts = {one.file: one.cause for one in planned.problems if one.code in _ASKED_BESIDE_THE_FILE}
    return render(
        request,
        "sources.html",
        409 if warning else 200,
        sources=sources,
        planned=planned,
        groups=paged(request, planned.groups, _GROUPS_A_PAGE),
        doubts=doubts,
        problems=[_as_shown(one, sources.path) for one in others],
        titles=titles,
        batch=batch,
        run=run,
        faulty=sorted({*sources.draft.left_out, *(one.name for one in files if str(one.path) in faulty)}),
        warning=warning,
    )


def _as_shown(problem: Problem, source: Path) -> Problem:
    """What was typed on this page is put right on it, and a file is named from its delivery down."""
    problem = replace(problem, remedy=_REMEDIES_HERE.get(problem.code, problem.remedy))
    if problem.file and Path(problem.file).is_relative_to(source.parent):
        return replace(problem, file=str(Path(problem.file).relative_to(source.parent)))
    return problem


async def thumbnail(request: Request) -> Response:
    async with desk_of(request).picture_turns:
        if await request.is_disconnected():
            return Response(status_code=204)
        return await run_in_threadpool(_thumbnail, request)


def _thumbnail(request: Request) -> Response:
    from ingest_assets.core.building import thumbnails
    from resources.workers import WorkerLost

    source, name = _sources(request).path.resolve(), request.query_params.get("file", "")
    file = (source / name.replace("\0", "")).resolve() if source.is_dir() else source
    if not (file.is_relative_to(source) and is_source(file) and file.is_file()):
        raise HTTPException(404)
    status = file.stat()
    headers = {"ETag": f'"{status.st_size}-{status.st_ctime_ns}"'}
    if request.headers.get("If-None-Match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    try:
        return Response(thumbnails.thumbnail(file), media_type="image/jpeg", headers=headers)
    except (IngestError, OSError, WorkerLost):
        return PlainTextResponse("The file is damaged or unreadable.", 404)
