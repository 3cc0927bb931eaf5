import gzip
import json
import os
import re
import shutil
import stat
import sys
import tarfile

import pytest

from ingest_assets.cli.runs import run_job
from ingest_assets.core.batches.steering import ASSETS
from ndnp.fiction import GAZETTE
from ndnp.problems import IngestError
from tests.support.state import (
    alto_path,
    assert_in_order,
    codes,
    found,
    history,
    issue,
    issue_id,
    page_id,
    state_of,
    stored_files,
    truncate,
    visible,
)

pytestmark = pytest.mark.usefixtures("runs_in_memory")

ALDER = "batch_dlc_alder_ver01"


def events(site):
    return [message for (message,) in site.sql("SELECT message FROM core_loadbatchevent ORDER BY id")]


def tree(directory):
    return {path: path.read_bytes() for path in directory.rglob("*") if path.is_file()}


def test_a_batch_is_loaded_and_purged(any_site):
    site = any_site
    batch = site.deliver(ALDER, issue(1), issue(2, pages=1), issue(3, pages=0))
    delivered = tree(batch)

    (result,) = site.json("load", batch)["batches"]

    assert (result["outcome"], result["pages"], result["problems"]) == ("loaded", 3, [])
    assert [(one["id"], one["outcome"]) for one in result["issues"]] == [
        (issue_id(n), "loaded") for n in (1, 2, 3)
    ]
    assert found(site, "aardvark") == dict.fromkeys([page_id(1), page_id(1, 2), page_id(2)], ALDER)
    assert site.sql("SELECT name, awardee_id, source FROM core_batch") == [(ALDER, "dlc", None)]
    assert site.sql("SELECT COUNT(*) FROM core_page p WHERE p.indexed") == [(3,)]
    files = stored_files(site)
    assert files[f"batches/{ALDER}"] == f"deliveries/{ALDER}"
    assert "aardvark" in json.loads(files[f"word_coordinates{page_id(2)}coordinates.json.gz"])["coords"]
    assert_in_order(site)

    assert site.json("purge", ALDER)["pages"] == 3
    assert site.json("purge", "dlc_ALDER_ver01")["outcome"] == "unchanged"

    assert not any(visible(site).values())
    assert site.count("core_title") == 1
    assert events(site) == ["starting load", "processed 3 pages", "starting purge", "purged"]
    assert (state_of(site, ALDER), history(site, ALDER)) == ("purged", ["load", "purge"])
    assert tree(batch) == delivered


def test_bad_alto_files_are_all_named_and_the_load_leaves_no_trace(any_site):
    site = any_site
    batch = site.deliver(ALDER, issue(1, pages=18), issue(2, pages=18))
    bad = [alto_path(batch, 2, 1), alto_path(batch, 2, 18)]
    whole = [truncate(path) for path in bad]

    failed = site.run("load", batch, code=1)

    assert all(str(path) in failed.stderr for path in bad)
    assert "Traceback" not in failed.output
    assert not any(visible(site).values())
    assert [message.split(":")[0] for message in events(site)] == ["starting load", "unable to load batch"]
    assert str(site.root) not in "".join(events(site))
    assert state_of(site, ALDER) == "failed"

    for path, content in zip(bad, whole, strict=True):
        path.write_bytes(content)
    site.run("load", batch)
    assert len(found(site, "aardvark")) == 36


def test_one_check_names_five_faults_and_writes_nothing(site):
    batch = site.deliver("batch_nobody_alder_ver01", *map(issue, (1, 2, 3)))
    shutil.rmtree(site.marc)
    alto_path(batch, 1).unlink()
    truncate(alto_path(batch, 2))
    (mets,) = batch.glob("data/*/*/1900010301/1900010301.xml")
    mets.write_text(mets.read_text().replace("1900-01-03", "1900-13-45"))
    before = tree(site.root)

    result = site.json("check", batch, code=1)

    assert codes(result) == ["bad-date", "bad-xml", "missing-file", "no-title", "unknown-awardee"]
    assert all(problem["remedy"] for problem in result["batches"][0]["problems"])
    assert tree(site.root) == before
    assert not site.settings.home.exists()

    assert codes(site.json("load", batch, code=1)) == [
        "bad-date",
        "missing-file",
        "no-title",
        "unknown-awardee",
    ]
    assert not any(visible(site).values())


