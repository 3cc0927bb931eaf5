"""The benchmarks. Each call of a case is one round, and records its figures."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa
from lxml import etree

from benchmarks import inputs
from benchmarks.inputs import Batch
from benchmarks.measuring import Cost, Figures
from benchmarks.sites import Site, Sites
from ingest_assets.core.batches.publish import publish


@dataclass(frozen=True)
class Bench:
    sites: Sites
    scratch: Path
    source: Path
    marc: Path
    model_titles: Path
    pages: int
    titles: int
    peer_load: str | None
    peer_titles: str | None
    peer_title_count: int
    readers: tuple[str, ...]

    def batch(self, pages: int) -> Batch:
        return inputs.excerpt(self.source, Path(tempfile.mkdtemp(dir=self.scratch)), pages)


def site(bench: Bench, figures: Figures) -> None:
    """MariaDB and Solr, against the peer on the same servers."""
    batch, loads = bench.batch(bench.pages), {}
    with bench.sites.fresh(served=True) as first:
        # A site's Solr has been running for weeks. A new one spends its first pages compiling itself.
        _load(first, bench.batch(bench.pages // 4))
    for reader in bench.readers:
        with bench.sites.fresh(served=True, reader=reader) as ours:
            loads[reader] = figures.cost(f"load, {reader} reader", _load(ours, batch))
            if reader == bench.readers[0]:
                _after_the_load(ours, batch, loads[reader], figures)
    if bench.peer_load:
        with bench.sites.fresh(served=True) as theirs:
            theirs.ours("titles", "load", bench.marc)
            peer = figures.cost("the peer's load", theirs.peer(bench.peer_load, batch=batch.root))
            _expect(theirs.count("core_ocr"), len(batch.alto))
        for reader, load in loads.items():
            figures.ratio(f"the peer's load / ours, {reader} reader", peer.seconds / load.seconds)


def embedded(bench: Bench, figures: Figures) -> None:
    """No servers, against a bare parse of the ALTO on one core."""
    batch = bench.batch(bench.pages)
    started = time.perf_counter()
    for path in batch.alto:
        etree.parse(path)
    bare = figures.seconds("bare lxml parse", time.perf_counter() - started)
    for reader in bench.readers:
        with bench.sites.fresh(served=False, reader=reader) as ours:
            load = figures.cost(f"load, {reader} reader", _load(ours, batch))
            figures.ratio(f"load / bare parse, {reader} reader", load.seconds / bare)
            if reader == bench.readers[0]:
                _after_the_load(ours, batch, load, figures)


def scale(bench: Bench, figures: Figures) -> None:
    """Five times the pages against half of them, with no servers."""
    each = []
    for batch in (bench.batch(bench.pages // 2), bench.batch(bench.pages * 5)):
        with bench.sites.fresh(served=False, reader=bench.readers[0]) as ours:
            each.append(figures.cost(f"load {batch.pages:,} pages", _load(ours, batch)).seconds / batch.pages)
    figures.ratio("time a page, large / small", each[1] / each[0])


def share(bench: Bench, figures: Figures) -> None:
    """The delivery and storage on a disk that answers each call 2 ms late, against a local one."""
    batch = bench.batch(bench.pages)
    name = batch.root.name
    work = {
        "load": ("load", batch.root),
        "load again": ("load", batch.root),
        "verify": ("verify", name),
        "purge": ("purge", name),
    }
    with (
        bench.sites.fresh(served=False, reader=bench.readers[0]) as local,
        bench.sites.fresh(served=False, reader=bench.readers[0]) as other,
    ):
        shared = bench.sites.slowed(other, batch.root.parent)
        # Each straight after its twin, since a machine's speed drifts.
        for label, command in work.items():
            near = figures.cost(f"{label}, local", local.ours(*command))
            far = figures.cost(f"{label}, shared", shared.ours(*command))
            figures.ratio(f"{label}, shared / local", far.seconds / near.seconds)


def publishing(bench: Bench, figures: Figures) -> None:
    """The longest transaction in publishing five times the pages on MariaDB, and in replacing them all."""
    batch = bench.batch(bench.pages * 5)
    with bench.sites.fresh(served=True, solr=False) as ours:
        for label, name in (
            ("a first load", "batch_dlc_first_ver01"),
            ("a replacement", "batch_dlc_first_ver02"),
        ):
            ours.ours("load", batch.root, "--name", name, "--on-collision", "replace", "--review")
            with ours.archive() as archive, _timing_transactions() as lengths:
                archive.lock(name)
                publish(archive, name)
            _expect(ours.count("core_page"), batch.pages)
            figures.seconds(f"longest transaction in {label} of {batch.pages:,} pages", max(lengths))


def crowded(bench: Bench, figures: Figures) -> None:
    """Into a catalogue with 500 times the page rows, all of the same title, on MariaDB and Solr."""
    batch = bench.batch(bench.pages)
    with bench.sites.fresh(served=True) as empty:
        empty.ours("titles", "load", bench.marc)
        alone = figures.cost("load into an empty catalogue", _load(empty, batch))
    with bench.sites.fresh(served=True) as full:
        full.ours("titles", "load", bench.marc)
        with full.archive() as archive:
            inputs.crowd(archive, batch.lccn, bench.pages * 500)
        figures.cost("status, which adopts the crowd", full.ours("status"))
        among = figures.cost(f"load among {full.count('core_page'):,} page rows", _load(full, batch))
    figures.ratio("crowded / empty", among.seconds / alone.seconds)


def titles(bench: Bench, figures: Figures) -> None:
    """Title records on MariaDB and Solr, against the peer."""
    file = inputs.write_titles(bench.model_titles, bench.scratch / "titles.xml", bench.titles)
    with bench.sites.fresh(served=True) as ours:
        cost = figures.cost(f"load {bench.titles:,} titles", ours.ours("titles", "load", file))
        stored = ours.count("core_title")
    if bench.peer_titles:
        count = bench.peer_title_count
        file = inputs.write_titles(bench.model_titles, bench.scratch / "fewer.xml", count)
        with bench.sites.fresh(served=True) as theirs:
            peer = figures.cost(f"the peer, {count:,} titles", theirs.peer(bench.peer_titles, file=file))
            each = peer.seconds / theirs.count("core_title")
        figures.ratio("time a stored title, the peer's / ours", each / (cost.seconds / stored))


CASES = {case.__name__: case for case in (site, embedded, scale, share, publishing, crowded, titles)}


def _load(ours: Site, batch: Batch) -> Cost:
    cost = ours.ours("load", batch.root)
    _expect(ours.count("core_ocr"), len(batch.alto))
    return cost


def _after_the_load(ours: Site, batch: Batch, load: Cost, figures: Figures) -> None:
    def against_load(label: str, *command: object) -> None:
        figures.ratio(f"{label} / load", figures.cost(label, ours.ours(*command)).seconds / load.seconds)

    against_load("verify --deep", "verify", "--deep")
    against_load("load unchanged", "load", batch.root)
    inputs.rewrite(batch.alto[0], batch.alto[0].read_bytes() + b"\n")
    against_load("repair one issue", "load", batch.root)
    against_load("purge", "purge", batch.root.name)
    _expect(ours.count("core_page"), 0)


@contextmanager
def _timing_transactions() -> Iterator[list[float]]:
    """From each one's beginning until its connection is given back, which is after the commit."""
    began: dict[object, float] = {}
    writing: set[object] = set()
    lengths: list[float] = []

    def begin(db: sa.Connection) -> None:
        began[db.connection.dbapi_connection] = time.perf_counter()

    def commit(db: sa.Connection) -> None:
        writing.add(db.connection.dbapi_connection)

    def checkin(connection: object, _: object) -> None:
        if connection in writing:
            writing.remove(connection)
            lengths.append(time.perf_counter() - began.pop(connection))

    listeners = (sa.Engine, "begin", begin), (sa.Engine, "commit", commit), (sa.Pool, "checkin", checkin)
    for listener in listeners:
        sa.event.listen(*listener)
    try:
        yield lengths
    finally:
        for listener in listeners:
            sa.event.remove(*listener)


def _expect(found: int, wanted: int) -> None:
    if found != wanted:
        raise SystemExit(
            f"the catalogue has {found} rows where it should have {wanted}, so the figure is void"
        )
