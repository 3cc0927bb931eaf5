import os
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from ndnp.alto import compiled
from ndnp.fiction import DEMO_BATCH
from tests.support.servers import PASSWORD, free_port


@pytest.fixture(autouse=True)
def _restored_environment():
    with mock.patch.dict(os.environ):
        yield


def test_the_demo_loads_and_searches_and_keeps_out_of_a_site(site):
    site.configure(ONI_DB_HOST="127.0.0.1", ONI_DB_PORT=free_port(), ONI_STORAGE_PATH=site.root / "site")
    shown = site.run("demo").stdout
    assert f"{DEMO_BATCH}: loaded" in shown
    assert f"{DEMO_BATCH}: corrected" in shown
    assert "pages match" in shown
    assert not (site.root / "site").exists()
    assert (site.root / "home/demo/catalog.sqlite").exists()


@pytest.mark.exhaustive
def test_the_demo_corrects_a_date_once(site, runs_in_memory):
    wrong, right = "/lccn/sn00000001/1900-03-17/ed-1/", "/lccn/sn00000001/1900-02-17/ed-1/"
    first = site.run("demo")
    assert f"{wrong} seems to be of 1900-02-17" in first.stderr
    assert f"$ oni-ingest correct {DEMO_BATCH} {wrong} --date 1900-02-17" in first.stdout
    assert len(site.json("show", right)["pages"]) == 2

    again = site.run("demo").stdout
    assert f"{DEMO_BATCH}: unchanged" in again
    assert "oni-ingest correct" not in again


def test_help_status_and_search_do_not_import_dagster():
    script = """
import sys
from ingest_assets.cli.main import main
for arguments in (["--help"], ["status"], ["search", "word"], ["--version"], ["completion", "bash"]):
    assert main(arguments, standalone_mode=False) in (None, 0)
sys.exit("dagster" in sys.modules)
"""
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert shown.returncode == 0, shown.stderr
    assert "_ONI_INGEST_COMPLETE" in shown.stdout


def test_the_doctor_finds_which_services_are_down(site, mariadb_url, solr_url):
    site.configure(INGEST_DATABASE_URL=mariadb_url, ONI_SOLR_URL=solr_url)
    well = site.run("doctor")
    assert "FAILED" not in well.stdout
    assert PASSWORD not in well.output

    closed = f"me:hunter2@127.0.0.1:{free_port()}"
    site.configure(
        ONI_SOLR_URL=f"http://{closed}",
        INGEST_SMTP_URL=f"smtp://{closed}",
        INGEST_DAGSTER_DATABASE_URL=f"postgresql://{closed}/runs",
        INGEST_CELERY_BROKER_URL=f"redis://{closed}",
        INGEST_AFTER_CHANGE="no-such-program",
    )
    ill = site.json("doctor", code=1)
    down = [one["service"] for one in ill["services"] if not one["ok"]]
    assert down == ["search index", "site's command", "mail", "Dagster's database", "Celery's broker"]
    assert "hunter2" not in str(ill)
    assert not site.settings.home.exists()


def test_the_doctor_says_which_reader_is_in_use(site):
    def reader():
        return next(
            one["location"] for one in site.json("doctor")["services"] if one["service"] == "OCR reader"
        )

    assert reader() == "compiled" if compiled.is_built() else "install Rust" in reader()
    site.configure(INGEST_NATIVE_READER="false")
    assert reader().startswith("Python. For the")


@pytest.mark.parametrize(
    "arguments", [["load"], ["load", "a", "b", "--name", "c"], ["rebuild"], ["nonsense"]]
)
def test_misuse_exits_with_two(site, arguments):
    assert "Usage:" in site.run(*arguments, code=2).stderr


def test_doctor_names_a_misspelt_setting(site):
    Path(".env").write_text("INGEST_REVEIW=true\n")
    (found,) = (one for one in site.json("doctor")["services"] if one["service"] == "settings")
    assert "is it INGEST_REVIEW?" in found["problems"][0]["cause"]


def test_a_slip_in_the_env_file_is_told_by_any_command(site):
    Path(".env").write_text("INGEST_MAIL_TO=a@example.org;b@example.org\n")
    assert site.run("status").stderr.count("line 1: INGEST_MAIL_TO has a semicolon") == 1
    Path(".env").write_text('ONI_DB_PASSWORD="abc\nINGEST_REVIEW=true\nINGEST_MAIL_FROM="x@example.org"\n')
    assert ".env, line 1: a quotation mark is not closed" in site.run("status", code=1).stderr
