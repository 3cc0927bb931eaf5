import shutil
import sqlite3
from contextlib import closing
from unittest import mock

import pytest

from ingest_assets.core import indexing
from ndnp.fiction import GAZETTE
from ndnp.problems import IngestError, error
from tests.support.state import alto_path, codes, found, issue, owners, page_id, visible

pytestmark = pytest.mark.usefixtures("runs_in_memory")

ALDER = "batch_dlc_alder_ver01"


@pytest.fixture(params=["embedded", "solr"])
def loaded(request, site):
    if request.param == "solr":
        site.configure(ONI_SOLR_URL=request.getfixturevalue("solr_url"))
    site.load(site.deliver(ALDER, issue(1), issue(2)))
    return site


def coordinates(site, page):
    return site.settings.storage / f"word_coordinates{page}coordinates.json.gz"


def test_missing_and_orphaned_things_are_found_and_repaired(loaded):
    site = loaded
    before = visible(site)
    shutil.copytree(coordinates(site, page_id(1)).parent, coordinates(site, page_id(9)).parent)
    coordinates(site, page_id(1)).unlink()
    coordinates(site, page_id(1, 2)).write_bytes(b"\x1f\x8b cut short")
    stray = {
        "type": "page",
        "lccn": GAZETTE.lccn,
        "language": ["English"],
        "title": "Stray",
        "date": 19000109,
    }
    with site.archive() as archive:
        archive.index.delete([page_id(2), f"/lccn/{GAZETTE.lccn}/"])
        archive.index.add(
            [stray | {"id": page_id(9), "batch": ALDER}, stray | {"id": "odd", "batch": "batch_gone"}]
        )
        archive.index.commit()
    faults = {
        "missing_coordinates": 2,
        "missing_document": 2,
        "orphaned_coordinates": 1,
        "orphaned_document": 2,
    }

    assert site.json("verify", code=1)["faults"] == faults
    assert site.json("verify", "--repair")["repaired"] == faults

    assert visible(site) == before
    assert site.run("verify", ALDER).stdout == "4 pages verified: in order\n"


def test_lost_rows_and_a_lost_delivery_are_reported(site):
    site.run("load", batch := site.deliver(ALDER, issue(1)), "--skip-ocr")
    site.sql("DELETE FROM core_pagenote")
    site.sql("DELETE FROM core_page WHERE sequence = 2")
    moved = batch.rename(site.root / ALDER)
    assert codes(site.json("verify", "--repair", code=1)) == ["missing-delivery", "missing-rows"]

    site.load(moved)
    site.run("verify")


def interrupt_reindexing(site):
    with site.archive() as archive:
        archive.index.delete(found(site, "aardvark"))
        index_pages, outage = indexing.index_pages, IngestError(error("solr-unreachable", "down", "Wait."))
        calls = mock.Mock(wraps=index_pages, side_effect=[mock.DEFAULT, outage])
        with mock.patch.object(indexing, "index_pages", calls), pytest.raises(IngestError):
            indexing.reindex(archive, chunk_size=1)
    assert len(found(site, "aardvark")) == 2


def test_an_interrupted_reindex_starts_again_in_an_index_that_has_been_emptied(loaded):
    interrupt_reindexing(site := loaded)
    with site.archive() as archive:
        archive.index.delete(found(site, "aardvark"))
        archive.index.commit()
    assert site.json("reindex") == {"titles": 1, "pages": 4, "resumed": False}


def test_an_interrupted_reindex_resumes(loaded):
    interrupt_reindexing(site := loaded)
    assert site.json("reindex") == {"titles": 0, "pages": 2, "resumed": True}
    assert len(found(site, "aardvark")) == 4
    assert site.json("reindex", "--lccn", GAZETTE.lccn) == {"titles": 1, "pages": 4, "resumed": False}
    assert codes(site.json("reindex", "--batch", "nothing", code=1)) == ["no-such-batch"]
    assert codes(site.json("reindex", "--lccn", "sn99999999", code=1)) == ["no-such-title"]


