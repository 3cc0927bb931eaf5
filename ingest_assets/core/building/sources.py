"""Finding the files to build from, in a folder or an archive, and learning each one's pages and digest."""

import hashlib
import json
import os
import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from ndnp.batch import layout
from ndnp.batch.listings import is_junk
from ndnp.problems import IngestError, Problem, error
from ndnp.sources import images, pdf, sheet
from ndnp.sources.alto import is_alto
from ndnp.sources.names import PICTURE_SUFFIXES, natural
from ndnp.xml import unreadable
from resources.files import file_lock, whole_file
from resources.kept_pages import sha256_of
from resources.progress import Progress
from resources.settings import Settings
from resources.web import archives
from resources.workers import WorkerLost, Workers

SUFFIXES = (*PICTURE_SUFFIXES, ".xml", ".alto")

_COUNTING_SECONDS = 120
_MANIFESTS = {name.lower() for name in layout.MANIFEST_NAMES}


class Kind(StrEnum):
    IMAGE = "image"
    PDF = "pdf"
    ALTO = "alto"


@dataclass(frozen=True, slots=True)
class Source:
    name: str
    """Its path within the folder or archive."""
    path: Path
    kind: Kind
    pages: int = 0
    """It is 0 until the file has been surveyed, and if it cannot be read."""
    digest: str = ""
    stamp: str = ""


@dataclass(frozen=True, slots=True)
class Unused:
    file: str
    reason: str


@dataclass(frozen=True, slots=True)
class Folder:
    given: Path
    """What was asked for: a folder, an archive or one file."""
    root: Path
    above: Sequence[str]
    """The names of the root's parent and of the root, which may give a title or a date."""
    sources: list[Source] = field(default_factory=list)
    sheets: list[Path] = field(default_factory=list)
    unused: list[Unused] = field(default_factory=list)

    def placed(self, problem: Problem) -> Problem:
        """With a file that was unpacked named as a part of its archive."""
        if problem.file and self.root not in (self.given, self.given.parent):
            with suppress(ValueError):
                return replace(problem, file=str(self.given / Path(problem.file).relative_to(self.root)))
        return problem


def work_directory(settings: Settings) -> Path:
    """Celery's workers have a home each, but share the inbox."""
    return settings.inbox / ".building" if settings.celery_broker_url else settings.home / "building"


@contextmanager
def open_folder(settings: Settings, given: Path, progress: Progress, *, look_only: bool) -> Iterator[Folder]:
    """An archive stays unpacked until a build of it succeeds."""
    given = Path(os.path.abspath(given))  # noqa: PTH100 (a link's own name may hold the date)
    if not given.exists():
        remedy = "Check the path, and that its disk is mounted."
        raise IngestError(error("no-sources", "does not exist", remedy, given))
    ours = {path.resolve() for path in (work_directory(settings), settings.storage)}
    if given.is_dir():
        yield _listed(Folder(given, given, given.parts[1:][-2:]), ours)
    elif given.suffix.lower() in SUFFIXES or not archives.is_archive(given):
        folder = Folder(given, given.parent, given.parent.parts[1:][-2:])
        _sort_out(folder, given)
        yield folder
    else:
        with _unpacked(settings, given, progress, look_only) as root:
            above = given.parent.name, archives.SUFFIX.sub("", given.name)
            folder = Folder(given, root, above)
            try:
                yield _listed(folder, ())
            except IngestError as failure:
                raise IngestError(*map(folder.placed, failure.problems)) from None


@contextmanager
def _unpacked(settings: Settings, archive: Path, progress: Progress, look_only: bool) -> Iterator[Path]:
    if look_only:
        with TemporaryDirectory(prefix="oni-ingest-") as scratch:
            archives.unpack(
                archive, root := Path(scratch, "files"), str(archive), settings.max_batch_gigabytes, progress
            )
            yield root
        return
    # By its path, so that an archive that was mended takes the place of the one that failed.
    place = work_directory(settings) / "unpacked" / _digest(str(archive))
    root = place / _digest(stamp(archive))
    place.parent.mkdir(parents=True, exist_ok=True)
    with file_lock(place.with_suffix(".lock")):
        if not root.exists():
            shutil.rmtree(place, ignore_errors=True)
            archives.unpack(archive, place / "part", str(archive), settings.max_batch_gigabytes, progress)
            (place / "part").rename(root)
        yield root
        shutil.rmtree(place)


