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
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

from ndnp.problems import IngestError, error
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


def unpack(archive: Path, into: Path, source: str, gigabytes: float, progress: Progress = unwatched) -> None:
    """Owners and modes are not kept, so the files follow the umask and a web server can read them."""
    source, allowance = without_password(source), Allowance(gigabytes, source)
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
        remedy = "Check that the URL gives the archive itself, or ask the sender to make it again."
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


def _members(archive: Path) -> Iterator[_Member]:
    with archive.open("rb") as file:
        start = file.read(8)
    return _zip_members(archive) if start.startswith(_ZIP) else _tar_members(archive, start)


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
