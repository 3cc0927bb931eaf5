"""Unpacking a tar or zip archive that a stranger made: plain files, inside one folder, up to a size."""

import bz2
import gzip
import io
import lzma
import re
import shutil
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any, cast

from ndnp.batch import layout, listings
from ndnp.problems import IngestError, error
from ndnp.xml import open_file
from resources.progress import Progress, unwatched
from resources.settings import without_password
from resources.web.allowance import Allowance

SUFFIX = re.compile(r"\.(zip|tar|tgz|tbz2?|txz|tar\.(gz|bz2|xz))$", re.IGNORECASE)
DEEPEST = 32

_ZIP = b"PK\x03\x04"
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_PIECE = 1 << 20
_DAMAGE = (
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    ValueError,
    RuntimeError,
)


@dataclass(frozen=True, slots=True)
class _Member:
    name: str
    size: int
    is_directory: bool
    is_plain: bool
    open: Callable[[], Any]


def looks_like_archive(start: bytes) -> bool:
    return start.startswith((_ZIP, *_COMPRESSIONS)) or start[257:262] == b"ustar"


def is_archive(path: Path) -> bool:
    """By its name, or else by its first bytes."""
    with suppress(IngestError), open_file(path) as file:
        return bool(SUFFIX.search(path.name)) or looks_like_archive(file.read(512))
    return False


def first_file(archive: Path) -> str:
    """The path of the first file in it that is not junk, or nothing if that cannot be read."""
    with suppress(*_DAMAGE, OSError), closing(_members(archive)) as members:
        for member in islice(members, 1000):
            parts = member.name.replace("\\", "/").removeprefix("./").split("/")
            if not member.is_directory and not any(map(listings.is_junk, parts)):
                return "/".join(parts)
    return ""


def batch_in(tree: Path, source: str) -> Path:
    """The directory of the one batch in what was unpacked, which may be `tree` itself."""
    roots = list(_batches_in(tree))
    if len(roots) == 1:
        return roots[0]
    if roots:
        cause = f"holds {len(roots)} batches: {', '.join(repr(root.name) for root in roots[:10])}"
        remedy = "Unpack it yourself, or ask the sender for one archive a batch."
    else:
        instead = layout.other_format(tree)
        cause = instead.cause if instead else "holds no batch's manifest"
        remedy = instead.remedy if instead else "Ask the sender for an archive of one whole batch."
    raise IngestError(error("bad-archive", cause, remedy, without_password(source)))


def _batches_in(directory: Path) -> Iterator[Path]:
    if layout.is_batch(directory):
        yield directory
    else:
        for entry in listings.entries(directory):
            if entry.is_dir():
                yield from _batches_in(Path(entry))


def unpack(archive: Path, into: Path, source: str, gigabytes: float, progress: Progress = unwatched) -> None:
    """Owners and modes are not kept, so the files follow the umask and a web server can read them."""
    source, allowance = without_password(source), Allowance(gigabytes, source)
    # These run to gigabytes, so it is worth knowing one at once.
    if layout.OCR_ONLY.fullmatch(first_file(archive)):
        raise IngestError(layout.ocr_only("bad-archive", source))
    into.mkdir(parents=True)
    try:
        for done, member in enumerate(_members(archive), 1):
            path = into.joinpath(*_parts(member, source))
            allowance.admit(member.size, into)
            allowance.spend(member.size)
            (path if member.is_directory else path.parent).mkdir(parents=True, exist_ok=True)
            if not member.is_directory:
                # Neither library reads past a member's stated size.
                with member.open() as content, path.open("wb") as file:
                    shutil.copyfileobj(content, file, _PIECE)
            progress("Unpacking", done, None)
    except (*_DAMAGE, OSError) as reason:
        clashes = isinstance(reason, FileExistsError | IsADirectoryError | NotADirectoryError)
        if isinstance(reason, OSError) and reason.errno and not clashes:
            raise
        cause = f"not a whole, unencrypted tar or zip archive ({reason})"
        remedy = "Check that it is the archive itself, and all of it, or ask the sender to make it again."
        raise IngestError(error("bad-archive", cause, remedy, source)) from None


def _parts(member: _Member, source: str) -> list[str]:
    name = member.name.replace("\\", "/")
    parts = [part for part in name.split("/") if part not in ("", ".")]
    if not member.is_plain or member.size < 0:
        fault = "is a link or a device"
    elif ".." in parts or re.match(r"/|[A-Za-z]:/", name):
        fault = "would lie outside the batch's folder"
    elif len(parts) > DEEPEST:
        fault = f"is more than {DEEPEST} folders deep"
    else:
        return parts
    remedy = "Ask the sender for an archive of plain files and folders, with relative paths."
    raise IngestError(error("unsafe-archive", f"{member.name[:200]!r} {fault}", remedy, source))


def _members(archive: Path) -> Generator[_Member, None, None]:
    with archive.open("rb") as file:
        start = file.read(8)
    yield from _zip_members(archive) if start.startswith(_ZIP) else _tar_members(archive, start)


def _zip_members(archive: Path) -> Iterator[_Member]:
    with zipfile.ZipFile(archive) as opened:
        for entry in opened.infolist():
            is_plain = stat.S_IFMT(entry.external_attr >> 16) in (0, stat.S_IFREG, stat.S_IFDIR)
            is_directory = entry.filename.endswith(("/", "\\"))
            yield _Member(
                entry.filename, entry.file_size, is_directory, is_plain, partial(opened.open, entry)
            )


def _tar_members(archive: Path, start: bytes) -> Iterator[_Member]:
    opener = next((opener for magic, opener in _COMPRESSIONS.items() if start.startswith(magic)), open)
    with opener(archive, "rb") as file:
        stream = _WatchedStream(file)
        with tarfile.open(fileobj=cast(IO[bytes], stream), mode="r:") as opened:
            for entry in opened:
                is_plain = entry.isfile() or entry.isdir()
                yield _Member(
                    entry.name, entry.size, entry.isdir(), is_plain, partial(opened.extractfile, entry)
                )
        # tarfile takes a missing or damaged header for the end, and stops short of gzip's checksum.
        if stream.last != bytes(tarfile.BLOCKSIZE):
            raise tarfile.ReadError("it breaks off, or has a damaged header")
        file.read(_PIECE)


class _WatchedStream:
    """Stops tarfile reading an enormous header into memory, and remembers what it read last."""

    def __init__(self, file: io.BufferedIOBase) -> None:
        self._file = file
        self.seek, self.tell, self.seekable = file.seek, file.tell, file.seekable
        self.last = b""

    def read(self, size: int) -> bytes:
        if not 0 <= size <= 2 * _PIECE:
            raise tarfile.ReadError("a header is too large")
        self.last = self._file.read(size)
        return self.last
