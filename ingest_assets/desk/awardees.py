"""The list of awardees, and adding or renaming one."""

from starlette.datastructures import FormData
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from ingest_assets.core.titles.awardees import add_awardee
from ingest_assets.desk.rendering import desk_of, go_back, opened, posted, render, way_back
from ndnp.problems import IngestError, error
from resources.catalog.site import awardees
from resources.catalog.site.awardees import Awardee

_LIST = "/desk/awardees"


def listing(request: Request) -> Response:
    with desk_of(request).archive.catalog.read() as db:
        every = sorted(awardees.listed(db), key=lambda awardee: not awardee.batches)
        return render(request, "awardees.html", awardees=every)


def awardee(request: Request) -> Response:
    if (found := _find(request, request.path_params["code"])) is None:
        raise HTTPException(404)
    with desk_of(request).archive.catalog.read() as db:
        history = [one for one in awardees.history(db) if one[1]["code"] == found.code.lower()]
    return render(request, "awardee.html", awardee=found, history=history, back=way_back(request, _LIST))


@posted
def save(request: Request, form: FormData) -> Response:
    """A form says which name it was shown, or none, so that an old one does not undo somebody's change."""
    code, name, was = (str(form.get(field, "")).strip() for field in ("code", "name", "was"))
    if (stored := _find(request, code)) and stored.name.strip() not in (was, name):
        cause = f"{stored.code} is already named {stored.name}"
        raise IngestError(error("not-possible", cause, "To rename it, choose it in the list of awardees."))
    with opened(request) as archive:
        add_awardee(archive, code, name)
    return go_back(request, _LIST, done="awardee")


def _find(request: Request, code: str) -> Awardee | None:
    with desk_of(request).archive.catalog.read() as db:
        return next((one for one in awardees.listed(db) if one.code.lower() == code.lower()), None)
