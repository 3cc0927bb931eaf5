"""Changing things: say what will happen, launch a run when the person agrees, and show its progress."""

import re
from collections.abc import Sequence
from urllib.parse import urlencode

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from ingest_assets.core.launches import Launch
from ingest_assets.core.review import remedies
from ingest_assets.core.review.batch import find_batch, look_at
from ingest_assets.core.review.listing import stamp
from ingest_assets.desk.proposals import ACTIONS, Case, Proposal
from ingest_assets.desk.rendering import batch_url, desk_of, page_number, render
from ndnp.ids import IssueId, parse_id, parse_issue_id
from ndnp.problems import IngestError, error
from resources.catalog.ledger import states
from resources.catalog.site.awardees import Awardee

_CHANGED = "The batch has changed since you were asked, so nothing was done. This is what would happen now."


def confirm(request: Request) -> Response:
    return _ask(request, *_propose(request))


async def carry_out(request: Request) -> Response:
    async with request.form(max_files=0) as form, desk_of(request).launching:
        return await run_in_threadpool(_carry_out, request, form)


def _carry_out(request: Request, form: FormData) -> Response:
    case, proposal, seen = _propose(request)
    if runs := desk_of(request).dagster.under_way(case.name):
        cause = f"a run is already working on {case.name} ({runs[0].title.lower()})"
        raise IngestError(error("busy", cause, "The batch's page shows its progress. Wait for it to end."))
    if form.get("seen") != seen:
        return _ask(request, case, proposal, seen, _CHANGED)
    typed = str(form.get("name", "")).strip()
    if proposal.needs_name and states.name_key(typed) != states.name_key(case.name):
        return _ask(request, case, proposal, seen, "That is not the batch’s name, so nothing was purged.")
    launch = proposal.instead if proposal.instead and "review" in form else proposal.launch
    return _launch(request, case.name, launch)


def _propose(request: Request) -> tuple[Case, Proposal, str]:
    """With the batch's stamp. A form returns it, so that nobody agrees to more than they were told."""
    desk = desk_of(request)
    if (action := ACTIONS.get(request.path_params["action"])) is None:
        raise HTTPException(404)
    name = find_batch(desk.archive, request.path_params["batch"]).name
    with desk.archive.catalog.read() as db:
        seen = stamp(db, name)
    view = look_at(desk.archive, find_batch(desk.archive, name), desk.deliveries, patience=0)
    case = Case(desk.archive, view, set(map(parse_issue_id, request.query_params.getlist("issue"))))
    return case, action(case), seen


def _ask(request: Request, case: Case, proposal: Proposal, seen: str, warning: str = "") -> Response:
    values = {"proposal": proposal, "seen": seen, "warning": warning, "back": _back(request, case.name)}
    return render(request, "confirm.html", 409 if warning else 200, exact=False, name=case.name, **values)


# Supplying what a load lacked. No load is launched: the inbox tries again by itself, or the person does.


async def add_awardee(request: Request) -> Response:
    def add(code: str, awardee: str) -> Response:
        name, lacks = _lacks(request)
        _require_lacking(code, [one for one, is_there in lacks.awardees.items() if not is_there])
        return _save_awardee(request, name, code, awardee)

    async with request.form(max_files=0) as form:
        return await run_in_threadpool(add, str(form.get("code")), str(form.get("name", "")))


def ask_awardee_name(request: Request) -> Response:
    name, awardee = _local_awardee(request)
    return render(request, "awardee.html", name=name, awardee=awardee)


async def rename_awardee(request: Request) -> Response:
    def rename(was: str, wanted: str) -> Response:
        name, awardee = _local_awardee(request)
        if awardee.name != was:
            cause = f"{awardee.code} has been renamed {awardee.name} since you opened the form"
            raise IngestError(error("not-possible", cause, "Look at the batch's page again."))
        return _save_awardee(request, name, awardee.code, wanted)

    async with request.form(max_files=0) as form:
        return await run_in_threadpool(rename, str(form.get("was")), str(form.get("name", "")))


def _local_awardee(request: Request) -> tuple[str, Awardee]:
    desk = desk_of(request)
    view = look_at(desk.archive, find_batch(desk.archive, request.path_params["batch"]), desk.deliveries)
    with desk.archive.catalog.read() as db:
        if awardee := remedies.local_awardee(db, view.awardee_code):
            return view.line.name, awardee
    raise HTTPException(404)


def _save_awardee(request: Request, batch: str, code: str, name: str) -> Response:
    table = remedies.awardee_table(desk_of(request).archive.settings, code, name)
    return _launch(request, batch, Launch("load_awardees", None, {"read_awardees": {"path": str(table)}}))


async def add_title(request: Request) -> Response:
    def add(lccn: str, upload: UploadFile) -> Response:
        name, lacks = _lacks(request)
        _require_lacking(lccn, [one for one, is_there in lacks.titles.items() if not is_there])
        settings = desk_of(request).archive.settings
        file = remedies.marc_file(settings, lccn, upload.file.read(), upload.filename or "the file")
        return _launch(request, name, Launch("load_titles", None, {"read_titles": {"paths": [str(file)]}}))

    async with request.form(max_files=1) as form:
        if not isinstance(upload := form.get("record"), UploadFile):
            raise HTTPException(400, "no file was chosen")
        return await run_in_threadpool(add, str(form.get("lccn")), upload)


def _lacks(request: Request) -> tuple[str, remedies.Lacks]:
    archive = desk_of(request).archive
    line = find_batch(archive, request.path_params["batch"])
    with archive.catalog.read() as db:
        return line.name, remedies.lacks(db, line)


def _require_lacking(key: str, lacking: Sequence[str]) -> None:
    """An old form must not rename an awardee, or overwrite a title."""
    if key not in lacking:
        cause = f"the batch does not lack {key}, which may have been added already"
        raise IngestError(error("not-possible", cause, "Look at the batch's page again."))


# The run


def _launch(request: Request, name: str, launch: Launch) -> Response:
    run = desk_of(request).dagster.launch(launch)
    back = {key: value for key, value in request.query_params.items() if key in ("from", "page")}
    return RedirectResponse(f"{batch_url(name)}runs/{run}" + (f"?{urlencode(back)}" if back else ""), 303)


def progress(request: Request) -> Response:
    desk, id = desk_of(request), request.path_params["run"]
    name = find_batch(desk.archive, request.path_params["batch"]).name
    if not re.fullmatch(r"[0-9a-f-]{36}", id) or (run := desk.dagster.run(id)) is None:
        raise HTTPException(404)
    if run.status == "SUCCESS":
        return RedirectResponse(_back(request, name, done=run.job), 303)
    return render(request, "run.html", run=run, name=name, back=_back(request, name))


def _back(request: Request, name: str, **query: str) -> str:
    """Where the person came from: an issue, a later page of the batch's mastheads, or the batch."""
    if isinstance(issue := parse_id(request.query_params.get("from", "")), IssueId):
        return f"{issue}?{urlencode({'batch': name} | query)}"
    if (page := page_number(request)) > 1:
        return f"{batch_url(name)}?{urlencode({'page': page} | query)}#issues"
    return batch_url(name) + (f"?{urlencode(query)}" if query else "")
