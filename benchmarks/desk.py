"""Time the desk's pages and pictures at full size: `python -m benchmarks.desk [--image REAL.jp2]`.

One batch of 10,000 pages is looked at as it fails, waits for review and goes online, among 3,000 others.
CPU is that of the desk and its decoders, and is the figure to trust on a busy machine.
"""

import os
import re
import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from http.client import HTTPConnection
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import psutil
import sqlalchemy as sa
from PIL import Image

from ingest_assets.core.review.pictures import CACHE_BYTES, Cut
from ingest_assets.core.titles.awardees import add_awardee
from ingest_assets.desk.server import serve_desk
from ingest_assets.instance import processes
from ndnp import fiction
from ndnp.batch.records import Issue, Page
from ndnp.ids import IssueId
from resources.archive import Archive
from resources.catalog.ledger import history, states
from resources.catalog.ledger.requests import Request, Way
from resources.catalog.site import batches, issues

LARGE = "batch_zzz_large_ver01"
PAGES_AN_ISSUE = 8
FIRST_DAY = date(1900, 1, 1)
ISSUE = IssueId(fiction.GAZETTE.lccn, FIRST_DAY, 1)
REPEATS = 5


@dataclass(frozen=True)
class Desk:
    port: int
    process: psutil.Process

    def get(self, address: str, form: str | None = None) -> tuple[float, float, bytes]:
        """Seconds on the clock and of CPU, and the answer. A `form` is posted."""
        cpu, began = self._cpu(), time.perf_counter()
        with closing(HTTPConnection("127.0.0.1", self.port)) as connection:
            headers = {"Content-Type": "application/x-www-form-urlencoded"} if form else {}
            connection.request("POST" if form else "GET", address, form, headers)
            answer = connection.getresponse()
            content = answer.read()
        seconds = time.perf_counter() - began
        if answer.status >= 400:
            raise SystemExit(f"{address} answered {answer.status}")
        return seconds, self._cpu() - cpu, content

    def field(self, address: str, name: str) -> str:
        """The value of a field in a page's forms."""
        (value, *_) = re.findall(f'name="{name}" value="(.*?)"', self.get(address)[2].decode())
        return str(value)

    def time(self, label: str, address: str, form: Callable[[int], str | None] = lambda _: None) -> None:
        """`form` gives what to post at each turn."""
        clock, cpu, contents = zip(*(self.get(address, form(turn)) for turn in range(REPEATS)), strict=True)
        print(
            f"  {label:22} {statistics.median(clock):.2f} s (slowest {max(clock):.2f}), "
            f"{statistics.median(cpu):.2f} s of CPU (most {max(cpu):.2f}), {len(contents[-1]) / 1e3:,.0f} KB"
        )

    def _cpu(self) -> float:
        return sum(sum(one.cpu_times()[:2]) for one in (self.process, *self.process.children()))


@click.command()
@click.option("--image", type=click.Path(exists=True, path_type=Path), help="A real page's JP2.")
@click.option("--pages", default=10_000, show_default=True)
@click.option("--batches", "others", default=3000, show_default=True)
def main(image: Path | None, pages: int, others: int) -> None:
    jp2 = image.read_bytes() if image else _enlarged_page()
    with TemporaryDirectory() as name:
        scratch = Path(name)
        # Neither the environment nor a .env may point this at a real site.
        os.chdir(scratch)
        for setting in [one for one in os.environ if one.startswith(("INGEST_", "ONI_"))]:
            del os.environ[setting]
        os.environ.update(INGEST_HOME=str(scratch / "home"), INGEST_MARC_SOURCES=str(scratch / "marc"))
        root = _large_batch(scratch, pages, jp2)
        _command("titles", "load", fiction.write_marc(scratch / "marc"))
        with _desk() as desk, Archive() as archive:
            archive.catalog.transact(_add_batches, others)
            # Without it, a catalogue that has batches looks like one whose storage is not mounted.
            (archive.storage.root / "batches").mkdir(parents=True, exist_ok=True)
            print(f"Load average {os.getloadavg()[0]:.1f}. Medians of {REPEATS}.")

            _command("load", root, must_succeed=False)
            began = time.perf_counter()
            print(f"Failed, {pages:,} pages: first answer {desk.get(f'/batches/{LARGE}/')[0]:.2f} s")
            while b"Reading the delivery" in desk.get(f"/batches/{LARGE}/")[2]:
                time.sleep(1)
            print(f"  its METS read after {time.perf_counter() - began:.1f} s")
            _time_batch(desk)

            add_awardee(archive, "zzz", "A library")
            _command("load", root, "--review")
            print("In review:")
            _time_batch(desk)
            desk.time("asking to publish", f"/batches/{LARGE}/publish")
            desk.time("searching it", f"/search?q=gazette&batch={LARGE}")
            _time_changes(desk)

            _command("publish", LARGE)
            print("Online:")
            _time_batch(desk)
            desk.time("search", "/search?q=gazette")
            desk.time(f"list of {others + 1:,}", "/")
            desk.time("list, filtered", "/?state=loaded&name=n1&page=2")
            desk.time("the title", f"/lccn/{ISSUE.lccn}/")
            desk.time("what the list polls", "/desk/activity")
            _time_pictures(desk, jp2, archive.settings.home / "cache" / "images")


