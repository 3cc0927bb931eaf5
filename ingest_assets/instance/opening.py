"""Opening the Dagster instance in `<home>/dagster`, configured by the settings."""

import os
import re
import sqlite3
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TextIO

import dagster as dg
import psycopg2  # type: ignore[import-untyped]
import sqlalchemy as sa
import yaml

from ingest_assets.core import builds
from ndnp.problems import IngestError, error
from ndnp.text import UNDECODED, decode
from resources.files import create_for_sqlite, file_lock, require_room, whole_file
from resources.settings import Settings, environment, usable_cores, without_password

LOCAL = "dagster.local.yaml"
STARTED_IN = "ONI_INGEST_STARTED_IN"

# The UI shows Dagster's configuration to anyone, so it only names the URLs, which hold passwords.
_DATABASE = "DAGSTER_POSTGRES_URL"
_BROKER = "DAGSTER_CELERY_URL"

_DISK_FAULTS = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN")

_HEADING = f"# Written anew by every oni-ingest command. Put your own changes in {LOCAL}, beside this.\n"


def dagster_home(settings: Settings) -> Path:
    return settings.home / "dagster"


def export_settings(settings: Settings) -> None:
    """Give the processes that this one starts its settings, and Dagster its home."""
    os.environ.update(environment(), INGEST_HOME=str(settings.home), DAGSTER_HOME=str(dagster_home(settings)))
    os.environ[STARTED_IN] = str(Path.cwd())


@contextmanager
def open_instance(settings: Settings) -> Iterator[dg.DagsterInstance]:
    home = dagster_home(settings)
    home.mkdir(parents=True, exist_ok=True)
    require_room(home)
    text = _HEADING + yaml.safe_dump(configuration(settings), sort_keys=False)
    if settings.dagster_database_url:
        os.environ[_DATABASE] = reachable_postgres(settings.dagster_database_url)
    if settings.celery_broker_url:
        os.environ[_BROKER] = settings.celery_broker_url
    # Dagster makes its tables when it is first opened, and two processes doing so collide.
    with _explained(home), file_lock(home / "opening.lock"):
        path = home / "dagster.yaml"
        if not path.exists() or path.read_bytes() != text.encode():
            with whole_file(path) as file:
                file.write(text.encode())
        try:
            instance = dg.DagsterInstance.from_config(str(home))
        except Exception as failure:
            # Dagster reads some values before it has validated them, and then raises what it will.
            if _disk_fault(failure) or not (home / LOCAL).exists():
                raise
            cause = f"Dagster did not start with these changes: {without_password(str(failure))}"
            raise _bad_local(home / LOCAL, cause) from None
    with _explained(home), redirect_stderr(_WithoutLostEvents(sys.stderr)), instance:
        yield instance


class _WithoutLostEvents:
    """A stream that drops the SQL which Dagster prints of each event that it fails to store."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        is_lost_event = text.startswith("Exception while writing logger call to event log")
        return len(text) if is_lost_event else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@sa.event.listens_for(sa.Engine, "do_connect")
def _follow_umask(dialect: sa.Dialect, _record: object, arguments: Sequence[str], _options: object) -> None:
    """Let the group write each run's SQLite file, since another operator may have to end that run."""
    if dialect.name == "sqlite" and (path := Path(arguments[0])).is_absolute():
        create_for_sqlite(path)


@contextmanager
def _explained(home: Path) -> Iterator[None]:
    try:
        yield
    except Exception as failure:
        if isinstance(failure, IngestError) or not (fault := _disk_fault(failure)):
            raise
        code = "disk-full" if fault.sqlite_errorcode == sqlite3.SQLITE_FULL else "file-error"
        remedy = "Check the free space there, and that this user may write every file. Then try again."
        raise IngestError(error(code, f"Dagster cannot record runs: {fault}", remedy, home)) from None


def _disk_fault(failure: BaseException | None) -> sqlite3.Error | None:
    """Find a disk's fault beneath what SQLAlchemy and Dagster wrap it in."""
    while failure and not getattr(failure, "sqlite_errorname", "").startswith(_DISK_FAULTS):
        failure = failure.__cause__ or failure.__context__
    return failure if isinstance(failure, sqlite3.Error) else None


