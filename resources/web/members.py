"""The members of a zip or tar, read with little memory whatever the archive claims."""

import bz2
import copy
import gzip
import io
import lzma
import stat
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

DAMAGE = (
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    IndexError,
    OverflowError,
    RuntimeError,
    ValueError,
)
"""What reading raises for a damaged archive, besides an OSError that has no number."""

_ZIP, _GZIP, _BZIP2, _XZ = b"PK\x03\x04", b"\x1f\x8b", b"BZh", b"\xfd7zXZ"
_UNREAD_FORMATS = {b"\x28\xb5\x2f\xfd": "Zstandard", b"7z\xbc\xaf": "7-Zip", b"Rar!\x1a": "RAR"}
_PIECE = 2**20
_LZMA_MEMORY = 300 * 2**20
"""An archive sets the memory that its reader needs. The strongest presets of xz and 7-Zip need less."""


@dataclass(frozen=True, slots=True)
class Member:
    name: str
    size: int
    is_directory: bool
    is_plain: bool
    """Whether it is a file, a directory or a hard link."""
    pieces: Callable[[], Iterator[bytes]]
    """Its content, which is never more than `size`. It can be read only until the next member is."""
    same_as: str | None = None
    """For a hard link, the name of the member that has its content."""


def looks_like_archive(start: bytes) -> bool:
    return start.startswith((_ZIP, _GZIP, _BZIP2, _XZ, *_UNREAD_FORMATS)) or start[257:262] == b"ustar"


def unread_format(archive: Path) -> str | None:
    """Return the name of the archive's format, if it is a well-known one that we cannot unpack."""
    start = _start(archive)
    return next((name for magic, name in _UNREAD_FORMATS.items() if start.startswith(magic)), None)


def members(archive: Path) -> Generator[Member, None, None]:
    start = _start(archive)
    yield from _zip_members(archive) if start.startswith(_ZIP) else _tar_members(archive, start)


def stated_sizes(archive: Path) -> list[int]:
    """Return the sizes of a zip's members. A tar has no list of its members, and gives none."""
    return [member.size for member in _zip_members(archive)] if _start(archive).startswith(_ZIP) else []


def has_unmarked_names(archive: Path) -> bool:
    """Whether it is a zip with a name that is not in the encoding that its flags say."""
    if not _start(archive).startswith(_ZIP):
        return False
    with suppress(*DAMAGE), zipfile.ZipFile(archive) as opened:
        return any(_zip_name(entry) != entry.orig_filename for entry in opened.infolist())
    return False


def _start(archive: Path) -> bytes:
    with archive.open("rb") as file:
        return file.read(8)


def _decompressed(
    decompressor: bz2.BZ2Decompressor | lzma.LZMADecompressor, source: IO[bytes], start: bytes = b""
) -> Iterator[bytes]:
    """Yield decompressed pieces until the compressed stream or its source ends."""
    yield decompressor.decompress(start, _PIECE)
    while not decompressor.eof:
        data = source.read(_PIECE) if decompressor.needs_input else b""
        if decompressor.needs_input and not data:
            return
        yield decompressor.decompress(data, _PIECE)


# Zip

_ZIP_DEFLATE64 = 9
_IS_ENCRYPTED = 0x1
_NAME_IS_UTF8 = 0x800
_UNICODE_PATH = 0x7075
_INFLATE64_PIECE = 1024
"""This many bytes of Deflate64 can unpack to 30 MB."""


def _zip_members(archive: Path) -> Iterator[Member]:
    with zipfile.ZipFile(archive) as opened:
        for entry in opened.infolist():
            name = _zip_name(entry)
            is_plain = stat.S_IFMT(entry.external_attr >> 16) in (0, stat.S_IFREG, stat.S_IFDIR)
            pieces = partial(_zip_pieces, opened, entry)
            yield Member(name, entry.file_size, name.endswith(("/", "\\")), is_plain, pieces)