def _time_batch(desk: Desk) -> None:
    desk.time("batch", f"/batches/{LARGE}/")
    desk.time("issue", f"{ISSUE}?batch={LARGE}")
    desk.time("page", f"{ISSUE.page(1)}?batch={LARGE}")


def _time_changes(desk: Desk) -> None:
    version, correct = desk.field(str(ISSUE), "version"), f"{ISSUE}correct"
    desk.time("leaving out", f"{ISSUE}leave-out", lambda turn: "on=on" if turn % 2 else "on=")
    desk.time("checking", f"{ISSUE}check", lambda _: f"on=on&next=on&version={version}")
    desk.time("a note", f"{ISSUE}notes", lambda turn: f"text={turn}")
    desk.time("a correction", correct, lambda turn: f"number={turn}a&seen={desk.field(correct, 'seen')}")
    desk.time("an awardee", "/desk/awardees", lambda turn: f"code=new{turn}&name=New")


def _time_pictures(desk: Desk, jp2: bytes, cache: Path) -> None:
    width, height = Image.open(BytesIO(jp2)).size
    print(f"Pictures of a page of {width * height / 1e6:.0f} megapixels:")
    clock, cpu, _ = desk.get(f"{ISSUE.page(2)}thumbnail.jpg")
    print(f"  {'starting a decoder':22} {clock:.2f} s, {cpu:.2f} s of CPU")
    for cut in (one for one in Cut if one is not Cut.DATE):
        address = f"{ISSUE.page(1)}{cut.name.lower()}.jpg"
        (clock, cpu, content), (again, cpu_again, _) = desk.get(address), desk.get(address)
        print(
            f"  {cut.name.lower():22} {clock:.2f} s, {cpu:.2f} s of CPU, {len(content) / 1e3:,.0f} KB; "
            f"from the cache {again:.2f} s, {cpu_again:.2f} s of CPU"
        )
    began = time.process_time()
    Image.open(BytesIO(jp2)).load()
    print(f"  {'decoding it whole':22} {time.process_time() - began:.2f} s of CPU")
    used = sum(path.stat().st_size for path in cache.iterdir())
    memory = [one.memory_full_info().pss / 1e6 for one in (desk.process, *desk.process.children())]
    print(f"The cache has {used / 1e6:.1f} of {CACHE_BYTES / 1e6:.0f} MB.")
    print(f"After all this the desk has {memory[0]:.0f} MB (PSS), and its decoders {sum(memory[1:]):.0f} MB.")


@contextmanager
def _desk() -> Iterator[Desk]:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        # Nothing here asks for Dagster.
        serve = partial(serve_desk, listener, f"http://127.0.0.1:{port}")
        server = processes.start(serve, ["desk"], Path.cwd(), Path("desk.log"))
        try:
            yield Desk(port, psutil.Process(server.pid))
        finally:
            processes.stop([server], 0)


def _command(*arguments: object, must_succeed: bool = True) -> None:
    program = Path(sys.executable).with_name("oni-ingest")
    result = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, check=False)
    if must_succeed and result.returncode:
        raise SystemExit(result.stderr)


def _large_batch(parent: Path, pages: int, jp2: bytes) -> Path:
    days = (FIRST_DAY + timedelta(number) for number in range(pages // PAGES_AN_ISSUE))
    root = fiction.write_batch(
        parent, LARGE, [fiction.IssuePlan(day, PAGES_AN_ISSUE) for day in days], words=20
    )
    for path in sorted(root.rglob("*.jp2"))[:2]:
        path.write_bytes(jp2)
    return root


def _add_batches(db: sa.Connection, count: int) -> None:
    """Their rows alone, with four issues each. A page of the desk counts only the batches that it shows."""
    pages = tuple(Page(sequence + 1) for sequence in range(PAGES_AN_ISSUE))
    for number in range(count):
        name = f"batch_oru_n{number}_ver01"
        days = (FIRST_DAY - timedelta(1 + 4 * number + day) for day in range(4))
        batches.create(db, name, "batch.xml", "oru")
        issues.insert(db, name, [Issue(IssueId(ISSUE.lccn, day, 1), "", pages=pages) for day in days])
        history.record(db, name, history.Kind.ADOPTION, Request(Way.OPEN_ONI), {})
    for name, created in batches.created(db).items():
        states.update(db, name, state=states.State.LOADED, core_created=created)


def _enlarged_page() -> bytes:
    with TemporaryDirectory() as scratch:
        root = fiction.write_batch(
            Path(scratch), LARGE, [fiction.IssuePlan(FIRST_DAY, 1)], images=True, words=420
        )
        page = Image.open(next(root.rglob("*.jp2"))).resize((5000, 6600))
    page.save(file := BytesIO(), "JPEG2000", irreversible=True, quality_layers=[8], num_resolutions=7)
    return file.getvalue()


if __name__ == "__main__":
    main()
