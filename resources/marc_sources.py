"""Finding one title's MARC record in the directories and on the servers that the settings name."""

import hashlib
import io
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

from ndnp.ids import is_lccn
from ndnp.marc import identifiers, mapping, marcxml
from ndnp.marc.reading import Entry, read_file, read_stream
from ndnp.problems import IngestError, Problem, Severity, error, refuse_errors
from resources.files import whole_file
from resources.settings import Settings, without_password
from resources.web.client import Unreachable, Web, unreachable

CACHE_SECONDS = 7 * 24 * 3600
REPLY_SECONDS = 60
MAX_REPLY_BYTES = 2**20

_FILE_NAMES = ("{lccn}/marc.xml", "{lccn}.xml", "{lccn}.mrc")


class _NoRecord(Exception):
    """What a source answered instead."""


@contextmanager
def open_sources(settings: Settings, *, cache: bool = True) -> Iterator["MarcSources"]:
    """Open the MARC sources.

    Without `cache`, replies that were kept are still used, but no new one is kept.
    """
    hosts = (urlsplit(source).hostname or "" for source in settings.marc_sources if "://" in source)
    for_marc = {
        "allowed_hosts": (*settings.allowed_hosts, *hosts),
        "request_interval_seconds": settings.marc_interval_seconds,
    }
    with Web(settings.model_copy(update=for_marc)) as web:
        yield MarcSources(settings, web, cache)


def possible_files(settings: Settings, lccn: str) -> list[Path]:
    """Where a title's record may be put for it to be found."""
    directories = (Path(source) for source in settings.marc_sources if "://" not in source)
    return [directory / name.format(lccn=lccn) for directory in directories for name in _FILE_NAMES]


class MarcSources:
    def __init__(self, settings: Settings, web: Web, cache: bool) -> None:
        self._settings = settings
        self._web = web
        self._cache = cache
        self._unreachable: dict[str, Problem] = {}

    def find(self, lccn: str) -> Entry:
        """The first loadable record. Raises `no-title`, which says what each source answered.

        Each server that was down or resting adds an `unreachable`, since the record may yet be there.
        """
        if not is_lccn(lccn):
            raise IngestError(
                error("bad-lccn", f"{lccn[:40]!r} is not an LCCN", "Write it as in sn83030214.")
            )
        answers = []
        outages: list[Problem] = []
        for source in self._settings.marc_sources:
            url = source.replace("{lccn}", lccn) if "://" in source else None
            try:
                entry = self._from_server(url, lccn) if url else _from_directory(Path(source), lccn)
            except Unreachable as failure:
                answers.append(f"{_public(str(url))}: no answer for now")
                outages += failure.problems
                continue
            except _NoRecord as answer:
                answers.append(f"{_public(url) if url else source}: {answer}")
                continue
            # A load goes on to ask by the current LCCN, under which no source may have it.
            if (current := identifiers.lccn(entry.record)) != lccn:
                self._keep(current, "successor", entry)
            return entry
        if kept := self._kept(lccn, "successor"):
            return kept
        cause = (
            f"the catalogue has no title {lccn}, and no MARC source gave its record ({'; '.join(answers)})"
        )
        remedy = (
            "Load its record with `oni-ingest titles load`, or save it as <lccn>.xml in a directory "
            "that INGEST_MARC_SOURCES names. If a server was unavailable, try again later."
        )
        raise IngestError(error("no-title", cause, remedy).about(lccn), *outages)

    def _from_server(self, url: str, lccn: str) -> Entry:
        name = hashlib.sha256(url.encode()).hexdigest()[:16]
        if kept := self._kept(lccn, name):
            return kept
        entry = _choose(read_stream(io.BytesIO(self._fetch(url)), _public(url)), lccn, "the reply")
        self._keep(lccn, name, entry)
        return entry

    def _kept(self, lccn: str, name: str) -> Entry | None:
        path = self._cache_path(lccn, name)
        with suppress(OSError, _NoRecord):
            if time.time() - path.stat().st_mtime < CACHE_SECONDS:
                return _choose(read_file(path), lccn, path.name)
        return None

    def _keep(self, lccn: str, name: str, entry: Entry) -> None:
        # A kept copy would come without its warnings.
        if self._cache and not entry.warnings:
            with whole_file(self._cache_path(lccn, name)) as file:
                file.write(marcxml.to_xml(entry.record).encode())

    def _cache_path(self, lccn: str, name: str) -> Path:
        return self._settings.home / "cache" / "marc" / f"{lccn}-{name}.xml"

    def _fetch(self, url: str) -> bytes:
        """A host that stays unreachable, or asks for a long rest, is not asked for the next title."""
        host = urlsplit(url).netloc
        if host not in self._unreachable:
            try:
                return self._web.persist(lambda: self._read(url))
            except Unreachable as failure:
                self._unreachable[host] = failure.problems[0]
            except IngestError as failure:
                raise _NoRecord(failure.problems[0].cause) from None
        raise Unreachable(self._unreachable[host])

    def _read(self, url: str) -> bytes:
        content = b""
        with self._web.open("GET", url) as reply:
            deadline = time.monotonic() + REPLY_SECONDS
            while piece := reply.raw.read1(2**16, decode_content=True):
                content += piece
                if len(content) > MAX_REPLY_BYTES:
                    raise _NoRecord(f"the reply is larger than {MAX_REPLY_BYTES // 2**20} MiB")
                if time.monotonic() > deadline:
                    raise unreachable(url, f"the reply took more than {REPLY_SECONDS} s")
        return content


