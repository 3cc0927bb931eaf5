"""What the benchmarks load: batches of a chosen size, titles, and a catalogue that is already large."""

import copy
import os
import shutil
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import cycle
from pathlib import Path

import pymarc
from lxml import etree

from ndnp import fiction
from ndnp.batch.delivery import read_delivery
from ndnp.batch.records import Issue, Page
from ndnp.ids import IssueId
from ndnp.marc import marcxml
from ndnp.marc.reading import Entry, read_file
from ndnp.problems import IngestError
from resources.archive import Archive
from resources.catalog.site import batches, issues
from resources.chunks import chunks

WORDS_A_PAGE = 7200


@dataclass(frozen=True)
class Batch:
    root: Path
    pages: int
    alto: list[Path]
    lccn: str


def generate(directory: Path, pages: int) -> Path:
    plans = [fiction.IssuePlan(date(1900, 1, 1) + timedelta(day), pages=8) for day in range(-(-pages // 8))]
    return fiction.write_batch(directory, "batch_dlc_benchmark_ver01", plans, words=WORDS_A_PAGE)


def excerpt(source: Path, directory: Path, pages: int) -> Batch:
    """A copy of a batch, in hard links where possible, whose manifest stops at about this many pages."""
    try:
        whole = read_delivery(source)
    except IngestError as failure:
        raise SystemExit(str(failure)) from None
    kept: list[Issue] = []
    found: list[Page] = []
    for issue in whole.issues:
        if len(found) < pages:
            kept.append(issue)
            found += issue.pages
    if len(found) < pages:
        raise SystemExit(f"{source} has {len(found):,} pages, and this case needs {pages:,}. Lower --pages.")
    wanted = {Path(issue.mets_filename).parent for issue in kept}
    unwanted = {whole.data / Path(issue.mets_filename).parent for issue in whole.issues} - {
        whole.data / one for one in wanted
    }
    root = directory / whole.name
    shutil.copytree(
        whole.root,
        root,
        ignore=lambda at, names: [name for name in names if Path(at, name) in unwanted],
        copy_function=_link,
    )
    data = root / whole.data.relative_to(whole.root)
    manifest = etree.parse(data / whole.manifest_filename)
    for entry in list(manifest.getroot().iter("{*}issue"))[len(kept) :]:
        manifest.getroot().remove(entry)
    rewrite(data / whole.manifest_filename, etree.tostring(manifest))
    return Batch(
        root, len(found), [data / page.ocr_filename for page in found if page.ocr_filename], kept[0].id.lccn
    )


def rewrite(path: Path, content: bytes) -> None:
    """As a new file, so that the original, which is a hard link to it, stays as it is."""
    path.unlink()
    path.write_bytes(content)


def _link(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def write_titles(models: Path, output: Path, count: int) -> Path:
    """The records of a MARC file over and over, each under an LCCN of its own."""
    records = cycle([entry.record for entry in read_file(models) if isinstance(entry, Entry)])
    with output.open("w", encoding="utf-8") as file:
        file.write("<collection>")
        for number in range(count):
            record = copy.deepcopy(next(records))
            record.remove_fields("010")
            lccn = pymarc.Subfield("a", f"sn{50_000_000 + number}")
            record.add_ordered_field(pymarc.Field("010", pymarc.Indicators(" ", " "), [lccn]))
            file.write(marcxml.to_xml(record))
        file.write("</collection>")
    return output


def crowd(archive: Archive, lccn: str, pages: int) -> None:
    """Fill the catalogue with issues of the title, as later editions that collide with no real one."""
    eight = tuple(
        Page(n, jp2_filename=f"reel/issue/{n:04}.jp2", ocr_filename=f"reel/issue/{n:04}.xml")
        for n in range(1, 9)
    )
    days = range(pages // len(eight))
    ids = (IssueId(lccn, date(1860, 1, 1) + timedelta(day % 25_000), 2 + day // 25_000) for day in days)
    for number, chunk in enumerate(chunks((Issue(one, "", pages=eight) for one in ids), 1250)):
        with archive.catalog.write() as db:
            batches.create(db, name := f"batch_dlc_crowd{number}_ver01", "batch.xml", "dlc")
            issues.insert(db, name, chunk)
