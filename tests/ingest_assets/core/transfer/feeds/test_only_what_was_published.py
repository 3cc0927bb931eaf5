"""A harvester takes what its publisher has online, whatever is on the publisher's disk."""

import gzip
import json
import os
import shutil
import time
from contextlib import contextmanager

import pytest

from ingest_assets.core.transfer.feeds.harvest import harvest
from ingest_assets.core.transfer.feeds.plan import Feed
from ingest_assets.core.transfer.feeds.publish import backlog, publish
from ingest_assets.core.transfer.imports.fetch import fetch
from ndnp.problems import IngestError
from resources.catalog.ledger import imports
from resources.progress import unwatched
from tests.formats.test_released_formats import unpack
from tests.support.state import alto_path, codes, found, issue, issue_id, owners
from tests.support.web import backdate

pytestmark = pytest.mark.usefixtures("runs_in_memory")

A = "batch_oru_a_ver01"
TEXT = "aardvark", "dormouse"


def mets_path(batch, day):
    return alto_path(batch, day).with_name(f"190001{day:02}01.xml")


@contextmanager
def edited(path, old, new):
    """The file keeps its time throughout, and often its size, so that only its content shows the edit."""
    original, status = path.read_text(), path.stat()
    assert old in original

    def write(text):
        path.write_text(text)
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))

    write(original.replace(old, new))
    yield
    write(original)


def load(pair, *options):
    with pair.staging() as site:
        backdate(batch := site.deliver(A, issue(1, pages=1), issue(2, pages=1)))
        site.run("load", batch, *options)
    return batch


def refused(pair):
    """Harvests as far as the download, and returns the issues for which that is refused."""
    with pair.site.archive() as archive:
        import_id = harvest(archive, Feed(pair.feed), unwatched).import_id
        with archive.catalog.read() as db:
            item = imports.next_item(db, import_id)
        try:
            fetch(archive, item.id, unwatched)
        except IngestError as failure:
            problems = failure.problems
        else:
            return []
    assert {problem.code for problem in problems} == {"not-published"}
    return [problem.subject for problem in problems]


def write_feed_afresh(pair):
    with pair.staging():
        shutil.rmtree(pair.server.root / "feed")


def offer_path(pair):
    return pair.server.root / "feed" / "batches" / f"{A}.json"


def test_an_edit_in_review_is_refused_and_the_harvester_catches_up_when_it_has_gone(pair, site):
    batch = load(pair)
    with edited(alto_path(batch, 1), *TEXT):
        with pair.staging():
            site.run("load", batch, "--review")
        assert codes(site.json("feed", "harvest", code=1)) == ["batch-failed", "not-published"]
        assert owners(site) == []
    pair.server.seen.clear()
    site.run("feed", "harvest")
    assert (len(found(site, "aardvark")), found(site, "dormouse")) == (2, {})
    assert not any(path.endswith(".jp2") for path in pair.server.fetched())


def test_no_edit_gets_through_even_if_the_feed_is_written_meanwhile(pair):
    batch = load(pair)
    mets, manifest = mets_path(batch, 1), batch / "data" / "batch.xml"
    (listing,) = (line for line in manifest.read_text().splitlines() if "1900-01-01" in line)
    for edit in [
        (alto_path(batch, 1), *TEXT),
        (mets, "1900-01-01", "1900-01-09"),
        (mets, "Present", "Absent!"),
        (mets, "0001.jp2", "0002.jp2"),
        (manifest, listing, ""),
    ]:
        with edited(*edit):
            write_feed_afresh(pair)
            assert refused(pair) == [issue_id(1)], edit
    with edited(mets, "<structMap", "<!-- Validated. --><structMap"):
        assert refused(pair) == []


def test_a_wrong_file_left_by_a_broken_download_is_fetched_again(pair):
    batch = load(pair)
    last = alto_path(batch, 2).relative_to(batch)
    pair.server.faults[f"/batches/{A}/{last}"] = [403]
    with edited(alto_path(batch, 1), *TEXT):
        assert "http-error" in codes(pair.site.json("feed", "harvest", code=1))
    assert "dormouse" in next(pair.site.settings.inbox.rglob("1900010101/0001.xml")).read_text()
    assert refused(pair) == []


