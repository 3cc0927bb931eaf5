"""Whether a page's JP2, PDF and TIFF are whole, and how large its JP2 is.

A file is opened once, and only its headers and its end are read, unless it is to be validated in full.
"""

import io
import os
import re
import struct
import warnings
from contextlib import redirect_stderr, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from PIL.Jpeg2KImagePlugin import Jpeg2KImageFile
from PIL.JpegImagePlugin import JpegImageFile

from ndnp.batch.records import Size, Use
from ndnp.problems import IngestError, Problem, warning
from ndnp.xml import open_file

_JP2 = b"\0\0\0\x0cjP  \r\n\x87\n"
_CODESTREAM, _JPEG, _END = b"\xff\x4f\xff\x51", b"\xff\xd8\xff", b"\xff\xd9"
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_MOST_BOXES = 1000
# Pillow meets a damaged header with any of these.
_DAMAGE = (SyntaxError, ValueError, TypeError, OSError, AssertionError, OverflowError, MemoryError)
_CUT = "is cut short"


@dataclass(frozen=True, slots=True)
class Inspection:
    fault: str | None
    """Words that complete "the file …"."""
    size: Size | None = None
    """The size of a JP2 whose header can be read, even if the rest of it is broken."""
    refusal: IngestError | None = None
    """Why it could not be read at all."""


def inspect(path: Path, use: Use) -> Inspection:
    try:
        with open_file(path) as source:
            length = source.seek(0, os.SEEK_END)
            if not length:
                return Inspection("is empty")
            if use is Use.JP2:
                size, fault = _size(source), _jp2_fault(source, length, path.suffix)
                return Inspection(fault or (None if size else "has a damaged header"), size)
            if use is Use.PDF:
                return Inspection(_pdf_fault(source, length))
            return Inspection(_tiff_fault(source, length))
    except IngestError as failure:
        return Inspection(failure.problems[0].cause, refusal=failure)


def validation_fault(path: Path, use: Use) -> str | None:
    """What jpylyzer finds wrong with a JP2, or whether a TIFF is whole. It is not safe in threads."""
    from jpylyzer import jpylyzer

    # Both libraries print what they find.
    with redirect_stderr(io.StringIO()), warnings.catch_warnings(action="ignore"):
        if use is Use.TIFF:
            return inspect(path, use).fault
        report = jpylyzer.checkOneFile(str(path))
    if report.findtext("isValid") == "True":
        return None
    failed = dict.fromkeys(test.tag for test in report.find("tests").iter() if test.text == "False")
    return "is not a valid JP2" + (f": it fails jpylyzer's {', '.join([*failed][:3])}" if failed else "")


def broken(fault: str, use: Use, file: str) -> Problem:
    remedy = "Copy it again from the delivery, or ask its supplier for a sound copy."
    return warning("broken-pdf" if use is Use.PDF else "broken-image", fault, remedy, file)


def _size(source: BinaryIO) -> Size | None:
    # Image.open refuses a large broadsheet as a decompression bomb, though nothing is decoded here.
    for reader in (Jpeg2KImageFile, JpegImageFile):
        source.seek(0)
        with suppress(*_DAMAGE):
            width, length = reader(source).size
            return (width, length) if max(width, length) < 2**31 else None
    return None


def _jp2_fault(source: BinaryIO, length: int, suffix: str) -> str | None:
    start = _read(source, 0, len(_JP2))
    if start == _JP2:
        return _box_fault(source, length)
    if start.startswith(_CODESTREAM) or (start.startswith(_JPEG) and suffix.lower() != ".jp2"):
        return _end_fault(source, length)
    return _CUT if _JP2.startswith(start) else "is not a JP2"


def _box_fault(source: BinaryIO, length: int) -> str | None:
    """A JP2 is a row of boxes, each of which begins with its length and its kind."""
    place, has_image = 0, False
    for _ in range(_MOST_BOXES):
        header = _read(source, place, 20)
        if len(header) < 8 or not re.fullmatch(rb"[ -~]{4}", header[4:8]):
            break
        size, skip = int.from_bytes(header[:4]), 8
        if size == 1:
            size, skip = int.from_bytes(header[8:16]), 16
        end = place + size if size else length
        if end > length:
            return f"{_CUT}: it has {length:,} bytes of at least {end:,}"
        if header[4:8] == b"jp2c" and not has_image:
            if not _CODESTREAM.startswith(header[skip : skip + 4]):
                return "has damaged image data"
            if fault := _end_fault(source, end):
                return fault
            has_image = True
        place = end
    return None if has_image else f"{_CUT} or damaged: it has no image data"


def _end_fault(source: BinaryIO, end: int) -> str | None:
    # Some encoders pad the end. The marker cannot occur in compressed data.
    return None if _END in _read(source, max(0, end - 32), min(32, end)) else f"{_CUT}: its image has no end"


def _pdf_fault(source: BinaryIO, length: int) -> str | None:
    # Viewers allow about a kilobyte of anything before the first mark, and after the last.
    head = _read(source, 0, 1024)
    if b"%PDF-" not in head:
        return "is not a PDF"
    # A linearised PDF has an end mark near its start too, but states its length.
    if (stated := re.search(rb"/Linearized[^>]*?/L\s+(\d{1,20})", head)) and int(stated[1]) > length:
        return f"{_CUT}: it has {length:,} bytes of {int(stated[1]):,}"
    return None if b"%%EOF" in _read(source, max(0, length - 2048), 2048) else f"{_CUT}: it has no end mark"


def _tiff_fault(source: BinaryIO, length: int) -> str | None:
    from PIL import TiffImagePlugin as tiff

    header = _read(source, 0, 16)
    if not header.startswith(_TIFF):
        return "is not a TIFF"
    with suppress(*_DAMAGE, KeyError, struct.error):
        # Pillow knows a BigTIFF only by its little-endian mark, but can be told the order of its bytes.
        mark = b"II+\0" + header[4:] if b"+" in header[2:4] else header[:8]
        tags = tiff.ImageFileDirectory_v2(mark, prefix=header[:2])
        source.seek(tags.next)
        tags.load(source)
        starts = tags.get(tiff.STRIPOFFSETS) or tags[tiff.TILEOFFSETS]
        sizes = tags.get(tiff.STRIPBYTECOUNTS) or tags[tiff.TILEBYTECOUNTS]
        return _CUT if max(map(sum, zip(starts, sizes, strict=True))) > length else None
    return f"{_CUT} or damaged: it does not say where its image is"


def _read(source: BinaryIO, place: int, size: int) -> bytes:
    source.seek(place)
    return source.read(size)