def test_lost_text_images_and_links_are_found(site):
    site.load(batch := site.deliver(ALDER, issue(1), issue(2)))
    before, links = visible(site), site.settings.storage / "batches"
    site.sql("DELETE FROM core_languagetext WHERE ocr_id <= 2")
    site.sql("DELETE FROM core_ocr WHERE id = 1")
    image = alto_path(batch, 2).with_suffix(".jp2").rename(site.root / "image")
    (links / "batch_dlc_unknown_ver01").symlink_to(batch)

    plain = site.run("verify", code=1)
    assert "missing text: 2 found" in plain.stdout
    assert "0001.jp2: has gone since" in plain.stderr
    assert "Not compared: what text" in plain.stderr

    image.rename(alto_path(batch, 2).with_suffix(".jp2"))
    (links / ALDER).unlink()
    repaired = site.run("verify", "--repair").stdout
    assert "wrong link: 1 repaired" in repaired
    assert "orphaned link: 1 deleted" in repaired
    assert visible(site) == before


def test_a_deep_verification_compares_content(loaded):
    site = loaded
    before, batch = visible(site), site.root / "deliveries" / ALDER
    first, second = coordinates(site, page_id(1)), coordinates(site, page_id(2, 2))
    swapped = first.read_bytes()
    first.write_bytes(second.read_bytes())
    second.write_bytes(swapped)
    site.sql("UPDATE core_languagetext SET text = replace(text, 'aardvark', 'bison') WHERE ocr_id = 2")
    junk = {"type": "page", "lccn": GAZETTE.lccn, "language": ["English"], "date": 19000102, "batch": ALDER}
    with site.archive() as archive:
        archive.index.add([junk | {"id": page_id(2), "ocr_eng": "cormorant"}])
        archive.index.commit()
    site.run("verify")

    faults = site.json("verify", "--deep", code=1)["faults"]
    assert {name: n for name, n in faults.items() if n} == {
        "wrong_text": 1,
        "wrong_coordinates": 2,
        "wrong_document": 2,
    }
    site.run("verify", "--deep", "--repair")
    assert visible(site) == before

    alto_path(batch, 1).with_suffix(".jp2").write_bytes(b"junk")
    alto_path(batch, 2).write_text(alto_path(batch, 2).read_text().replace("aardvark", "bison"))
    assert codes(site.json("verify", "--deep", "--repair", code=1)) == ["broken-image", "changed-alto"]


def test_text_that_was_read_under_other_settings_is_no_fault(site):
    site.configure(INGEST_JOIN_HYPHENS="false", INGEST_MODERN_LETTERS="false")
    site.load(site.deliver(ALDER, issue(1, "Congreſs aardvark"), words=400))
    plain = site.sql("SELECT text FROM core_languagetext")

    site.configure(INGEST_JOIN_HYPHENS="true", INGEST_MODERN_LETTERS="true").run("verify", "--deep")

    site.run("rebuild", ALDER, "--text")
    assert site.sql("SELECT text FROM core_languagetext") != plain


def test_the_documented_restore_after_a_repair_a_replacement_and_a_purge(site, solr_url):
    def copy(source, target):
        with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
            old.backup(new)

    birch, cedar = "batch_dlc_birch_ver01", "batch_dlc_cedar_ver01"
    site.configure(ONI_SOLR_URL=solr_url)
    site.run("load", *(site.deliver(name, issue(day)) for day, name in enumerate([ALDER, birch, cedar], 1)))
    before, catalogue = visible(site), site.settings.home / "catalog.sqlite"
    copy(catalogue, site.root / "backup")
    site.load(site.deliver(ALDER, issue(1, "bison"), into="corrected"))
    newer = site.deliver("batch_dlc_birch_ver02", issue(2, "bison", pages=3), issue(4, "bison", pages=9))
    site.load(newer, on_collision="replace")
    site.purge(cedar)

    copy(site.root / "backup", catalogue)
    site.run("verify", "--deep", "--repair", "--allow-deletions")

    assert visible(site) == before
    assert owners(site) == [(1, ALDER), (2, birch), (3, cedar)]
    site.run("verify", "--deep")


@pytest.mark.parametrize("had_it", [False, True])
def test_an_issue_that_left_the_manifest_has_lost_only_an_image_that_it_had(site, had_it):
    batch = site.deliver("batch_dlc_alder_ver01", issue(1, pages=1))
    if not had_it:
        next(batch.rglob("*.jp2")).unlink()
    site.load(batch)
    site.load(site.deliver(batch.name, issue(2, pages=1)))
    assert ("lost-image" in codes(site.json("verify", code=None))) == had_it
