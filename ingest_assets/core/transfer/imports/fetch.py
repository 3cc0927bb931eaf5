"""Bringing one batch of an import into the inbox, by way of a hidden directory on the same disk."""

import hashlib
import shutil
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path

from ingest_assets.core.failures import explained
from ingest_assets.core.transfer import checksums
from ingest_assets.core.transfer.checksums import Mismatch
from ingest_assets.core.transfer.imports import copies
from ndnp.problems import IngestError, error
from resources.archive import Archive
from resources.catalog.ledger import imports, states
from resources.catalog.ledger.imports import Item, Order, State
from resources.progress import Progress
from resources.settings import without_password
from resources.web import archives, directories, members
from resources.web.allowance import Allowance
from resources.web.client import Refused, Web
from resources.web.downloads import download, is_current

_RESUMABLE = {"unreachable", "http-error", "host-not-allowed", "not-published"}
_MOST_NAMED = 100


def fetch(archive: Archive, item_id: int, progress: Progress) -> Item:
    """Fetch the batch of one line of an import, unless another run has fetched it meanwhile."""
    with archive.catalog.read() as db:
        request = imports.get_item(db, item_id).request
    key = hashlib.sha256(f"{request.url} {request.sha256}".encode()).hexdigest()[:16]
    work = archive.settings.inbox / ".downloads" / key
    with archive.catalog.lock(f"the download {key}"):
        with archive.catalog.read() as db:
            item = imports.get_item(db, item_id)
        if item.state is not State.WAITING:
            return item
        try:
            with explained(), Web(archive.settings) as web:
                _fetch(archive, web, item, work, progress)
        except IngestError as failure:
            begun = any(path.is_file() for path in work.rglob("*"))
            if not begun or failure.problems[0].code not in _RESUMABLE:
                _discard(work)
            raise
        _discard(work)
    with archive.catalog.read() as db:
        return imports.get_item(db, item_id)


def likely_name(resolve: Callable[[str], str], request: Order) -> str | None:
    """Return the name that a line's batch will have, unless its archive's top directory gives another."""
    with suppress(IngestError):
        return _name(resolve, request, [_name_in_url(request)])
    return None


def _fetch(archive: Archive, web: Web, item: Item, work: Path, progress: Progress) -> None:
    request = item.request
    earlier = copies.earlier_copy(archive, item)
    if earlier and request.sha256 and earlier.request.sha256 == request.sha256:
        return copies.land(archive, item, str(earlier.name), Path(str(earlier.path)), earlier)
    if unknown := [issue for issue, checksum in (request.checksums or {}).items() if checksum is None]:
        raise _not_published(request, dict.fromkeys(unknown, "cannot be checked, as it has no checksum"))
    work.mkdir(parents=True, exist_ok=True)
    names = [_name_in_url(request)]
    if _is_archive(web, request):
        root = _unpacked(archive, web, request, work, progress)
        if root != work / "unpacked":
            names.insert(0, root.name)
        if wrong := _mismatches(archive, item, root):
            _discard(work)
            raise _refusal(request, wrong)
    else:
        root = work / "batch"
        _copy_directory(archive, web, item, root, earlier, progress)
    with archive.catalog.read() as db:
        name = _name(states.name_resolver(db), request, names)
    return copies.land(archive, item, name, root, copies.earlier_copy(archive, item, name))


def _copy_directory(
    archive: Archive, web: Web, item: Item, root: Path, earlier: Item | None, progress: Progress
) -> None:
    request, url = item.request, str(item.request.url)
    copy = directories.DirectoryCopy(
        web,
        root,
        Allowance(archive.settings.max_batch_gigabytes, url),
        progress,
        request.tiffs,
        earlier=Path(earlier.path, "data") if earlier and earlier.path else None,
        only=request.issues if request.checksums is None else request.checksums,
        identify=partial(copies.offered_id, archive, request),
    )
    # A wrong file may be one of our own from before, with the size and time of the right one.
    for _ in range(2):
        copy.fetch(url)
        if not (wrong := _mismatches(archive, item, root)):
            break
        copy.distrust(file for one in wrong for file in one.files)
    else:
        raise _refusal(request, wrong)
    if request.issues is not None:
        # An issue leaves by being withdrawn or replaced, and keeps the files that it has until then.
        copies.keep_unlisted(archive, str(item.name), root)


def _mismatches(archive: Archive, item: Item, root: Path) -> list[Mismatch]:
    if (expected := item.request.checksums) is None:
        return []
    return checksums.mismatches(archive, root, str(item.name), expected, item.request.corrections or {})


def _refusal(request: Order, wrong: Iterable[Mismatch]) -> IngestError:
    faults = {}
    for one in wrong:
        if one.files:
            faults[one.issue] = f"is not as it was published: {one.files[0]} or its ALTO differs"
        else:
            faults[one.issue] = "was published, but is not among these files"
    return _not_published(request, faults)


def _not_published(request: Order, faults: Mapping[str, str]) -> IngestError:
    remedy = (
        "Its publisher may be reviewing a change, and a later harvest will catch up. If this lasts, "
        "ask them to put back the files that they published, or to load those that are there."
    )
    url = without_password(str(request.url))
    problems = (error("not-published", f"{one} {faults[one]}", remedy, url).about(one) for one in faults)
    return IngestError(*islice(problems, _MOST_NAMED))


def _is_archive(web: Web, request: Order) -> bool:
    url = str(request.url)
    if archives.SUFFIX.search(directories.directory_name(url)) and not url.endswith("/"):
        return True
    if url.endswith("/") or directories.is_manifest(url):
        if request.sha256:
            remedy = "Remove it. INGEST_FIXITY has a load verify the checksums in a batch's METS."
            cause = "a directory cannot have a sha256"
            raise IngestError(error("bad-line", cause, remedy, without_password(url)))
        return False

    def sniff() -> bool:
        with web.open("GET", url) as response:
            return members.looks_like_archive(response.raw.read(512))

    with suppress(Refused):
        return bool(request.sha256) or web.persist(sniff)
    return False


def _unpacked(archive: Archive, web: Web, request: Order, work: Path, progress: Progress) -> Path:
    url, gigabytes = str(request.url), archive.settings.max_batch_gigabytes
    file, tree = work / "archive", work / "unpacked"

    def report(done: int, total: int | None) -> None:
        progress("Downloading, MB", -(-done // 10**6), total and -(-total // 10**6))

    is_fetched = file.exists() if request.sha256 else is_current(web, url, file)
    if not is_fetched:
        download(
            web, url, file, Allowance(gigabytes, url), sha256=request.sha256, verbatim=True, progress=report
        )
    shutil.rmtree(tree, ignore_errors=True)
    archives.unpack(file, tree, url, gigabytes, progress)
    return archives.batch_in(tree, url)


def _name_in_url(request: Order) -> str:
    return archives.SUFFIX.sub("", directories.directory_name(request.url or ""))


def _name(resolve: Callable[[str], str], request: Order, candidates: list[str]) -> str:
    found = next((name for name in candidates if name.startswith("batch_")), candidates[0])
    try:
        return resolve(request.name or unicodedata.normalize("NFC", found))
    except IngestError as refusal:
        raise IngestError(
            error("bad-batch-name", refusal.problems[0].cause, "Give the line a name.")
        ) from None


def _discard(work: Path) -> None:
    shutil.rmtree(work, ignore_errors=True)
    with suppress(OSError):
        work.parent.rmdir()