def _listed(folder: Folder, ours: Collection[Path]) -> Folder:
    if _is_batch(folder.root):
        remedy = "Load it with `oni-ingest load`."
        raise IngestError(error("no-sources", "is a batch already", remedy, folder.root))
    inside, pending = folder.root.resolve(), _children(folder.root)
    while pending:
        path = pending.pop()
        if is_junk(path.name) or path.name.startswith((".", "~$")):
            _pass_over(folder, path, "it is hidden, or was left by a desktop")
        elif path.is_symlink() and not (path.is_file() and path.resolve().is_relative_to(inside)):
            _pass_over(folder, path, "it is a link, and not to a file in this folder")
        elif not path.is_dir():
            _sort_out(folder, path)
        elif path.resolve() in ours or _is_batch(path):
            _pass_over(folder, path, "it is a batch, or holds what oni-ingest has made")
        else:
            pending += _children(path)
    return folder


def _children(directory: Path) -> list[Path]:
    """Last first."""
    return sorted(directory.iterdir(), key=lambda path: natural(path.name), reverse=True)


def _is_batch(directory: Path) -> bool:
    """By its manifest's name alone, since a folder of sources can hold thousands of other XML files."""
    places = (place for place in (directory, directory / "data") if place.is_dir())
    return any(path.name.lower() in _MANIFESTS for place in places for path in place.iterdir())


def _sort_out(folder: Folder, path: Path) -> None:
    name, suffix = path.relative_to(folder.root).as_posix(), path.suffix.lower()
    if not path.is_file():
        _pass_over(folder, path, "it is not a regular file")
    elif suffix in PICTURE_SUFFIXES:
        folder.sources.append(Source(name, path, Kind.PDF if suffix == ".pdf" else Kind.IMAGE))
    elif suffix in SUFFIXES and is_alto(path):
        folder.sources.append(Source(name, path, Kind.ALTO))
    elif suffix in sheet.SUFFIXES:
        folder.sheets.append(path)
    else:
        _pass_over(folder, path, "it is not a PDF, TIFF, JP2, JPEG, PNG or ALTO file")


def _pass_over(folder: Folder, path: Path, reason: str) -> None:
    folder.unused.append(Unused(str(PurePosixPath(path.relative_to(folder.root))), reason))


def survey(
    settings: Settings, workers: Workers, sources: Sequence[Source], progress: Progress, *, look_only: bool
) -> tuple[list[Source], list[Problem]]:
    """The sources with their pages counted, and what is wrong with those that cannot be read.

    What is learnt is kept, so that a build resumes without reading every file again. With `look_only`,
    nothing is kept and no digest is taken.
    """

    def learn(source: Source) -> tuple[Source, Sequence[Problem]]:
        try:
            return _surveyed(settings, workers, source, look_only), ()
        except IngestError as failure:
            return source, failure.problems
        except WorkerLost as lost:
            return source, [worker_lost(lost, source, "it")]

    learnt = {}
    for source, result in workers.each(learn, sources):
        learnt[source.name] = result
        progress("Reading sources", len(learnt), len(sources))
    results = [learnt[source.name] for source in sources]
    return [source for source, _ in results], [problem for _, found in results for problem in found]


def _surveyed(settings: Settings, workers: Workers, source: Source, look_only: bool) -> Source:
    key = _digest(str(source.path))
    record = work_directory(settings) / "sources" / key[:2] / f"{key}.json"
    try:
        now = stamp(source.path)
        with suppress(OSError, ValueError):
            then, pages, digest = json.loads(record.read_bytes())
            if then == now:
                return replace(source, pages=pages, digest=digest, stamp=now)
        source.path.open("rb").close()
        digest = "" if look_only else sha256_of(source.path)
    except OSError as failure:
        raise IngestError(unreadable(failure, source.path)) from None
    pages = 1
    if source.kind is not Kind.ALTO:
        count = pdf.count_pages if source.kind is Kind.PDF else images.count_pages
        pages = workers.call(min(_COUNTING_SECONDS, settings.build_page_seconds), count, source.path)
    if not pages:
        raise IngestError(images.damaged(source.path, "has no pages"))
    if not look_only:
        with whole_file(record) as file:
            file.write(json.dumps([now, pages, digest]).encode())
    return replace(source, pages=pages, digest=digest, stamp=now)


def stamp(path: Path) -> str:
    """It changes with the file, since no copy tool can set the last of these times."""
    status = path.stat()
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def worker_lost(lost: WorkerLost, source: Source, part: str) -> Problem:
    remedy = (
        "Replace the file, or move it out of the folder. If it is sound and only slow, raise "
        "INGEST_BUILD_PAGE_SECONDS; if memory is short, lower INGEST_WORKERS."
    )
    return error("worker-lost", f"the worker that was reading {part} {lost}", remedy, source.path)


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:32]