def _public(url: str) -> str:
    """Return a URL without its password or its query, which may hold a key."""
    parts = urlsplit(without_password(url))
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def _from_directory(directory: Path, lccn: str) -> Entry:
    answers = []
    for name in (name.format(lccn=lccn) for name in _FILE_NAMES):
        try:
            if (directory / name).exists():
                return _choose(read_file(directory / name), lccn, name)
        except (_NoRecord, OSError) as answer:
            answers.append(str(answer))
    if answers:
        raise _NoRecord(", ".join(answers))
    why = "" if directory.is_dir() else ", since there is no such directory"
    raise _NoRecord(f"no {lccn}/marc.xml, {lccn}.xml or {lccn}.mrc{why}")


def record_in(content: bytes, name: str, lccn: str) -> Entry:
    """A title's loadable record, from a file that someone has handed us."""
    try:
        entry = _choose(read_stream(io.BytesIO(content), name), lccn, name)
    except _NoRecord as answer:
        remedy = f"Choose a file of MARC XML or binary MARC that has the record of {lccn}."
        raise IngestError(error("no-title", str(answer), remedy)) from None
    # It is loaded from a copy, which could not say what is doubtful about it.
    refuse_errors(replace(problem, severity=Severity.ERROR) for problem in entry.warnings)
    return entry


def _choose(found: Iterable[Entry | Problem], lccn: str, what: str) -> Entry:
    """The title's own record, or else one that lists the LCCN as cancelled."""
    successor, fault, other = None, None, None
    for entry in found:
        if isinstance(entry, Problem):
            fault = fault or f"is not usable ({entry.cause})"
        elif lccn not in (identifiers.lccn(entry.record), *identifiers.cancelled_lccns(entry.record)):
            other = (
                other or f"is the record of {identifiers.lccn(entry.record)[:40] or 'a title with no LCCN'}"
            )
        elif reason := _why_unloadable(entry):
            fault = f"cannot be loaded: {reason}"
        elif identifiers.lccn(entry.record) == lccn:
            return entry
        else:
            successor = successor or entry
    if successor is None:
        raise _NoRecord(f"{what} {fault or other or 'has no MARC record'}")
    return successor


def _why_unloadable(entry: Entry) -> str | None:
    if mapping.is_deletion(entry.record):
        return "it is marked as deleted"
    if not mapping.is_text(entry.record):
        return "leader/06 is not 'a'"
    try:
        mapping.to_title(entry.record)
    except IngestError as failure:
        return failure.problems[0].cause
    return None
