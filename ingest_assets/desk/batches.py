"""The list of batches, and a batch's own page."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import PurePath
from urllib.parse import quote

import xxhash
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from ingest_assets.core.batches import status
from ingest_assets.core.review import remedies
from ingest_assets.core.review.batch import BatchView, find_batch, look_at
from ingest_assets.core.review.doubts import Appraisal, appraise
from ingest_assets.core.review.files import report_html
from ingest_assets.core.review.findings import examine
from ingest_assets.core.review.issues import IssueView
from ingest_assets.core.review.listing import BatchLine, batch_lines, stamp
from ingest_assets.core.review.marking import Marks, marks_of
from ingest_assets.core.review.obstacles import lost_folder, standing_refusal
from ingest_assets.core.review.report import gather, has_report
from ingest_assets.core.transfer.inbox.leftovers import leftovers
from ingest_assets.core.transfer.inbox.status import Pending, pending
from ingest_assets.desk import advice, building, proposals
from ingest_assets.desk.rendering import desk_of, paged, render
from ingest_assets.desk.runs import Run
from ndnp.ids import IssueId
from ndnp.printed_dates import Verdict
from ndnp.problems import IngestError
from resources.archive import Archive
from resources.catalog.ledger.inbox import State as InboxState
from resources.catalog.ledger.states import State
from resources.catalog.site import browse

_BATCHES_A_PAGE = 25
_ISSUES_A_PAGE = 24
_MOST_ARRIVALS = 20
_DELIVERY_SECONDS = 0.4
_SHOWN_APART = "load-failed", "correction-not-loaded"
_FILTERS: dict[str, tuple[str, Callable[[BatchLine], bool]]] = {
    "": ("All", lambda line: True),
    "attention": ("Need a person", lambda line: line.need is not None),
    "review": ("In review", lambda line: line.in_review),
    "failed": ("Failed", lambda line: bool(line.failure) or line.state is State.FAILED),
    "loaded": ("Online", lambda line: line.state.is_live),
    "removed": ("Removed", lambda line: line.state.is_removed),
}


def listing(request: Request) -> Response:
    archive, query = desk_of(request).archive, request.query_params
    inbox = pending(archive)
    seen = _seen(archive, None, inbox)
    every = batch_lines(archive)
    part = query.get("name", "").strip().casefold()
    named = [line for line in every if part in line.name.casefold()]
    arrivals = [one for one in inbox if part in f"{PurePath(one.path).name} {one.batch or ''}".casefold()]
    chosen = query["state"] if query.get("state") in _FILTERS else ""
    lines = paged(request, list(filter(_FILTERS[chosen][1], named)), _BATCHES_A_PAGE)
    with archive.catalog.read() as db:
        sizes = browse.batch_sizes(db, (line.name for line in lines.items))
    return render(
        request,
        "batches.html",
        lines=lines,
        sizes=sizes,
        known={line.name: line for line in every},
        filters=[(key, label, sum(map(passes, named))) for key, (label, passes) in _FILTERS.items()],
        chosen=chosen,
        inbox=arrivals,
        builds=_builds(request, arrivals),
        leftovers=leftovers(archive),
        seen=seen,
    )


def batch(request: Request) -> Response:
    desk = desk_of(request)
    archive, name = desk.archive, find_batch(desk.archive, request.path_params["batch"]).name
    # These are read first, so that a change while the page is being made has it made again.
    inbox = pending(archive, name)
    seen = _seen(archive, name, inbox)
    line = find_batch(archive, name)
    found = (problem for one in status.statuses(archive, name) for problem in one.problems)
    concerns = [problem for problem in found if problem.code not in _SHOWN_APART]
    with archive.catalog.read() as db:
        lacks, rivals = remedies.lacks(db, line), remedies.rivals(db, line)
    # This comes as late as it can, since all else is slow while a failed batch's METS files are being read.
    view = look_at(archive, line, desk.deliveries, _DELIVERY_SECONDS)
    with archive.catalog.read() as db:
        findings, local_awardee = examine(db, view), remedies.local_awardee(db, view.awardee_code)
        marks = marks_of(db, name)
    appraisals = appraise((issue for issue in view.issues if issue.source), view.problems)
    groups = _groups(view, marks, appraisals)
    group = request.query_params["show"] if request.query_params.get("show") in groups else ""
    return render(
        request,
        "batch.html",
        exact=any(problem.code == "held-twice" for problem in concerns),
        view=view,
        found=findings,
        concerns=concerns,
        lacks=lacks,
        rivals=rivals,
        local_awardee=local_awardee,
        outcome=proposals.publishing(view.changes) if view.changes else [],
        inbox=inbox,
        builds=_builds(request, inbox),
        arrivals=[one for one in inbox if not _is_told(one, line)],
        refusal=standing_refusal(view),
        lost_folder=lost_folder(archive, view),
        marks=marks,
        unchecked=groups["unchecked"][1],
        appraisals=appraisals,
        groups=groups,
        group=group,
        issues=paged(request, groups[group][1], _ISSUES_A_PAGE),
        has_report=has_report(line),
        seen="" if view.is_being_read else seen,
    )


def _builds(request: Request, inbox: Sequence[Pending]) -> dict[str, Run]:
    """Ask Dagster about only as many builds as the page can list, since built sources stay in the inbox."""
    ready = [one.path for one in inbox if one.state is InboxState.READY]
    return building.last_runs(request, ready[:_MOST_ARRIVALS]) if ready else {}


def _groups(
    view: BatchView, marks: Marks, appraisals: Mapping[IssueId, Appraisal]
) -> dict[str, tuple[str, list[IssueView]]]:
    """Return the lists of issues that a person can choose among, with their labels. Doubtful issues lead."""

    def ordered(issues: Iterable[IssueView]) -> list[IssueView]:
        return sorted(issues, key=lambda issue: not appraisals[issue.id].is_doubtful)

    present = ordered(issue for issue in view.issues if issue.source)
    unread = (issue for issue in view.to_check if appraisals[issue.id].reading.verdict is Verdict.UNREAD)
    return {
        "": ("All", present),
        "doubtful": ("Doubtful", [issue for issue in present if appraisals[issue.id].is_doubtful]),
        "unread": ("Date not read", list(unread)),
        "unchecked": ("Unchecked", ordered(marks.unchecked(view.to_check))),
        "noted": ("With notes", [issue for issue in present if marks.notes_on(issue)]),
        "corrected": ("Corrected", [issue for issue in present if issue.is_corrected]),
        "out": ("Left out", list(view.changes.left_out) if view.changes else []),
    }


def _is_told(entry: Pending, line: BatchLine) -> bool:
    """Whether the batch's page already says what this entry of the inbox would."""
    if entry.state is InboxState.IGNORED:
        return not line.state.is_live and entry.path == line.path
    has_failed = line.failure is not None and entry.path == line.failure.details.get("path")
    return entry.state is InboxState.RUNNING or (entry.state.is_stopped and has_failed)


