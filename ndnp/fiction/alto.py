"""Writing a typeset page as ALTO. It is put together as text: a tree takes several times as long."""

import random
from collections.abc import Iterator
from html import escape
from itertools import count

from ndnp.fiction.typeset import HEIGHT, WIDTH, Line, Sheet

_UNITS = 4
"""1200ths of an inch to a pixel, at 300 pixels an inch."""


def page_alto(sheet: Sheet, language: str, seed: str) -> bytes:
    """`seed` decides how confident the OCR claims to be."""
    chance = random.Random(seed)
    least = chance.randrange(55, 95)
    confidences = [f"{percent / 100:.2f}" for percent in range(least, 101)]
    numbers = count(1)
    page = f'WIDTH="{WIDTH * _UNITS}" HEIGHT="{HEIGHT * _UNITS}"'
    parts = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<alto xmlns="http://www.loc.gov/standards/alto/ns-v2#">',
        "<Description><MeasurementUnit>inch1200</MeasurementUnit></Description>",
        '<Styles><TextStyle ID="TS1" FONTSIZE="8"/></Styles>',
        f'<Layout><Page ID="PAGE1" PHYSICAL_IMG_NR="1" {page}>',
        f'<PrintSpace HPOS="0" VPOS="0" {page}>',
    ]
    for block, lines in enumerate([sheet.masthead, *sheet.columns], 1):
        parts.append(f'<TextBlock ID="BLOCK{block}" language="{escape(language)}" {_box(lines)}>')
        for line in lines:
            parts.append(f"<TextLine {_box([line])}>")
            parts += _strings(line, chance.choices(confidences, k=len(line.words)), numbers)
            parts.append("</TextLine>")
        parts.append("</TextBlock>")
    parts.append("</PrintSpace></Page></Layout></alto>\n")
    return "\n".join(parts).encode()


def _strings(line: Line, confidences: list[str], numbers: Iterator[int]) -> Iterator[str]:
    top, height = f'VPOS="{line.top * _UNITS}"', f'HEIGHT="{line.height * _UNITS}"'
    end = None
    for (text, left, width, half), confidence, number in zip(line.words, confidences, numbers, strict=False):
        if end is not None:
            yield f'<SP ID="SP{number}" HPOS="{end * _UNITS}" {top} WIDTH="{(left - end) * _UNITS}"/>'
        end = left + width
        split = f' SUBS_TYPE="HypPart{half.part}" SUBS_CONTENT="{half.whole}"' if half else ""
        breaks = half is not None and half.part == 1
        content = text[:-1] if breaks else text
        yield (
            f'<String ID="S{number}" STYLEREFS="TS1" HPOS="{left * _UNITS}" {top} WIDTH="{width * _UNITS}" '
            f'{height} CONTENT="{content if content.isalpha() else escape(content)}"{split} '
            f'WC="{confidence}" CC="{"0" * len(content)}"/>'
        )
        if breaks:
            yield '<HYP CONTENT="-"/>'


def _box(lines: list[Line]) -> str:
    left = min(line.words[0].left for line in lines)
    right = max(line.words[-1].left + line.words[-1].width for line in lines)
    top, bottom = lines[0].top, lines[-1].top + lines[-1].height
    return (
        f'HPOS="{left * _UNITS}" VPOS="{top * _UNITS}" '
        f'WIDTH="{(right - left) * _UNITS}" HEIGHT="{(bottom - top) * _UNITS}"'
    )
