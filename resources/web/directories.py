"""Copying a batch from a web directory by following its manifest and METS, since listings may not work."""

import os
import posixpath
import re
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from ndnp import xml
from ndnp.batch import layout, references
from ndnp.batch.delivery import read_delivery
from ndnp.batch.manifest import Manifest, read_manifest
from ndnp.batch.mets import Mets
from ndnp.batch.records import Use
from ndnp.batch.trimming import without_issues
from ndnp.ids import IssueId
from ndnp.problems import IngestError, error
from resources.progress import Progress
from resources.settings import without_password
from resources.web.allowance import Allowance
from resources.web.client import Refused, Web
from resources.web.downloads import download, is_current

_WEB_PAGE = re.compile(rb"\W*(?:xml[^>]*>\W*)?(?:doctype\s+)?html\b", re.IGNORECASE)


@dataclass
class DirectoryCopy:
    """Fills `root/data`, going on from whatever is there. What the server lacks is the load's to report."""

    web: Web
    root: Path
    allowance: Allowance
    progress: Progress
    tiffs: bool = False
    earlier: Path | None = None
    """The data directory of an earlier copy. Files that have not changed are shared with it."""
    only: Collection[str] | None = None
    """The ids of the issues to keep, if not all."""
    identify: Callable[[IssueId], str] = str
    """The id in `only` for the one that a METS gives."""
    _base: str = ""
    _copied: set[Path] = field(default_factory=set)
    _current: set[Path] = field(default_factory=set)
    """The files that the last `fetch` left, which the next need not ask for."""

    def fetch(self, url: str) -> None:
        """Fetch a batch from the URL of its directory, its `data/` or its manifest."""
        manifest_url, content, manifest = self._find_manifest(url)
        self._base, _, filename = manifest_url.partition("?")[0].rpartition("/")
        path = self.root / "data" / posixpath.basename(references.referenced_path(filename))
        self._write_manifest(path, content)
        issues = []
        for done, issue in enumerate(manifest.issues, 1):
            issues.append(self._copy(issue.reference))
            self.progress("Fetching METS", done, len(manifest.issues))
        if unwanted := self._unwanted(issues):
            self._write_manifest(path, without_issues(content, str(path), unwanted))
            self._copied -= {issues[place] for place in unwanted}
        described = [*issues, *(self._copy(reel.reference) for reel in manifest.reels)]
        files = [file for mets in described if mets and mets in self._copied for file in self._files(mets)]
        for done, (reference, folder) in enumerate(files, 1):
            self._copy(reference, folder)
            self.progress("Fetching files", done, len(files))
        self._remove_the_rest()
        self._current, self._copied = self._copied, set()

    def distrust(self, filenames: Iterable[str]) -> None:
        """Drop files that are wrong, whatever their sizes and times say. Another `fetch` gets only those."""
        self.earlier = None
        for path in (self.root / "data" / filename for filename in filenames):
            path.unlink(missing_ok=True)
            self._current.discard(path)

    def _find_manifest(self, url: str) -> tuple[str, bytes, Manifest]:
        if is_manifest(url):
            content = self.web.read(url, xml.MAX_FILE_BYTES)
            return url, content, read_manifest(content, without_password(url))
        top = url.partition("?")[0].rstrip("/")
        answers = []
        for place in (f"{top}/data", top):
            for name in (*layout.MANIFEST_NAMES, "BATCH.xml"):
                try:
                    content = self.web.read(f"{place}/{name}", xml.MAX_FILE_BYTES)
                except Refused as refusal:
                    answers.append(refusal.problems[0].cause)
                    continue
                # Some servers answer 200, with a web page, for what they lack.
                if not _WEB_PAGE.match(content):
                    return (
                        f"{place}/{name}",
                        content,
                        read_manifest(content, without_password(f"{place}/{name}")),
                    )
        cause = (
            f"holds no batch.xml or batch_1.xml, itself or in data/: {max(answers, default='web pages came')}"
        )
        remedy = "Check the URL. If the manifest has another name, give the manifest's own URL."
        raise IngestError(error("no-manifest", cause, remedy, without_password(url)))

    def _write_manifest(self, path: Path, content: bytes) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        for stale in path.parent.iterdir():
            if stale.name.lower() in map(str.lower, layout.MANIFEST_NAMES):
                stale.unlink()
        path.write_bytes(content)
        self._copied.add(path)

    def _unwanted(self, issues: list[Path | None]) -> set[int]:
        if self.only is None:
            return set()
        delivery = read_delivery(self.root)
        ids: dict[Path | None, str] = {
            self.root / "data" / issue.mets_filename: self.identify(issue.id) for issue in delivery.issues
        }
        # One that cannot be read might be wanted, unless all that are wanted have been found.
        all_found = set(self.only) <= set(ids.values())
        return {
            place
            for place, mets in enumerate(issues)
            if (ids[mets] not in self.only if mets in ids else all_found)
        }

    def _files(self, mets: Path) -> Iterator[tuple[str, str]]:
        folder = posixpath.dirname(mets.relative_to(self.root / "data").as_posix())
        with suppress(IngestError):
            for file in Mets(xml.read_file(mets), str(mets)).files:
                if self.tiffs or file.use is not Use.TIFF:
                    yield file.reference, folder

    def _copy(self, reference: str, folder: str = "") -> Path | None:
        for filename in _spellings(reference, folder):
            url, path = f"{self._base}/{quote(filename)}", self.root / "data" / filename
            try:
                if not (path in self._copied or path in self._current or self._reuse(url, filename, path)):
                    download(self.web, url, path, self.allowance)
                    _refuse_web_page(url, path)
            except Refused as refusal:
                if refusal.is_absent:
                    continue
                raise
            self._copied.add(path)
            return path
        return None

    def _reuse(self, url: str, filename: str, path: Path) -> bool:
        if not is_current(self.web, url, path):
            if self.earlier is None or not is_current(self.web, url, self.earlier / filename):
                return False
            share(self.earlier / filename, path)
        self.allowance.spend(path.stat().st_size)
        return True

    def _remove_the_rest(self) -> None:
        for directory, _, names in os.walk(self.root, topdown=False):
            for path in {Path(directory, name) for name in names} - self._copied:
                path.unlink()
            with suppress(OSError):
                Path(directory).rmdir()


