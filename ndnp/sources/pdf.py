"""Drawing a PDF's page, and taking it out as a PDF of its own. PDFium is not safe in threads."""

import math
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from io import BytesIO
from pathlib import Path

import pypdfium2 as pdfium
from pypdfium2 import raw

from ndnp.batch.images import inspect
from ndnp.batch.records import Use
from ndnp.problems import IngestError, error
from ndnp.sources import images, pdf_text
from ndnp.sources.images import Scan
from ndnp.writing.text import Layout

DPI = 200
"""The resolution at which type is drawn."""
OCR_DPI = 300
"""The resolution at which type is drawn if Tesseract is to read it."""

_SHARPEST = 600
_COVERS = 0.5
"""The share of a page that an image fills if it is the page's scan."""
_HIDES = 0.98
"""The share that a scan fills if it hides whatever was drawn before it."""
_COARSEST_SCAN = 140
_FEW_MARKS = 20
"""A page with more visible objects than this, besides its images, is typeset."""
_LARGEST_PAGE = 30 * 2**20
# PDFium gives a new document the time, and an id made from it.
_STAMPS = re.compile(rb"/CreationDate\s*\(D:[^)]*\)|/ID\s*\[\s*<\w+>\s*<\w+>\s*\]")


@dataclass(frozen=True, slots=True)
class _Makeup:
    """What a page is made of, which decides how it is drawn."""

    scan_dpi: float | None
    """The resolution of the sharpest image that covers the page."""
    is_typeset: bool
    is_grey: bool
    """Whether the page is known to be grey without being drawn."""


class PdfPage:
    def __init__(self, path: Path, document: pdfium.PdfDocument, index: int) -> None:
        self._path, self._document, self._index = path, document, index
        self._makeup = _makeup(self._page)

    @cached_property
    def _page(self) -> pdfium.PdfPage:
        return self._document[self._index]

    @property
    def has_scan(self) -> bool:
        return self._makeup.scan_dpi is not None

    def text(self) -> tuple[Layout, int]:
        """The words on the upright page, and the quarter turns clockwise that make it upright."""
        return pdf_text.read_text(self._page)

    def draw(self, least_dpi: int, turns: int = 0) -> Scan:
        """Draw a scan at its own resolution, and type at `least_dpi` or more."""
        makeup, (width, height) = self._makeup, self._page.get_size()
        dpi = min(makeup.scan_dpi or least_dpi, _SHARPEST)
        if makeup.is_typeset:
            dpi = min(max(dpi, least_dpi), 2 * DPI)
        size = max(1, round(width * dpi / 72)), max(1, round(height * dpi / 72))
        images.require_size(size, self._path, self._index)
        # pypdfium2 rounds up, and one pixel too many would blur a whole scan.
        scale = min(size[0] / width, size[1] / height) * (1 - 1e-9)
        options = {"grayscale": makeup.is_grey, "rev_byteorder": True, "limit_image_cache": True}
        bitmap = self._page.render(scale, rotation=90 * turns, **options)
        # PDFium keeps the images that it has decoded until their page is closed.
        self._page.close()
        del self._page
        return Scan(images.without_false_colour(bitmap.to_pil()), images.believable_dpi(dpi, size))

    def alone(self, turns: int) -> bytes | None:
        """The page as a PDF of its own, unless that would bring most of a large document with it."""
        if len(self._document) == 1 and not turns:
            return self._path.read_bytes()
        with closing(pdfium.PdfDocument.new()) as single:
            single.import_pages(self._document, [self._index])
            if turns:
                page = single[0]
                page.set_rotation((page.get_rotation() + 90 * turns) % 360)
            single.save(file := BytesIO())
        if file.tell() > _LARGEST_PAGE:
            return None
        return _STAMPS.sub(lambda stamp: b" " * len(stamp[0]), file.getvalue())


def count_pages(path: Path) -> int:
    with _opened(path) as document:
        # PDFium makes what it can of half a file, and draws the rest as blank paper.
        was_repaired = not raw.FPDF_DocumentHasValidCrossReferenceTable(document)
        if was_repaired and (fault := inspect(path, Use.PDF).fault):
            raise IngestError(images.damaged(path, fault))
        return len(document)


def begins_with_text(path: Path) -> bool:
    """Tell whether the first page has any text, which suggests that the file will need no OCR."""
    with _opened(path) as document:
        return bool(document[0].get_textpage().count_chars())


@contextmanager
def open_page(path: Path, index: int) -> Iterator[PdfPage]:
    with _opened(path) as document:
        yield PdfPage(path, document, index)


@contextmanager
def _opened(path: Path) -> Iterator[pdfium.PdfDocument]:
    try:
        with closing(pdfium.PdfDocument(path)) as document:
            yield document
    except pdfium.PdfiumError as failure:
        if failure.err_code in (raw.FPDF_ERR_PASSWORD, raw.FPDF_ERR_SECURITY):
            remedy = "Replace it with a copy that has no password, or move it out of the folder."
            raise IngestError(error("locked-pdf", "needs a password", remedy, path)) from None
        raise IngestError(images.damaged(path, "is damaged, or is not a PDF")) from None


def _makeup(page: pdfium.PdfPage) -> _Makeup:
    width, height = page.get_size()
    resolutions, marks, is_grey = [], 0, True
    for thing in page.get_objects():
        if thing.type == raw.FPDF_PAGEOBJ_IMAGE:
            area = _area(thing)
            if area > 0 and area >= _COVERS * width * height:
                resolutions.append(72 * math.sqrt(math.prod(thing.get_px_size()) / area))
                # Some programs hide their OCR by laying the scan over it.
                if area >= _HIDES * width * height and resolutions[-1] >= _COARSEST_SCAN:
                    marks = 0
            is_grey = is_grey and _is_grey(thing)
        elif thing.type != raw.FPDF_PAGEOBJ_FORM and not _is_hidden_text(thing):
            marks += 1
            is_grey = False
    is_grey = is_grey and not raw.FPDFPage_GetAnnotCount(page)
    return _Makeup(max(resolutions, default=None), marks > _FEW_MARKS, is_grey)


def _area(image: pdfium.PdfObject) -> float:
    """The image's area in square points: a square of side 1, which it and each form around it stretch."""
    area, thing = 1.0, image
    while thing is not None:
        a, b, c, d, _, _ = thing.get_matrix().get()
        area *= abs(a * d - b * c)
        thing = thing.container
    return area


def _is_grey(image: pdfium.PdfImage) -> bool:
    # To describe a JPEG 2000 image PDFium decodes all of it, which costs more than drawing it in colour.
    if "JPXDecode" in image.get_filters():
        return False
    return image.get_metadata().colorspace in (raw.FPDF_COLORSPACE_DEVICEGRAY, raw.FPDF_COLORSPACE_CALGRAY)


def _is_hidden_text(thing: pdfium.PdfObject) -> bool:
    return bool(raw.FPDFTextObj_GetTextRenderMode(thing) == raw.FPDF_TEXTRENDERMODE_INVISIBLE)
