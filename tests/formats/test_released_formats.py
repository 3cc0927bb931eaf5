"""What a release stored must open in every later one. Add an archive for each new format; change none.

0001.tar.gz and 0002.tar.gz each have a home and its deliveries, made in /srv/news, after this history:
alder's ver01 loaded with the issues of 1, 2 and 3 January, ver02 replacing the second, and the third
withdrawn. In 0002, birch is in review too, with the issues of 4 and 5 January, the second of them left out.

The "interrupted" one has alder loaded, birch killed while it was purged, cedar's ver02 killed just after its
transaction, damson's first load killed while it indexed, and elder paused after `pages`.
"""

import json
import sqlite3
from contextlib import closing
from datetime import datetime

import pytest
import sqlalchemy as sa

from ingest_assets.cli.runs import run_job
from ingest_assets.core.batches import asking, gate
from ingest_assets.core.batches.steering import ASSETS
from ndnp.fiction import write_marc
from ndnp.ids import parse_issue_id
from resources.catalog.ledger import inbox, versions
from resources.catalog.ledger.requests import Request, Way
from resources.files import file_lock
from tests.support.homes import copy_catalogue, unpack
from tests.support.state import assert_in_order, found, history, issue_id, owners, page_id, stored_files

OLD, NEW = "batch_dlc_alder_ver01", "batch_dlc_alder_ver02"


@pytest.mark.parametrize("archive", ["0001.tar.gz", "0002.tar.gz"])
def test_a_released_catalogue_and_index_open_whole(site, archive, runs_in_memory):
    unpack(site, archive)

    listed = [
        (one["batch"], one["state"], one["issues"], one["pages"]) for one in site.json("status")["batches"]
    ]
    assert listed[:2] == [(OLD, "loaded", 1, 2), (NEW, "loaded", 1, 2)]
    assert history(site, OLD) == ["load", "replacement", "withdrawal"]
    assert found(site, "bison") == {page_id(2): NEW, page_id(2, 2): NEW}
    assert "aardvark" in site.run("show", page_id(1)).stdout
    assert site.json("verify")["pages"] == 4

    (again,) = site.json("load", site.root / "deliveries" / OLD)["batches"]
    outcomes = {one["id"]: one["outcome"] for one in again["issues"]}
    assert outcomes == {issue_id(1): "unchanged", issue_id(2): "skipped", issue_id(3): "withdrawn"}


def test_nothing_is_upgraded_under_an_earlier_version_that_is_running(site):
    unpack(site, "0002.tar.gz")
    site.settings.up_lock.parent.mkdir(exist_ok=True)

    with file_lock(site.settings.up_lock):
        for command in "doctor", "status":
            assert "`oni-ingest up` is still running" in site.run(command, code=1).stderr
        with closing(sqlite3.connect(site.settings.database_url.database)) as db:
            assert db.execute("SELECT * FROM ingest_version").fetchall() == [("0002",)]

    assert OLD in site.run("status").stdout


def test_work_that_the_first_release_left_unfinished_is_finished(any_site, runs_in_memory):
    site = any_site
    unpack(site, "0001-interrupted.tar.gz")
    copy_catalogue(site, "0001")
    write_marc(site.marc)
    alder, birch, damson, elder = (
        f"batch_dlc_{name}_ver01" for name in ("alder", "birch", "damson", "elder")
    )
    cedar, newer = "batch_dlc_cedar_ver01", "batch_dlc_cedar_ver02"

    assert owners(site) == [(1, alder), (3, newer), (4, cedar)]
    site.recover()

    states = {one["batch"]: one["state"] for one in site.json("status")["batches"]}
    assert states == {
        alder: "loaded",
        birch: "purged",
        cedar: "loaded",
        newer: "loaded",
        damson: "failed",
        elder: "loading",
    }
    assert found(site, "Gazette") == {page_id(1): alder, page_id(3): newer, page_id(4): cedar}
    files = stored_files(site)
    assert b"bison" in files[f"word_coordinates{page_id(3)}coordinates.json.gz"]
    assert [name for name in files if birch in name or damson in name or "/." in name] == []

    run_job("load_batch", batch=elder, assets=ASSETS[4:])
    again = site.json("load", *(site.root / "deliveries" / name for name in (alder, newer, elder, damson)))
    assert [one["outcome"] for one in again["batches"]] == ["unchanged"] * 3 + ["loaded"]
    assert (site.count("core_page"), site.count("core_ocr")) == (6, 6)
    assert_in_order(site)