def is_manifest(url: str) -> bool:
    return urlsplit(url).path.lower().endswith(".xml")


def directory_name(url: str) -> str:
    """The last part of the URL that could be a batch's name."""
    parts = [unquote(part) for part in urlsplit(url).path.split("/") if part]
    parts = parts[:-1] if is_manifest(url) else parts
    return next((part for part in reversed(parts) if part.lower() != "data"), "")


def share(source: Path, path: Path) -> None:
    """A hard link where the file system has them. Neither name is ever written through."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    try:
        path.hardlink_to(source)
    except OSError:
        shutil.copy2(source, path)


def _refuse_web_page(url: str, path: Path) -> None:
    """A load does not open every image, so a challenge or an error page could pass for one."""
    with path.open("rb") as file:
        start = file.read(2000)
    if _WEB_PAGE.match(start):
        path.unlink()
        remedy = "Open the URL in a browser. If the server is turning us away, set a longer request interval."
        raise IngestError(
            error("http-error", "the server sent a web page instead", remedy, without_password(url))
        )


def _spellings(reference: str, folder: str) -> list[str]:
    """A load finds a file whatever its case, but a server may not."""
    try:
        filename = references.referenced_path(reference, folder)
    except IngestError:
        return []
    parent, name = posixpath.split(filename)
    names = posixpath.join(parent, name.lower()), posixpath.join(parent, name.upper())
    return list(dict.fromkeys((filename, *names, filename.lower())))