def activity(request: Request) -> Response:
    """A page asks for this every few seconds: the runs under way, and whether it is out of date."""
    desk, name = desk_of(request), request.query_params.get("batch")
    runs: list[Run | None] | None = []
    if name:
        name = find_batch(desk.archive, name).name
        try:
            runs = [desk.dagster.run(run.id) for run in desk.dagster.under_way(name)]
        except IngestError:
            runs = None
    response = render(request, "activity.html", runs=runs)
    response.headers["Desk-Seen"] = _seen(desk.archive, name, pending(desk.archive, name))
    return response


def _seen(archive: Archive, name: str | None, inbox: Sequence[Pending]) -> str:
    with archive.catalog.read() as db:
        facts = stamp(db, name), [(one.path, one.state) for one in inbox]
    return xxhash.xxh3_64_hexdigest(repr(facts).encode())


def report(request: Request) -> Response:
    desk = desk_of(request)
    gathered = gather(desk.archive, request.path_params["batch"], desk.pictures.preview)
    disposition = f"attachment; filename*=UTF-8''{quote(gathered.batch)}-report.html"
    content = report_html(gathered, desk.archive.settings.site_url, advice.remedy)
    return HTMLResponse(content, headers={"Content-Disposition": disposition})


def style(request: Request) -> Response:
    """Serve the part of the style that the report has too."""
    return Response(desk_of(request).templates.get_template("style.css").render(), media_type="text/css")
