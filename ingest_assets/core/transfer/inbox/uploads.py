"""Files that come from a browser in pieces. They enter the inbox together, once all are whole."""

import os
import re
import secrets
import shutil
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

from ndnp.batch.values import quoted
from ndnp.problems import IngestError, error
from resources.files import require_room
from resources.settings import Settings
from resources.web import archives
from resources.web.allowance import Allowance

UPLOADING = ".uploading"
"""The folder of unfinished uploads. It is in the inbox, so that an upload lands by being renamed."""

_KEPT_SECONDS = 24 * 3600
_NAME = "the upload"
_AGAIN = "Upload it again."


def begin(settings: Settings, size: int, files: int) -> str:
    """Begin an upload, and return the token for its pieces. One that cannot fit is refused at once."""
    uploading = settings.inbox / UPLOADING
    uploading.mkdir(parents=True, exist_ok=True)
    for old in uploading.iterdir():
        with suppress(OSError):
            if old.stat().st_mtime < time.time() - _KEPT_SECONDS:
                shutil.rmtree(old)
    require_room(uploading)
    Allowance(settings.max_batch_gigabytes, _NAME).admit(size, uploading, files)
    token = secrets.token_hex(16)
    (uploading / token).mkdir()
    return token


def write(settings: Settings, token: str, name: str, offset: int, piece: bytes) -> None:
    """Save a piece of a file. It may come twice, since a browser repeats a request that got no answer."""
    place = _place(settings, token)
    parts = name.split("/")
    if len(parts) > archives.DEEPEST or {"", ".", ".."} & set(parts) or "\0" in name:
        raise IngestError(error("bad-upload", f"{quoted(name)} cannot be a file's name", "Rename it."))
    path, allowance = place.joinpath(*parts), Allowance(settings.max_batch_gigabytes, name)
    allowance.check(offset + len(piece))
    allowance.require_room(len(piece), place)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT, 0o666), "wb") as file:
            if not 0 <= offset <= file.seek(0, os.SEEK_END):
                raise IngestError(error("bad-upload", "a piece of it did not arrive", _AGAIN, name))
            file.seek(offset)
            file.write(piece)
            file.flush()
            os.fsync(file.fileno())
        os.utime(place)
    except OSError as failure:
        remedy = "Check its name, and the server's disk. Then upload it again."
        raise IngestError(error("file-error", f"cannot be saved: {failure.strerror}", remedy, name)) from None


def finish(settings: Settings, token: str, size: int, files: int) -> Path:
    """Move a whole upload into the inbox, and return its path. It never replaces anything."""
    place = _place(settings, token)
    sizes = [path.stat().st_size for path in place.rglob("*") if path.is_file()]
    if not sizes or (sum(sizes), len(sizes)) != (size, files):
        cause = f"{sum(sizes):,} of its {size:,} bytes arrived, in {len(sizes):,} of its {files:,} files"
        raise IngestError(error("bad-upload", cause, _AGAIN, _NAME))
    Allowance(settings.max_batch_gigabytes, _NAME).check(size)
    top, *others = place.iterdir()
    is_whole = not others and (top.is_dir() or archives.SUFFIX.search(top.name))
    if is_whole and not top.name.startswith(".") and not os.path.lexists(settings.inbox / top.name):
        landed = top.rename(settings.inbox / top.name)
        place.rmdir()
        return landed
    # A date in this folder's name would be taken for that of its issues.
    folders = (settings.inbox / f"upload-{number}" for number in count(1))
    return place.rename(next(folder for folder in folders if not os.path.lexists(folder)))


def abandon(settings: Settings, token: str) -> None:
    with suppress(IngestError):
        shutil.rmtree(_place(settings, token), ignore_errors=True)


def _place(settings: Settings, token: str) -> Path:
    if re.fullmatch("[0-9a-f]{32}", token) and (place := settings.inbox / UPLOADING / token).is_dir():
        return place
    raise IngestError(error("bad-upload", "was finished, stopped, or left for a day", _AGAIN, _NAME))
