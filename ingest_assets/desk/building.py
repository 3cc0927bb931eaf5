"""The page of some sources in the inbox: their plan, their title and dates, and the button that builds."""

import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlencode

import xxhash
from pydantic import ValidationError
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response

from ingest_assets.core import builds
from ingest_assets.core.launches import Launch
from ingest_assets.core.transfer.inbox.scan import is_source
from ingest_assets.desk.rendering import asker, desk_of, paged, posted, render
from ingest_assets.desk.runs import Run
from ndnp.batch.layout import awardees_of
from ndnp.problems import IngestError, Problem, error
from resources.catalog.ledger import drafts, inbox, states
from resources.catalog.ledger.drafts import Draft
from resources.catalog.ledger.inbox import Entry, State
from resources.catalog.site import awardees, batches, browse
from resources.workers import WorkerLost

# What reads PDFs is imported when it is needed, since it would add to the memory of an idle desk.
if TYPE_CHECKING:
    from ingest_assets.core.building.drafting import Group
    from ingest_assets.core.building.sources import Unused

PATIENCE = 10.0
"""Seconds for which one request counts pages. The page then says how far it has come, and asks again."""

_GROUPS_A_PAGE = 24
_TITLES_OFFERED = 300
_FAULTY_OFFERED = 200
_ASKED_BESIDE_THE_FILE = "no-date", "ambiguous-date"
_UNANSWERED = "Nothing was built. First put right what is listed below."
_CHANGED = "The plan has changed since you saw it, so nothing was built. This is how it is now."


@dataclass(frozen=True)
class _Sources:
    entry: Entry
    draft: Draft

    @property
    def path(self) -> Path:
        return _files_of(self.entry)

    @property
    def address(self) -> str:
        return f"/desk/sources?{urlencode({'path': self.entry.path})}"


@dataclass(frozen=True)
class _Planned:
    groups: Sequence["Group"]
    unused: Sequence["Unused"]
    problems: Sequence[Problem]
    existing: str | None = None
    """The batch that has the chosen name already, and whose delivery this would replace."""

    @property
    def pages(self) -> int:
        return sum(group.pages for group in self.groups)

    @property
    def scans(self) -> int:
        return sum(item.scans for group in self.groups for item in group.items)

    @property
    def unknown_titles(self) -> list[str]:
        """The LCCNs that the plan has, and that neither the catalogue nor a MARC source knows."""
        return sorted({one.subject for one in self.problems if one.code == "no-title" and one.subject})

    @property
    def has_a_title(self) -> bool:
        unknown = self.unknown_titles
        return any(group.issue and group.issue.lccn not in unknown for group in self.groups)

    def seen(self, offered: Collection[str]) -> str:
        """Digest the files and what they would replace, so that neither is agreed to unseen.

        The files that the form `offered` to leave out do not count, since ticking one changes the plan.
        """
        pictures = (item.picture for group in self.groups for item in group.items)
        stamps = sorted((one.name, one.stamp) for one in pictures if one.label not in offered)
        return xxhash.xxh3_64_hexdigest(ascii((stamps, self.existing)).encode())


@dataclass
class _StillCounting(Exception):
    files_left: int


def show(request: Request) -> Response:
    sources = _sources(request)
    try:
        planned = _plan(request, sources, PATIENCE)
    except _StillCounting as counting:
        return render(request, "counting.html", sources=sources, files_left=counting.files_left)
    # Someone who has just described a title for these files need not choose it too.
    if (described := request.query_params.get("title")) and not planned.has_a_title:
        sources = replace(sources, draft=replace(sources.draft, lccn=described))
        planned = _plan(request, sources)
    return _page(request, sources, planned)


@posted
def update(request: Request, form: FormData) -> Response:
    sources = _saved(request, form)
    return RedirectResponse(f"{sources.address}&{urlencode({'page': form.get('page', '')})}", 303)


@posted
def describe(request: Request, form: FormData) -> Response:
    """Save what has been typed, and go to the form for a new title."""
    wanted = {"lccn": request.query_params.get("lccn", ""), "back": _saved(request, form).address}
    return RedirectResponse(f"/desk/records/describe?{urlencode(wanted)}", 303)


