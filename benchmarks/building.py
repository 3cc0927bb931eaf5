"""Building against the tools that it replaces, and its memory: `python -m benchmarks.building`.

It needs Tesseract, Ghostscript, `opj_compress` and `pdftotext`. Times are CPU times, with every core in use.
"""

import os
import shutil
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path
from shlex import join
from tempfile import TemporaryDirectory
from typing import NamedTuple

import click
import psutil
from lxml import etree
from PIL import Image, ImageOps

from benchmarks.agreement import poppler_agreement
from benchmarks.measuring import Cost, Figures, measure
from ndnp.alto import wordlists
from ndnp.fiction import GAZETTE, IssuePlan, write_marc
from ndnp.fiction.image import draw_page
from ndnp.fiction.typeset import HEIGHT, WIDTH, Sheet, set_page
from ndnp.sources import pdf
from ndnp.sources.names import IMAGE_SUFFIXES
from ndnp.writing import jp2
from ndnp.writing.text import UNITS_AN_INCH
from resources.settings import usable_cores
from tests.support.sources import typeset, write_pdf

_BATCH = "batch_oru_benchmark_ver01"
_ISSUE = IssuePlan(date(1900, 1, 6))
_FOLDER = click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path)


class _Build:
    """A build of one issue, in a home of its own."""

    def __init__(self, scratch: Path, files: Sequence[Path], workers: int) -> None:
        self.scratch = scratch
        (folder := scratch / "sources" / GAZETTE.lccn / str(_ISSUE.date)).mkdir(parents=True)
        self.files = [
            Path(shutil.copyfile(file, folder / f"{n}{file.suffix}")) for n, file in enumerate(files)
        ]
        write_marc(scratch / "marc")
        program = Path(sys.executable).with_name("oni-ingest")
        self.command = [program, "build", folder, "--name", _BATCH, "--output", scratch]
        self.environment = {
            "PATH": os.environ["PATH"],
            "INGEST_HOME": str(scratch / "home"),
            "INGEST_MARC_SOURCES": str(scratch / "marc"),
            "INGEST_WORKERS": str(workers),
            "OMP_THREAD_LIMIT": "1",
        }

    def made(self, suffix: str) -> list[Path]:
        return sorted((self.scratch / _BATCH).rglob(f"????{suffix}"))

    def peer(self, lines: Sequence[str]) -> Cost:
        (script := self.scratch / "commands").write_text("\0".join(lines))
        workers = self.environment["INGEST_WORKERS"]
        return measure(["xargs", "-0", "-a", script, "-n1", f"-P{workers}", "sh", "-c"], self.environment)


@contextmanager
def _build(files: Sequence[Path], workers: int) -> Iterator[_Build]:
    with TemporaryDirectory(prefix="oni-ingest-benchmark-") as scratch:
        yield _Build(Path(scratch), files, workers)


def pdfs(files: Sequence[Path], workers: int, figures: Figures) -> None:
    """The peers draw each page at our resolution, in colour only where we do, and compress it as we do."""
    with _build(files, workers) as build:
        ours = figures.cost("build", measure([*build.command, "--no-ocr"], build.environment))
        pages = [(file, number) for file in build.files for number in range(1, pdf.count_pages(file) + 1)]
        made = list(zip(pages, build.made(".jp2"), build.made(".xml"), strict=True))
        lines = [_peers_line(*page, image, alto, build.scratch) for page, image, alto in made]
        theirs = figures.cost("Ghostscript, opj_compress and pdftotext", build.peer(lines))
        figures.ratio("our CPU / theirs", ours.cpu_seconds / theirs.cpu_seconds)
        words = sum((poppler_agreement(*page, alto.read_bytes()) for page, _, alto in made), Counter[str]())
        figures.ratio("poppler's words that we have in the same place", words["same"] / words.total())
        figures.ratio("those that are part of a longer word of ours there", words["part"] / words.total())


def _peers_line(file: Path, number: int, image: Path, alto: Path, scratch: Path) -> str:
    """The shell command with which the peers do to a page what we did."""
    with Image.open(image) as ours:
        inches = int(next(etree.parse(alto).iter("{*}Page")).get("WIDTH", 0)) / UNITS_AN_INCH
        dpi, ratio = round(ours.width / inches), jp2.RATIOS[ours.mode]
        form = "pgm" if ours.mode == "L" else "ppm"
    drawn = scratch / f"{image.stem}.{form}"
    draw = f"-q -dUseCropBox -dTextAlphaBits=4 -dGraphicsAlphaBits=4 -r{dpi} -sDEVICE={form}raw"
    compress = f"-I -p RLCP -r {ratio} -n {jp2.RESOLUTIONS} -t {jp2.TILE},{jp2.TILE}"
    commands = [
        ["gs", *draw.split(), f"-sPageList={number}", "-o", drawn, file],
        ["opj_compress", *compress.split(), "-i", drawn, "-o", drawn.with_suffix(".jp2")],
        ["pdftotext", "-bbox-layout", "-f", number, "-l", number, file, drawn.with_suffix(".html")],
        ["rm", drawn],
    ]
    return " && ".join(join(map(str, command)) for command in commands)


