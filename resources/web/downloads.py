"""Downloading one file: streamed, resumed where it broke off, and in its place only when whole."""

import hashlib
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import requests

from ndnp.problems import IngestError, error
from resources.settings import without_password
from resources.web.allowance import Allowance
from resources.web.client import Refused, Web, header_time, unreachable

ByteProgress = Callable[[int, int | None], None]


def download(
    web: Web,
    url: str,
    path: Path,
    allowance: Allowance,
    *,
    sha256: str | None = None,
    verbatim: bool = False,
    progress: ByteProgress = lambda done, total: None,
) -> None:
    """The file gets the server's time. A `verbatim` one is not decoded: servers call a .tar.gz encoded."""
    path.parent.mkdir(parents=True, exist_ok=True)
    transfer = _Transfer(web, url, path, allowance, verbatim, progress)
    if not sha256 and not transfer.is_identified():
        transfer.discard()
    web.persist(transfer.advance, reached=transfer.size)
    if sha256 and (found := transfer.digest()) != sha256 and transfer.resumed:
        # The pieces may be of two versions.
        transfer.discard()
        web.persist(transfer.advance, reached=transfer.size)
        found = transfer.digest()
    if sha256 and found != sha256:
        transfer.discard()
        cause = f"its SHA-256 checksum is {found}, not {sha256}"
        remedy = "Ask the sender for the right file or the right sha256, then import it again."
        raise IngestError(error("wrong-checksum", cause, remedy, without_password(url)))
    allowance.spend(transfer.size())
    transfer.finish()


def is_current(web: Web, url: str, path: Path) -> bool:
    """Whether an earlier download has the size and time that the server gives now."""
    if not path.is_file():
        return False

    def attempt() -> tuple[int | None, float | None]:
        with web.open("HEAD", url) as response:
            return _length(response), _settled_time(response)

    try:
        return web.persist(attempt) == (path.stat().st_size, path.stat().st_mtime)
    except Refused:
        return False


@dataclass
class _Transfer:
    """A download that can be resumed. A note beside its part says which version the part is of."""

    web: Web
    url: str
    path: Path
    allowance: Allowance
    verbatim: bool
    progress: ByteProgress
    resumed: bool = False
    modified: float | None = None

    def __post_init__(self) -> None:
        stem = hashlib.sha256(os.fsencode(self.path.name)).hexdigest()[:16]
        self._part = self.path.with_name(f".{stem}.part")
        self._note = self.path.with_name(f".{stem}.version")

    def size(self) -> int:
        return self._part.stat().st_size if self._part.exists() else 0

    def is_identified(self) -> bool:
        """Whether more than its length tells this version from another."""
        return bool(self._version().partition(" ")[2].strip())

    def advance(self) -> None:
        if self.size() and self._version():
            try:
                with self.web.open("GET", self.url, {"Range": f"bytes={self.size()}-"}) as response:
                    if response.status_code != 206:
                        return self._receive(response, 0)
                    if (_start(response), _version(response)) == (self.size(), self._version()):
                        return self._receive(response, self.size())
            except Refused as refusal:
                if refusal.status != 416:
                    raise
        with self.web.open("GET", self.url) as response:
            return self._receive(response, 0)

    def digest(self) -> str:
        with self._part.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def discard(self) -> None:
        self._part.unlink(missing_ok=True)
        self._note.unlink(missing_ok=True)

    def finish(self) -> None:
        if self.modified is not None:
            os.utime(self._part, (self.modified, self.modified))
        self._part.replace(self.path)
        self.discard()

    def _version(self) -> str:
        return self._note.read_text("utf-8") if self._note.exists() else ""

    def _receive(self, response: requests.Response, done: int) -> None:
        decode = not self.verbatim and response.headers.get("Content-Encoding", "identity") != "identity"
        total = None if decode else _length(response)
        self.allowance.admit((total or done) - done, self.path.parent)
        self.resumed, self.modified = done > 0, _settled_time(response)
        with self._part.open("ab" if done else "wb") as file:
            self._note.write_text("" if decode else _version(response), "utf-8")
            while piece := response.raw.read1(1 << 20, decode_content=decode):
                done += len(piece)
                self.allowance.check(done)
                # A server need not say how much it will send.
                self.allowance.require_room(0, self.path.parent)
                file.write(piece)
                self.progress(done, total)
        if total is not None and done != total:
            raise unreachable(self.url, f"the server sent {done:,} of {total:,} bytes")


def _range(response: requests.Response) -> re.Match[str] | None:
    return re.fullmatch(r"bytes (\d{1,18})-\d+/(\d{1,18})", response.headers.get("Content-Range", ""))


def _start(response: requests.Response) -> int | None:
    return int(match[1]) if (match := _range(response)) else None


def _length(response: requests.Response) -> int | None:
    """Return the length of the whole file, even if the reply has only a part."""
    length = match[2] if (match := _range(response)) else response.headers.get("Content-Length", "")
    return int(length[:18]) if length.isdecimal() else None


def _version(response: requests.Response) -> str:
    return (
        f"{_length(response)} {response.headers.get('ETag', '')} {response.headers.get('Last-Modified', '')}"
    )


def _settled_time(response: requests.Response) -> float | None:
    """Last-Modified, unless the file could still change within that same second."""
    modified, now = header_time(response, "Last-Modified"), header_time(response, "Date")
    return modified if modified and now and modified < now else None