def _zip_name(entry: zipfile.ZipInfo) -> str:
    """Return a member's name.

    macOS and Info-ZIP write UTF-8 without saying so, and WinZip gives it in a field of its own.
    """
    if entry.flag_bits & _NAME_IS_UTF8:
        return entry.filename
    written, place = entry.orig_filename.encode("cp437"), 0
    while place + 4 <= len(entry.extra):
        kind, size = struct.unpack_from("<HH", entry.extra, place)
        field, place = entry.extra[place + 4 : place + 4 + size], place + 4 + size
        if kind == _UNICODE_PATH and field[:5] == struct.pack("<BL", 1, zlib.crc32(written)) and field[5:]:
            return field[5:].decode()
    # A name in a code page is all but never valid UTF-8 by chance.
    with suppress(UnicodeDecodeError):
        return written.decode()
    return entry.filename


def _zip_pieces(opened: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    """Yield a member's content in pieces.

    zipfile lacks Deflate64 and has no bound on bzip2 and LZMA, so for those it only finds the bytes.
    """
    if entry.flag_bits & _IS_ENCRYPTED:
        raise zipfile.BadZipFile(f"{entry.filename[:200]!r} needs a password")
    decompress = _ZIP_METHODS.get(entry.compress_type)
    with opened.open(_as_stored(entry) if decompress else entry) as source:
        size = checksum = 0
        for piece in (decompress or _pieces)(source):
            piece = piece[: entry.file_size - size]
            size, checksum = size + len(piece), zlib.crc32(piece, checksum)
            yield piece
            if size == entry.file_size:
                break
    if (size, checksum) != (entry.file_size, entry.CRC):
        raise zipfile.BadZipFile(f"{entry.filename[:200]!r} is damaged")


def _as_stored(entry: zipfile.ZipInfo) -> zipfile.ZipInfo:
    stored = copy.copy(entry)
    stored.compress_type, stored.file_size = zipfile.ZIP_STORED, entry.compress_size
    del stored.CRC
    return stored


def _pieces(source: IO[bytes]) -> Iterator[bytes]:
    return iter(partial(source.read, _PIECE), b"")


def _from_deflate64(source: IO[bytes]) -> Iterator[bytes]:
    import inflate64

    # inflate64 never lets go of what it is given, so it gets one buffer again and again.
    inflater, buffer = inflate64.Inflater(), bytearray(_INFLATE64_PIECE)
    while not inflater.eof and (data := source.read(len(buffer))):
        buffer[:] = data.ljust(len(buffer), b"\0")
        yield inflater.inflate(buffer)


def _from_bzip2(source: IO[bytes]) -> Iterator[bytes]:
    return _decompressed(bz2.BZ2Decompressor(), source)


def _from_lzma(source: IO[bytes]) -> Iterator[bytes]:
    """Decompress an LZMA member. After four bytes of its own, a zip has a .lzma file that lacks its size."""
    header = source.read(9)[4:] + b"\xff" * 8
    return _decompressed(lzma.LZMADecompressor(lzma.FORMAT_ALONE, _LZMA_MEMORY), source, header)


_ZIP_METHODS = {_ZIP_DEFLATE64: _from_deflate64, zipfile.ZIP_BZIP2: _from_bzip2, zipfile.ZIP_LZMA: _from_lzma}


# Tar

_MOST_HEADER_BYTES = 2 * _PIECE
_USUAL_HEADER_BYTES = 2**14
"""What a member adds to the allowance for headers, so that a few may be large but not many."""
_MOST_HEADER_READS = 16
_MOST_PAX_RECORDS = 64
_PAX_TYPES = (tarfile.XHDTYPE, tarfile.XGLTYPE, tarfile.SOLARIS_XHDTYPE)
_EXTENSIONS = (*_PAX_TYPES, tarfile.GNUTYPE_LONGNAME, tarfile.GNUTYPE_LONGLINK)
_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)


def _tar_members(archive: Path, start: bytes) -> Iterator[Member]:
    with ExitStack() as stack:
        file: Any = stack.enter_context(archive.open("rb"))
        if start.startswith(_XZ):
            file = io.BufferedReader(_XzFile(file))
        elif start.startswith(_GZIP):
            file = stack.enter_context(gzip.open(file))
        elif start.startswith(_BZIP2):
            file = stack.enter_context(bz2.open(file))
        stream = _WatchedStream(file)
        opened = stack.enter_context(
            tarfile.open(fileobj=cast(IO[bytes], stream), mode="r:", encoding="utf-8")
        )
        while entry := opened.next():
            # tarfile would keep every header that it has read.
            vars(opened).update(members=[], pax_headers={})
            stream.in_header = False
            is_plain = entry.isfile() or entry.isdir() or entry.islnk()
            pieces = partial(_tar_pieces, opened, entry)
            same_as = _tar_name(entry.linkname) if entry.islnk() else None
            yield Member(_tar_name(entry.name), entry.size, entry.isdir(), is_plain, pieces, same_as)
            stream.expect_header()
        # tarfile takes a missing or damaged header for the end, and stops short of gzip's checksum.
        if stream.last != bytes(tarfile.BLOCKSIZE):
            raise tarfile.ReadError("it breaks off, or has a damaged header")
        file.read(_PIECE)


