"""Putting files into the inbox from a browser, and giving up on what is there."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from ingest_assets.core.plain_text import printable
from ingest_assets.core.transfer.inbox import dismiss, uploads
from ingest_assets.core.transfer.inbox.leftovers import Leftover, leftovers
from ingest_assets.desk import actions, advice
from ingest_assets.desk.building import last_run
from ingest_assets.desk.guard import UPLOAD_BYTES
from ingest_assets.desk.rendering import LOCK_SECONDS, asker, desk_of, go_back, opened, posted, render
from ndnp.problems import IngestError, error, refuse_errors
from resources.catalog.ledger import drafts, inbox


def ask_upload(request: Request) -> Response:
    _require_right_to_upload(request)
    return render(request, "upload.html", piece_bytes=UPLOAD_BYTES - 2**20)


async def begin_upload(request: Request) -> Response:
    return await _answer(request, uploads.begin, *_totals(request))


async def take_piece(request: Request) -> Response:
    name, offset = request.query_params.get("file", ""), _number(request, "offset")
    piece = await request.body()
    return await _answer(request, uploads.write, request.path_params["token"], name, offset, piece)


async def finish_upload(request: Request) -> Response:
    return await _answer(request, uploads.finish, request.path_params["token"], *_totals(request))


async def abandon_upload(request: Request) -> Response:
    return await _answer(request, uploads.abandon, request.path_params["token"])


async def _answer(request: Request, step: Callable[..., str | Path | None], *arguments: object) -> Response:
    """Take one step of an upload, and answer the page's script, which shows any `problem` as it is."""
    try:
        _require_right_to_upload(request)
        result = await run_in_threadpool(partial(step, desk_of(request).archive.settings, *arguments))
    except OSError as failure:
        problem = f"The inbox cannot be written to: {failure.strerror}. Tell whoever looks after the server."
    except IngestError as failure:
        problem = f"{failure.problems[0].finding}. {advice.remedy(failure.problems[0])}"
    else:
        return JSONResponse({"result": printable(result or "")})
    return JSONResponse({"problem": printable(problem)}, 409)


def _require_right_to_upload(request: Request) -> None:
    """Where the inbox publishes by itself, uploading a batch changes what is online."""
    if not desk_of(request).archive.settings.review:
        refuse_errors(asker(request).objections)


def _totals(request: Request) -> tuple[int, int]:
    return _number(request, "bytes"), _number(request, "files")


def _number(request: Request, name: str) -> int:
    if not re.fullmatch("[0-9]{1,18}", text := request.query_params.get(name, "")):
        raise HTTPException(400, f"{name} is not a number")
    return int(text)


def ask_dismissal(request: Request) -> Response:
    return render(request, "dismiss.html", path=request.query_params.get("path", ""), aside=dismiss.DISMISSED)


@posted
def carry_out_dismissal(request: Request, _: FormData) -> Response:
    path = request.query_params.get("path", "")
    with opened(request) as archive:
        with archive.catalog.read() as db:
            drafted = [drafts.get(db, one) for one in inbox.pending(db) if one.path == path]
        if any((run := last_run(request, draft)) and not run.has_ended for draft in drafted):
            raise IngestError(error("busy", "is being built", "Wait for the build to end.", path))
        dismiss.dismiss(archive, path)
    return go_back(request, "/", done="dismissed")


def ask_build_dismissal(request: Request) -> Response:
    return render(request, "dismiss_build.html", build=_leftover(request), aside=dismiss.DISMISSED)


@posted
def carry_out_build_dismissal(request: Request, _: FormData) -> Response:
    build = _leftover(request)
    actions.require_idle(request, build.path.name)
    with opened(request) as archive:
        dismiss.dismiss_build(archive, build.path, LOCK_SECONDS)
    return go_back(request, "/", done="dismissed")


def _leftover(request: Request) -> Leftover:
    for build in leftovers(desk_of(request).archive):
        if printable(build.path) == request.query_params.get("path"):
            return build
    remedy = "Look at the inbox, which shows it as it is now."
    raise IngestError(error("not-found", "that build is in use, or has gone", remedy))