def configuration(settings: Settings) -> dict[str, Any]:
    """Merge the packaged `dagster.yaml`, what the settings call for, and the operator's own changes."""
    config: dict[str, Any] = yaml.safe_load(Path(__file__).with_name("dagster.yaml").read_bytes())
    loads = max(1, usable_cores() // settings.workers)
    config["concurrency"]["pools"]["default_limit"] = loads
    config["concurrency"]["runs"]["max_concurrent_runs"] = 4 * loads + 1
    if settings.dagster_database_url:
        config["storage"] = {"postgres": {"postgres_url": {"env": _DATABASE}}}
    if settings.celery_broker_url:
        check_celery(settings)
        config["run_launcher"] = {
            "module": "dagster_celery.launcher",
            "class": "CeleryRunLauncher",
            "config": {"broker": {"env": _BROKER}, "backend": {"env": _BROKER}},
        }
        # Each worker takes one run at a time, so the workers are the limit.
        del config["concurrency"]["pools"]["default_limit"]
        config["concurrency"]["runs"]["max_concurrent_runs"] = 32
        # It would time out runs that wait for a worker, and cannot tell that a worker has died.
        config["run_monitoring"]["enabled"] = False
    else:
        lanes = {"key": builds.LANE_TAG, "value": {"applyLimitPerUniqueValue": True}, "limit": loads}
        config["concurrency"]["runs"]["tag_concurrency_limits"].append(lanes)
    changes = _local(dagster_home(settings) / LOCAL)
    if "run_coordinator" in changes:
        # Dagster refuses to have both.
        del config["run_queue"]
    return _merged(config, changes)


def _local(path: Path) -> Mapping[str, Any]:
    try:
        text = decode(path.read_bytes(), path)
        if UNDECODED.search(text):
            raise IngestError(error("bad-setting", "it is not UTF-8", "Save it as UTF-8.", path))
        changes = yaml.safe_load(text.replace("\xa0", " ")) or {}
    except FileNotFoundError:
        return {}
    except yaml.YAMLError as failure:
        raise _bad_local(path, f"not YAML: {' '.join(str(failure).split())}") from None
    if not isinstance(changes, dict) or not all(isinstance(value, dict) for value in changes.values()):
        raise _bad_local(path, "it must hold sections, each of names and their values")
    return changes


def _bad_local(path: Path, cause: str) -> IngestError:
    remedy = "Write it as Dagster's manual describes dagster.yaml, or remove it."
    return IngestError(error("bad-setting", cause, remedy, path))


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for name, value in changes.items():
        both = isinstance(value, dict) and isinstance(base.get(name), dict)
        merged[name] = _merged(base[name], value) if both else value
    return merged


def reachable_postgres(url: str) -> str:
    """Try the URL, and return it as Dagster needs it. Dagster would retry, and end in a traceback."""
    remedy = "Start the server, or set it to a URL such as postgresql://user:password@host/name."
    scheme, _, rest = url.partition("://")
    if not re.fullmatch(r"postgres(ql)?(\+\w+)?", scheme):
        raise IngestError(error("bad-setting", "INGEST_DAGSTER_DATABASE_URL is not PostgreSQL's", remedy))
    try:
        psycopg2.connect(f"postgresql://{rest}", connect_timeout=10).close()
    except psycopg2.Error as failure:
        # The driver quotes a URL that it cannot parse, password and all.
        reason = str(failure).splitlines()[0] if isinstance(failure, psycopg2.OperationalError) else "bad URL"
        cause = f"cannot use INGEST_DAGSTER_DATABASE_URL: {reason}"
        raise IngestError(error("dagster-database", cause, remedy)) from None
    return f"postgresql+psycopg2://{rest}"


def check_celery(settings: Settings) -> None:
    if not str(settings.celery_broker_url).startswith(("redis://", "rediss://")):
        cause, remedy = "is not a Redis URL", "Write it as in redis://:password@host:6379/0."
    elif not settings.dagster_database_url:
        cause, remedy = "needs run storage that workers share", "Set INGEST_DAGSTER_DATABASE_URL too."
    elif not find_spec("dagster_celery"):
        cause, remedy = "needs Celery, which is not installed", "Install oni-ingest[celery]."
    else:
        return
    raise IngestError(error("bad-setting", f"INGEST_CELERY_BROKER_URL {cause}", remedy))
