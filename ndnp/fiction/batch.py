"""Laying out fictional issues on disk as an NDNP batch."""

import re
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path

from ndnp.fiction.alto import page_alto
from ndnp.fiction.image import blank_image, page_image
from ndnp.fiction.mets import issue_mets, reel_mets
from ndnp.fiction.plans import IssuePlan
from ndnp.fiction.typeset import set_page


def write_batch(
    parent: Path, name: str, issues: Sequence[IssuePlan], *, images: bool = False, words: int = 60
) -> Path:
    """Make `<parent>/<name>/data` hold these issues and nothing else, and return `<parent>/<name>`.

    An issue's files depend on its plan alone, not on its batch, and a file that is already right is left
    untouched. Without `images` the JP2s are blank. `words` counts a page's story, without its headings.
    """
    data = parent / name / "data"
    stale = set(data.rglob("*"))
    for filename, content in _files(name, issues, images, words):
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


def _files(name: str, issues: Sequence[IssuePlan], images: bool, words: int) -> Iterator[tuple[str, bytes]]:
    """The manifest comes last, so that a batch is never seen before it is whole."""
    entries = []
    reels: dict[str, str] = {}
    for plan in issues:
        lccn, reel = plan.newspaper.lccn, f"{plan.date.year:011}"
        stem = f"{plan.date.isoformat().replace('-', '')}{plan.edition:02}"
        folder = f"{lccn}/{reel}/{stem}"
        for sequence in range(1, plan.pages + 1):
            sheet = set_page(plan, sequence, words)
            yield (
                f"{folder}/{sequence:04}.xml",
                page_alto(sheet, plan.newspaper.language, f"{stem}{sequence}"),
            )
            yield f"{folder}/{sequence:04}.jp2", page_image(sheet) if images else blank_image()
        yield f"{folder}/{stem}.xml", issue_mets(plan, reel)
        reels.setdefault(reel, f"{lccn}/{reel}/{reel}.xml")
        entries.append(
            f'  <issue lccn="{lccn}" issueDate="{plan.date}" editionOrder="{plan.edition}">'
            f"{folder}/{stem}.xml</issue>\n"
        )
    for reel, filename in reels.items():
        yield filename, reel_mets(reel)
        entries.append(f'  <reel reelNumber="{reel}">{filename}</reel>\n')
    yield "batch.xml", _manifest(name, entries)


def _manifest(name: str, entries: list[str]) -> bytes:
    named = re.match(r"batch_([a-z0-9]+)_", name)
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<batch xmlns="http://www.loc.gov/ndnp" name="{escape(name)}" '
        f'awardee="{named[1] if named else "dlc"}" awardYear="2000">\n{"".join(entries)}</batch>\n'
    ).encode()