async def build(request: Request) -> Response:
    async with request.form(max_files=0) as form:
        sources = await run_in_threadpool(_saved, request, form)
        planned = await run_in_threadpool(_plan, request, sources)
        has_changed = form.get("seen") != planned.seen({str(file) for file in form.getlist("offered")})
    if any(problem.is_error for problem in planned.problems):
        return await run_in_threadpool(_page, request, sources, planned, _UNANSWERED)
    if has_changed:
        return await run_in_threadpool(_page, request, sources, planned, _CHANGED)
    async with desk_of(request).launching:
        return await run_in_threadpool(_launch, request, sources, planned)


def _launch(request: Request, sources: _Sources, planned: _Planned) -> Response:
    """Launch the build. A second click leads to the run that the first one launched."""
    desk, draft = desk_of(request), sources.draft
    run = last_run(request, _sources(request).draft)
    if run and not run.has_ended:
        return _to_run(sources, run.id)
    # Somebody may have built other files under this name while these were being planned.
    if taken := _name_problems(request, sources):
        raise IngestError(*taken)
    config: dict[str, object] = {"source": str(sources.path), "name": draft.name, "lccn": draft.lccn}
    config |= {"dates": draft.dates, "left_out": draft.left_out}
    launch = Launch("build_batch", None, {"built_batches": config}, asker(request))
    draft = replace(
        draft, run=desk.dagster.launch(launch, builds.lane(planned.pages, planned.scans)), built_as=draft.name
    )
    desk.archive.catalog.transact(drafts.put, sources.entry, draft)
    return _to_run(sources, draft.run)


def _to_run(sources: _Sources, run: str) -> Response:
    return RedirectResponse(f"/desk/runs/{run}?{urlencode({'back': sources.address})}", 303)


def last_run(request: Request, draft: Draft, *, with_events: bool = False) -> Run | None:
    return desk_of(request).dagster.run(draft.run, with_events=with_events) if draft.run else None


def last_runs(request: Request, paths: Collection[str]) -> dict[str, Run]:
    """Return the last build of the sources at each of these paths, as far as Dagster answers."""
    with desk_of(request).archive.catalog.read() as db:
        ready = (one for one in inbox.pending(db) if one.state is State.READY and one.path in paths)
        drafted = {one.path: drafts.get(db, one) for one in ready}
    runs = {}
    with suppress(IngestError):
        for path, draft in drafted.items():
            if run := last_run(request, draft):
                runs[path] = run
    return runs


def _entry(request: Request) -> Entry:
    with desk_of(request).archive.catalog.read() as db:
        for entry in inbox.pending(db):
            if entry.state is State.READY and entry.path == request.query_params.get("path"):
                return entry
    remedy = "Look at the inbox, which shows what is ready now."
    raise IngestError(error("not-found", "the inbox has no such PDFs or scans", remedy))


def _files_of(entry: Entry) -> Path:
    """Return where the files are. Those of an archive are in the copy that the inbox unpacked."""
    return Path(entry.unpacked[1] if entry.unpacked else entry.path)


def _sources(request: Request) -> _Sources:
    from ingest_assets.core.building.drafting import suggested_name

    entry = _entry(request)
    with desk_of(request).archive.catalog.read() as db:
        draft = drafts.get(db, entry)
        return _Sources(entry, replace(draft, name=draft.name or suggested_name(db, entry)))


def _saved(request: Request, form: FormData) -> _Sources:
    from ingest_assets.core.building.build import read_given_dates
    from ingest_assets.core.building.drafting import DateField, with_typed
    from ingest_assets.core.building.titles import TitleNames

    def texts(field: str) -> list[str]:
        return list(map(str, form.getlist(field)))

    archive, sources = desk_of(request).archive, _sources(request)
    try:
        fields = [DateField.model_validate_json(text) for text in texts("dated")]
    except ValidationError:
        raise HTTPException(400, "the form is damaged") from None
    dates = with_typed(sources.draft.dates, zip(fields, texts("date"), strict=False))
    read_given_dates(dates)
    name, lccn = (str(form.get(field, "")).strip() for field in ("name", "lccn"))
    if lccn:
        lccn = TitleNames(archive).find(lccn) or lccn
    left_out = sorted(set(sources.draft.left_out).difference(texts("offered")).union(texts("left_out")))
    draft = replace(sources.draft, name=name or sources.draft.name, lccn=lccn, dates=dates, left_out=left_out)
    archive.catalog.transact(drafts.put, sources.entry, draft)
    return replace(sources, draft=draft)


