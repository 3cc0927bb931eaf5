"""Finding the files to build from, in a folder or an archive."""

import hashlib
import os
import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from enum import Enum, StrEnum, auto
from pathlib import Path
from tempfile import TemporaryDirectory

from ingest_assets.core.plain_text import printable
from ndnp.batch import layout
from ndnp.batch.listings import is_junk
from ndnp.problems import IngestError, Problem, error
from ndnp.sources import sheet
from ndnp.sources.alto import is_alto
from ndnp.sources.names import PICTURE_SUFFIXES, natural
from resources.files import file_lock
from resources.progress import Progress
from resources.settings import Settings
from resources.web import archives
from resources.workers import WorkerLost

SUFFIXES = (*PICTURE_SUFFIXES, ".xml", ".alto")

_MANIFESTS = {name.lower() for name in layout.MANIFEST_NAMES}


class Kind(StrEnum):
    IMAGE = "image"
    PDF = "pdf"
    ALTO = "alto"


class Purpose(Enum):
    """Why the sources are being read."""

    PREVIEW = auto()
    BUILD = auto()
    SHARE = auto()
    """To make pages for a build that runs elsewhere."""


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
    has_text: bool = False
    """Whether it is a PDF that begins with text. Only a preview looks, since a build judges every page."""

    @property
    def label(self) -> str:
        """Its name as a form or a run's configuration can hold it, even if that name is not UTF-8."""
        return printable(self.name)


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
        """Return the problem with any file that was unpacked named as a part of its archive."""
        if problem.file and self.root not in (self.given, self.given.parent):
            with suppress(ValueError):
                return replace(problem, file=str(self.given / Path(problem.file).relative_to(self.root)))
        return problem


def work_directory(settings: Settings) -> Path:
    """Return where builds keep their work. Celery's workers have a home each, but share the inbox."""
    return settings.inbox / ".building" if settings.celery_broker_url else settings.home / "building"


@contextmanager
def open_folder(settings: Settings, given: Path, progress: Progress, purpose: Purpose) -> Iterator[Folder]:
    """List a folder, an archive or one file. An archive stays unpacked until a build of it succeeds."""
    given = _absolute(given)
    if not given.exists():
        remedy = "Check the path, and that its disk is mounted."
        raise IngestError(error("no-sources", "does not exist", remedy, given))
    ours = {path.resolve() for path in (work_directory(settings), settings.storage)}
    if given.is_dir():
        yield _listed(Folder(given, given, given.parts[1:][-2:]), ours)
    elif not _is_packed(given):
        folder = Folder(given, given.parent, given.parent.parts[1:][-2:])
        _sort_out(folder, given, given.name)
        yield folder
    else:
        with _unpacked(settings, given, progress, purpose) as root:
            above = given.parent.name, archives.SUFFIX.sub("", given.name)
            folder = Folder(given, root, above)
            try:
                yield _listed(folder, ())
            except IngestError as failure:
                raise IngestError(*map(folder.placed, failure.problems)) from None


def can_be_shared(settings: Settings, given: Path) -> bool:
    """Whether other workers can read the sources yet. An archive must first be unpacked by its build."""
    with suppress(OSError, IngestError):
        return not _is_packed(given) or _unpacked_root(settings, _absolute(given)).exists()
    return False


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 (a link's own name may hold the date)


def _is_packed(given: Path) -> bool:
    return not given.is_dir() and given.suffix.lower() not in SUFFIXES and archives.is_archive(given)


def _unpacked_root(settings: Settings, archive: Path) -> Path:
    """Return the folder for an archive's path, in which a mended archive replaces one that failed."""
    return work_directory(settings) / "unpacked" / short_digest(str(archive)) / short_digest(stamp(archive))


@contextmanager
def _unpacked(settings: Settings, archive: Path, progress: Progress, purpose: Purpose) -> Iterator[Path]:
    if purpose is Purpose.PREVIEW:
        with TemporaryDirectory(prefix="oni-ingest-") as scratch:
            root = Path(scratch, "files")
            archives.unpack(archive, root, str(archive), settings.max_batch_gigabytes, progress)
            yield root
        return
    root = _unpacked_root(settings, archive)
    if purpose is Purpose.SHARE:
        # The build holds the lock, and removes the copy only when it needs no more pages.
        yield root
        return
    place = root.parent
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
    inside, pending = folder.root.resolve(), _children(folder.root, "")
    while pending:
        entry, name = pending.pop()
        path = Path(entry)
        if is_junk(entry.name) or entry.name.startswith((".", "~$")):
            folder.unused.append(Unused(name, "it is hidden, or was left by a desktop"))
        elif entry.is_symlink() and not (path.is_file() and path.resolve().is_relative_to(inside)):
            folder.unused.append(Unused(name, "it is a link, and not to a file in this folder"))
        elif not entry.is_dir():
            _sort_out(folder, path, name)
        elif inside / name in ours or _is_batch(path):
            folder.unused.append(Unused(name, "it is a batch, or holds what oni-ingest has made"))
        else:
            pending += _children(path, f"{name}/")
    return folder


def _children(directory: Path, prefix: str) -> list[tuple[os.DirEntry[str], str]]:
    """List a directory's entries with their paths among the sources, in reverse order, as a stack needs."""
    entries = sorted(os.scandir(directory), key=lambda entry: natural(entry.name), reverse=True)
    return [(entry, prefix + entry.name) for entry in entries]


def _is_batch(directory: Path) -> bool:
    """Tell by a manifest's name alone, since sources can hold thousands of other XML files."""
    places = (place for place in (directory, directory / "data") if place.is_dir())
    return any(entry.name.lower() in _MANIFESTS for place in places for entry in list(os.scandir(place)))


def _sort_out(folder: Folder, path: Path, name: str) -> None:
    suffix = path.suffix.lower()
    if not path.is_file():
        folder.unused.append(Unused(name, "it is not a regular file"))
    elif suffix in PICTURE_SUFFIXES:
        folder.sources.append(Source(name, path, Kind.PDF if suffix == ".pdf" else Kind.IMAGE))
    elif suffix in SUFFIXES and is_alto(path):
        folder.sources.append(Source(name, path, Kind.ALTO))
    elif suffix in sheet.SUFFIXES:
        folder.sheets.append(path)
    else:
        folder.unused.append(Unused(name, "it is not a PDF, TIFF, JP2, JPEG, PNG or ALTO file"))


def stamp(path: Path) -> str:
    """Return a text that changes whenever the file does. No copy tool can set a file's ctime."""
    status = path.stat()
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def worker_lost(lost: WorkerLost, source: Source, part: str) -> Problem:
    remedy = (
        "Replace the file, or move it out of the folder. If it is sound and only slow, raise "
        "INGEST_BUILD_PAGE_SECONDS; if memory is short, lower INGEST_WORKERS."
    )
    return error("worker-lost", f"the worker that was reading {part} {lost}", remedy, source.path)


def short_digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:32]