def test_a_failed_batch_does_not_stop_the_next(site):
    result = site.json("load", site.root / "nowhere", site.deliver(ALDER, 1), code=1)
    assert [one["outcome"] for one in result["batches"]] == ["failed", "loaded"]
    assert [one["batch"] for one in site.json("status")["batches"]] == [ALDER]


def test_skipped_assets_can_be_materialised_later(site):
    batch = site.deliver(ALDER, issue(1))
    site.run("load", batch, "--skip-ocr")
    assert (site.count("core_page"), site.count("core_ocr"), state_of(site, ALDER)) == (2, 0, "loaded")
    assert list(stored_files(site)) == [f"batches/{ALDER}"]
    assert_in_order(site)

    run_job("load_batch", batch=ALDER, assets=["ocr_text"])
    assert (site.count("core_ocr"), len(stored_files(site)), found(site, "aardvark")) == (2, 1, {})
    run_job("load_batch", batch=ALDER, assets=["solr_index"])
    assert len(found(site, "aardvark")) == 2
    run_job("load_batch", batch=ALDER, assets=["word_coordinates"])
    assert len(stored_files(site)) == 3
    assert site.json("load", batch)["batches"][0]["outcome"] == "unchanged"


def test_loading_again_fills_in_what_was_skipped(site):
    batch = site.deliver(ALDER, issue(1))
    site.run("load", batch, "--skip-coordinates")
    assert (len(found(site, "aardvark")), len(stored_files(site))) == (2, 1)
    assert_in_order(site)

    assert site.json("load", batch)["batches"][0]["issues"][0]["reason"] == "its OCR had been skipped"
    assert len(stored_files(site)) == 3


def test_assets_can_be_materialised_one_run_at_a_time(site):
    site.deliver(ALDER, issue(1), into="home/incoming/from the vendor")
    for asset in ("batches", "titles", "issues", "pages", "word_coordinates", "ocr_text"):
        run_job("load_batch", batch=ALDER, assets=[asset])
        assert state_of(site, ALDER) == "loading"
    result = run_job("load_batch", batch=ALDER, assets=["solr_index"])

    assert (state_of(site, ALDER), len(found(site, "aardvark"))) == ("loaded", 2)
    assert {check.check_name: check.passed for check in result.get_asset_check_evaluations()} == {
        "manifest": True,
        "coordinates": True,
        "index": True,
    }
    shown = result.asset_materializations_for_node("solr_index")[0].metadata
    assert (shown["pages"].value, shown["dates"].value) == (2, "1900-01-01 to 1900-01-01")
    assert "data:image" in shown["front page"].value


def test_checks_report_what_has_gone_missing(site):
    batch = site.deliver(ALDER, issue(1))
    site.run("load", batch)
    (site.settings.storage / f"word_coordinates{page_id(1)}coordinates.json.gz").unlink()
    with site.archive() as archive:
        archive.index.delete([page_id(1, 2)])

    checks = {one.check_name: one for one in run_job("load_batch", batch=ALDER).get_asset_check_evaluations()}

    assert [name for name, check in checks.items() if not check.passed] == ["coordinates", "index"]
    assert page_id(1, 2) in checks["index"].metadata["findings"].value


def test_a_failed_rebuild_purges_nothing_and_a_purged_batch_cannot_be_rebuilt(site):
    batch = site.deliver(ALDER, issue(1))
    site.run("load", batch)
    before = visible(site)
    truncate(alto_path(batch, 1))

    assert codes(site.json("rebuild", ALDER, code=1)) == ["bad-xml"]
    run_job("purge_batch", {"begin_purge": {"failed_only": True}}, batch=ALDER)
    assert visible(site) == before
    site.run("rebuild", ALDER, "--text", code=1)
    assert codes(site.json("status")) == ["not-indexed"]
    site.recover()
    assert visible(site) == before

    site.run("purge", ALDER)
    with pytest.raises(IngestError, match=r"(?s)is not loaded \(its state is purged\).*oni-ingest load"):
        run_job("load_batch", batch=ALDER, assets=["ocr_text"])


@pytest.mark.parametrize("key", ["../../etc", "dlc_alder_ver01"])
def test_a_partition_key_must_be_a_batch_name(site, key):
    batch = site.deliver(ALDER, 1)
    with pytest.raises(IngestError) as failure:
        run_job("load_batch", {"batches": {"path": str(batch)}}, batch=key)
    assert [problem.code for problem in failure.value.problems] == ["bad-batch-name"]


