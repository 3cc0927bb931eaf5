"""Writing a page's words as ALTO 2. It is put together as text, since a tree takes several times as long."""

from collections.abc import Iterator
from itertools import count

from ndnp.writing.text import UNITS_AN_INCH, Layout, Line, bounds, escaped


def page_alto(layout: Layout, language: str | None = None) -> bytes:
    """The page as an ALTO file. `language` is a MARC code."""
    numbers = count(1)
    size = f'WIDTH="{layout.width}" HEIGHT="{layout.height}"'
    tag = f' language="{escaped(language)}"' if language else ""
    sizes = sorted({_points(line) for block in layout.blocks for line in block})
    styles = "".join(f'<TextStyle ID="TS{points}" FONTSIZE="{points}"/>' for points in sizes)
    parts = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<alto xmlns="http://www.loc.gov/standards/alto/ns-v2#">',
        "<Description><MeasurementUnit>inch1200</MeasurementUnit></Description>",
        f"<Styles>{styles}</Styles>",
        f'<Layout><Page ID="PAGE1" PHYSICAL_IMG_NR="1" {size}>',
        f'<PrintSpace HPOS="0" VPOS="0" {size}>',
    ]
    for number, block in enumerate(layout.blocks, 1):
        around = bounds([word for line in block for word in line])
        parts.append(f'<TextBlock ID="BLOCK{number}"{tag} {_box(*around)}>')
        for line in block:
            parts += [f"<TextLine {_box(*bounds(line))}>", *_strings(line, numbers), "</TextLine>"]
        parts.append("</TextBlock>")
    parts.append("</PrintSpace></Page></Layout></alto>\n")
    return "\n".join(parts).encode()


def _strings(line: Line, numbers: Iterator[int]) -> Iterator[str]:
    end, style = None, f'STYLEREFS="TS{_points(line)}"'
    for (text, left, top, right, bottom, confidence, half), number in zip(line, numbers, strict=False):
        if end is not None:
            yield f'<SP ID="SPACE{number:05}" HPOS="{end}" VPOS="{top}" WIDTH="{max(0, left - end)}"/>'
        end = right
        breaks = half is not None and half.part == 1
        details = f'CONTENT="{escaped(text.removesuffix("-") if breaks else text)}"'
        if half:
            details += f' SUBS_TYPE="HypPart{half.part}" SUBS_CONTENT="{escaped(half.whole)}"'
        if confidence is not None:
            details += f' WC="{confidence:.2f}"'
        yield f'<String ID="STRING{number:05}" {style} {_box(left, top, right, bottom)} {details}/>'
        if breaks:
            yield '<HYP CONTENT="-"/>'


def _points(line: Line) -> int:
    """The size of the line's type, judged by its tallest word."""
    return max(1, round(max(word.bottom - word.top for word in line) * 72 / UNITS_AN_INCH))


def _box(left: int, top: int, right: int, bottom: int) -> str:
    return f'HPOS="{left}" VPOS="{top}" WIDTH="{right - left}" HEIGHT="{bottom - top}"'
