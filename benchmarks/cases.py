"""The benchmarks. Each prints its figures, and the ratios that the targets are set in."""

import os
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from lxml import etree

from benchmarks import inputs
from benchmarks.inputs import Batch
from benchmarks.measuring import Cost
from benchmarks.sites import Site, Sites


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

    def batch(self, pages: int) -> Batch:
        return inputs.excerpt(self.source, Path(tempfile.mkdtemp(dir=self.scratch)), pages)


def site(bench: Bench) -> None:
    """MariaDB and Solr, against the peer on the same servers."""
    batch = bench.batch(bench.pages)
    with bench.sites.fresh(served=True) as first:
        # A site's Solr has been running for weeks. A new one spends its first pages compiling itself.
        _load(first, bench.batch(bench.pages // 4), "warming Solr")
    with bench.sites.fresh(served=True) as ours:
        load = _load(ours, batch, "load")
        _after_the_load(ours, batch, load)
    if bench.peer_load:
        with bench.sites.fresh(served=True) as theirs:
            theirs.ours("titles", "load", bench.marc)
            peer = _show("the peer's load", theirs.peer(bench.peer_load, batch=batch.root), batch.pages)
            _expect(theirs.count("core_ocr"), len(batch.alto))
        _ratio("our pages a second / the peer's", peer.seconds / load.seconds, "at least 5")


def embedded(bench: Bench) -> None:
    """No servers, against a bare parse of the ALTO, and against one core."""
    batch = bench.batch(bench.pages)
    with bench.sites.fresh(served=False) as ours:
        load = _load(ours, batch, "load")
        _after_the_load(ours, batch, load)
    started = time.perf_counter()
    for path in batch.alto:
        etree.parse(path)
    bare = time.perf_counter() - started
    print(f"  bare lxml parse, one core: {bare:.1f} s, {1000 * bare / batch.pages:.1f} ms each")
    _ratio("load / bare parse", load.seconds / bare, "at most 1.4")
    with bench.sites.fresh(served=False) as ours:
        pinned = _load(ours, batch, "load pinned to one core", one_core=True)
    _ratio(f"one core / {len(os.sched_getaffinity(0))} cores", pinned.seconds / load.seconds, "at least 1.7")


def scale(bench: Bench) -> None:
    """Five times the pages against half of them, with no servers."""
    costs = []
    for batch in (bench.batch(bench.pages // 2), bench.batch(bench.pages * 5)):
        with bench.sites.fresh(served=False) as ours:
            costs.append((_load(ours, batch, f"load {batch.pages:,} pages"), batch.pages))
    (small, few), (large, many) = costs
    _ratio("time a page, large / small", (large.seconds / many) / (small.seconds / few), "at most 1.15")
    _ratio("peak memory, large / small", large.megabytes / small.megabytes, "at most 1.3, and under 600 MB")


def crowded(bench: Bench) -> None:
    """Into a catalogue with 500 times the page rows, all of the same title, on MariaDB and Solr."""
    batch = bench.batch(bench.pages)
    with bench.sites.fresh(served=True) as empty:
        empty.ours("titles", "load", bench.marc)
        alone = _load(empty, batch, "load into an empty catalogue")
    with bench.sites.fresh(served=True) as full:
        full.ours("titles", "load", bench.marc)
        with full.archive() as archive:
            inputs.crowd(archive, batch.lccn, bench.pages * 500)
        _show("status, which adopts the crowd", full.ours("status"))
        among = _load(full, batch, f"load among {full.count('core_page'):,} page rows")
    _ratio("crowded / empty", among.seconds / alone.seconds, "at most 1.15")


def titles(bench: Bench) -> None:
    """Title records on MariaDB and Solr, against the peer."""
    file = inputs.write_titles(bench.model_titles, bench.scratch / "titles.xml", bench.titles)
    with bench.sites.fresh(served=True) as ours:
        cost = _show(f"load {bench.titles:,} titles", ours.ours("titles", "load", file), bench.titles)
        print(f"  titles stored: {ours.count('core_title'):,}")
    if bench.peer_titles:
        count = bench.peer_title_count
        file = inputs.write_titles(bench.model_titles, bench.scratch / "fewer.xml", count)
        with bench.sites.fresh(served=True) as theirs:
            peer = _show(f"the peer, {count:,} titles", theirs.peer(bench.peer_titles, file=file), count)
            print(f"  titles stored: {theirs.count('core_title'):,}")
        _ratio(
            "our titles a second / the peer's",
            (peer.seconds / count) / (cost.seconds / bench.titles),
            "at least 15",
        )


CASES = {case.__name__: case for case in (site, embedded, scale, crowded, titles)}


def _load(ours: Site, batch: Batch, label: str, *, one_core: bool = False) -> Cost:
    cost = _show(label, ours.ours("load", batch.root, one_core=one_core), batch.pages)
    _expect(ours.count("core_ocr"), len(batch.alto))
    return cost


def _after_the_load(ours: Site, batch: Batch, load: Cost) -> None:
    def against_load(label: str, *command: object) -> None:
        _ratio(f"{label} / load", _show(label, ours.ours(*command)).seconds / load.seconds, "at most 0.1")

    against_load("load unchanged", "load", batch.root)
    inputs.rewrite(batch.alto[0], batch.alto[0].read_bytes() + b"\n")
    against_load("repair one issue", "load", batch.root)
    for path in batch.alto:
        # The mode stays as it is, but the change time moves, as in a fresh copy.
        path.chmod(path.stat().st_mode)
    against_load("load unchanged with new times", "load", batch.root)
    against_load("purge", "purge", batch.root.name)
    _expect(ours.count("core_page"), 0)


def _show(label: str, cost: Cost, items: int | None = None) -> Cost:
    each = f", {1000 * cost.seconds / items:.1f} ms each" if items else ""
    print(f"  {label}: {cost.seconds:.1f} s{each}; {cost.cpu_seconds:.1f} s of CPU; {cost.megabytes:.0f} MB")
    return cost


def _ratio(label: str, value: float, target: str) -> None:
    print(f"  => {label}: {value:.3f} (target: {target})")


def _expect(found: int, wanted: int) -> None:
    if found != wanted:
        raise SystemExit(
            f"the catalogue has {found} rows where it should have {wanted}, so the figure is void"
        )
