import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from ingest_assets.defs import steps
from resources.index.base import Query
from tests.support import open_oni
from tests.support.servers import PASSWORD
from tests.support.state import assert_in_order, found, history, issue, owners, state_of

ALDER, BIRCH = "batch_dlc_alder_ver01", "batch_dlc_birch_ver01"

pytestmark = pytest.mark.usefixtures("runs_in_memory")


def call(*command, code=0):
    """Run the script as oni-agent does, from another directory and with next to no environment."""
    done = subprocess.run(command, cwd="/", env={"PATH": os.defpath}, capture_output=True, text=True)
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr
    return done


def test_a_batch_is_loaded_purged_without_its_files_and_loaded_again(site):
    site.configure(INGEST_REVIEW="true")
    batch = site.deliver(ALDER, issue(1, "aardvark", pages=1))
    log = site.run(
        "manage", "load_batch", f"{batch}/", "-v", "2", "--no-color", "--settings=onisite.settings"
    )
    assert "Reading OCR pages: 1 of 1\n" in log.stderr
    assert log.output.isascii()
    assert (state_of(site, ALDER), site.run("manage", "batches").stdout) == ("loaded", f"{ALDER}\n")

    shutil.rmtree(batch)
    site.run("manage", "purge_batch", ALDER, "--optimize")
    assert (site.run("manage", "batches").stdout, found(site, "aardvark")) == ("", {})
    site.run("manage", "load_batch", site.deliver(ALDER, issue(1, "bison", pages=1)))
    assert list(found(site, "bison").values()) == [ALDER]
    assert_in_order(site)


def test_failures_have_an_exit_status(site):
    assert "no-such-batch" in site.run("manage", "load_batch", "no-such-batch", code=1).stderr
    site.run("manage", "purge_batch", ALDER, code=1)
    assert "absent.txt" in site.run("manage", "load_batches", "absent.txt", code=1).stderr
    site.run("manage", "migrate", code=2)
    for command in "load_batch", "load_titles":
        assert "The path is empty" in site.run("manage", command, "", code=2).stderr
    site.run("manage", "check", "core", "--deploy")
    site.configure(INGEST_AFTER_CHANGE="no-such-program").run("manage", "check", code=1)


def test_a_list_names_batches_in_storage_and_goes_on_past_a_bad_one(site, tmp_path):
    site.deliver(ALDER, issue(1, pages=1), into=site.settings.storage / "batches")
    birch = site.deliver(BIRCH, issue(2, pages=1))
    (tmp_path / "list").write_text(f"{ALDER}\r\nbatch_dlc_absent_ver01\nno name!\n\n{birch}\n")
    coordinates = site.settings.storage / "word_coordinates"

    site.run("manage", "load_batches", "list", "--skip-coordinates", code=1)
    assert (owners(site), list(coordinates.rglob("*.gz"))) == ([(1, ALDER), (2, BIRCH)], [])
    (tmp_path / "list").write_text(f"{ALDER}\n{birch}\n")
    site.run("manage", "process_coordinates", "list")
    assert len(list(coordinates.rglob("*.gz"))) == 2

    site.run("dump", ALDER)
    assert site.run("manage", "dump_ocr").stdout == f"{BIRCH}: dumped (1 page)\n"
    assert site.run("manage", "dump_ocr").stdout == ""


def test_a_batch_that_open_oni_loaded_is_passed_over_unless_it_is_incomplete(site):
    site.run("load", batch := site.deliver(ALDER, issue(1, pages=1)))

    def as_if_open_oni_had_loaded_it():
        for table in ("batch", "issue", "page", "history"):
            site.sql(f"DELETE FROM ingest_{table}")

    as_if_open_oni_had_loaded_it()
    assert "already loaded by Open ONI" in site.run("manage", "load_batch", batch).output
    assert history(site, ALDER) == ["adoption"]

    as_if_open_oni_had_loaded_it()
    site.sql("DELETE FROM core_loadbatchevent WHERE message LIKE 'processed%'")
    assert "1 issue replaced" in site.run("manage", "load_batch", batch).stdout


def test_collisions_follow_the_setting(site):
    site.run("manage", "load_batch", site.deliver(ALDER, issue(1, pages=1)), "--skip-process-ocr")
    assert site.count("core_ocr") == 0
    site.run("manage", "load_batch", birch := site.deliver(BIRCH, issue(1, pages=1)), code=1)
    site.configure(INGEST_ON_COLLISION="replace").run("manage", "load_batch", birch)
    assert owners(site) == [(1, BIRCH)]