def scans(files: Sequence[Path], workers: int, figures: Figures) -> None:
    """A word is true if it is English and, where a scan has a `.txt` beside it, is in that too.

    Tesseract alone is run twice. Plain text is the least that it can be asked for, and is what the target
    is measured against. A batch also needs the words' boxes, which its program is slow to list.
    """
    with _build(files, workers) as build:
        ours = figures.cost("build", measure(build.command, build.environment))
        outputs = [build.scratch / file.stem for file in build.files]
        for form, label in ("txt", "plain text"), ("tsv", "boxes"):
            pairs = zip(build.files, outputs, strict=True)
            lines = [join(["tesseract", str(file), str(out), form]) for file, out in pairs]
            theirs = figures.cost(f"Tesseract alone, for {label}", build.peer(lines))
            figures.ratio(f"our CPU / its for {label}", ours.cpu_seconds / theirs.cpu_seconds)
        our_words = its_words = 0
        for file, alto, out in zip(files, build.made(".xml"), outputs, strict=True):
            read = " ".join(word.get("CONTENT", "") for word in etree.parse(alto).iter("{*}String"))
            our_words += _true_words(read, file)
            its_words += _true_words(out.with_suffix(".txt").read_text("utf-8"), file)
        figures.ratio("our true words / its", our_words / its_words)


def _true_words(text: str, scan: Path) -> int:
    words = Counter(word for word in wordlists.vocabulary(text) if word in wordlists.word_list("eng"))
    if (truth := scan.with_suffix(".txt")).exists():
        words &= Counter(wordlists.vocabulary(truth.read_text("utf-8", "replace")))
    return words.total()


def memory(scratch: Path, figures: Figures) -> None:
    """A worker's memory includes its Tesseract's."""
    grey = draw_page(set_page(_ISSUE, 1, 150)).resize((7200, 9600), Image.Resampling.BICUBIC)
    colour = ImageOps.colorize(grey, "navy", "wheat")
    # Pillow writes a JP2 as one tile and without loss, which is the hardest kind to decode.
    pages = {"grey.tif": grey, "colour.tif": colour, "colour.pdf": colour, "colour.jp2": colour}
    for name, image in pages.items():
        image.save(path := scratch / name, dpi=(400, 400))
        figures.megabytes(f"a worker, on 69 megapixels in {name}", _peaks(path).worker)
    short, long = (_peaks(_long_pdf(scratch, count)) for count in (50, 500))
    figures.ratio("the command's memory on 500 pages / on 50", long.command / short.command)
    figures.ratio("a worker's memory on 500 pages / on 50", long.worker / short.worker)


def _long_pdf(scratch: Path, count: int) -> Path:
    pages = (typeset() + typeset([f"Page {number}"], top=30) for number in range(count))
    path: Path = write_pdf(scratch / "long.pdf", *pages)
    return path


class _Peaks(NamedTuple):
    """The most megabytes that the command itself took, and that its one worker took."""

    command: float
    worker: float


def _peaks(file: Path) -> _Peaks:
    own = worker = 0
    with _build([file], 1) as build, (log := build.scratch / "log").open("w") as output:
        command = list(map(str, build.command))
        process = psutil.Popen(
            command, env=build.environment, cwd=build.scratch, stdout=output, stderr=output
        )
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                own = max(own, process.memory_info().rss)
                for child in process.children():
                    worker = max(worker, sum(one.memory_info().rss for one in (child, *child.children())))
            time.sleep(0.02)
        if process.returncode:
            raise SystemExit(f"building {file} failed: {log.read_text()}")
    return _Peaks(own / 1e6, worker / 1e6)


def _generated_pdf(scratch: Path) -> list[Path]:
    pages = (_drawing(set_page(_ISSUE, sequence, 700)) for sequence in range(1, 17))
    return [write_pdf(scratch / "issue.pdf", *pages, box=f"0 0 {WIDTH * 0.72} {HEIGHT * 0.72}")]


def _drawing(sheet: Sheet) -> str:
    lines = [line for column in (sheet.masthead, *sheet.columns) for line in column]
    placed = (
        typeset([word.text], word.left, HEIGHT - line.top - line.size, line.size * 0.9)
        for line in lines
        for word in line.words
    )
    return "0.72 0 0 0.72 0 0 cm " + "".join(placed)


def _generated_scans(scratch: Path) -> list[Path]:
    for sequence in range(1, 9):
        sheet = set_page(_ISSUE, sequence, 700)
        draw_page(sheet).save(scratch / f"{sequence}.png", dpi=(150, 150))
        words = (
            word.text for column in (sheet.masthead, *sheet.columns) for line in column for word in line.words
        )
        (scratch / f"{sequence}.txt").write_text(" ".join(words))
    return _files(scratch, [".png"])


def _files(folder: Path, suffixes: Sequence[str]) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.suffix.lower() in suffixes)


@click.command()
@click.argument("cases", nargs=-1, type=click.Choice(["pdfs", "scans", "memory"]))
@click.option(
    "--pdfs", "pdf_folder", type=_FOLDER, help="Take the PDFs with text from here, not the generator."
)
@click.option(
    "--scans", "scan_folder", type=_FOLDER, help="Take the scans from here, each of one page in English."
)
@click.option("--workers", default=usable_cores(), help="By default, one for each core.")
@click.option("--rounds", default=3, show_default=True, help="Each figure is the median of this many.")
def main(
    cases: tuple[str, ...], pdf_folder: Path | None, scan_folder: Path | None, workers: int, rounds: int
) -> None:
    """Run some of the benchmarks of `build`, or all."""
    for case in cases or ("pdfs", "scans", "memory"):
        print(f"{case}:")
        figures = Figures()
        for _ in range(rounds):
            with TemporaryDirectory(prefix="oni-ingest-benchmark-") as name:
                scratch = Path(name)
                if case == "pdfs":
                    found = _files(pdf_folder, [".pdf"]) if pdf_folder else _generated_pdf(scratch)
                    pdfs(found, workers, figures)
                elif case == "scans":
                    found = _files(scan_folder, IMAGE_SUFFIXES) if scan_folder else _generated_scans(scratch)
                    scans(found, workers, figures)
                else:
                    memory(scratch, figures)
        if rounds > 1:
            print(f" Medians of {rounds}:", *figures.medians(), sep="\n")


if __name__ == "__main__":
    main()
