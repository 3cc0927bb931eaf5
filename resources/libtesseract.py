"""A program that lists an image's words as `tesseract IMAGE stdout tsv` does, by calling Tesseract's library.

Whenever Tesseract asks whether a word begins or ends a line, paragraph or block, it counts its way there from
the top of the page. Its own listings ask that many times a word, which can take as long as the OCR of a
newspaper's page. This asks only for each word's text and boxes.

Its arguments are the version that the library must have, the image, the languages and the resolution.
"""

import sys
from collections.abc import Iterator
from ctypes import CDLL, POINTER, c_char_p, c_float, c_int, c_void_p
from ctypes.util import find_library
from os import fsencode

_BLOCK, _LINE, _WORD = 0, 2, 3
_FIND_COLUMNS = 3
# The result and then the arguments of each function, as in Tesseract's capi.h.
_FUNCTIONS = {
    "TessVersion": (c_char_p,),
    "TessBaseAPICreate": (c_void_p,),
    "TessBaseAPIInit3": (c_int, c_void_p, c_char_p, c_char_p),
    "TessBaseAPISetPageSegMode": (None, c_void_p, c_int),
    "TessBaseAPISetVariable": (c_int, c_void_p, c_char_p, c_char_p),
    "TessBaseAPIProcessPages": (c_int, c_void_p, c_char_p, c_char_p, c_int, c_void_p),
    "TessBaseAPIGetIterator": (c_void_p, c_void_p),
    "TessResultIteratorNext": (c_int, c_void_p, c_int),
    "TessResultIteratorGetUTF8Text": (c_char_p, c_void_p, c_int),
    "TessResultIteratorConfidence": (c_float, c_void_p, c_int),
    "TessPageIteratorBoundingBox": (c_int, c_void_p, c_int, *[POINTER(c_int)] * 4),
}


def main(version: str, image: str, languages: str, dpi: str) -> None:
    """Print the image's words. Nothing is freed, since the process ends with the page."""
    library = _library()
    if library.TessVersion().decode() != version:
        sys.exit("the library is of another version than the program")
    engine = library.TessBaseAPICreate()
    if library.TessBaseAPIInit3(engine, None, languages.encode()):
        sys.exit("the library did not find the languages")
    library.TessBaseAPISetPageSegMode(engine, _FIND_COLUMNS)
    library.TessBaseAPISetVariable(engine, b"user_defined_dpi", dpi.encode())
    if not library.TessBaseAPIProcessPages(engine, fsencode(image), None, 0, None):
        sys.exit("the library did not read the image")
    sys.stdout.buffer.writelines(_rows(library, library.TessBaseAPIGetIterator(engine)))


def _library() -> CDLL:
    library = CDLL(find_library("tesseract"))
    for name, (result, *arguments) in _FUNCTIONS.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


def _rows(library: CDLL, cursor: int | None) -> Iterator[bytes]:
    """A row for each word. A line or block is known to be new by its box, and paragraphs are not counted."""

    def box(level: int) -> list[int]:
        sides = [c_int() for _ in range(4)]
        library.TessPageIteratorBoundingBox(cursor, level, *sides)
        return [side.value for side in sides]

    block = line = 0
    block_box = line_box = None
    while cursor:
        if text := library.TessResultIteratorGetUTF8Text(cursor, _WORD):
            if box(_LINE) != line_box:
                line, line_box = line + 1, box(_LINE)
                if box(_BLOCK) != block_box:
                    block, block_box = block + 1, box(_BLOCK)
            left, top, right, bottom = box(_WORD)
            confidence = library.TessResultIteratorConfidence(cursor, _WORD)
            numbers = 5, 1, block, 0, line, 0, left, top, right - left, bottom - top, f"{confidence:f}"
            yield "".join(f"{number}\t" for number in numbers).encode() + text + b"\n"
        if not library.TessResultIteratorNext(cursor, _WORD):
            return


if __name__ == "__main__":
    main(*sys.argv[1:])
