"""Writing a batch as the site has it, with its corrections in its METS, as a bag for preservation."""

import hashlib
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ingest_assets.core.batches import adopt
from ingest_assets.core.batches.decisions import Options
from ingest_assets.core.batches.plan import Plan, Topic, plan_load
from ndnp import xml
from ndnp.batch import layout, rewriting
from ndnp.batch.delivery import read_delivery
from ndnp.batch.records import Changes, Delivery, Issue
from ndnp.batch.tree import Tree
from ndnp.problems import IngestError, Problem, error, refuse_errors
from ndnp.writing import bag
from resources.archive import Archive
from resources.catalog.ledger import loads, states
from resources.catalog.site import ownership
from resources.files import naming
from resources.progress import Progress, unwatched

_PIECE = 2**20


@dataclass(frozen=True)
class Exported:
    batch: str
    name: str
    path: str
    issues: int
    pages: int
    corrected: int
    """How many issues' METS differ from the delivery's."""
    problems: Sequence[Problem]


def export(archive: Archive, batch: str, directory: Path, progress: Progress = unwatched) -> Exported:
    """Write the bag. It appears only when it is whole, and never in the place of anything else."""
    archive.lock(batch)
    adopt.reconcile(archive, batch)
    plan, issues = _online(archive, batch)
    delivery, name = plan.delivery, _next_version(archive, batch)
    place = directory.absolute() / name
    _check_place(place, delivery.root)
    rewritten = _rewritten(delivery, issues, name)
    copied = sorted(_wanted(delivery, issues).difference(rewritten))

    part = place.with_name(f".{name}.part")
    shutil.rmtree(part, ignore_errors=True)
    try:
        checksums = {file: _write(part / "data" / file, [content]) for file, content in rewritten.items()}
        for done, file in enumerate(copied, 1):
            checksums[file] = _write(part / "data" / file, _pieces(delivery.data / file))
            progress("Copying files", done, len(copied))
        size = sum((part / "data" / file).stat().st_size for file in checksums)
        for file, content in bag.tag_files(checksums, size, bag.EXPORTER).items():
            _write(part / file, [content])
        part.rename(place)
    finally:
        shutil.rmtree(part, ignore_errors=True)
    corrected = sum(issue.mets_filename in rewritten for issue in issues)
    absences = [one for one in delivery.problems if one.code in ("missing-images", "missing-jp2")]
    pages = sum(len(issue.pages) for issue in issues)
    return Exported(batch, name, str(place), len(issues), pages, corrected, absences)


def _online(archive: Archive, batch: str) -> tuple[Plan, list[Issue]]:
    """The delivery's issues that the site has. Raises unless its files are still those that were loaded."""
    with archive.catalog.read() as db:
        record, online = states.require_live(db, batch), {one.id for one in ownership.in_batch(db, batch)}
        if loads.find(db, batch):
            remedy = "Publish or discard its review, or finish its load. Then export it."
            raise IngestError(error("in-review", f"{batch} has a load that has not been published", remedy))
    plan = plan_load(archive, batch, Path(str(record.path)), Options.chosen(archive.settings), look_only=True)
    refuse_errors(problem for problem in plan.checked[Topic.DELIVERY] if problem.is_error)
    changed = {id for id, change in plan.differences.changes.items() if change.is_in_the_files}
    issues = [issue for issue in plan.delivery.issues if issue.id in online - changed]
    remedy = f"Restore the files that were loaded. If these are meant, load {batch} again first."
    root = plan.delivery.root
    refuse_errors(
        error("delivery-changed", f"no longer has {id} as the site has it", remedy, root).about(id)
        for id in sorted(online.difference(issue.id for issue in issues))
    )
    return plan, issues


def _next_version(archive: Archive, batch: str) -> str:
    with archive.catalog.read() as db:
        names = [record.name for record in states.batches(db)]
    family = (name for name in names if layout.without_version(name) == layout.without_version(batch))
    numbers = [int(found[1]) for name in family if (found := re.search(r"_ver(\d+)$", name))]
    stem = re.sub(r"_ver\d+$", "", batch)
    return f"{stem}_ver{max(numbers, default=1) + 1:02}"


def _check_place(place: Path, root: Path) -> None:
    if place.exists():
        raise IngestError(
            error("already-there", "exists already", "Move it, or choose another directory.", place)
        )
    if place.resolve().is_relative_to(root):
        cause = "would lie inside the batch's own delivery, which is never changed"
        raise IngestError(error("bad-directory", cause, "Choose another directory.", place))


def _files(delivery: Delivery) -> list[str]:
    return list(Tree(delivery.root, delivery.data).walk([]))


def _page_files(issues: Iterable[Issue]) -> set[str]:
    pages = (page for issue in issues for page in issue.pages)
    names = ((one.tiff_filename, one.jp2_filename, one.pdf_filename, one.ocr_filename) for one in pages)
    return {name for four in names for name in four if name}


def _wanted(delivery: Delivery, issues: Sequence[Issue]) -> set[str]:
    """List the delivered files, with reels' targets, less the issues and pages that the site lacks."""
    kept = {issue.mets_filename for issue in issues}
    gone = {rewriting.mets_key(one.mets_filename) for one in delivery.issues if one.mets_filename not in kept}
    others = set(_files(delivery)) - _page_files(issue.delivered for issue in delivery.issues)
    others = {file for file in others if rewriting.mets_key(file) not in gone}
    return (others | kept | _page_files(issues)).difference(delivery.absent, [delivery.manifest_filename])


def _rewritten(delivery: Delivery, issues: Sequence[Issue], name: str) -> dict[str, bytes]:
    """The manifests, and the METS of each issue whose own would not give it as the site has it."""
    raw = {one.mets_filename: one.id for one in read_delivery(delivery.root, name, inspect=False).issues}
    corrected = {
        rewriting.mets_key(issue.mets_filename): issue
        for issue in issues
        if issue.correction or raw[issue.mets_filename] != issue.id
    }
    found = {}
    for file in _files(delivery):
        if file.lower().endswith(".xml") and (issue := corrected.get(rewriting.mets_key(file))):
            path, changes = delivery.data / file, issue.correction.changes if issue.correction else Changes()
            found[file] = rewriting.corrected_mets(xml.read_file(path), str(path), issue.id, changes)
    ids = {rewriting.mets_key(issue.mets_filename): issue.id for issue in issues}
    for file, source in _manifests(delivery).items():
        path = delivery.data / source
        found[file] = rewriting.corrected_manifest(xml.read_file(path), str(path), name, ids)
    return found


def _manifests(delivery: Delivery) -> Mapping[str, str]:
    """Map each manifest to write to its delivered source. Open ONI finds one only by a usual name."""
    usual = set(map(str.lower, layout.MANIFEST_NAMES))
    found = {path.name: path.name for path in delivery.data.iterdir() if path.name.lower() in usual}
    if delivery.manifest_filename not in layout.MANIFEST_NAMES:
        found = {name: name for name in found if name.lower() != "batch.xml"}
        found["batch.xml"] = delivery.manifest_filename
    return found


def _pieces(path: Path) -> Iterator[bytes]:
    with xml.open_file(path) as source:
        while piece := source.read(_PIECE):
            yield piece


def _write(path: Path, pieces: Iterable[bytes]) -> str:
    """Write a file, and return its SHA-256."""
    digest = hashlib.sha256()
    path.parent.mkdir(parents=True, exist_ok=True)
    with naming(path), path.open("wb") as file:
        for piece in pieces:
            digest.update(piece)
            file.write(piece)
    return digest.hexdigest()
