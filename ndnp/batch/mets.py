"""The parts of any METS file: its files, their image sizes and checksums, and its MODS records."""

from collections.abc import Iterator
from dataclasses import dataclass
from posixpath import splitext

from lxml import etree

from ndnp import xml
from ndnp.batch.records import Size, Use
from ndnp.batch.values import attribute, quoted, text, to_number
from ndnp.problems import IngestError, error

_USES = {use.value: use for use in Use}
_SUFFIXES = {".tif": Use.TIFF, ".tiff": Use.TIFF, ".jp2": Use.JP2, ".pdf": Use.PDF, ".xml": Use.ALTO}


@dataclass(frozen=True, slots=True)
class File:
    """A file that a METS names. Its `reference` is as written, relative to the METS file."""

    id: str
    use: Use | None
    reference: str
    line: int | None
    admids: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Checksum:
    algorithm: str
    digest: str
    line: int | None


class Mets:
    """An issue's or a reel's METS, indexed once by ID. Namespaces vary in the wild, so names alone count."""

    def __init__(self, data: bytes, file: str, *, comments: bool = False) -> None:
        self.file = file
        self.root = xml.parse(data, file, comments=comments)
        if (name := xml.local_name(self.root)) != "mets":
            cause = f"is not METS: its root element is {quoted(name)}"
            remedy = "Make the manifest name the issue's METS file, or restore that file."
            raise IngestError(error("bad-mets", cause, remedy, file, self.root.sourceline))
        self.files = tuple(_files(self.root))
        self._descriptions = {
            attribute(section, "ID"): section
            for section in self.root.iterchildren("{*}dmdSec", reversed=True)
            if next(section.iter("{*}mods"), None) is not None
        }
        self._sections: dict[str, etree._Element] = {}
        for section in self.root.iter("{*}amdSec", "{*}techMD", "{*}digiprovMD"):
            self._sections.setdefault(attribute(section, "ID"), section)
        self._section_sizes: dict[str, Size | None] = {}
        self._file_sizes: dict[str, Size | None] = {}

    def description(self, division: etree._Element) -> etree._Element | None:
        """The `dmdSec` that holds a division's MODS."""
        names = division.get("DMDID", "").split()
        return next((self._descriptions[name] for name in names if name in self._descriptions), None)

    def image_size(self, file: File) -> Size | None:
        """Return the size in MIX 1 or 2 from the first of the file's ADMIDs that has one.

        Pages may share it.
        """
        if file.id not in self._file_sizes:
            self._file_sizes[file.id] = next(filter(None, map(self._section_size, file.admids)), None)
        return self._file_sizes[file.id]

    def checksums(self) -> Iterator[tuple[File, Checksum]]:
        """Yield the PREMIS checksums.

        A record that several files share cannot be of them all, and is passed over.
        """
        owners: dict[str, list[File]] = {}
        for file in self.files:
            for name in file.admids:
                owners.setdefault(name, []).append(file)
        for name, files in owners.items():
            if name in self._sections and len({file.reference for file in files}) == 1:
                for fixity in self._sections[name].iter("{*}fixity"):
                    if digest := text(fixity.find("{*}messageDigest")):
                        algorithm = text(fixity.find("{*}messageDigestAlgorithm"))
                        yield files[0], Checksum(algorithm, digest.replace(" ", ""), fixity.sourceline)

    def _section_size(self, name: str) -> Size | None:
        if name not in self._section_sizes:
            self._section_sizes[name] = _mix_size(self._sections[name]) if name in self._sections else None
        return self._section_sizes[name]


def _files(root: etree._Element) -> Iterator[File]:
    for location in root.iter("{*}FLocat"):
        file = location.getparent()
        reference = next((value for key, value in location.items() if key.endswith("href")), "").strip()
        if file is not None and reference:
            admids = tuple(file.get("ADMID", "").split())
            yield File(attribute(file, "ID"), _use(file, reference), reference, location.sourceline, admids)


def _use(file: etree._Element, reference: str) -> Use | None:
    """What the file says, or its group. Only a file with no USE of its own is judged by its suffix."""
    if own := attribute(file, "USE"):
        return _USES.get(own.lower())
    group = file.getparent()
    inherited = None if group is None else _USES.get(attribute(group, "USE").lower())
    return inherited or _SUFFIXES.get(splitext(reference)[1].lower())


def _mix_size(section: etree._Element) -> Size | None:
    width = to_number(text(next(section.iter("{*}ImageWidth", "{*}imageWidth"), None)))
    length = to_number(text(next(section.iter("{*}ImageLength", "{*}imageHeight"), None)))
    return (width, length) if width and length else None
