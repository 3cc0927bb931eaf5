"""The system's Tesseract: which languages it has, and the words and direction that it finds in an image."""

import os
import re
import subprocess
from collections.abc import Sequence
from functools import cache
from itertools import groupby
from pathlib import Path

from ndnp.batch.records import Size
from ndnp.problems import IngestError, Problem, error
from ndnp.writing.text import Layout, Word

LANGUAGE = re.compile(r"[A-Za-z][\w-]*(/[\w-]+)?", re.ASCII)
MISSING = "no-tesseract"
"""The code of a problem that installing something would mend."""

# Where MARC's code is not Tesseract's name.
_NAMES = {
    "alb": "sqi", "arm": "hye", "baq": "eus", "bur": "mya", "chi": "chi_tra", "cze": "ces", "dut": "nld",
    "fre": "fra", "geo": "kat", "ger": "deu", "gre": "ell", "ice": "isl", "mac": "mkd", "mao": "mri",
    "may": "msa", "nno": "nor", "nob": "nor", "per": "fas", "rum": "ron", "scc": "srp", "scr": "hrv",
    "slo": "slk", "tag": "fil", "tgl": "fil", "tib": "bod", "wel": "cym",
}  # fmt: skip
_WORD_LEVEL = "5"


def language_name(marc_code: str) -> str:
    return _NAMES.get(marc_code, marc_code)


def lack(languages: Sequence[str]) -> Problem | None:
    """What must be installed before it can read these languages."""
    installed = _installed()
    missing = [name for name in languages if name not in (installed or ())]
    packages = [f"tesseract-ocr-{re.sub('[_/]', '-', name).lower()}" for name in missing]
    if installed is None:
        cause, other = "some pages need OCR, and Tesseract is not installed", ""
        packages = ["tesseract-ocr", *(name for name in packages if name != "tesseract-ocr-eng")]
    elif missing:
        cause = f"some pages need OCR, and Tesseract has no data for {' or '.join(missing)}"
        other = "choose other languages with --ocr-language, or "
    else:
        return None
    remedy = (
        f"Install it; on Debian or Ubuntu, with `apt install {' '.join(packages)}`. "
        f"Otherwise, {other}build those pages without text with --no-ocr."
    )
    return error(MISSING, cause, remedy)


def recognise(image: Path, size: Size, dpi: float | None, languages: Sequence[str]) -> Layout:
    """The layout is in pixels. Without `dpi`, Tesseract judges it by the height of the type."""
    run = _run(image, dpi, "-l", "+".join(languages), "-c", "tessedit_create_tsv=1")
    if run.returncode:
        said = run.stderr.strip().rpartition("\n")[2][:200] or f"status {run.returncode}"
        remedy = (
            "Run the same command again. If it fails again, replace the file or move it out of the folder."
        )
        raise IngestError(error("ocr-failed", f"Tesseract failed on it ({said})", remedy))
    rows = (line.split("\t", 11) for line in run.stdout.split("\n"))
    words = [row for row in rows if row[0] == _WORD_LEVEL and row[11].strip()]
    blocks = [
        [[_word(row) for row in line] for _, line in groupby(block, lambda row: row[3:5])]
        for _, block in groupby(words, lambda row: row[2])
    ]
    return Layout(*size, blocks)


def turns_needed(image: Path, dpi: float | None) -> int:
    """The quarter turns clockwise that would set the print upright. It is 0 if Tesseract cannot tell."""
    found = re.search(r"Rotate: (\d+)", _run(image, dpi, "--psm", "0").stdout)
    return int(found[1]) // 90 if found else 0


def _word(row: list[str]) -> Word:
    left, top, width, height = map(int, row[6:10])
    return Word(row[11].strip(), left, top, left + width, top + height, max(0, float(row[10])) / 100)


def _run(image: Path, dpi: float | None, *options: str) -> subprocess.CompletedProcess[str]:
    resolution = ["--dpi", str(round(dpi))] if dpi else []
    return subprocess.run(
        ["tesseract", str(image), "stdout", *resolution, *options],
        # One page on each core is far quicker than several threads on one page.
        env=os.environ | {"OMP_THREAD_LIMIT": "1"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )


@cache
def _installed() -> frozenset[str] | None:
    try:
        listing = subprocess.run(["tesseract", "--list-langs"], capture_output=True, text=True)
    except OSError:
        return None
    return frozenset(listing.stdout.splitlines()[1:])
