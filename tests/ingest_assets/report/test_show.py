import subprocess
import sys
from datetime import date

import pytest

from ndnp.fiction import IssuePlan

ALDER = "batch_dlc_alder_ver01"
TITLE = "/lccn/sn00000001/"
ISSUE = "/lccn/sn00000001/1900-01-01/ed-1/"


def test_show_walks_from_title_to_text(any_site):
    issues = IssuePlan(date(1900, 1, 1), text="Extraordinary"), IssuePlan(date(1900, 1, 8), pages=0)
    any_site.configure(ONI_BASE_URL="https://news.example.edu/papers")
    any_site.run("load", any_site.deliver(ALDER, *issues))

    title = any_site.json("show", "sn 00-1")
    assert (title["type"], title["id"], title["name"]) == ("title", TITLE, "The Alder Creek Gazette.")
    assert [(one["date"], one["pages"]) for one in title["issues"]] == [("1900-01-01", 2), ("1900-01-08", 0)]
    issue = any_site.json("show", title["issues"][0]["id"])
    assert (issue["batch"], issue["volume"], len(issue["pages"])) == (ALDER, "6", 2)
    page = any_site.json("show", issue["pages"][1]["id"])
    assert page["url"] == f"https://news.example.edu/papers{ISSUE}seq-2/"
    assert [(one["language"], "Extraordinary" in one["text"]) for one in page["texts"]] == [("eng", True)]
    assert any_site.json("show", page["url"] + "ocr/#words=creek") == page

    assert ISSUE in any_site.run("show", TITLE).stdout
    assert page["id"] in any_site.run("show", ISSUE).stdout
    assert page["texts"][0]["text"] in any_site.run("show", page["id"]).stdout
    assert "Not digitized, published" in any_site.run("show", title["issues"][1]["id"]).stdout


def test_an_id_held_twice_shows_the_newest_as_the_site_does(site):
    site.run("load", site.deliver(ALDER, 1, IssuePlan(date(1900, 1, 8), pages=3)))
    site.sql("UPDATE core_issue SET created = '2000-01-01 00:00:00' WHERE date_issued = '1900-01-01'")
    site.sql("UPDATE core_issue SET date_issued = '1900-01-01'")
    assert [one["pages"] for one in site.json("show", TITLE)["issues"]] == [3]
    assert len(site.json("show", ISSUE)["pages"]) == 3


def test_text_cannot_steer_the_terminal(site):
    site.run("load", site.deliver(ALDER, 1))
    site.sql("UPDATE core_languagetext SET text = :text", text="before \x1b]0;title\x07 \x9b2J after")
    shown = site.run("show", f"{ISSUE}seq-1/").stdout
    assert "2J after" in shown
    assert not {"\x1b", "\x07", "\x9b"} & set(shown)


@pytest.mark.parametrize("id", ["", "' OR 1=1 --", "a\x00b", TITLE, ISSUE, f"{ISSUE}seq-9/"])
def test_what_is_not_there_is_said_plainly(site, id):
    assert [one["code"] for one in site.json("show", id, code=1)["problems"]] == ["not-found"]
    assert not site.settings.home.exists()


def test_show_and_report_do_not_import_dagster():
    modules = "ingest_assets.cli.show, ingest_assets.cli.report, ingest_assets.report.lookup, ingest_assets.report.files"
    check = f"import sys, {modules}; sys.exit('dagster' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
