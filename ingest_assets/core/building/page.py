"""Making one page's JP2, ALTO and PDF. This runs in a worker, which imports no Dagster and no database."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path

from PIL import Image
from PIL.PpmImagePlugin import PpmImageFile

from ingest_assets.core.building import legibility
from ndnp import xml
from ndnp.alto import ReadingOptions, read_alto
from ndnp.batch.records import Size, Use
from ndnp.problems import IngestError, Problem, warning
from ndnp.sources import images, pdf
from ndnp.sources.alto import read_layout
from ndnp.sources.images import Scan
from ndnp.writing.alto import page_alto
from ndnp.writing.jp2 import page_jp2
from ndnp.writing.pdf import Picture, page_pdf, picture
from ndnp.writing.text import UNITS_AN_INCH, Layout, resized, turned
from resources import tesseract

_SAME_SHAPE = 0.05
_CLOCKWISE = {1: Image.Transpose.ROTATE_270, 2: Image.Transpose.ROTATE_180, 3: Image.Transpose.ROTATE_90}


class TextFrom(StrEnum):
    ALTO = "alto"
    PDF = "pdf"
    OCR = "ocr"
    NONE = "none"


@dataclass(frozen=True, slots=True)
class Recipe:
    """What one page is made from."""

    picture: Path
    """The image or PDF that shows the page."""
    pdf: Path | None
    """A PDF that holds an image's text."""
    alto: Path | None
    index: int
    """The page's place in its files, from 0."""
    languages: Sequence[str]
    """The title's languages, as MARC codes."""
    ocr_languages: Sequence[str]
    """The languages for OCR, by Tesseract's names. Without any, there is no OCR."""


@dataclass(frozen=True, slots=True)
class Made:
    size: Size
    files: Mapping[Use, bytes]
    text_from: TextFrom
    warnings: Sequence[Problem]
    """The warnings name no file, since the page is kept for any file of the same content."""


@dataclass(frozen=True, slots=True)
class _Found:
    """What the sources hold, set upright."""

    scan: Scan
    needs_ocr: bool
    text: Layout | None
    own_pdf: bytes | None
    jp2: bytes | None = None
    warnings: Sequence[Problem] = ()


@dataclass(frozen=True, slots=True)
class _Draft:
    """A page before any OCR. It holds no decoded image, so that Tesseract has the memory."""

    size: Size
    dpi: float | None
    jp2: bytes
    picture: Picture | None
    """The picture for a new PDF, or None if the source's own PDF is sure to serve."""
    text: Layout
    """The PDF's words, or none, on a page of the image's size."""
    own_pdf: bytes | None
    for_ocr: Path | None
    warnings: Sequence[Problem]

    def pdf(self, text: Layout) -> bytes:
        """The source's own PDF, or else a new one that hides this text."""
        if self.own_pdf:
            return self.own_pdf
        assert self.picture
        return page_pdf(self.picture, resized(text, self.text.width, self.text.height))


def make_page(recipe: Recipe, scratch: Path) -> Made:
    draft = _draft(recipe, scratch, 0)
    if recipe.alto:
        return _with_alto(draft, recipe.alto, recipe.languages)
    if draft.for_ocr:
        read, turns = _recognised(draft.for_ocr, draft, recipe)
        if legibility.is_better(read, draft.text, recipe.languages):
            draft = _draft(recipe, scratch, turns) if turns else draft
            text = resized(read, draft.text.width, draft.text.height)
            return _made(replace(draft, text=text, own_pdf=None), TextFrom.OCR, recipe.languages)
    if not draft.text.blocks:
        return _made(draft, TextFrom.NONE, recipe.languages)
    if not draft.for_ocr and legibility.is_junk(draft.text, recipe.languages):
        remedy = "Build it again with OCR, or check that the title's languages are right."
        junk = warning("junk-text", "few of the words in its text are real, and it had no OCR", remedy)
        draft = replace(draft, warnings=[*draft.warnings, junk])
    return _made(draft, TextFrom.PDF, recipe.languages)


def _draft(recipe: Recipe, scratch: Path, turns: int) -> _Draft:
    """Read the sources, with `turns` quarter turns clockwise beyond those that they call for themselves."""
    read = _from_pdf if recipe.picture.suffix.lower() == ".pdf" else _from_image
    found = read(recipe, turns)
    scan, for_ocr = found.scan, None
    width, height = (max(1, round(side * UNITS_AN_INCH / scan.dpi)) for side in scan.image.size)
    if found.needs_ocr:
        for_ocr = scratch / "page.pnm"
        _for_tesseract(scan.image).save(for_ocr)
    return _Draft(
        scan.image.size,
        scan.stated_dpi,
        found.jp2 or page_jp2(scan.image),
        picture(scan.image, scan.dpi) if found.needs_ocr or not found.own_pdf else None,
        resized(found.text, width, height) if found.text else Layout(width, height),
        found.own_pdf,
        for_ocr,
        found.warnings,
    )