def test_a_site_finds_the_files_of_a_delivery_without_data(site):
    flat = site.root / "vendor drive" / "lieferung für märz"
    shutil.copytree(site.deliver(ALDER, 1) / "data", flat)
    site.run("load", f"{flat}/", "--name", "dlc_vendor_ver01")

    for (name,) in site.sql("SELECT jp2_filename FROM core_page"):
        assert (site.settings.storage / "batches/batch_dlc_vendor_ver01/data" / name).is_file()
    site.run("purge", "dlc_vendor_ver01")
    assert stored_files(site) == {}
    assert (flat / "batch.xml").exists()


def test_a_batch_that_lies_in_storage_is_never_removed(site):
    batch = site.deliver(ALDER, 1, into="home/storage/batches")
    delivered = tree(batch)
    site.load(batch)
    site.run("purge", ALDER)
    assert tree(batch) == delivered

    assert codes(site.json("check", site.deliver(ALDER, 2), code=1)) == ["link-in-the-way"]


def test_files_follow_the_umask(site):
    previous = os.umask(0o027)
    try:
        site.run("load", site.deliver(ALDER, 1))
    finally:
        os.umask(previous)
    made = (site.settings.storage / "word_coordinates").rglob("*")
    assert {(path.is_dir(), stat.S_IMODE(path.stat().st_mode)) for path in made} == {
        (True, 0o750),
        (False, 0o640),
    }


def test_unwritable_storage_is_found_before_the_first_write(site):
    (site.root / "storage").write_text("not a directory")
    site.configure(ONI_STORAGE_PATH=site.root / "storage")
    assert codes(site.json("load", site.deliver(ALDER, 1), code=1)) == ["storage-unwritable"]
    assert site.count("core_batch") == 0


def test_the_sites_command_runs_after_each_change(site):
    script = "import os; print(os.environ['INGEST_BATCH_STATE'], file=open('ran', 'a')); exit(3)"
    site.configure(INGEST_AFTER_CHANGE=f'{sys.executable} -c "{script}" --password=hunter2')
    batch = site.deliver(ALDER, 1)

    loaded = site.run("load", batch)
    site.load(batch)
    site.run("purge", ALDER)

    assert (site.root / "ran").read_text().split() == ["loaded", "purged"]
    assert "exited with status 3" in loaded.stderr
    assert "hunter2" not in loaded.output


def test_a_dump_is_recorded_and_goes_with_a_withdrawal(site):
    batch = site.deliver(ALDER, issue(1, pages=1), issue(2, pages=1))
    site.load(batch)
    (made,) = site.json("dump", "--all")["batches"]

    folder = f"{GAZETTE.lccn}/1900/01/02/ed-1/seq-1"
    with tarfile.open(site.settings.storage / f"ocr/{ALDER}.tar.bz2") as tar:
        assert len(tar.getnames()) == 4
        assert tar.extractfile(f"{folder}/ocr.xml").read() == alto_path(batch, 2).read_bytes()
        assert b"aardvark" in tar.extractfile(f"{folder}/ocr.txt").read()
    assert site.sql("SELECT sha1, size FROM core_ocrdump") == [(made["sha1"], made["size"])]

    site.run("purge", ALDER, "--issue", issue_id(2))
    assert (site.count("core_ocrdump"), list((site.settings.storage / "ocr").iterdir())) == (0, [])


def test_a_value_too_long_is_cut_and_a_filename_refused(any_site):
    site = any_site
    batch = site.deliver(ALDER, 1)
    (mets,) = batch.glob("data/*/*/*/1900010101.xml")
    text = mets.read_text()
    start = text.index("number>", text.index('type="volume"')) + len("number>")
    mets.write_text(text[:start] + "é" * 60 + text[start:])

    assert codes(site.json("load", batch)) == ["too-long"]
    assert site.sql("SELECT volume FROM core_issue") == [("é" * 50,)]

    name = "x" * 240 + ".xml"
    alto_path(batch, 1).rename(mets.with_name(name))
    mets.write_text(text.replace("0001.xml", name))
    assert codes(site.json("check", batch, code=1)) == ["too-long"]