def _plan(request: Request, sources: _Sources, patience: float = float("inf")) -> _Planned:
    """Plan the build, or raise _StillCounting after `patience` seconds. Counted pages are remembered."""
    from ingest_assets.core.building.build import Order, preview, read_given_dates
    from ingest_assets.core.building.drafting import groups

    desk, draft, deadline = desk_of(request), sources.draft, time.monotonic() + patience

    def stop_in_time(_task: str, done: int, total: int | None) -> None:
        if total and done < total and time.monotonic() >= deadline:
            raise _StillCounting(total - done)

    dates = read_given_dates(draft.dates)
    order = Order(sources.path, draft.name, lccn=draft.lccn or None, dates=dates, left_out=draft.left_out)
    try:
        built = preview(desk.archive, order, stop_in_time, desk.page_counts(sources.path))
    except IngestError as failure:
        return _Planned((), (), failure.problems)
    with desk.archive.catalog.read() as db:
        name = states.resolve_name(db, draft.name)
        existing = name if states.batch(db, name) or name in batches.created(db) else None
    problems = [*_name_problems(request, sources), *built.problems]
    return _Planned(groups(built.plan), built.plan.unused, problems, existing)


def _name_problems(request: Request, sources: _Sources) -> list[Problem]:
    from ingest_assets.core.building.drafting import names_taken

    with desk_of(request).archive.catalog.read() as db:
        other = names_taken(db, sources.entry).get(states.name_key(sources.draft.name))
    if other is None:
        return []
    cause = f"the name {sources.draft.name} is taken by {Path(other).name}, which is also in the inbox"
    remedy = "Choose another name. If these files are meant to replace those, dismiss those first."
    return [error("same-name", cause, remedy)]


def _page(request: Request, sources: _Sources, planned: _Planned, warning: str = "") -> Response:
    from ingest_assets.core.building.drafting import date_fields

    with desk_of(request).archive.catalog.read() as db:
        _, titles = browse.find_titles(db, "", with_issues=False, offset=0, limit=_TITLES_OFFERED)
        awardee = awardees.name(db, awardees_of(sources.draft.name, ""))
    run = last_run(request, sources.draft)
    if run and run.status == "FAILURE":
        run = last_run(request, sources.draft, with_events=True)
    others = [one for one in planned.problems if one.code not in _ASKED_BESIDE_THE_FILE]
    groups = paged(request, planned.groups, _GROUPS_A_PAGE)
    return render(
        request,
        "sources.html",
        409 if warning else 200,
        sources=sources,
        planned=planned,
        groups=groups,
        fields=date_fields(groups.items),
        doubts={one.file: one.cause for one in planned.problems if one.code in _ASKED_BESIDE_THE_FILE},
        problems=[_as_shown(one, sources.path) for one in others],
        titles=titles,
        title_names={title.lccn: title.name for title in titles},
        awardee=awardee,
        run=run,
        faulty=_faulty(sources.draft, planned, [*others, *run.problems] if run else others),
        warning=warning,
    )


def _faulty(draft: Draft, planned: _Planned, problems: Sequence[Problem]) -> list[str]:
    """Return the files to offer leaving out. A form holds only so many, so those with new faults go first."""
    paths = {problem.file for problem in problems if problem.is_error}
    files = (source for group in planned.groups for item in group.items for source in item.sources)
    faulty = [source.label for source in files if str(source.path) in paths]
    return sorted([*faulty, *draft.left_out][:_FAULTY_OFFERED])


def _as_shown(problem: Problem, source: Path) -> Problem:
    """Name the problem's file from its delivery down."""
    if problem.file and Path(problem.file).is_relative_to(source.parent):
        return replace(problem, file=str(Path(problem.file).relative_to(source.parent)))
    return problem


async def thumbnail(request: Request) -> Response:
    async with desk_of(request).picture_turns:
        if await request.is_disconnected():
            return Response(status_code=204)
        return await run_in_threadpool(_thumbnail, request)


def _thumbnail(request: Request) -> Response:
    source, name = _files_of(_entry(request)).resolve(), request.query_params.get("file", "")
    file = (source / name.replace("\0", "")).resolve() if source.is_dir() else source
    if not (file.is_relative_to(source) and is_source(file) and file.is_file()):
        raise HTTPException(404)
    status = file.stat()
    headers = {"ETag": f'"{status.st_size}-{status.st_ctime_ns}"'}
    if request.headers.get("If-None-Match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    try:
        return Response(desk_of(request).thumbnails.jpeg(file), media_type="image/jpeg", headers=headers)
    except (IngestError, OSError, WorkerLost):
        return PlainTextResponse("The file is damaged or unreadable.", 404)
