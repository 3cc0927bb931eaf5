"""Unpacking a tar or zip archive that a stranger made: plain files, inside one folder, up to a size."""

import errno
import re
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NoReturn

from ndnp.batch import layout, listings
from ndnp.problems import IngestError, error
from ndnp.xml import open_file
from resources.files import naming
from resources.progress import Progress, unwatched
from resources.settings import without_password
from resources.web.allowance import Allowance
from resources.web.members import DAMAGE, Member, looks_like_archive, members, stated_sizes, unread_format

SUFFIX = re.compile(r"\.(zip|tar|tgz|tbz2?|txz|tar\.(gz|bz2|xz))$", re.IGNORECASE)
DEEPEST = 32

_PIECE = 2**20
_BAD_NAMES = (errno.ENAMETOOLONG, errno.EILSEQ, errno.EINVAL)

# Batches shrink to about a tenth at best. Whatever its archive's size, one may unpack to a few files.
_MOST_EXPANSION = 200
_ALWAYS_ALLOWED = 100_000_000
_BLOCK = 4096


def is_archive(path: Path) -> bool:
    """Tell whether a file is an archive, by its name or else by its first bytes."""
    with suppress(IngestError), open_file(path) as file:
        return bool(SUFFIX.search(path.name)) or looks_like_archive(file.read(512))
    return False


def first_file(archive: Path) -> str:
    """The path of the first file in it that is not junk, or nothing if that cannot be read."""
    passed = 0
    with suppress(*DAMAGE, OSError), closing(members(archive)) as found:
        for member in islice(found, 100):
            parts = member.name.replace("\\", "/").removeprefix("./").split("/")
            if not member.is_directory and not any(map(listings.is_junk, parts)):
                return "/".join(parts)
            # In a compressed tar, passing over a file costs as much as unpacking it.
            if (passed := passed + member.size) > 16 * _PIECE:
                break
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
    """Unpack an archive. Its owners and modes are not kept, so that a web server can read the files."""
    source = without_password(source)
    if name := unread_format(archive):
        cause = f"is packed with {name}, and only zip and tar (plain, gzip, bzip2 or xz) are read"
        remedy = "Unpack it yourself and use the folder, or ask the sender for a zip."
        raise IngestError(error("bad-archive", cause, remedy, source))
    # An archive of OCR alone runs to gigabytes, so it is refused before it is unpacked.
    if layout.OCR_ONLY.fullmatch(first_file(archive)):
        raise IngestError(layout.ocr_only("bad-archive", source))
    into.mkdir(parents=True)
    try:
        sizes = stated_sizes(archive)
        _Unpacking(archive, into, source, gigabytes).admit(sum(sizes), len(sizes))
        unpacking = _Unpacking(archive, into, source, gigabytes)
        for done, member in enumerate(members(archive), 1):
            unpacking.write(member)
            progress("Unpacking", done, len(sizes) or None)
    except (*DAMAGE, OSError) as reason:
        clashes = isinstance(reason, FileExistsError | IsADirectoryError | NotADirectoryError)
        if isinstance(reason, OSError) and reason.errno and not clashes:
            raise
        cause = f"not a whole, unencrypted tar or zip archive ({str(reason)[:300]})"
        remedy = "Check that it is the archive itself, and all of it, or ask the sender to make it again."
        raise IngestError(error("bad-archive", cause, remedy, source)) from None


class _Unpacking:
    def __init__(self, archive: Path, into: Path, source: str, gigabytes: float) -> None:
        self._into = into
        self._source = source
        self._allowance = Allowance(gigabytes, source)
        self._in_proportion = max(_ALWAYS_ALLOWED, _MOST_EXPANSION * archive.stat().st_size)

    def admit(self, size: int, files: int = 1) -> None:
        """Count what is about to be written, and refuse it if it is too much."""
        self._in_proportion -= size + files * _BLOCK
        if self._in_proportion < 0:
            cause = f"it unpacks to more than {_MOST_EXPANSION} times its size, which no real batch does"
            remedy = "Check that it is the right file. If it is, unpack it yourself."
            raise IngestError(error("too-large", cause, remedy, self._source))
        self._allowance.admit(size, self._into, files)
        self._allowance.spend(size)

    def write(self, member: Member) -> None:
        if not member.is_plain or member.size < 0:
            self._refuse(member, "is a symbolic link or a device")
        path = self._place(member, member.name)
        try:
            if member.same_as is not None:
                self._copy(member, self._place(member, member.same_as), path)
            elif member.is_directory:
                self.admit(0)
                path.mkdir(parents=True, exist_ok=True)
            else:
                self._save(path, member.size, member.pieces())
        except OSError as failure:
            if failure.errno not in _BAD_NAMES:
                raise
            self._refuse(member, f"has a name that this disk cannot hold ({failure.strerror})")

    def _copy(self, link: Member, original: Path, path: Path) -> None:
        if not original.is_file():
            self._refuse(link, "is a link to a file that the archive lacks")
        # GNU tar makes a file that was named twice a link to itself.
        if original != path:
            with original.open("rb") as file:
                self._save(path, original.stat().st_size, iter(partial(file.read, _PIECE), b""))

    def _save(self, path: Path, size: int, pieces: Iterator[bytes]) -> None:
        self.admit(size)
        path.parent.mkdir(parents=True, exist_ok=True)
        with naming(path), path.open("wb") as file:
            file.writelines(pieces)

    def _place(self, member: Member, name: str) -> Path:
        name = name.replace("\\", "/")
        parts = [part for part in name.split("/") if part not in ("", ".")]
        if ".." in parts or re.match(r"/|[A-Za-z]:/", name):
            self._refuse(member, "would lie outside the batch's folder")
        if len(parts) > DEEPEST:
            self._refuse(member, f"is more than {DEEPEST} folders deep")
        return self._into.joinpath(*parts)

    def _refuse(self, member: Member, fault: str) -> NoReturn:
        remedy = "Ask the sender for an archive of plain files and folders, with short, relative paths."
        raise IngestError(error("unsafe-archive", f"{member.name[:200]!r} {fault}", remedy, self._source))
