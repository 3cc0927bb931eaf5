"""Read a whole batch but for the content of its ALTO, and gather everything that is wrong with it."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ndnp import xml
from ndnp.batch import images, layout, oddities
from ndnp.batch.fixity import Fixity
from ndnp.batch.issues import IssueReader, missing_file
from ndnp.batch.manifest import ListedIssue, ListedReel, read_manifest
from ndnp.batch.mets import Mets
from ndnp.batch.records import Delivery, Issue, Use
from ndnp.batch.tree import Tree, check_link
from ndnp.batch.values import quoted
from ndnp.ids import IssueId
from ndnp.overlap import map_ahead
from ndnp.problems import IngestError, Problem, error, refuse_errors, warning


def read_delivery(
    path: Path, name: str | None = None, *, fixity: bool = False, inspect: bool = True
) -> Delivery:
    """Read a batch's manifest and METS files.

    Raises only if there is no usable directory, name or manifest. Other faults are in `problems`.
    With `inspect`, it looks at the headers and the end of every JP2 and PDF.
    """
    root = layout.root_of(path)
    manifest_path = layout.find_manifest(root)
    name = layout.name_of(path, name)
    refuse_errors(check_link(root, manifest_path.parent) or check_link(root, manifest_path))
    manifest = read_manifest(xml.read_file(manifest_path), str(manifest_path))

    reader = _BatchReader(root, manifest_path, fixity, inspect)
    reader.read_issues(manifest.issues)
    for reel in manifest.reels:
        reader.check_reel(reel)
    if not manifest.issues:
        remedy = "Restore the manifest from the delivery, or list each issue's METS file in it."
        reader.problems.append(error("no-issues", "lists no issues", remedy, manifest_path))
    reader.finish()

    return Delivery(
        name=name,
        root=root,
        data=manifest_path.parent,
        manifest_filename=manifest_path.name,
        awardees=layout.awardees_of(name, manifest.awardee),
        reels=tuple(dict.fromkeys(reel.number for reel in manifest.reels if reel.number)),
        listed_issues=len(manifest.issues),
        issues=tuple(reader.issues.values()),
        problems=tuple(dict.fromkeys(reader.problems)),
        absent=reader.absent,
        broken=reader.broken,
        missing_files=tuple(sorted(reader.missing)),
    )


def with_images_validated(delivery: Delivery, progress: Callable[[str, int, int], None]) -> Delivery:
    """Validate each JP2 in full, and look at each TIFF, unless it is already known to be absent or broken."""
    files = {
        name: use
        for issue in delivery.issues
        for page in issue.pages
        for name, use in ((page.jp2_filename, Use.JP2), (page.tiff_filename, Use.TIFF))
        if name and name not in delivery.absent and name not in delivery.broken
    }
    broken, problems = dict(delivery.broken), list(delivery.problems)
    for done, (name, use) in enumerate(files.items(), 1):
        if fault := images.validation_fault(delivery.data / name, use):
            broken[name] = use
            problems.append(images.broken(fault, use, str(delivery.data / name)))
        progress("Validating images", done, len(files))
    return replace(delivery, broken=broken, problems=tuple(problems))


@dataclass(frozen=True, slots=True)
class _IssueRead:
    filename: str
    mets: Mets
    reader: IssueReader
    issue: Issue | None


class _BatchReader:
    def __init__(self, root: Path, manifest: Path, fixity: bool, inspect: bool) -> None:
        self.issues: dict[IssueId, Issue] = {}
        self.problems: list[Problem] = []
        self.absent: dict[str, Use] = {}
        self.broken: dict[str, Use] = {}
        self.missing: set[str] = set()
        self._root = root
        self._manifest = manifest
        self._inspect = inspect
        self._tree = Tree(root, manifest.parent)
        self._whole = self._tree.of(root)
        self._whole.list_all()
        self._fixity = Fixity(root) if fixity else None
        self._listed: dict[str, int | None] = {}

    def read_issues(self, listing: Sequence[ListedIssue]) -> None:
        """Read the issues, perhaps several at once, and gather what is found in the manifest's order."""
        places = [(listed, self._place(listed)) for listed in listing]
        for listed, found in zip(listing, map_ahead(self._read, places), strict=True):
            if isinstance(found, IngestError):
                self.problems += found.problems
                continue
            if self._fixity:
                self._fixity.add_mets(found.mets, found.filename, self._tree)
            self.problems += found.reader.problems
            self.missing.update(found.reader.absent)
            self.absent |= {name: use for name, use in found.reader.absent.items() if use is not Use.ALTO}
            self.broken |= found.reader.broken
            if (issue := found.issue) and (first := self.issues.setdefault(issue.id, issue)) is not issue:
                cause = f"{quoted(first.mets_filename)} and {quoted(found.filename)} are both {issue.id}"
                self.problems.append(self._repeat(cause, listed))

    def _place(self, listed: ListedIssue) -> str | IngestError:
        try:
            filename, present = self._find(listed)
        except IngestError as failure:
            return failure
        if not present:
            self.missing.add(filename)
            cause = f"this METS file is missing, though {self._manifest.name} lists it"
            return IngestError(missing_file(cause, self._tree.label(filename)))
        if filename in self._listed:
            cause = f"{quoted(filename)} is also listed at line {self._listed[filename]}"
            return IngestError(self._repeat(cause, listed))
        self._listed[filename] = listed.line
        return filename

    def _read(self, place: tuple[ListedIssue, str | IngestError]) -> _IssueRead | IngestError:
        listed, filename = place
        if isinstance(filename, IngestError):
            return filename
        try:
            mets = self._open(filename)
        except IngestError as failure:
            return failure
        reader = IssueReader(mets, filename, self._tree, inspect=self._inspect)
        return _IssueRead(filename, mets, reader, reader.read(listed))

    def check_reel(self, reel: ListedReel) -> None:
        """A reel's METS describes test targets. Nothing in it is loaded, so it may be absent."""
        try:
            filename, present = self._find(reel) if reel.reference else ("", False)
            if present and self._fixity and filename not in self._listed:
                self._listed[filename] = reel.line
                self._fixity.add_mets(self._open(filename), filename, self._tree)
        except IngestError as failure:
            self.problems += failure.problems

    def finish(self) -> None:
        self.problems += self._absences()
        self.problems += oddities.shared_alto(self.issues.values(), self._tree.label)
        self.problems += oddities.unusual_page_counts(self.issues.values(), self._tree.label)
        files = list(self._whole.walk(self.problems))
        if self._fixity:
            self._fixity.add_bag(self._whole, files)
            self.problems += self._fixity.verify()

    def _absences(self) -> Iterator[Problem]:
        counts = Counter(self.absent.values())
        if counts:
            kinds = ", ".join(f"{counts[use]:,} {use.name}" for use in Use if counts[use])
            cause = f"files that the METS names are absent ({kinds}), such as {quoted(min(self.absent))}"
            remedy = "The site needs the JP2s and PDFs, but not the TIFFs. The report lists them all."
            yield warning("missing-images", cause, remedy, self._root)
        if lacking := counts[Use.JP2]:
            first = quoted(min(name for name, use in self.absent.items() if use is Use.JP2))
            pages = (
                f"{lacking:,} pages whose JP2s are absent, such as" if lacking > 1 else "the page that lacks"
            )
            remedy = "Copy the JP2s into the batch. The site shows them as soon as they are there."
            yield warning("missing-jp2", f"the site cannot show {pages} {first}", remedy, self._root)

    def _find(self, listed: ListedIssue | ListedReel) -> tuple[str, bool]:
        """A manifest that was left outside `data/` still lists its files as if it were inside."""
        place = str(self._manifest), listed.line
        found = self._tree.find(listed.reference, "", *place)
        if not found[1] and (inside := self._tree.find(listed.reference, "data", *place))[1]:
            return inside
        return found

    def _open(self, filename: str) -> Mets:
        label = self._tree.label(filename)
        return Mets(xml.read_file(self._tree.path(filename), label), label)

    def _repeat(self, cause: str, listed: ListedIssue) -> Problem:
        remedy = "List each issue once. Two issues of one title and date need different edition numbers."
        return error("repeated-issue", cause, remedy, self._manifest, listed.line)
