"""Adding a title or changing its record, from an uploaded file of MARC or from a description."""

import re
import time
from collections.abc import Sequence
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any

import xxhash
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from ingest_assets.core.launches import Launch
from ingest_assets.core.titles.add import add_title
from ingest_assets.core.titles.load import load_entries
from ingest_assets.core.titles.options import Options, Overlay
from ingest_assets.desk.actions import launch
from ingest_assets.desk.rendering import asker, desk_of, go_back, opened, posted, render, way_back
from ndnp.ids import is_lccn, title_id, typed_lccn
from ndnp.marc import marcxml, minimal
from ndnp.marc.minimal import Description
from ndnp.marc.reading import Entry, read_stream
from ndnp.problems import IngestError, Problem, error, refuse_errors
from resources.catalog.site import titles
from resources.files import whole_file
from resources.marc_sources import record_in

_LIST = "/lccn/"
_KEPT_SECONDS = 7 * 24 * 3600
_TEXTS = "name", "city", "county", "state", "country", "publisher", "frequency"


@posted
def supply(request: Request, form: FormData) -> Response:
    """Add a title that a batch lacks. It has no pages to index again, so this needs no run."""
    lccn = str(form.get("lccn"))
    entry = record_in(*_upload(form), lccn)
    with opened(request) as archive:
        report = load_entries(archive, [entry], Options(Overlay.REFUSE, issues_coming=True))
    refuse_errors(report.problems)
    return go_back(request, _LIST, done="load_titles")


@posted
def preview(request: Request, form: FormData) -> Response:
    """Say what an upload would change. If it is for one title, any other record in it is passed over."""
    refuse_errors(asker(request).objections)
    content, name = _upload(form)
    entries: Sequence[Entry | Problem]
    if lccn := str(form.get("lccn", "")):
        entry = record_in(content, name, lccn)
        entries, content = [entry], marcxml.to_xml(entry.record).encode()
    else:
        entries = list(read_stream(BytesIO(content), name))
    with opened(request) as archive:
        report = load_entries(archive, entries, Options(Overlay.REPLACE, dry_run=True))
    file = _keep(_uploads(request), content)
    return render(request, "records.html", report=report, upload=file.name, back=way_back(request, _LIST))


@posted
def load(request: Request, form: FormData) -> Response:
    """Load an upload by a run, since all the pages of a changed title are indexed again."""
    refuse_errors(asker(request).objections)
    name = str(form.get("upload"))
    if not (re.fullmatch(r"[0-9a-f]{32}\.mrc", name) and (file := _uploads(request) / name).is_file()):
        raise IngestError(error("not-possible", "the upload is no longer here", "Upload the file again."))
    config = {"read_titles": {"paths": [str(file)], "overlay": Overlay.REPLACE.value}}
    return launch(request, Launch("load_titles", None, config), _LIST)


def ask_description(request: Request) -> Response:
    refuse_errors(asker(request).objections)
    lccn = request.query_params.get("lccn", "")
    paper, is_new = Description(lccn, ""), True
    with desk_of(request).archive.catalog.read() as db:
        stored = titles.stored(db, [lccn]).get(lccn) if is_lccn(lccn) else None
    if stored and stored.marc:
        for entry in read_stream(BytesIO(stored.marc.encode()), lccn):
            if isinstance(entry, Entry):
                paper, is_new = minimal.description(lccn, entry.record), False
    return _ask(request, paper, is_new)


@posted
def describe(request: Request, form: FormData) -> Response:
    def text(field: str) -> str:
        return " ".join(str(form.get(field, "")).split())

    def year(field: str) -> int | None:
        return int(text(field)) if re.fullmatch(r"[0-9]{1,4}", text(field)) else None

    texts: dict[str, Any] = {field: text(field) for field in _TEXTS}
    paper = Description(
        typed_lccn(text("lccn")),
        languages=[one.strip() for one in text("languages").split(",") if one.strip()],
        start_year=year("start_year"),
        end_year=year("end_year"),
        **texts,
    )
    is_new = "new" in form
    try:
        with opened(request) as archive:
            with archive.catalog.read() as db:
                is_taken = is_new and is_lccn(paper.lccn) and titles.stored(db, [paper.lccn])
            if is_taken:
                raise IngestError(
                    error("title-exists", f"a title has the id {paper.lccn}", "Choose another.")
                )
            refuse_errors(add_title(archive, paper).problems)
    except IngestError as failure:
        return _ask(request, paper, is_new, failure.problems)
    return go_back(request, title_id(paper.lccn), done="load_titles", title=paper.lccn)


def _ask(request: Request, paper: Description, is_new: bool, problems: Sequence[Problem] = ()) -> Response:
    status, back = 409 if problems else 200, way_back(request, _LIST)
    return render(request, "describe.html", status, paper=paper, is_new=is_new, problems=problems, back=back)


def _upload(form: FormData) -> tuple[bytes, str]:
    if not isinstance(upload := form.get("record"), UploadFile):
        raise HTTPException(400, "no file was chosen")
    return upload.file.read(), upload.filename or "the file"


def _uploads(request: Request) -> Path:
    return desk_of(request).archive.settings.home / "cache" / "uploads"


def _keep(directory: Path, content: bytes) -> Path:
    for old in directory.glob("*"):
        with suppress(OSError):
            if old.stat().st_mtime < time.time() - _KEPT_SECONDS:
                old.unlink()
    path = directory / f"{xxhash.xxh3_128_hexdigest(content)}.mrc"
    with whole_file(path) as file:
        file.write(content)
    return path
