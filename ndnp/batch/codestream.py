"""What a JPEG 2000 image's headers ask of a decoder, which would otherwise take their word for it."""

import math
import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

_START = b"\xff\x4f\xff\x51"
_CODING, _COMPONENT_CODING, _TILE_PART, _DATA = 0xFF52, 0xFF53, 0xFF90, 0xFF93
_MOST_BOXES = 1000

# Costs are counted in code-blocks, for each of which OpenJPEG takes about 400 bytes at any resolution.
_TILE_COST = 25
_PACKETS_A_BLOCK = 16
_ALWAYS_ALLOWED = 200_000
"""A blank broadsheet in colour, at 400 pixels an inch, has about a quarter of this."""
_BYTES_A_BLOCK = 16
"""A page of print has hundreds of bytes for each code-block."""


@dataclass(frozen=True, slots=True)
class Codestream:
    bits: int
    """The depth of each sample, in bits."""
    is_in_proportion: bool
    """Whether the memory and time that decoding needs are in step with the file's size."""


def read_codestream(file: BinaryIO) -> Codestream:
    """Read a JP2's headers, or raise ValueError or struct.error if they are damaged."""
    length = file.seek(0, os.SEEK_END)
    segments = _segments(file, _start(file, length))
    _, size = next(segments)
    _, right, bottom, left, top, tile_width, tile_height, _, _, components, depth = struct.unpack_from(
        ">H8IHB", size
    )
    tiles = components * math.ceil(right / max(1, tile_width)) * math.ceil(bottom / max(1, tile_height))
    samples = components * (right - left) * (bottom - top)
    layers, styles = 1, set()
    for marker, content in segments:
        if marker == _CODING:
            layers = max(layers, int.from_bytes(content[2:4]))
            styles.add(content[5:])
        elif marker == _COMPONENT_CODING:
            styles.add(content[2:])
    cost = tiles * _TILE_COST + max((_cost(style, samples, layers) for style in styles), default=0)
    return Codestream((depth & 0x7F) + 1, cost <= _ALWAYS_ALLOWED + length / _BYTES_A_BLOCK)


def _cost(style: bytes, samples: int, layers: int) -> float:
    """Return what decoding in this coding style costs, in code-blocks.

    The style gives sizes as powers of two. Those of precincts come last, if at all, lowest resolution first.
    """
    levels, block_width, block_height = struct.unpack_from("3B", style)
    cost = 0.0
    for level, precinct in enumerate(reversed(style[5:].ljust(levels + 1, b"\xff")[: levels + 1])):
        width, height = precinct & 0xF, precinct >> 4
        # A precinct is shared among bands of half its width and height, and no code-block is larger.
        block = 2 ** (min(block_width + 2, width - 1) + min(block_height + 2, height - 1))
        share = samples / 4**level
        cost += share * 0.75 / block + layers * share / 2 ** (width + height) / _PACKETS_A_BLOCK
    return cost


def _start(file: BinaryIO, length: int) -> int:
    """Return where the codestream starts: at the start of a bare one's file, or in a box of a JP2."""
    place = 0
    for _ in range(_MOST_BOXES):
        file.seek(min(place, length))
        header = file.read(20)
        if place == 0 and header.startswith(_START):
            return 0
        size, kind = struct.unpack_from(">I4s", header)
        size, skip = (int.from_bytes(header[8:16]), 16) if size == 1 else (size, 8)
        if kind == b"jp2c" and header.startswith(_START, skip):
            return place + skip
        place += size
    raise ValueError("it has no image data")


def _segments(file: BinaryIO, start: int) -> Iterator[tuple[int, bytes]]:
    """Yield each marker and its content, from the main header and then from each tile's."""
    place, part_end = start + 2, 0
    while True:
        file.seek(place)
        header = file.read(4)
        marker, size = int.from_bytes(header[:2]), int.from_bytes(header[2:])
        if marker == _DATA:
            # The last part of a tile need not state its length.
            if part_end <= place:
                return
            place = part_end
        elif len(header) < 4 or (place == part_end and marker != _TILE_PART):
            return
        elif marker < 0xFF00 or size < 2:
            raise ValueError("its header is damaged")
        else:
            content = file.read(size - 2)
            if marker == _TILE_PART:
                part_end = place + int.from_bytes(content[2:6])
            yield marker, content
            place += 2 + size
