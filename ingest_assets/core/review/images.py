"""Drawing on pages: thumbnails with their word boxes, and a page with some words marked."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

from ingest_assets.core.review import issues
from ingest_assets.core.review.issues import IssueView
from ndnp.batch.previews import Preview, read_preview
from ndnp.ids import PageId
from ndnp.letters import folded
from ndnp.problems import IngestError, error
from resources.archive import Archive
from resources.catalog.site import browse
from resources.files import whole_file

THUMBNAIL_PIXELS = 360
LEGIBLE_PIXELS = 3000
# The embedded index ends a word at these, as in l'homme, where Solr and so the boxes' keys do not.
_INSIDE_A_KEY = re.compile("['‘’.:,;_·]")
_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG"}

Reader = Callable[[Path, int], Preview]


def thumbnail(archive: Archive, issue: IssueView, page: browse.PageEntry, read: Reader = read_preview) -> str:
    """Return a `data:` URI of some 20 KB. Raises IngestError if the image is missing or broken."""
    preview = read(issue.image(page), THUMBNAIL_PIXELS)
    preview.outline(preview.boxes(issues.coordinates(archive, issue, page)))
    return preview.data_uri()


def write_marked_page(archive: Archive, page: PageId, words: Iterable[str], output: Path) -> int:
    """Write the page's image with these words marked, in any case or accents. Returns the boxes marked."""
    if output.suffix.lower() not in _FORMATS:
        cause = "an image cannot be written under this name"
        raise IngestError(error("bad-image-name", cause, "End it with .png or .jpg.", output))
    with archive.catalog.read() as db:
        entry = browse.page(db, page)
    if entry is None:
        remedy = "If a search found it, run `oni-ingest verify --repair`."
        raise IngestError(error("not-found", f"the catalogue has no page {page}", remedy))
    coordinates = archive.storage.read_coordinates(page)
    if coordinates is None:
        cause = f"{page} has no word coordinates, so its words cannot be marked"
        remedy = f"Load {entry.batch} again without --skip-coordinates, or run `oni-ingest verify --repair`."
        raise IngestError(error("no-coordinates", cause, remedy, archive.storage.coordinates_path(page)))
    preview = read_preview(issues.of_online_page(archive, entry).image(entry), LEGIBLE_PIXELS)
    boxes = preview.boxes(coordinates, matcher(words))
    preview.highlight(boxes)
    with whole_file(output) as file:
        preview.image.save(file, _FORMATS[output.suffix.lower()])
    return len(boxes)


def matcher(words: Iterable[str]) -> Callable[[str], bool]:
    """Return a test of whether a word is one of these, or has one as a part, in any case or spelling."""
    wanted = {_folded(word) for word in words} - {""}

    def matches(word: str) -> bool:
        whole = _folded(word)
        return whole in wanted or not wanted.isdisjoint(_INSIDE_A_KEY.split(whole))

    return matches if wanted else lambda _: False


def bare(word: str) -> str:
    """Return the word without the punctuation around it."""
    letters = re.search(r"\w(?:.*\w)?", word, re.DOTALL)
    return letters[0] if letters else ""


def _folded(word: str) -> str:
    return bare(folded(word))