def test_titles_and_pages_are_indexed(site, solr_url):
    batch = site.deliver(ALDER, issue(1, pages=1))
    site.run("manage", "load_titles", site.marc, "--skip-index")
    assert site.count("core_title") == 1
    site.run("load", batch)

    site.configure(ONI_SOLR_URL=solr_url).run("manage", "setup_index")
    assert site.run("manage", "index_titles").stdout == "Indexed 1 title\n"
    with site.archive() as opened:
        assert (len(list(opened.index.ids("title"))), opened.index.search(Query("aardvark")).total) == (1, 0)
    for command in ("index_pages", "index"):
        assert "1 page" in site.run("manage", command).stdout
        assert list(found(site, "aardvark").values()) == [ALDER]


def test_a_load_waits_for_as_long_as_another_run_has_its_batch(site, monkeypatch):
    monkeypatch.setattr(steps, "BATCH_WAIT", 0)
    batch = site.deliver(ALDER, issue(1, pages=1))
    with site.archive() as other, ThreadPoolExecutor(1) as thread:
        thread.submit(other.lock, ALDER).result()
        assert "another run is working" in site.run("load", batch, code=1).stderr
        thread.submit(time.sleep, 3)
        thread.submit(other.unlock, ALDER)
        assert "Waiting for another run" in site.run("manage", "load_batch", batch).stderr
    assert state_of(site, ALDER) == "loaded"


def test_the_script_loads_a_batch_that_is_asked_for_twice_at_once(site, tmp_path, mariadb_url):
    open_oni.migrate(mariadb_url)
    (tmp_path / ".env").write_text("ONI_STORAGE_PATH=public\n")
    site.configure(INGEST_DATABASE_URL=mariadb_url).run("manage", "install", "it's here")
    script, batch = tmp_path / "it's here/manage.py", site.deliver(ALDER, issue(1, pages=1))
    assert PASSWORD not in script.read_text()
    (saved,) = site.settings.home.glob("manage-*.json")
    assert saved.stat().st_mode & 0o007 == 0

    with ThreadPoolExecutor() as pool:
        loads = list(pool.map(lambda path: call(script, "load_batch", path), (batch, batch.relative_to("/"))))
    assert sorted(load.stdout.split()[1] for load in loads) == ["loaded", "unchanged"]
    assert (owners(site), (tmp_path / "public/batches" / ALDER).exists()) == ([(1, ALDER)], True)

    for path in tmp_path / ".env", saved:
        path.unlink()
        assert f"{path}: the settings have gone" in call(script, "batches", code=1).stderr


def test_other_commands_go_to_the_sites_own_script(site, tmp_path):
    theirs = tmp_path / "manage_oni.py"
    theirs.write_text(f"#!{sys.executable}\nimport json, sys\nprint(json.dumps(sys.argv[1:]))\nsys.exit(7)\n")
    theirs.chmod(0o755)
    site.run("manage", "install", ".", "--fallback", theirs.name)
    script = tmp_path / "manage.py"

    for python in ([], [os.path.realpath(sys.executable)]):
        assert json.loads(call(*python, script, "migrate", "a b", code=7).stdout) == ["migrate", "a b"]
        assert call(*python, script, "batches").stdout == ""
    assert "not Open ONI's" in site.run("manage", "install", ".", "--fallback", script, code=1).stderr
    site.run("manage", "install", ".")
    assert "No such command 'migrate'" in call(script, "migrate", code=2).stderr


def test_a_file_that_we_did_not_write_is_never_replaced(site, tmp_path):
    (script := tmp_path / "manage.py").write_text("# The site's own\n")
    assert "--fallback" in site.run("manage", "install", ".", code=1).stderr
    assert script.read_text() == "# The site's own\n"


def test_no_script_is_written_where_there_are_no_settings(site, tmp_path, monkeypatch):
    wrote = site.run("manage", "install", "right/manage.py").stdout
    assert wrote.startswith(f"Wrote {tmp_path}/right/manage.py, which loads into sqlite:///{tmp_path}/")
    monkeypatch.delenv("INGEST_HOME")
    assert "would reach no site" in site.run("manage", "install", "wrong", code=1).stderr
    assert not (tmp_path / "wrong").exists()


def test_a_check_does_not_blame_the_index_for_the_database(site, mariadb_url):
    site.configure(INGEST_DATABASE_URL=mariadb_url.replace(PASSWORD, "wrong"))
    lines = site.run("manage", "check", code=1).stdout.splitlines()
    assert [line.split()[0] for line in lines if "FAILED" in line] == ["catalogue"]


def test_a_list_may_be_in_utf16(site, tmp_path, runs_in_memory):
    (tmp_path / "list").write_text(f"{site.deliver('batch_oru_wide_ver01', 1)}\r\n", "utf-16")
    site.run("manage", "load_batches", tmp_path / "list")
    assert site.count("core_issue") == 1
