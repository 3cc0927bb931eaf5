"""A batch's OCR as one archive, laid out as Open ONI lays it out."""

import hashlib
import io
import tarfile
import time
from pathlib import Path

from ingest_assets.core.batches import adopt
from ingest_assets.core.batches.rebuild import changed_alto
from ingest_assets.core.batches.results import Dump
from ndnp import xml
from ndnp.problems import IngestError
from resources.archive import Archive
from resources.catalog.ledger import formats, states
from resources.catalog.site import batches, ocr, ownership
from resources.catalog.site.ownership import StoredPage
from resources.files import whole_file
from resources.progress import Progress, unwatched


def write(archive: Archive, batch: str, progress: Progress = unwatched) -> Dump:
    adopt.reconcile(archive, batch)
    with archive.catalog.read() as db:
        states.require_live(db, batch)
        pages = [page for page in ownership.live_pages_in_batch(db, batch) if page.has_text]
    path = archive.storage.dump_path(batch)
    with (
        whole_file(path, archive.storage.dump_part(batch)) as file,
        tarfile.open(fileobj=file, mode="w:bz2") as tar,
    ):
        for done, page in enumerate(pages, 1):
            with archive.catalog.read() as db:
                texts = ocr.texts(db, [page.text_row]).get(page.text_row, [])
            issue = page.id.issue
            folder = f"{issue.lccn}/{issue.date:%Y/%m/%d}/ed-{issue.edition}/seq-{page.id.sequence}"
            _add(tar, f"{folder}/ocr.txt", "\n".join(text for _, text in texts).encode())
            if page.ocr_filename:
                alto = archive.storage.batch_data(batch) / page.ocr_filename
                _add(tar, f"{folder}/ocr.xml", _as_loaded(alto, page))
            progress("Packing pages", done, len(pages))
    dump = Dump(str(path), len(pages), path.stat().st_size, _sha1(path))
    archive.catalog.transact(batches.record_dump, batch, dump.sha1, dump.size)
    return dump


def is_lost(archive: Archive, batch: str, *, deep: bool) -> bool:
    """Whether the site lists a dump that storage lacks. Only a `deep` look reads the file."""
    with archive.catalog.read() as db:
        listed = batches.listed_dump(db, batch)
    if listed is None:
        return False
    (sha1, size), path = listed, archive.storage.dump_path(batch)
    return not path.is_file() or path.stat().st_size != size or (deep and _sha1(path) != sha1)


def _as_loaded(alto: Path, page: StoredPage) -> bytes:
    """Read an ALTO file. A dump is public, so it must not take an edit that nobody has published."""
    content = xml.read_file(alto)
    if page.digest and formats.digest(content) != page.digest:
        raise IngestError(changed_alto(page.batch, alto))
    return content


def _sha1(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha1").hexdigest()


def _add(tar: tarfile.TarFile, name: str, content: bytes) -> None:
    member = tarfile.TarInfo(name)
    member.size, member.mtime = len(content), int(time.time())
    tar.addfile(member, io.BytesIO(content))
