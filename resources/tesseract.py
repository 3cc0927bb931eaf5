"""The system's Tesseract: which languages it has, and the words and direction that it finds in an image."""

import os
import re
import subprocess
import sys
from collections.abc import Sequence
from functools import cache
from itertools import groupby
from pathlib import Path

from ndnp.batch.records import Size
from ndnp.problems import IngestError, Problem, error
from ndnp.writing.text import Layout, Word
from resources import libtesseract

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
    """Say what must be installed before Tesseract can read these languages, if anything."""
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
    """The image's words, placed in pixels. Without `dpi`, Tesseract judges by the height of the type."""
    run = _run_library(image, dpi, "+".join(languages))
    if run.returncode:
        # The program is slower, but some systems have it without a library that can be loaded.
        run = _run_program(image, dpi, "-l", "+".join(languages), "-c", "tessedit_create_tsv=1")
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
    found = re.search(r"Rotate: (\d+)", _run_program(image, dpi, "--psm", "0").stdout)
    return int(found[1]) // 90 if found else 0


def _word(row: list[str]) -> Word:
    left, top, width, height = map(int, row[6:10])
    return Word(row[11].strip(), left, top, left + width, top + height, max(0, float(row[10])) / 100)


def _run_library(image: Path, dpi: float | None, languages: str) -> subprocess.CompletedProcess[str]:
    """Run the library in its own process, since it aborts on some images and never returns memory."""
    python = [sys.executable, "-I", "-S", libtesseract.__file__]
    return _run(*python, _version(), str(image), languages, str(round(dpi or 0)))


def _run_program(image: Path, dpi: float | None, *options: str) -> subprocess.CompletedProcess[str]:
    resolution = ["--dpi", str(round(dpi))] if dpi else []
    return _run("tesseract", str(image), "stdout", *resolution, *options)


def _run(*command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command,
        # One page on each core is far quicker than several threads on one page.
        env=os.environ | {"OMP_THREAD_LIMIT": "1"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )


@cache
def _version() -> str:
    return _run("tesseract", "--version").stdout.partition("\n")[0].removeprefix("tesseract ")


@cache
def _installed() -> frozenset[str] | None:
    """The languages that Tesseract has data for, or None if there is no Tesseract."""
    try:
        listing = _run("tesseract", "--list-langs")
    except OSError:
        return None
    return frozenset(listing.stdout.splitlines()[1:])