def test_a_review_that_the_second_release_staged_is_published(any_site, runs_in_memory):
    site = any_site
    unpack(site, "0002.tar.gz")
    copy_catalogue(site, "0002")
    birch = "batch_dlc_birch_ver01"
    assert owners(site) == [(1, OLD), (2, NEW)]

    site.run("publish", birch)

    assert found(site, "cormorant") == {page_id(4): birch, page_id(4, 2): birch}
    assert_in_order(site)


def test_what_the_second_release_kept_in_flags_and_wording_is_still_known(any_site):
    site, gone, failed, renamed = (
        any_site,
        *(f"batch_dlc_{name}_ver01" for name in ("gone", "failed", "renamed")),
    )
    unpack(site, "0002.tar.gz")
    copy_catalogue(site, "0002")
    problem = {
        "severity": "error",
        "code": "no-title",
        "cause": "the catalogue has no title sn9, and no",
        "remedy": "",
    }
    entry = {"key": "k", "path": "/inbox/a", "batch": renamed, "state": "comparing", "former_name": gone}
    then, flags = datetime.fromisoformat("2026-01-01"), {"adopted": False, "unfinished": False}
    offered = {
        "feed_key": "f",
        "object_key": "o",
        "url": "u",
        "type": "Batch",
        "marker": "m",
        "withdrawn": [],
    }
    rows = [
        ("batch", {"name": gone, "state": "purged", "updated": then, **flags}),
        ("batch", {"name": failed, "state": "failed", "updated": then, **flags}),
        ("history", {"id": 91, "batch_name": gone, "kind": "purge", "details": {}, "created": then}),
        (
            "history",
            {
                "id": 92,
                "batch_name": failed,
                "kind": "failure",
                "details": {"problems": [problem]},
                "created": then,
            },
        ),
        ("past_version", {"batch_name": gone, "version": "a", "was_online": True}),
        ("past_version", {"batch_name": gone, "version": "b", "was_online": False}),
        (
            "inbox",
            {
                "id": "k",
                "pending": True,
                "details": entry | {"is_overtaken": True, "files": {"versions": ["a"]}},
            },
        ),
        (
            "harvested",
            offered
            | {"name": gone, "may_return": True, **dict.fromkeys(("included", "pending", "brought"), True)},
        ),
    ]
    engine = sa.create_engine(site.settings.database_url, poolclass=sa.NullPool)
    with engine.begin() as db:
        for table, row in rows:
            db.execute(
                sa.Table(f"ingest_{table}", sa.MetaData(), autoload_with=db).insert(), as_stored(db, row)
            )

    for _ in range(2):
        with site.archive() as archive, archive.catalog.read() as db:
            assert set(versions.past(db, OLD).values()) == {"replaced"}
            ids = [parse_issue_id(issue_id(day)) for day in (2, 3, 4)]
            assert versions.with_past(db, ids) == set(ids[:2])
            assert versions.past(db, gone) == {"a": "purged", "b": "passed-over"}
            assert versions.past(db, renamed) == {"a": "passed-over", "b": "passed-over"}
            assert [one.state for one in inbox.pending(db)] == ["arriving"]
            assert [one.subject for one in asking.facts(db, failed).events[-1].problems] == ["sn9"]
            assert [one.kind for one in asking.facts(db, gone).events] == ["purge", "recall"]
            assert gate.judge(Request(Way.FEED), gate.Action.LOAD, asking.facts(db, gone)).problems == ()
        # MariaDB repeats a migration that was killed before it had noted its end.
        site.sql("UPDATE ingest_version SET version_num = '0002'")


def as_stored(db, row):
    """MariaDB's JSON columns are only text."""
    is_text = db.dialect.name == "mysql"
    return {
        name: json.dumps(one) if is_text and isinstance(one, dict | list) else one
        for name, one in row.items()
    }
