"""Drawing a typeset page as a JPEG 2000 image."""

from functools import cache

from PIL import Image, ImageDraw

from ndnp.fiction.typeset import COLUMNS_TOP, GUTTER, HEIGHT, MARGIN, WIDTH, Line, Sheet, advance, font
from ndnp.writing.jp2 import page_jp2

_PAPER, _INK = 240, 25


def page_image(sheet: Sheet) -> bytes:
    return page_jp2(draw_page(sheet))


def draw_page(sheet: Sheet) -> Image.Image:
    image = Image.new("L", (WIDTH, HEIGHT), _PAPER)
    draw = ImageDraw.Draw(image)
    for top, thickness in (220, 2), (282, 5):
        draw.line([(MARGIN, top), (WIDTH - MARGIN, top)], _INK, thickness)
    for column in range(1, len(sheet.columns)):
        left = MARGIN + column * (sheet.column_width + GUTTER) - GUTTER // 2
        draw.line([(left, COLUMNS_TOP), (left, HEIGHT - MARGIN)], _INK)
    for lines in sheet.masthead, *sheet.columns:
        for line in lines:
            _print(image, line)
    return image


@cache
def blank_image() -> bytes:
    """A real JP2 of the page's size, in a few hundred bytes."""
    return page_jp2(Image.new("L", (WIDTH, HEIGHT), _PAPER))


def _print(image: Image.Image, line: Line) -> None:
    """Print a line letter by letter, since kerning would move its words out of their boxes."""
    for word in line.words:
        left = word.left
        for letter in word.text:
            image.paste(_INK, (left, line.top), _glyph(letter, line.size, line.bold))
            left += advance(letter, line.size)


@cache
def _glyph(letter: str, size: int, bold: bool) -> Image.Image:
    mask = Image.new("L", (2 * size, 2 * size))
    ImageDraw.Draw(mask).text((0, 0), letter, 255, font(size), stroke_width=size / 50 if bold else 0)
    return mask
