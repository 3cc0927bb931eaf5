"""How many of poppler's words on a PDF's page a batch's ALTO has, in the same places."""

import subprocess
import unicodedata
from collections import Counter, defaultdict
from pathlib import Path

from lxml import etree

_ROWS = 200


def poppler_agreement(pdf: Path, page: int, alto: bytes) -> Counter[str]:
    """Counts poppler's words as "same", "part" of a longer word of ours, or "missing" at their middle."""
    root = etree.fromstring(alto)
    width, height = (float(next(root.iter("{*}Page")).get(side, 0)) for side in ("WIDTH", "HEIGHT"))
    rows = defaultdict(list)
    for word in root.iter("{*}String"):
        left, top, across, down = (float(word.get(side, 0)) for side in ("HPOS", "VPOS", "WIDTH", "HEIGHT"))
        box = left / width, top / height, (left + across) / width, (top + down) / height
        for row in range(int(box[1] * _ROWS), int(box[3] * _ROWS) + 1):
            rows[row].append((_plain(word.get("CONTENT", "")), *box))

    command = ["pdftotext", "-q", "-cropbox", "-bbox", "-f", str(page), "-l", str(page), str(pdf), "-"]
    listing = subprocess.run(command, capture_output=True, check=True).stdout
    theirs = next(etree.fromstring(listing, etree.XMLParser(recover=True)).iter("{*}page"))
    width, height = float(theirs.get("width", 0)), float(theirs.get("height", 0))
    counts: Counter[str] = Counter()
    for word in theirs:
        if text := _plain(word.text or ""):
            x = (float(word.get("xMin", 0)) + float(word.get("xMax", 0))) / 2 / width
            y = (float(word.get("yMin", 0)) + float(word.get("yMax", 0))) / 2 / height
            there = [ours for ours, x0, y0, x1, y1 in rows[int(y * _ROWS)] if x0 <= x <= x1 and y0 <= y <= y1]
            if text in there:
                counts["same"] += 1
            elif any(text in ours for ours in there):
                counts["part"] += 1
            else:
                counts["missing"] += 1
    return counts


def _plain(text: str) -> str:
    """The letters and digits of the text, which are all that a search can find."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text)))
