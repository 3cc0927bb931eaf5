"""Putting kept pages together as a bag, which appears under its name only when it is whole."""

import hashlib
import os
import shutil
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ingest_assets.core.building.plan import PlannedIssue
from ingest_assets.core.building.sources import short_digest
from ndnp.ids import PageId
from ndnp.problems import IngestError, error
from ndnp.writing import bag
from ndnp.writing.batch import NewIssue, NewPage, batch_files
from resources.files import file_lock, whole_file
from resources.kept_pages import KeptFile, KeptPages, sha256_of, share
from resources.progress import Progress


@dataclass(frozen=True, slots=True)
class Contents:
    """What a batch holds. Its files are listed afresh each time, and never all held in memory."""

    name: str
    awardee: str
    issues: Sequence[PlannedIssue]
    keys: Mapping[PageId, str]
    kept: KeptPages

    def files(self) -> Iterator[tuple[str, KeptFile | bytes]]:
        """Yield each file's path in the bag, with its content. The tag manifest comes last."""
        checksums, total = {}, 0
        for name, content in batch_files(self.name, self.awardee, map(self._issue, self.issues)):
            if isinstance(content, bytes):
                checksums[name], size = hashlib.sha256(content).hexdigest(), len(content)
            else:
                checksums[name], size = content.sha256, content.size
            total += size
            yield f"data/{name}", content
        yield from bag.tag_files(checksums, total).items()

    @property
    def digest(self) -> str:
        """A digest of the tag manifest, which changes if any file in the batch does."""
        ((_, manifest),) = deque(self.files(), maxlen=1)
        assert isinstance(manifest, bytes)
        return hashlib.sha256(manifest).hexdigest()[:16]

    def _issue(self, issue: PlannedIssue) -> NewIssue[KeptFile]:
        pages = []
        for page in issue.pages:
            if (kept := self.kept.get(self.keys[issue.id.page(page.sequence)])) is None:
                cause = "a page that was made of it has since been removed or altered"
                remedy = "Build it again."
                raise IngestError(error("page-lost", cause, remedy, page.item.picture.path))
            pages.append(NewPage(page.sequence, kept.size, kept.files, page.label, page.section, page.reel))
        # The title's name is left out, or the batch would change when a load adds it to the catalogue.
        details = issue.volume, issue.number, issue.edition_label
        return NewIssue(issue.id, issue.id.lccn, pages, *details, reel=issue.pages[0].reel)


def require_replaceable(target: Path) -> None:
    if os.path.lexists(target) and (target.is_symlink() or not (bag.is_ours(target) or _is_empty(target))):
        remedy = "Choose another name or directory, or move it away."
        raise IngestError(
            error("batch-exists", "is there already, and was not made by `build`", remedy, target)
        )


def assemble(contents: Contents, target: Path, locks: Path, progress: Progress) -> bool:
    """Write the batch at `target`, unless it is right already, and return whether it was written."""
    part, old = (target.with_name(f".{_short(target.name)}.{suffix}") for suffix in ("part", "old"))
    locks.mkdir(parents=True, exist_ok=True)
    with file_lock(locks / f"{_short(str(target.resolve()))}.lock"):
        require_replaceable(target)
        try:
            is_new = not holds(target, contents)
            if is_new:
                for leftover in part, old:
                    shutil.rmtree(leftover, ignore_errors=True)
                _write(contents, part, progress)
                if target.exists():
                    target.rename(old)
                part.rename(target)
        finally:
            shutil.rmtree(part, ignore_errors=True)
            if target.exists():
                shutil.rmtree(old, ignore_errors=True)
    contents.kept.release(contents.keys.values())
    return is_new


def _write(contents: Contents, directory: Path, progress: Progress) -> None:
    done = 0
    for name, content in contents.files():
        if isinstance(content, bytes):
            with whole_file(directory / name) as file:
                file.write(content)
        else:
            share(content, directory / name)
            if name.endswith(".jp2"):
                done += 1
            progress("Writing the batch", done, len(contents.keys))


def holds(target: Path, contents: Contents) -> bool:
    """Whether `target` has every file of the batch, unaltered."""
    with suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return all(_is_same(target / name, content) for name, content in contents.files())
    return False


def _is_same(path: Path, content: KeptFile | bytes) -> bool:
    if isinstance(content, bytes):
        return path.read_bytes() == content
    return path.samefile(content.path) or sha256_of(path) == content.sha256


def _is_empty(path: Path) -> bool:
    return path.is_dir() and not any(path.iterdir())


def _short(text: str) -> str:
    return short_digest(text)[:16]
