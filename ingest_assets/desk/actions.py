"""Changes that need a run: say what will happen, launch it when the person agrees, and show its progress."""

import re
from dataclasses import replace
from urllib.parse import parse_qsl, urlencode, urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from ingest_assets.core.launches import Launch
from ingest_assets.core.review.batch import find_batch, look_at
from ingest_assets.core.review.listing import stamp
from ingest_assets.core.review.obstacles import standing_refusal
from ingest_assets.desk.proposals import ACTIONS, Case, Proposal
from ingest_assets.desk.rendering import asker, batch_url, desk_of, go_back, render, way_back
from ndnp.ids import parse_issue_id
from ndnp.problems import IngestError, error, refuse_errors
from resources.catalog.ledger import states

_CHANGED = "The batch has changed since you were asked, so nothing was done. This is what would happen now."


def confirm(request: Request) -> Response:
    return _ask(request, *_propose(request))


async def carry_out(request: Request) -> Response:
    async with request.form(max_files=0) as form, desk_of(request).launching:
        return await run_in_threadpool(_carry_out, request, form)


def _carry_out(request: Request, form: FormData) -> Response:
    case, proposal, seen = _propose(request)
    require_idle(request, case.name)
    if form.get("seen") != seen:
        return _ask(request, case, proposal, seen, _CHANGED)
    typed = str(form.get("name", "")).strip()
    if proposal.needs_name and states.name_key(typed) != states.name_key(case.name):
        return _ask(request, case, proposal, seen, "That is not the batch’s name, so nothing was purged.")
    chosen = proposal.instead if proposal.instead and "review" in form else proposal.launch
    return launch(request, chosen, batch_url(case.name) + proposal.leads_to)


def require_idle(request: Request, batch: str) -> None:
    if runs := desk_of(request).dagster.under_way(batch):
        cause = f"a run is already working on {batch} ({runs[0].title.lower()})"
        raise IngestError(error("busy", cause, "The batch's page shows its progress. Wait for it to end."))


def _propose(request: Request) -> tuple[Case, Proposal, str]:
    """Return the case, its proposal, and the batch's stamp, by which a form shows what the person saw."""
    desk, user, query = desk_of(request), asker(request), request.query_params
    if (action := ACTIONS.get(request.path_params["action"])) is None:
        raise HTTPException(404)
    name = find_batch(desk.archive, request.path_params["batch"]).name
    with desk.archive.catalog.read() as db:
        seen = stamp(db, name)
    view = look_at(desk.archive, find_batch(desk.archive, name), desk.deliveries, patience=0)
    ids = set(map(parse_issue_id, query.getlist("issue")))
    case = Case(desk.archive, view, ids, query.get("copy"), user.may_publish)
    proposal = action(case)
    if not proposal.stops_for_review:
        # The gate would refuse the run. This says so before anyone waits for it.
        refuse_errors(user.objections)
    return case, proposal, seen


def _ask(request: Request, case: Case, proposal: Proposal, seen: str, warning: str = "") -> Response:
    back = way_back(request, batch_url(case.name))
    status = 409 if warning else 200
    return render(
        request,
        "confirm.html",
        status,
        name=case.name,
        proposal=proposal,
        seen=seen,
        warning=warning,
        back=back,
    )


# The run


def launch(request: Request, wanted: Launch, then: str, notice: str = "") -> Response:
    """Launch a run and show it. When it ends, the person goes back where they came from, or to `then`."""
    run = desk_of(request).dagster.launch(replace(wanted, request=asker(request)))
    place = batch_url(wanted.batch) if wanted.batch else "/desk/"
    back = way_back(request, then, done=notice)
    return RedirectResponse(f"{place}runs/{run}?{urlencode({'back': back})}", 303)


def progress(request: Request) -> Response:
    desk, id, named = desk_of(request), request.path_params["run"], request.path_params.get("batch")
    line = find_batch(desk.archive, named) if named else None
    home = batch_url(line.name) if line else "/"
    if not re.fullmatch(r"[0-9a-f-]{36}", id) or (run := desk.dagster.run(id)) is None:
        raise HTTPException(404)
    if run.status == "SUCCESS":
        query = dict(parse_qsl(urlsplit(way_back(request, home)).query))
        return go_back(request, home, done=query.get("done", run.job))
    if line and run.has_ended and run.job == "publish_batch":
        refusal = standing_refusal(look_at(desk.archive, line, desk.deliveries, patience=0))
        if refusal and set(refusal.problems) <= set(run.problems):
            # The batch's page has the reason too, and the button that puts it right.
            return RedirectResponse(home, 303)
    name = line.name if line else None
    return render(request, "run.html", run=run, name=name, home=home, back=way_back(request, home, done=""))