@pytest.mark.parametrize("loader", ["without OCR", "Open ONI"])
def test_alto_without_a_digest_is_vouched_for_only_while_it_is_as_it_was_loaded(pair, site, loader):
    batch = load(pair, *["--skip-ocr"] if loader == "without OCR" else [])
    if loader == "Open ONI":
        with pair.staging():
            for table in "ingest_page", "ingest_issue", "ingest_batch":
                site.sql(f"DELETE FROM {table}")
            for path in site.settings.storage.glob("word_coordinates/**/*.gz"):
                path.write_bytes(gzip.compress(b'{"coords": {}}'))
    vouched = json.loads(offer_path(pair).read_text())["checksums"]
    assert all(vouched.values())

    time.sleep(0.02)  # File times are coarser than the catalogue's.
    alto_path(batch, 2).chmod(0o664)
    with edited(alto := alto_path(batch, 1), *TEXT):
        alto.touch()
        assert refused(pair) == [issue_id(1)]
        write_feed_afresh(pair)
        assert json.loads(offer_path(pair).read_text())["checksums"] == vouched | {issue_id(1): None}
        with pair.staging(), site.archive() as archive:
            again = publish(archive)
            assert (again.updated, [one.code for one in again.problems]) == (0, ["changed-alto"])
            assert backlog(archive)
    with pair.staging(), site.archive() as archive:
        assert publish(archive).updated == 1
        assert backlog(archive) is None
    assert refused(pair) == []


@pytest.mark.exhaustive
def test_unread_alto_that_was_in_review_gets_no_checksum_whatever_its_time(pair, site):
    batch = load(pair, "--skip-ocr")
    with edited(alto_path(batch, 1), *TEXT):
        for command in ("load", batch, "--review"), ("discard", A):
            with pair.staging():
                site.run(*command)
            write_feed_afresh(pair)
            assert refused(pair) == [issue_id(1)]


@pytest.mark.exhaustive
@pytest.mark.parametrize("edit", ["text", "date"])
def test_what_came_from_a_feed_without_checksums_is_put_right_once_it_has_them(pair, any_site, edit):
    site, batch = any_site, load(pair)
    offer = json.loads(offer_path(pair).read_text())
    offer_path(pair).write_text(json.dumps({key: offer[key] for key in offer if key != "checksums"}))
    edits = {"text": (alto_path(batch, 1), *TEXT), "date": (mets_path(batch, 1), "-01-01", "-01-09")}
    with edited(*edits[edit]):
        site.run("feed", "harvest")
    assert len(found(site, "aardvark")) == 1

    write_feed_afresh(pair)
    site.run("feed", "harvest")
    assert (len(found(site, "aardvark")), found(site, "dormouse")) == (2, {})
    write_feed_afresh(pair)
    assert site.json("feed", "harvest")["feeds"][0]["import"] is None


@pytest.mark.exhaustive
def test_an_issue_that_waits_for_its_successor_keeps_the_files_that_it_had(pair, site):
    batch, successor = load(pair), "batch_oru_a_ver02"
    site.run("feed", "harvest")
    with pair.staging():
        site.run("load", site.deliver(successor, issue(1, "bison")), "--on-collision", "replace")
        site.run("load", site.deliver(A, issue(1, "dormouse", 1), issue(2, "cormorant", 1)))
    assert "dormouse" in alto_path(batch, 1).read_text()
    pair.server.faults[f"/feed/batches/{successor}.json"] = [403]
    site.run("feed", "harvest", code=1)
    assert [len(found(site, word)) for word in ("aardvark", "cormorant", "dormouse")] == [1, 1, 0]
    site.run("verify", "--deep")


@pytest.mark.exhaustive
def test_an_issue_that_has_left_the_publishers_manifest_does_not_hold_up_the_rest(pair, site):
    load(pair)
    with pair.staging():
        site.run("load", site.deliver(A, issue(2, pages=1), issue(3, pages=1)))
    site.run("feed", "harvest")
    assert owners(site) == [(2, A), (3, A)]


@pytest.mark.exhaustive
@pytest.mark.parametrize("release", ["0001.tar.gz", "0002.tar.gz"])
def test_what_an_earlier_release_loaded_is_checked_too(pair, site, release):
    unpack(site, release)
    (site.root / "staging").rename(site.root / "empty")
    (site.root / "home").rename(site.root / "staging")
    for link in (site.root / "staging" / "storage" / "batches").iterdir():
        link.unlink()
        link.symlink_to(site.root / "deliveries" / link.name)
    with edited(alto_path(site.root / "deliveries" / "batch_dlc_alder_ver01", 1), *TEXT):
        with pair.staging():
            pass
        assert refused(pair) == [issue_id(1)]
    site.run("feed", "harvest")
    assert owners(site) == [(1, "batch_dlc_alder_ver01"), (2, "batch_dlc_alder_ver02")]
