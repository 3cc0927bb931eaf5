"""One "not before" time for each host. It is kept in a file, so that every command and run obeys it."""

import hashlib
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import urlsplit

from filelock import FileLock
from pydantic import BaseModel

from ndnp.problems import Problem, error
from resources.files import whole_file

PORTS = {"http": 80, "https": 443}
LONGEST_REST = 7 * 24 * 3600.0
_REMEDY = (
    "Asking sooner could get this machine blocked. `oni-ingest up` goes on by itself after that time; "
    "without it, run the same command again then."
)


class _Record(BaseModel):
    host: str
    written: float = 0.0
    not_before: float = 0.0
    reason: str | None = None
    """What the host answered. None if we are only spacing our requests."""


_unwritten: dict[Path, _Record] = {}
"""For a user who may check a batch, but may not write in the home."""


@dataclass(frozen=True)
class Rest:
    """A time for which a host has asked to be left alone."""

    host: str
    until: datetime
    reason: str

    @property
    def seconds_left(self) -> float:
        return self.until.timestamp() - time.time()

    @property
    def problem(self) -> Problem:
        cause = f"{self.reason}, so it is left alone until {self.until:%Y-%m-%d %H:%M:%S} UTC"
        return error("unreachable", cause, _REMEDY, self.host).about(self.host)


def resting_host(problem: Problem) -> str | None:
    """Return the host if this is the problem of a `Rest`. Other failures to connect have no subject."""
    return problem.subject if problem.code == "unreachable" else None


def host_of(url: str) -> str:
    """Return a URL's host, with its port if that is not the usual one."""
    parts = urlsplit(url)
    return f"{parts.hostname}{'' if parts.port in (None, *PORTS.values()) else f':{parts.port}'}"


class Hosts:
    def __init__(self, home: Path) -> None:
        self._directory = home / "requests"

    def take_turn(self, host: str, interval: float, patience: float) -> Rest | None:
        """Wait until the host may be asked, and keep others off it for `interval` seconds.

        A rest that is longer than `patience` is returned instead.
        """
        while True:
            with self._locked(host) if interval else ExitStack():
                record, now = self._read(host), time.time()
                # A clock that was set back must not lengthen an interval.
                if now >= record.not_before or (record.reason is None and now < record.written):
                    if interval:
                        self._write(_Record(host=host, written=now, not_before=now + interval))
                    return None
            if (rest := _rest(record)) and rest.seconds_left > patience:
                return rest
            time.sleep(record.not_before - now)

    def begin_rest(self, host: str, seconds: float, reason: str) -> None:
        """Leave a host alone for some seconds, or for longer if it is resting already."""
        with self._locked(host):
            now = time.time()
            not_before = max(self._read(host).not_before, now + min(seconds, LONGEST_REST))
            self._write(_Record(host=host, written=now, not_before=not_before, reason=reason))

    def rest(self, host: str) -> Rest | None:
        return _rest(self._read(host))

    def rests(self) -> list[Rest]:
        records = filter(None, map(_load, self._directory.glob("*.json")))
        return sorted(filter(None, map(_rest, records)), key=lambda rest: rest.host)

    def _path(self, host: str) -> Path:
        return self._directory / f"{hashlib.sha256(host.encode()).hexdigest()[:16]}.json"

    def _read(self, host: str) -> _Record:
        path = self._path(host)
        found = filter(None, (_load(path), _unwritten.get(path)))
        return max(found, key=lambda record: record.not_before, default=_Record(host=host))

    def _write(self, record: _Record) -> None:
        path = self._path(record.host)
        try:
            with whole_file(path) as file:
                file.write(record.model_dump_json().encode())
        except OSError:
            _unwritten[path] = record

    @contextmanager
    def _locked(self, host: str) -> Iterator[None]:
        with ExitStack() as stack:
            with suppress(OSError):
                stack.enter_context(FileLock(self._path(host).with_suffix(".lock")))
            yield


def _load(path: Path) -> _Record | None:
    with suppress(OSError, ValueError):
        return _Record.model_validate_json(path.read_bytes())
    return None


def _rest(record: _Record) -> Rest | None:
    if record.reason is None or record.not_before <= time.time():
        return None
    return Rest(record.host, datetime.fromtimestamp(record.not_before, UTC), record.reason)
