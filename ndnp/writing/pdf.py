"""Writing a page as a PDF of one picture, with its words hidden where they stand.

The words are never drawn, so they need no glyphs. They are set in Courier, which every viewer has and whose
letters are all of one width, and a table tells the viewer which character each code stands for.
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from io import BytesIO
from itertools import groupby

from PIL import Image

from ndnp.writing.text import UNITS_AN_INCH, Layout, runs_backwards

_DPI = 150
_POINT = 72 / UNITS_AN_INCH
_ASCII = [chr(code) for code in range(32, 127)]
# Courier's measures, as shares of its size.
_ADVANCE, _ASCENT, _DESCENT = 0.6, 0.8, 0.2


@dataclass(frozen=True, slots=True)
class Picture:
    jpeg: bytes
    size: tuple[int, int]
    is_colour: bool


def picture(image: Image.Image, dpi: float) -> Picture:
    """The image at the resolution that NDNP asks of a PDF, or less if it has less."""
    if (shrink := dpi / _DPI) > 1.1:
        size = max(1, round(image.width / shrink)), max(1, round(image.height / shrink))
        image = image.resize(size, Image.Resampling.BOX)
    image.save(file := BytesIO(), "JPEG", quality=60, optimize=True)
    return Picture(file.getvalue(), image.size, image.mode == "RGB")


def page_pdf(shown: Picture, layout: Layout) -> bytes:
    others = sorted({letter for word in layout.words() for letter in word.text} - set(_ASCII))
    # The first code is left out, since viewers take it for a space whatever the table says.
    room = len(_ASCII) - 1
    alphabets = [_ASCII]
    for start in range(0, len(others), room):
        alphabets.append([" ", *others[start : start + room]])
    width, height = layout.width * _POINT, layout.height * _POINT
    drawing = [f"q {width:.2f} 0 0 {height:.2f} 0 0 cm /Picture Do Q", *_hidden(layout, alphabets)]
    fonts = " ".join(f"/F{number} {6 + 2 * number} 0 R" for number in range(len(alphabets)))
    objects = [
        b"<< /Type /Catalog /Pages 2 0 R >>",
        b"<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
        f"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 {width:.2f} {height:.2f}] /Contents 4 0 R "
        f"/Resources << /XObject << /Picture 5 0 R >> /Font << {fonts} >> >> >>".encode(),
        _stream("/Filter /FlateDecode", zlib.compress("\n".join(drawing).encode())),
        _stream(
            f"/Subtype /Image /Width {shown.size[0]} /Height {shown.size[1]} /BitsPerComponent 8 "
            f"/ColorSpace /Device{'RGB' if shown.is_colour else 'Gray'} /Filter /DCTDecode",
            shown.jpeg,
        ),
    ]
    for alphabet in alphabets:
        font = "/Type /Font /Subtype /Type1 /BaseFont /Courier /Encoding /WinAnsiEncoding"
        objects += [f"<< {font} /ToUnicode {len(objects) + 2} 0 R >>".encode(), _table(alphabet)]
    return _document(objects)


def _hidden(layout: Layout, alphabets: Sequence[Sequence[str]]) -> Iterator[str]:
    codes = {
        letter: (font, f"{code:02x}")
        for font, alphabet in reversed(list(enumerate(alphabets)))
        for code, letter in enumerate(alphabet, 32)
    }
    yield "BT 3 Tr"
    for text, left, top, right, bottom, *_ in layout.words():
        size = max(1, bottom - top) * _POINT / (_ASCENT + _DESCENT)
        across = max(1, right - left) * _POINT / (_ADVANCE * len(text))
        baseline = (layout.height - bottom) * _POINT + _DESCENT * size
        yield f"{across:.2f} 0 0 {size:.2f} {left * _POINT:.2f} {baseline:.2f} Tm"
        # A PDF holds letters in the order in which they are seen.
        seen = text[::-1] if runs_backwards(text) else text
        for font, run in groupby((codes[letter] for letter in f"{seen} "), lambda code: code[0]):
            yield f"/F{font} 1 Tf <{''.join(code for _, code in run)}> Tj"
    yield "ET"


def _table(alphabet: Sequence[str]) -> bytes:
    pairs = (f"<{code:02x}> <{letter.encode('utf-16-be').hex()}>" for code, letter in enumerate(alphabet, 32))
    lines = [
        "/CIDInit /ProcSet findresource begin 12 dict begin begincmap /CMapType 2 def",
        "1 begincodespacerange <00> <ff> endcodespacerange",
        f"{len(alphabet)} beginbfchar",
        *pairs,
        "endbfchar endcmap CMapName currentdict /CMap defineresource pop end end",
    ]
    return _stream("", "\n".join(lines).encode())


def _stream(entries: str, content: bytes) -> bytes:
    return b"<< %s /Length %d >>\nstream\n%s\nendstream" % (entries.encode(), len(content), content)


def _document(objects: Sequence[bytes]) -> bytes:
    """A PDF file of these objects, the first of which must be the catalogue."""
    file = bytearray(b"%PDF-1.4\n%\xe2\xe3\xcf\xd3\n")
    places = b"0000000000 65535 f \n"
    for number, content in enumerate(objects, 1):
        places += b"%010d 00000 n \n" % len(file)
        file += b"%d 0 obj\n%s\nendobj\n" % (number, content)
    count = len(objects) + 1
    trailer = b"trailer\n<< /Size %d /Root 1 0 R >>\nstartxref\n%d\n%%%%EOF\n" % (count, len(file))
    return bytes(file + b"xref\n0 %d\n" % count + places + trailer)
