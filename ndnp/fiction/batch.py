"""Laying out fictional issues on disk as an NDNP batch."""

import re
from collections.abc import Sequence
from pathlib import Path

from ndnp.batch.records import Use
from ndnp.fiction.image import blank_image, page_image
from ndnp.fiction.ocr import recognised
from ndnp.fiction.plans import IssuePlan
from ndnp.fiction.typeset import HEIGHT, WIDTH, set_page
from ndnp.writing.alto import page_alto
from ndnp.writing.batch import NewIssue, NewPage, batch_files


def write_batch(
    parent: Path, name: str, issues: Sequence[IssuePlan], *, images: bool = False, words: int = 60
) -> Path:
    """Make `<parent>/<name>/data` hold these issues and nothing else, and return `<parent>/<name>`.

    An issue's files depend on its plan alone, not on its batch, and a file that is already right is left
    untouched. Without `images` the JP2s are blank. `words` counts a page's story, without its headings.
    """
    data = parent / name / "data"
    stale = set(data.rglob("*"))
    named = re.match(r"batch_([a-z0-9]+)_", name)
    printed = (_issue(plan, images, words) for plan in issues)
    for filename, content in batch_files(name, named[1] if named else "dlc", printed):
        path = data / filename
        if path not in stale or path.read_bytes() != content:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        stale -= {path, *path.parents}
    for path in sorted(stale, reverse=True):
        if path.is_dir() and not path.is_symlink():
            path.rmdir()
        else:
            path.unlink()
    return data.parent


def _issue(plan: IssuePlan, images: bool, words: int) -> NewIssue[bytes]:
    pages = []
    for sequence in range(1, plan.pages + 1):
        sheet = set_page(plan, sequence, words)
        seed = f"{plan.date.isoformat().replace('-', '')}{plan.edition:02}{sequence}"
        files = {
            Use.ALTO: page_alto(recognised(sheet, seed), plan.newspaper.language),
            Use.JP2: page_image(sheet) if images else blank_image(),
        }
        pages.append(NewPage(sequence, (WIDTH, HEIGHT), files, number=str(sequence)))
    reel = f"{plan.date.year:011}"
    return NewIssue(plan.id, plan.newspaper.name, pages, str(plan.volume), str(plan.number), reel=reel)
