"""An issue and its pages, from its METS and the files beside it."""

import posixpath
from collections import Counter
from collections.abc import Callable
from typing import TypeVar

from lxml import etree

from ndnp.batch import images, mods
from ndnp.batch.layout import CONVERT, NOT_NDNP
from ndnp.batch.manifest import ListedIssue
from ndnp.batch.mets import File, Mets
from ndnp.batch.records import Issue, Page, Size, Use
from ndnp.batch.tree import Tree
from ndnp.batch.values import attribute, quoted, text, to_date, to_lccn, to_number
from ndnp.ids import IssueId
from ndnp.problems import IngestError, Problem, error, warning

T = TypeVar("T")

_CORRECT = "Correct the METS file, or ask its supplier to."
_REMEDIES = {
    "bad-lccn": "Write the title's LCCN in the METS, as in sn83045350.",
    "bad-date": "Write a real date in the METS, as in 1878-01-03.",
    "bad-edition": "Write the edition in the METS as a whole number of up to nine digits, 1 for the first.",
    "bad-sequence": "Write the page's place in the issue as a whole number of up to nine digits.",
}


class IssueReader:
    """Reads on past every fault, so that `problems` names them all.

    Without `inspect`, an image is opened only where the METS gives no size for it.
    """

    def __init__(self, mets: Mets, filename: str, tree: Tree, *, inspect: bool) -> None:
        self.problems: list[Problem] = []
        self.absent: dict[str, Use] = {}
        self.broken: dict[str, Use] = {}
        self._inspects = inspect
        self._mets = mets
        self._filename = filename
        self._tree = tree
        self._files = {file.id: file for file in reversed(mets.files)}
        self._used: set[str] = set()
        self._described: dict[etree._Element, int | None] = {}
        self._sequences: dict[int, int | None] = {}
        self._labels: dict[etree._Element, str] = {}

    def read(self, listed: ListedIssue) -> Issue | None:
        """Return the issue with the pages that have a sequence, or None if it cannot be identified."""
        divisions = divisions_of(self._mets)
        issues = [division for division in divisions if kind_of(division) == "issue"]
        if self._is_foreign(divisions, issues):
            self._error("bad-mets", f"is METS, but {NOT_NDNP}", CONVERT, self._mets.root.sourceline)
            return None
        if len(issues) != 1:
            cause = f"has {len(issues)} divisions of TYPE np:issue, and an issue's METS has one"
            self._error("bad-mets", cause, _CORRECT, self._mets.root.sourceline)
            return None
        found = [self._page(division) for division in divisions if kind_of(division) == "page"]
        self._check_unused()
        if (record := self._description(issues[0])) is None:
            return None
        notes = mods.notes(record)
        if not found and not mods.is_undigitised(notes):
            cause = "the issue has no pages, and no note that it was not digitised"
            self._warn("issue-without-pages", cause, _CORRECT, issues[0].sourceline)
        if (issue_id := self._id(record, listed)) is None:
            return None
        first_date = to_date(text(mods.first_date(record)))
        return Issue(
            issue_id,
            self._filename,
            volume=text(mods.detail(record, "volume")),
            number=text(mods.detail(record, "issue")),
            edition_label=text(mods.detail(record, "edition", "caption")),
            notes=notes,
            pages=tuple(sorted(filter(None, found), key=lambda page: page.sequence)),
            first_date=None if first_date == issue_id.date else first_date,
        )

    def _is_foreign(self, divisions: list[etree._Element], issues: list[etree._Element]) -> bool:
        """Tell whether a METS has neither the marks of NDNP's profile nor an issue that fits it."""
        root = self._mets.root
        marks = [attribute(element, "TYPE") for element in (root, *divisions)] + [root.get("PROFILE", "")]
        if not divisions or any(mark.startswith("np:") or "ndnp" in mark for mark in marks):
            return False
        record = self._mets.description(issues[0]) if len(issues) == 1 else None
        return record is None or mods.identifier(record, "lccn") is None

    def _id(self, record: etree._Element, listed: ListedIssue) -> IssueId | None:
        lccn = self._value(record, mods.identifier(record, "lccn"), "LCCN", to_lccn, listed.lccn)
        date = self._value(record, mods.date_issued(record), "date", to_date, listed.date)
        element = mods.detail(record, "edition")
        if not text(element) and (edition := to_number(listed.edition)) is not None:
            cause = f"gives no edition, so the manifest's is used: {edition}"
            self._warn("no-edition", cause, _REMEDIES["bad-edition"], record.sourceline)
        else:
            edition = self._value(record, element, "edition", to_number, listed.edition)
        return None if lccn is None or date is None or edition is None else IssueId(lccn, date, edition)

    def _value(
        self,
        record: etree._Element,
        element: etree._Element | None,
        name: str,
        convert: Callable[[str], T | None],
        listed: str = "",
    ) -> T | None:
        """A value that is required, compared with what the manifest lists."""
        written, line = text(element), (record if element is None else element).sourceline
        if (value := convert(written)) is None:
            code = f"bad-{name.lower()}"
            cause = f"{quoted(written)} is not a valid {name}" if written else f"the {name} is missing"
            self._error(code, cause, _REMEDIES[code], line)
        elif listed and convert(listed) != value:
            cause = f"the {name} is {quoted(written)} here, but {quoted(listed)} in the manifest"
            remedy = "The value in the METS is used. Correct whichever is wrong."
            self._warn("manifest-disagrees", cause, remedy, line)
        return value

    def _page(self, division: etree._Element) -> Page | None:
        record = self._description(division)
        sequence = None if record is None else self._sequence(record)
        notes = () if record is None else mods.notes(record)
        names, size, true_size = self._page_files(division, expected=not mods.is_undigitised(notes))
        if record is None or sequence is None:
            return None
        return Page(
            sequence,
            number=mods.page_number(record),
            section_label=self._section_label(division),
            reel=text(mods.identifier(record, "reel number")) or None,
            tiff_filename=names.get(Use.TIFF),
            jp2_filename=names.get(Use.JP2),
            pdf_filename=names.get(Use.PDF),
            ocr_filename=names.get(Use.ALTO),
            jp2_width=size[0] if size else None,
            jp2_length=size[1] if size else None,
            notes=notes,
            true_size=true_size,
        )

    def _description(self, division: etree._Element) -> etree._Element | None:
        record = self._mets.description(division)
        name, line = quoted(attribute(division, "DMDID")), division.sourceline
        if record is None:
            self._error(
                "bad-mets", f"the {kind_of(division)}'s DMDID {name} leads to no MODS", _CORRECT, line
            )
        elif record in self._described:
            cause = f"the DMDID {name}, and so its sequence, is also used at line {self._described[record]}"
            self._error("repeated-sequence", cause, "Give each page its own MODS record.", line)
            return None
        else:
            self._described[record] = line
        return record

    def _sequence(self, record: etree._Element) -> int | None:
        element = mods.sequence(record)
        sequence = self._value(record, element, "sequence", to_number)
        if element is None or sequence is None:
            return None
        if sequence in self._sequences:
            cause = f"sequence {sequence} is also given to the page at line {self._sequences[sequence]}"
            remedy = "Give each page of an issue its own sequence."
            self._error("repeated-sequence", cause, remedy, element.sourceline)
            return None
        self._sequences[sequence] = element.sourceline
        return sequence

    def _section_label(self, page: etree._Element) -> str:
        section = next((outer for outer in page.iterancestors() if kind_of(outer) == "section"), None)
        if section is None or not attribute(section, "DMDID"):
            return ""
        if (record := self._mets.description(section)) is None:
            cause = f"the section's DMDID {quoted(attribute(section, 'DMDID'))} leads to no MODS"
            self._warn("section-without-label", cause, _CORRECT, section.sourceline)
            return ""
        if record not in self._labels:
            self._labels[record] = text(mods.detail(record, "section label"))
        return self._labels[record]

    def _page_files(
        self, division: etree._Element, *, expected: bool
    ) -> tuple[dict[Use, str], Size | None, Size | None]:
        """Return a page's filenames and image sizes.

        A page that was not digitised keeps only the files that are really there.
        """
        names: dict[Use, str] = {}
        size = true_size = None
        for use, file in self._pointers(division, expected).items():
            try:
                name, present = self._tree.find(
                    file.reference, posixpath.dirname(self._filename), self._mets.file, file.line
                )
                if not present and not expected:
                    continue
                names[use] = name
                if not present:
                    self._note_absence(use, name)
                if use is Use.JP2:
                    size, true_size = self._sizes(file, name, present)
                elif use is Use.PDF and present and self._inspects:
                    self._note_fault(images.inspect(self._tree.path(name), use).fault, use, name)
            except IngestError as failure:
                self.problems += failure.problems
        return names, size, true_size

    def _pointers(self, division: etree._Element, expected: bool) -> dict[Use, File]:
        files: dict[Use, File] = {}
        dangling = []
        for pointer in (inner for fptr in division.iterchildren("{*}fptr") for inner in fptr.iter()):
            name = attribute(pointer, "FILEID")
            if name and (file := self._files.get(name)):
                self._used.add(name)
                if file.use:
                    files.setdefault(file.use, file)
            elif name:
                dangling.append((name, pointer.sourceline))
        if expected:
            lacking = [use.name for use in (Use.JP2, Use.ALTO) if use not in files]
            # A pointer to nowhere matters if it may be the one to the page's image or text.
            for name, line in dangling:
                report = self._error if lacking else self._warn
                report("dangling-file-id", f"the FILEID {quoted(name)} leads to no file", _CORRECT, line)
            if lacking and not dangling:
                cause = f"the page names no {' or '.join(lacking)} file"
                remedy = "It loads without. If there is such a file, name it in the METS."
                self._warn("incomplete-page", cause, remedy, division.sourceline)
        return files

    def _note_absence(self, use: Use, name: str) -> None:
        self.absent[name] = use
        if use is Use.ALTO:
            cause = f"this ALTO file is missing, though {posixpath.basename(self._filename)} names it"
            self.problems.append(missing_file(cause, self._tree.label(name)))

    def _note_fault(self, fault: str | None, use: Use, name: str) -> None:
        if fault:
            self.broken[name] = use
            self.problems.append(images.broken(fault, use, self._tree.label(name)))

    def _sizes(self, file: File, name: str, present: bool) -> tuple[Size, Size | None]:
        """The size as the METS gives it or else the JP2, and the JP2's if that is another."""
        stated, found = self._mets.image_size(file), images.Inspection(None)
        if present and (self._inspects or not stated):
            found = images.inspect(self._tree.path(name), Use.JP2)
        self._note_fault(found.fault, Use.JP2, name)
        if not (size := stated or found.size):
            state = "has no readable JP2 header" if present else "is missing"
            cause = (
                f"the image's size is unknown: it {state}, and the METS has no MIX width and length for it"
            )
            remedy = "Restore the image, or give its size in the METS."
            raise found.refusal or IngestError(
                error("unknown-image-size", cause, remedy, self._tree.label(name))
            )
        if found.size is None or found.size == size:
            return size, None
        cause = "is {} × {} pixels, but its MIX in the METS says {} × {}".format(*found.size, *size)
        remedy = "A page that is loaded now gets the image's own size. Ask the supplier to correct the METS."
        self.problems.append(warning("image-size-disagrees", cause, remedy, self._tree.label(name)))
        return size, found.size

    def _check_unused(self) -> None:
        for file in self._mets.files:
            if file.id not in self._used and file.use in (Use.JP2, Use.ALTO):
                cause = f"no page points to {quoted(file.reference)}, so it is not loaded"
                self._warn("unused-file", cause, "If it is a page's, add it to the structMap.", file.line)

    def _error(self, code: str, cause: str, remedy: str, line: int | None) -> None:
        self.problems.append(error(code, cause, remedy, self._mets.file, line))

    def _warn(self, code: str, cause: str, remedy: str, line: int | None) -> None:
        self.problems.append(warning(code, cause, remedy, self._mets.file, line))


def missing_file(cause: str, file: str) -> Problem:
    remedy = "Copy it from the delivery, or wait for the copy to end."
    if not posixpath.basename(file).isascii():
        remedy += " If it is there with other letters in its name, rename it."
    return error("missing-file", cause, remedy, file)


def divisions_of(mets: Mets) -> list[etree._Element]:
    """Return the divisions of the structMap with most pages, since another may be of articles."""
    maps = [list(found.iter("{*}div")) for found in mets.root.iterchildren("{*}structMap")]
    return max(maps, key=lambda found: Counter(map(kind_of, found))["page"], default=[])


def kind_of(division: etree._Element) -> str:
    """Return a division's type without its prefix, such as `page` for TYPE="np:page"."""
    return division.get("TYPE", "").rpartition(":")[2].strip().lower()
