"""Batches that Open ONI loaded: the same rows as ours, and nothing in the ledger."""

import pytest

from ingest_assets.core.batches.verify import verify
from ndnp.problems import IngestError
from resources.catalog.ledger.history import announce
from resources.catalog.ledger.requests import Way
from tests.support import direct, open_oni
from tests.support.state import (
    alto_path,
    assert_in_order,
    assert_nothing_unpublished_is_public,
    codes,
    found,
    history,
    issue,
    issue_id,
    page_id,
    state_of,
    stored_files,
    truncate,
)

pytestmark = pytest.mark.usefixtures("runs_in_memory")

FIRST, SECOND = "batch_dlc_alder_ver01", "batch_dlc_alder_ver02"


def forget(site):
    for table in ("batch", "issue", "page", "history"):
        site.sql(f"DELETE FROM ingest_{table}")


def test_a_batch_is_adopted_and_can_be_looked_after(any_site):
    site = any_site
    site.load(batch := site.deliver(FIRST, issue(1)))
    forget(site)

    (status,) = site.json("status")["batches"]
    assert (status["state"], status["adopted"], status["pages"], status["path"]) == (
        "loaded",
        True,
        2,
        str(batch),
    )
    assert_in_order(site)
    assert codes(site.json("load", batch, "--skip-ocr", "--dry-run", code=1)) == ["would-lose-ocr"]
    site.run("purge", FIRST)
    assert (stored_files(site), found(site, "aardvark")) == ({}, {})
    assert history(site, FIRST) == ["adoption", "purge"]


def test_a_load_that_never_finished_is_noticed_and_can_be_finished(site):
    site.run("load", site.deliver(FIRST, issue(1)))
    forget(site)
    site.sql("DELETE FROM core_loadbatchevent WHERE message LIKE 'processed%'")

    assert (state_of(site, FIRST), codes(site.json("verify", code=1))) == ("incomplete", ["incomplete"])
    site.run("load", site.deliver(FIRST, issue(1), issue(2)))
    assert (state_of(site, FIRST), len(found(site, "aardvark"))) == ("loaded", 4)


def test_a_failed_repair_does_not_count_against_a_batch_once_our_tables_are_dropped(site, mariadb_url):
    open_oni.migrate(mariadb_url)
    site.configure(INGEST_DATABASE_URL=mariadb_url).load(site.deliver(FIRST, issue(1, pages=1)))
    truncate(alto_path(broken := site.deliver(FIRST, issue(1, "bison", pages=1), into="broken"), 1))
    site.run("load", broken, code=1)
    assert site.sql("SELECT message FROM core_loadbatchevent ORDER BY id")[-1][0].startswith("unable")

    ours = [name for name in open_oni.table_names(mariadb_url) if name.startswith("ingest_")]
    site.sql(f"DROP TABLE {', '.join(ours)}")
    assert state_of(site, FIRST) == "loaded"
    assert_in_order(site)


def test_a_first_load_that_failed_and_was_never_purged_is_noticed(site):
    with site.archive() as archive:
        archive.catalog.transact(announce, FIRST, "starting load")
    site.run("load", site.deliver(FIRST, issue(1, pages=1)))
    forget(site)
    site.sql("DELETE FROM core_loadbatchevent WHERE id = 2")
    site.sql("UPDATE core_loadbatchevent SET message = 'unable to load batch: no' WHERE id = 3")
    assert state_of(site, FIRST) == "incomplete"


def test_a_purge_that_never_finished_is_noticed(any_site):
    any_site.run("load", any_site.deliver(FIRST, issue(1)), "--skip-ocr")
    with any_site.archive() as archive, archive.catalog.write() as db:
        announce(db, FIRST, "starting purge")
    assert state_of(any_site, FIRST) == "incomplete"


def test_a_purge_by_open_oni_is_noticed(site):
    site.run("load", batch := site.deliver(FIRST, issue(1)))
    for table in ("languagetext", "ocr", "pagenote", "page", "issuenote", "issue", "reel", "batch"):
        site.sql(f"DELETE FROM core_{table}")

    assert state_of(site, FIRST) == "purged"
    assert site.json("load", batch)["batches"][0]["outcome"] == "loaded"
    assert_in_order(site)


@pytest.mark.parametrize(
    ("purged", "kept", "word", "pages"), [(FIRST, SECOND, "bison", 2), (SECOND, FIRST, "aardvark", 3)]
)
def test_purging_either_copy_of_a_duplicated_issue_leaves_the_other_whole(site, purged, kept, word, pages):
    site.load(site.deliver(FIRST, issue(1, pages=3)))
    site.sql("UPDATE core_issue SET edition = 2")
    site.run("load", site.deliver(SECOND, issue(1, "bison")))
    site.sql("UPDATE core_issue SET edition = 1")
    forget(site)
    (problem,) = site.json("status", FIRST)["batches"][0]["problems"]
    assert f"{issue_id(1)} is in {SECOND} and {FIRST}" in problem["cause"]

    site.run("purge", purged)

    assert found(site, "Gazette") == found(site, word) == {page_id(1, n + 1): kept for n in range(pages)}
    coordinates = [content for name, content in stored_files(site).items() if name.endswith(".gz")]
    assert [word.encode() in content for content in coordinates] == [True] * pages
    assert_in_order(site)


def purge_as_open_oni_does(site):
    site.sql("DELETE FROM core_languagetext WHERE ocr_id IN (SELECT id FROM core_ocr WHERE page_id > 0)")
    site.sql("DELETE FROM core_ocr WHERE page_id > 0")
    for table in ("pagenote", "page", "issuenote", "issue", "reel", "batch"):
        site.sql(f"DELETE FROM core_{table}")
    (site.settings.storage / "batches" / FIRST).unlink()


@pytest.mark.fast
@pytest.mark.parametrize("then", [direct.remove, direct.discard_review])
def test_a_batch_that_open_oni_loads_while_it_is_in_review_is_adopted(site, then):
    direct.load(site.deliver(FIRST, issue(1)), review=True)
    site.sql(
        "INSERT INTO core_batch (name, created, validated_batch_file, awardee_id)"
        f" VALUES ('{FIRST}', '2026-01-01 00:00:00.000000', 'batch.xml', 'dlc')"
    )
    (link := site.settings.storage / "batches" / FIRST).parent.mkdir()
    link.symlink_to(site.root / "deliveries" / FIRST)

    then(FIRST)

    expected = ("purged", 0, False) if then is direct.remove else ("loaded", 1, True)
    assert (state_of(site, FIRST), site.count("core_batch"), link.exists()) == expected


@pytest.mark.fast
def test_a_batch_that_open_oni_purges_while_a_repair_is_in_review_stays_offline(site):
    direct.load(batch := site.deliver(FIRST, issue(1)))
    direct.load(site.deliver(FIRST, issue(1, "bison"), into="again"), review=True)
    purge_as_open_oni_does(site)

    with site.archive() as archive:
        verify(archive, repair=True, allow_deletions=True)

    assert_nothing_unpublished_is_public(site)
    with pytest.raises(IngestError, match="has been removed"):
        direct.publish_review(FIRST)
    direct.discard_review(FIRST)
    assert [direct.load(batch, Way.LIST).outcome for _ in range(2)] == ["left alone"] * 2