def test_an_emoji_does_not_fail_a_batch_on_three_byte_columns(site, mariadb_url):
    site.configure(INGEST_DATABASE_URL=mariadb_url)
    site.sql("ALTER TABLE core_languagetext MODIFY text LONGTEXT CHARACTER SET utf8mb3")

    result = site.json("load", site.deliver(ALDER, issue(1, "größer \U0001f600 aardvark", pages=1)))

    (problem,) = result["batches"][0]["problems"]
    assert "U+1F600" in problem["cause"]
    assert "größer \ufffd aardvark" in site.sql("SELECT text FROM core_languagetext")[0][0]

    site.sql(re.search("ALTER TABLE [^;]*", problem["remedy"])[0])
    site.run("rebuild", ALDER, "--text")
    assert "\U0001f600" in site.sql("SELECT text FROM core_languagetext")[0][0]


def test_languages_without_a_field_of_their_own_are_all_searchable(site, solr_url):
    site.configure(ONI_SOLR_URL=solr_url)
    batch = site.deliver(ALDER, issue(1, pages=1))
    block = '<TextBlock language="{}"><TextLine><String CONTENT="{}" HPOS="1" VPOS="2" WIDTH="3" HEIGHT="4"/></TextLine></TextBlock>'  # noqa: E501
    words = {"pol": "gazeta", "eng": "weekly", "ger": "Zeitung"}
    alto_path(batch, 1).write_text(
        f"<alto><Layout><Page>{''.join(map(block.format, words, words.values()))}</Page></Layout></alto>"
    )

    site.run("load", batch)

    assert dict(site.sql("SELECT language_id, text FROM core_languagetext")) == words
    assert [list(found(site, word)) for word in words.values()] == [[page_id(1)]] * 3
    path = site.settings.storage / f"word_coordinates{page_id(1)}coordinates.json.gz"
    assert json.loads(gzip.decompress(path.read_bytes()))["coords"]["gazeta"] == [["1", "2", "3", "4"]]


def test_a_failed_load_leaves_a_link_that_it_did_not_make(site):
    truncate(alto_path(batch := site.deliver(ALDER, 1), 1))
    link = site.settings.storage / "batches" / ALDER
    link.parent.mkdir(parents=True)
    link.symlink_to(batch)
    assert codes(site.json("load", link, code=1)) == ["bad-xml"]
    assert link.resolve() == batch


def test_nothing_is_purged_while_storage_is_not_mounted(site):
    site.run("load", site.deliver(ALDER, 1), "--skip-ocr")
    site.settings.storage.rename(site.root / "unmounted")
    assert codes(site.json("purge", ALDER, code=1)) == ["storage-missing"]
    assert state_of(site, ALDER) == "loaded"


def test_skip_ocr_holds_when_the_assets_run_in_two_runs(site):
    config = {"batches": {"path": str(site.deliver(ALDER, issue(1))), "skip_ocr": True}}
    run_job("load_batch", config, batch=ALDER, assets=["batches"])
    run_job("load_batch", batch=ALDER, assets=ASSETS[1:])
    assert (state_of(site, ALDER), site.count("core_page"), site.count("core_ocr")) == ("loaded", 2, 0)


def test_a_first_load_that_leaves_out_both_ocr_assets_is_not_published(site):
    config = {"batches": {"path": str(site.deliver(ALDER, issue(1)))}}
    with pytest.raises(IngestError, match="ocr_text has not been materialised"):
        run_job("load_batch", config, batch=ALDER, assets=[*ASSETS[:4], "solr_index"])
    assert (state_of(site, ALDER), site.count("core_batch")) == ("failed", 0)


def test_a_load_exits_with_one_if_a_check_after_it_fails(site):
    site.run("load", batch := site.deliver(ALDER, issue(1)))
    with site.archive() as archive:
        archive.index.delete([page_id(1)])
    assert codes(site.json("load", batch, code=1)) == ["missing-document"]


def test_status_drops_a_failure_once_it_is_put_right(site):
    site.load(batch := site.deliver(ALDER, issue(1)))
    whole = truncate(alto_path(batch, 1))
    site.run("load", batch, code=1)
    assert "what was online before still is" in site.run("status").stderr
    assert "0001.xml" in site.run("status", ALDER).stderr

    alto_path(batch, 1).write_bytes(whole)
    assert site.json("load", batch)["batches"][0]["outcome"] == "unchanged"
    assert site.run("status").stderr == site.run("status", ALDER).stderr == ""
