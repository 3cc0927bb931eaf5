"""What a reviewer marks. Each tick and note is saved at once, in the desk's own process."""

from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from ingest_assets.core.batches import stage
from ingest_assets.core.review import issues, marking
from ingest_assets.core.review.batch import find_batch, look_at
from ingest_assets.core.review.issues import IssueView
from ingest_assets.desk.issues import named_issue
from ingest_assets.desk.rendering import (
    LOCK_SECONDS,
    address,
    batch_url,
    desk_of,
    go_back,
    opened,
    paged,
    posted,
    render,
)
from ndnp.problems import IngestError, error
from resources.catalog.site import browse

_PAIRS_A_PAGE = 20


@posted
def leave_out(request: Request, form: FormData) -> Response:
    issue = named_issue(request)
    with opened(request) as archive:
        archive.lock(issue.batch, LOCK_SECONDS)
        stage.leave_out(archive, issue.batch, [issue.id], restore=not form.get("on"))
    return _saved(request, issue)


@posted
def check(request: Request, form: FormData) -> Response:
    issue = named_issue(request)
    with opened(request) as archive:
        marking.check(archive, issue, str(form.get("version")), is_checked=bool(form.get("on")))
    if "next" not in form:
        return _saved(request, issue)
    if following := _next_unchecked(request, issue):
        return RedirectResponse(address(following, exact=True), 303)
    return RedirectResponse(f"{batch_url(issue.batch)}?done=checked", 303)


def _next_unchecked(request: Request, issue: IssueView) -> IssueView | None:
    """Return the next issue to check. After the last, go round to any that were passed over."""
    desk = desk_of(request)
    with desk.archive.catalog.read() as db:
        marks = marking.marks_of(db, issue.batch)
    # Most often it is simply the next, and the whole batch need not be read.
    if id := issues.neighbours(desk.archive, issue, desk.deliveries)[1]:
        neighbour = issues.find_issue(desk.archive, id, issue.batch, desk.deliveries)
        is_alike = neighbour.standing is issue.standing and issue.standing is not issues.Standing.LEFT_OUT
        if is_alike and not marks.check_of(neighbour):
            return neighbour
    view = look_at(desk.archive, find_batch(desk.archive, issue.batch), desk.deliveries)
    return min(marks.unchecked(view.to_check), key=lambda one: (one.id < issue.id, one.id), default=None)


@posted
def note_issue(request: Request, form: FormData) -> Response:
    issue = named_issue(request)
    with opened(request) as archive:
        marking.add_note(archive, issue.batch, issue, str(form.get("text", "")))
    return _saved(request, issue)


@posted
def note_batch(request: Request, form: FormData) -> Response:
    with opened(request) as archive:
        name = find_batch(archive, request.path_params["batch"]).name
        marking.add_note(archive, name, None, str(form.get("text", "")))
    return go_back(request, batch_url(name))


@posted
def remove_note(request: Request, _: FormData) -> Response:
    with opened(request) as archive:
        name = find_batch(archive, request.path_params["batch"]).name
        marking.remove_note(archive, name, request.path_params["note"])
    return go_back(request, batch_url(name))


def _saved(request: Request, issue: IssueView) -> Response:
    """Answer a change that was saved. A script that saves a tick wants no page in return."""
    if request.headers.get("Prefer") == "return=minimal":
        return Response(status_code=204)
    return go_back(request, address(issue, exact=True))


def compare(request: Request) -> Response:
    """Show each staged issue that has a copy online, beside that copy."""
    desk = desk_of(request)
    view = look_at(desk.archive, find_batch(desk.archive, request.path_params["batch"]), desk.deliveries, 0)
    if view.changes is None:
        cause = f"{view.line.name} is not in review"
        raise IngestError(
            error("not-possible", cause, "Look at the batch's page, which shows it as it is now.")
        )
    shown = paged(request, view.changes.contested, _PAIRS_A_PAGE)
    with desk.archive.catalog.read() as db:
        pairs = [
            (new, issues.online(old, browse.issue_pages(db, old), desk.archive.storage.batch_data(old.batch)))
            for new, old in shown.items
        ]
    return render(request, "compare.html", view=view, shown=shown, pairs=pairs)
