"""The words of an ALTO file that came with a scan, for hiding in the page's PDF."""

import math
import re
from contextlib import suppress
from pathlib import Path

from lxml import etree

from ndnp import xml
from ndnp.batch.records import Size
from ndnp.problems import IngestError
from ndnp.writing.text import Layout, Word


def is_alto(path: Path) -> bool:
    """Whether the file begins as ALTO does. Without its zero bytes, the markup of UTF-16 reads as ASCII."""
    with suppress(IngestError), xml.open_file(path) as file:
        return re.search(rb"<([\w.-]+:)?alto[\s>]", file.read(8192).replace(b"\0", b""), re.I) is not None
    return False


def read_layout(content: bytes, file: str, image_size: Size) -> Layout:
    """The words, in the file's own unit. A file with no page size is taken to count the image's pixels."""
    root = xml.parse(content, file)
    sizes = (_numbers(page, "WIDTH", "HEIGHT") for page in root.iter("{*}Page"))
    width, height = next((size for size in sizes if size and min(size) > 0), image_size)
    words = []
    for string in root.iter("{*}String"):
        text = string.get("CONTENT", "").strip()
        if text and (box := _numbers(string, "HPOS", "VPOS", "WIDTH", "HEIGHT")):
            words.append(Word(text, box[0], box[1], box[0] + box[2], box[1] + box[3]))
    return Layout(width, height, [[words]] if words else [])


def _numbers(element: etree._Element, *names: str) -> list[int]:
    """The values of these attributes, or an empty list unless all are numbers."""
    with suppress(ValueError):
        numbers = [float(element.get(name, "")) for name in names]
        if all(map(math.isfinite, numbers)):
            return [round(number) for number in numbers]
    return []