def _from_pdf(recipe: Recipe, more_turns: int) -> _Found:
    with pdf.open_page(recipe.picture, recipe.index) as page:
        text, turns = page.text()
        if recipe.alto:
            text, turns = turned(text, -turns), 0
        needs_ocr = _needs_ocr(recipe, text, page.has_scan)
        scan = page.draw(pdf.OCR_DPI if needs_ocr else pdf.DPI, (turns + more_turns) % 4)
        # A PDF without words is made again only if there are words to hide in it.
        own_pdf = None if recipe.alto and not text.blocks else page.alone(turns)
        return _Found(scan, needs_ocr, text, own_pdf)


def _from_image(recipe: Recipe, more_turns: int) -> _Found:
    path = recipe.picture
    scan = images.read_scan(path, recipe.index)
    text, turns, own_pdf, warnings = None, 0, None, []
    if recipe.pdf:
        with pdf.open_page(recipe.pdf, recipe.index) as page:
            text, turns = page.text()
            own_pdf = page.alone(turns) if text.blocks else None
        size = scan.image.size
        # ALTO is of the scan as it lies, and a scan with the upright text's shape is upright already.
        if recipe.alto or (turns % 2 and _fits(text, size)):
            turns = 0
        if not _fits(text, size[::-1] if turns % 2 else size):
            if text.blocks and not recipe.alto:
                remedy = "Check that both show the same page, with the same margins."
                cause = "the PDF beside it has another shape, so its text was not used"
                warnings.append(warning("text-does-not-fit", cause, remedy))
            text, turns, own_pdf = None, 0, None
    needs_ocr = _needs_ocr(recipe, text, has_scan=True)
    if turns := (turns + more_turns) % 4:
        scan = replace(scan, image=scan.image.transpose(_CLOCKWISE[turns]))
    jp2 = path.read_bytes() if not turns and images.is_sound_jp2(path) else None
    return _Found(scan, needs_ocr, text, own_pdf, jp2, warnings)


def _needs_ocr(recipe: Recipe, text: Layout | None, has_scan: bool) -> bool:
    """Whether the page is to have OCR. A missing Tesseract is raised here, before time is spent on it."""
    if recipe.alto or not recipe.ocr_languages:
        return False
    if text and not legibility.is_wanting(text, recipe.languages, has_scan):
        return False
    if lack := tesseract.lack(recipe.ocr_languages):
        raise IngestError(lack)
    return True


def _fits(text: Layout, size: Size) -> bool:
    """Whether the text's page has the shape of an image of this size."""
    return abs(text.width * size[1] / (text.height * size[0]) - 1) <= _SAME_SHAPE


def _for_tesseract(image: Image.Image) -> Image.Image:
    """The image in grey, or in one bit if it is only black and white, which Tesseract reads faster."""
    grey = image if image.mode == "L" else image.convert("L")
    return grey if any(grey.histogram()[1:255]) else grey.convert("1", dither=Image.Dither.NONE)


def _recognised(image: Path, draft: _Draft, recipe: Recipe) -> tuple[Layout, int]:
    """The words, and the turns that set them upright. Only a page that reads badly is tried another way."""
    read = tesseract.recognise(image, draft.size, draft.dpi, recipe.ocr_languages)
    if not legibility.may_be_turned(read) or not (turns := tesseract.turns_needed(image, draft.dpi)):
        return read, 0
    size = _turn(image, turns)
    again = tesseract.recognise(image, size, draft.dpi, recipe.ocr_languages)
    if legibility.upright_words(again) > legibility.upright_words(read):
        return again, turns
    return read, 0


def _turn(path: Path, turns: int) -> Size:
    # Image.open would refuse a large broadsheet.
    with PpmImageFile(path) as image:
        upright = image.transpose(_CLOCKWISE[turns])
    upright.save(path)
    return upright.size


def _with_alto(draft: _Draft, path: Path, languages: Sequence[str]) -> Made:
    """The ALTO is kept as it is, once it is known that a load will take it."""
    content = xml.read_file(path)
    read_alto(content, str(path), ReadingOptions(), languages)
    supplied, warnings = read_layout(content, str(path), draft.size), list(draft.warnings)
    if not _fits(supplied, draft.size):
        cause = "its ALTO is of a page of another shape, so words may be marked in the wrong places"
        warnings.append(warning("text-does-not-fit", cause, "Check that both are of the same page."))
    files = {Use.ALTO: content, Use.JP2: draft.jp2, Use.PDF: draft.pdf(supplied)}
    return Made(draft.size, files, TextFrom.ALTO, warnings)


def _made(draft: _Draft, text_from: TextFrom, languages: Sequence[str]) -> Made:
    files = {
        Use.ALTO: page_alto(draft.text, legibility.language_of(draft.text, languages)),
        Use.JP2: draft.jp2,
        Use.PDF: draft.pdf(draft.text),
    }
    return Made(draft.size, files, text_from, draft.warnings)
