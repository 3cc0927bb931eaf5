"""The `manage.py` that stands in for Open ONI's, and the settings that it runs with."""

import hashlib
import json
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ndnp.problems import IngestError, error
from resources.files import whole_file
from resources.settings import NAMES, Settings, in_env_file, read_settings

_MARK = "# Written by `oni-ingest manage install`, which may write it again."

# In Python, and needing nothing but Python, since jobs also say `python manage.py` with the site's own.
_SCRIPT = """\
#!{interpreter}
{mark}
import os
import sys

PYTHON = {python!r}
SETTINGS = {settings!r}
COMMANDS = {commands!r}
FALLBACK = {fallback!r}

arguments = sys.argv[1:]
if FALLBACK and not (arguments and arguments[0] in COMMANDS):
    if sys.executable != PYTHON:
        command = [sys.executable, FALLBACK]
    else:
        command = [FALLBACK] if os.access(FALLBACK, os.X_OK) else ["python3", FALLBACK]
else:
    start = "from ingest_assets.cli.main import main; main(prog_name='oni-ingest')"
    command = [PYTHON, "-E", "-P", "-c", start, "manage", "--installed", SETTINGS]
try:
    os.execvp(command[0], command + arguments)
except OSError as failure:
    sys.exit("error: cannot run %s: %s" % (command[0], failure.strerror))
"""


@dataclass(frozen=True)
class Script:
    path: Path
    catalog: str
    settings: Path
    copied: Sequence[str]
    """The settings that the environment gave, and `.env` does not."""


def install(directory: Path, commands: Sequence[str], fallback: Path | None) -> Script:
    path = directory.absolute() if directory.name == "manage.py" else directory.absolute() / "manage.py"
    if os.path.lexists(path) and (path.is_symlink() or not _is_ours(path)):
        remedy = "Choose another directory. Or rename that file, and give its new path with --fallback."
        raise IngestError(error("file-exists", "oni-ingest did not write this file", remedy, path))
    if fallback and (not fallback.is_file() or _is_ours(fallback)):
        remedy = "Give --fallback the path of the site's own manage.py."
        raise IngestError(error("bad-fallback", "this is not Open ONI's manage.py", remedy, fallback))

    ours, in_file = read_settings(), in_env_file()
    if not ours.model_fields_set & {"home", "db_host", "database_url"} and not _has_catalog(ours):
        # The script would load into a new catalogue of its own, and report success.
        cause = "no settings here name a database, so what the script loaded would reach no site"
        remedy = "Run this in the directory that has the .env with ONI_DB_HOST, or set INGEST_HOME."
        raise IngestError(error("bad-setting", cause, remedy, Path.cwd()))
    copied = {
        name: os.environ[name] for name in NAMES & os.environ.keys() if os.environ[name] != in_file.get(name)
    }
    # Not in the script, which may lie in the site's checkout: there can be passwords among them.
    settings = ours.home / f"manage-{hashlib.sha256(bytes(path)).hexdigest()[:8]}.json"
    with whole_file(settings) as file:
        os.fchmod(file.fileno(), os.fstat(file.fileno()).st_mode & 0o770)
        saved = {"directory": str(Path.cwd()), "has_env_file": bool(in_file), "environment": copied}
        file.write(json.dumps(saved, indent=2).encode())

    # A first line can hold no space, and on older systems only 127 bytes.
    interpreter = sys.executable if re.fullmatch(r"[!-~]{1,125}", sys.executable) else "/usr/bin/env python3"
    text = _SCRIPT.format(
        interpreter=interpreter,
        mark=_MARK,
        python=sys.executable,
        settings=str(settings),
        commands=list(commands),
        fallback=fallback and str(fallback.absolute()),
    )
    with whole_file(path) as file:
        file.write(text.encode())
        mode = os.fstat(file.fileno()).st_mode
        os.fchmod(file.fileno(), mode | (mode & 0o444) >> 2)
    return Script(path, ours.database_location, settings, sorted(copied))


def restore_settings(path: Path) -> None:
    """Give this process those of the installation. The caller's own may be Open ONI's, or none."""
    try:
        saved = json.loads(path.read_bytes())
        os.chdir(saved["directory"])
        if saved["has_env_file"]:
            # Without it, the defaults would load into a catalogue of their own, and report success.
            Path(".env").absolute().stat()
    except FileNotFoundError as failure:
        remedy = "Put it back, or run `oni-ingest manage install` again where the settings now are."
        raise IngestError(error("bad-setting", "the settings have gone", remedy, failure.filename)) from None
    for name in NAMES:
        os.environ.pop(name, None)
    os.environ.update(saved["environment"])


def _has_catalog(settings: Settings) -> bool:
    return Path(str(settings.database_url.database)).exists()


def _is_ours(path: Path) -> bool:
    return path.is_file() and _MARK.encode() in path.read_bytes().splitlines()[:2]
