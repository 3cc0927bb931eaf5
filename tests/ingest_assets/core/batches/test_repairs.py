import shutil

import pytest

from tests.support.state import (
    alto_path,
    assert_in_order,
    codes,
    found,
    history,
    issue,
    issue_id,
    owners,
    page_id,
    stored_files,
    truncate,
    visible,
)

pytestmark = pytest.mark.usefixtures("runs_in_memory")

ALDER = "batch_dlc_alder_ver01"


@pytest.fixture
def batch(site):
    site.load(batch := site.deliver(ALDER, issue(1), issue(2)))
    return batch


def outcomes(result):
    return [one["outcome"] for one in result["batches"][0]["issues"]]


def every_row(site):
    tables = site.sql("SELECT name FROM sqlite_master WHERE type = 'table'")
    return {table: site.sql(f"SELECT * FROM {table}") for (table,) in tables}


def test_a_fresh_copy_of_the_same_content_writes_nothing(site, batch):
    rows, files = (
        every_row(site),
        {path: path.lstat().st_mtime_ns for path in site.settings.storage.rglob("*")},
    )
    copy = shutil.copytree(batch, site.root / "copy" / ALDER, copy_function=shutil.copyfile)

    assert outcomes(site.json("load", batch)) == ["unchanged", "unchanged"]
    assert codes(site.json("load", copy)) == ["served-elsewhere"]

    assert every_row(site) == rows
    assert {path: path.lstat().st_mtime_ns for path in site.settings.storage.rglob("*")} == files

    site.run("load", copy, "--relink")
    assert (site.settings.storage / "batches" / ALDER).resolve() == copy


def test_only_changed_and_added_issues_are_loaded(any_site):
    site = any_site
    site.load(site.deliver(ALDER, issue(1), issue(2), issue(3, pages=3)))
    kept = site.sql("SELECT id FROM core_issue WHERE date_issued = '1900-01-01'")
    batch = site.deliver(ALDER, issue(1), issue(2, "bison"), issue(3), issue(4))

    result = site.json("load", batch)

    assert outcomes(result) == ["unchanged", "replaced", "replaced", "loaded"]
    assert [one["reason"] for one in result["batches"][0]["issues"][1:3]] == [
        "its OCR changed",
        "its METS changed",
    ]
    assert site.sql("SELECT id FROM core_issue WHERE date_issued = '1900-01-01'") == kept
    assert history(site, ALDER) == ["load", "repair"]
    repaired = visible(site)
    site.run("purge", ALDER)
    site.run("load", batch)
    assert visible(site) == repaired


def test_a_change_that_keeps_size_and_time_is_noticed(site, batch):
    path = alto_path(batch, 1)
    original = shutil.copy2(path, site.root / "original")
    path.write_text(path.read_text().replace("aardvark", "dormouse"))
    shutil.copystat(original, path)
    assert outcomes(site.json("load", batch, "--dry-run")) == ["replaced", "unchanged"]


def test_a_failed_repair_changes_nothing(site, batch):
    before = visible(site)
    copy = site.deliver(ALDER, issue(1, "bison", pages=20), issue(2), issue(3), into="second")
    truncate(alto_path(copy, 3))

    site.run("load", copy, code=1)

    assert visible(site) == before
    status = site.json("status", ALDER)["batches"][0]
    assert (status["state"], status["path"]) == ("loaded", str(batch))
    assert history(site, ALDER) == ["load", "failure"]


def test_an_issue_that_left_the_manifest_goes_only_when_asked(site, batch):
    site.deliver(ALDER, issue(1))
    result = site.json("load", batch)
    assert (outcomes(result), codes(result)) == (["unchanged", "missing"], ["issue-left-manifest"])
    assert len(owners(site)) == 2

    assert outcomes(site.json("load", batch, "--remove-missing")) == ["unchanged", "removed"]
    assert sorted(found(site, "aardvark")) == [page_id(1), page_id(1, 2)]
    assert_in_order(site)


def test_another_batch_of_the_same_name_cannot_take_the_files_of_live_issues(site, batch):
    assert "stranded-issue" in codes(site.json("load", site.deliver(ALDER, issue(9), into="other"), code=1))
    assert (site.settings.storage / "batches" / ALDER).resolve() == batch


def test_a_withdrawn_issue_stays_out_until_it_is_asked_back(site, batch):
    before = visible(site)
    assert site.json("purge", ALDER, "--issue", issue_id(2), "--dry-run")["issues"] == [issue_id(2)]
    assert site.json("purge", ALDER, "--dry-run")["pages"] == 4
    assert codes(site.json("purge", ALDER, "--issue", issue_id(9), code=1)) == ["no-such-issue"]
    assert visible(site) == before

    site.run("purge", ALDER, "--issue", f"https://news.example{issue_id(2)}")
    assert site.json("purge", ALDER, "--issue", issue_id(2))["outcome"] == "unchanged"
    assert [name for name in [*stored_files(site), *found(site, "aardvark")] if issue_id(2) in name] == []
    assert codes(site.json("check", site.deliver("batch_dlc_alder_ver02", 2))) == ["withdrawn-elsewhere"]

    site.run("purge", ALDER)
    assert outcomes(site.json("load", batch)) == ["loaded", "withdrawn"]
    site.run("load", batch, "--restore", issue_id(2))
    assert visible(site) == before
    assert history(site, ALDER) == ["load", "withdrawal", "purge", "load", "restoration"]