def _tar_name(name: str) -> str:
    """A tar need not say how its names are encoded. One that is not in UTF-8 is read as Latin-1."""
    written = name.encode(errors="surrogateescape")
    try:
        return written.decode()
    except UnicodeDecodeError:
        return written.decode("latin-1")


def _tar_pieces(opened: tarfile.TarFile, entry: tarfile.TarInfo) -> Iterator[bytes]:
    with cast(IO[bytes], opened.extractfile(entry)) as source:
        yield from _pieces(source)


class _XzFile(io.RawIOBase):
    """An xz file, read with a limit on memory, which `lzma.open` does not have."""

    def __init__(self, source: IO[bytes]) -> None:
        self._pieces = filter(None, self._streams(source))
        self._ready = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        ready = self._ready or memoryview(next(self._pieces, b""))
        piece, self._ready = ready[: len(buffer)], ready[len(buffer) :]
        buffer[: len(piece)] = piece
        return len(piece)

    @staticmethod
    def _streams(source: IO[bytes]) -> Iterator[bytes]:
        start = source.read(len(_XZ))
        while start.startswith(_XZ):
            decompressor = lzma.LZMADecompressor(lzma.FORMAT_XZ, _LZMA_MEMORY)
            yield from _decompressed(decompressor, source, start)
            if not decompressor.eof:
                raise EOFError("it breaks off")
            start = (decompressor.unused_data + source.read(len(_XZ))).lstrip(b"\0")


class _WatchedStream:
    """Keeps from tarfile the headers that would cost it much, and remembers what it read last."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._place = 0
        self._allowed = _MOST_HEADER_BYTES
        self.expect_header()

    def expect_header(self) -> None:
        self.in_header, self.last = True, b""
        self._reads, self._extension = 0, b""
        self._allowed = min(self._allowed + _USUAL_HEADER_BYTES, _MOST_HEADER_BYTES)

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._place

    def seek(self, place: int) -> None:
        if place < self._place:
            raise tarfile.ReadError("a header leads backwards")
        if self._file.seekable():
            self._place = self._file.seek(place)
        while self._place < place and (passed := self._file.read(min(_PIECE, place - self._place))):
            self._place += len(passed)

    def read(self, size: int) -> bytes:
        if self.in_header:
            self._reads, self._allowed = self._reads + 1, self._allowed - size
            if size < 0 or self._allowed < 0 or self._reads > _MOST_HEADER_READS:
                raise tarfile.ReadError("a header is too large")
        self.last = self._file.read(size)
        self._place += len(self.last)
        if self.in_header:
            self._inspect(self.last)
        return self.last

    def _inspect(self, data: bytes) -> None:
        """A header that extends the next one is a block that gives its type, and then its text."""
        if self._extension in _PAX_TYPES:
            _check_pax(data)
        kind = b"" if self._extension else data[156:157]
        self._extension = kind if kind in _EXTENSIONS else b""


def _check_pax(header: bytes) -> None:
    """Refuse a pax header that would be slow to read.

    Before Python 3.11.10, long numbers and records that overlap take tarfile quadratic time.
    """
    place, end = 0, len(header.rstrip(b"\0"))
    for _ in range(_MOST_PAX_RECORDS):
        length = header[place : place + 8].partition(b" ")[0]
        record = header[place : place + int(length)] if length.isdigit() else b""
        if b"=" not in record or not record.endswith(b"\n"):
            break
        place += len(record)
    if place != end or b"0" * 256 in header.translate(_DIGITS_AS_ZEROS):
        raise tarfile.ReadError("a header is damaged, or too large")
