"""The desk's addresses, and how it shows what goes wrong."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from ingest_assets.desk import (
    actions,
    awardees,
    batches,
    building,
    corrections,
    inbox,
    issues,
    records,
    reviewing,
    search,
    titles,
)
from ingest_assets.desk.guard import HEADERS, UploadLimit
from ingest_assets.desk.rendering import Desk, render
from ingest_assets.desk.runs import Dagster
from ingest_assets.instance.guard import Guard
from ndnp.problems import IngestError, error
from resources.archive import Archive

_BATCH = "/batches/{batch}/"
_ISSUE = "/lccn/{lccn}/{date}/ed-{edition}/"
# deploy/nginx.conf lists how these begin, and sends every other address to Dagster.
_ROUTES = [
    Route("/", batches.listing),
    Route("/batches/", batches.listing),
    Route(_BATCH, batches.batch),
    Route(_BATCH + "report.html", batches.report),
    Route(_BATCH + "runs/{run}", actions.progress),
    Route(_BATCH + "compare", reviewing.compare),
    Route(_BATCH + "notes", reviewing.note_batch, methods=["POST"]),
    Route(_BATCH + "notes/{note:int}/remove", reviewing.remove_note, methods=["POST"]),
    Route(_BATCH + "{action}", actions.confirm),
    Route(_BATCH + "{action}", actions.carry_out, methods=["POST"]),
    Route("/lccn/", titles.listing),
    Route("/lccn/{lccn}/", titles.title),
    Route(_ISSUE, issues.issue),
    Route(_ISSUE + "check", reviewing.check, methods=["POST"]),
    Route(_ISSUE + "correct", corrections.ask),
    Route(_ISSUE + "correct", corrections.save, methods=["POST"]),
    Route(_ISSUE + "leave-out", reviewing.leave_out, methods=["POST"]),
    Route(_ISSUE + "notes", reviewing.note_issue, methods=["POST"]),
    Route(_ISSUE + "seq-{sequence}.{kind}", issues.delivered_file),
    Route(_ISSUE + "seq-{sequence}/", issues.page),
    Route(_ISSUE + "seq-{sequence}/{cut}.jpg", issues.picture),
    Route("/desk/awardees", awardees.listing),
    Route("/desk/awardees", awardees.save, methods=["POST"]),
    Route("/desk/awardees/{code}", awardees.awardee),
    Route("/desk/counts.csv", titles.download_counts),
    Route("/desk/records/supply", records.supply, methods=["POST"]),
    Route("/desk/records/preview", records.preview, methods=["POST"]),
    Route("/desk/records/load", records.load, methods=["POST"]),
    Route("/desk/records/describe", records.ask_description),
    Route("/desk/records/describe", records.describe, methods=["POST"]),
    Route("/desk/runs/{run}", actions.progress),
    Route("/desk/dismiss", inbox.ask_dismissal),
    Route("/desk/dismiss", inbox.carry_out_dismissal, methods=["POST"]),
    Route("/desk/dismiss/build", inbox.ask_build_dismissal),
    Route("/desk/dismiss/build", inbox.carry_out_build_dismissal, methods=["POST"]),
    Route("/desk/sources", building.show),
    Route("/desk/sources", building.update, methods=["POST"]),
    Route("/desk/sources/describe", building.describe, methods=["POST"]),
    Route("/desk/sources/build", building.build, methods=["POST"]),
    Route("/desk/sources/thumbnail", building.thumbnail),
    Route("/desk/uploads", inbox.ask_upload),
    Route("/desk/uploads", inbox.begin_upload, methods=["POST"]),
    Route("/desk/uploads/{token}", inbox.take_piece, methods=["POST"]),
    Route("/desk/uploads/{token}/abandon", inbox.abandon_upload, methods=["POST"]),
    Route("/desk/uploads/{token}/finish", inbox.finish_upload, methods=["POST"]),
    Route("/search", search.search),
    Route("/desk/activity", batches.activity),
    Mount("/desk/static", StaticFiles(packages=[(__package__, "static")])),
    Route("/desk/style.css", batches.style),
]

_OUTAGES = {"catalog-unavailable", "catalog-busy", "no-dagster", "dagster-refused"}
_ABSENCES = {"not-found", "not-loaded", "bad-batch-name", "bad-id"}


def create_app(archive: Archive, dagster: Dagster) -> Starlette:
    desk = Desk(archive, dagster)

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        yield
        desk.pictures.close()

    app = Starlette(
        routes=_ROUTES,
        middleware=[Middleware(Guard, archive.settings.desk_url, HEADERS), Middleware(UploadLimit)],
        exception_handlers={IngestError: _refused, HTTPException: _misdirected, Exception: _broken},
        lifespan=lifespan,
    )
    app.state.desk = desk
    return app


def _refused(request: Request, failure: Exception) -> Response:
    assert isinstance(failure, IngestError)
    codes = {problem.code for problem in failure.problems}
    if codes & _ABSENCES:
        status, title = 404, "Not found"
    elif "not-a-publisher" in codes:
        status, title = 403, "Nothing was changed"
    elif codes & _OUTAGES:
        status, title = 503, "A service is not answering"
    else:
        status, title = 409, "Nothing was changed"
    return render(request, "error.html", status, title=title, problems=failure.problems)


def _misdirected(request: Request, failure: Exception) -> Response:
    assert isinstance(failure, HTTPException)
    if failure.status_code == 404:
        title, cause = "Not found", "the desk has no page at this address"
    else:
        title, cause = "Nothing was changed", f"the request was refused: {failure.detail}"
    problem = error("bad-request", cause, "Go back, or start again from the list of batches.")
    return render(request, "error.html", failure.status_code, title=title, problems=[problem])


def _broken(request: Request, _: Exception) -> Response:
    remedy = "Try again. If it goes on, this is a bug. Tell whoever looks after the server."
    problem = error("unexpected", "the desk could not make this page", remedy)
    response = render(request, "error.html", 500, title="Something went wrong", problems=[problem])
    # Starlette sends this one from outside the guard.
    response.headers.update(HEADERS)
    return response
