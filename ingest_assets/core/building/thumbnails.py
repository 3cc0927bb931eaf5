"""A small picture of a source's first page, for a person who is checking a plan."""

from io import BytesIO
from pathlib import Path

from ndnp.sources import images, pdf
from resources.workers import Workers

_SECONDS = 30
_DPI = 60
_LONGEST = 900
"""Pixels: enough to read the date in a masthead."""


def thumbnail(source: Path) -> bytes:
    """A JPEG. Raises IngestError or WorkerLost if the file cannot be read."""
    with Workers(1) as workers:
        return workers.call(_SECONDS, _draw, source)


def _draw(source: Path) -> bytes:
    if source.suffix.lower() == ".pdf":
        with pdf.open_page(source, 0) as page:
            image = page.draw(_DPI).image
    else:
        image = images.read_scan(source, 0).image
    image.thumbnail((_LONGEST, _LONGEST))
    image.save(file := BytesIO(), "JPEG", quality=80)
    return file.getvalue()
