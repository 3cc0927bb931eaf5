import csv
import json
import re
import shutil
from dataclasses import replace
from datetime import date
from pathlib import Path

import dagster as dg
import pytest
from lxml import html

from ingest_assets.core.review.summary import front_page, summarize
from ingest_assets.defs.report import batch_report
from ndnp.fiction import GAZETTE, IssuePlan

pytestmark = pytest.mark.usefixtures("runs_in_memory")

ALDER, BIRCH = "batch_dlc_alder_ver01", "batch_dlc_birch_ver01"


def issue(day):
    return f"/lccn/sn00000001/1900-01-{day:02}/ed-1/"


def rewrite(root, file, pattern, replacement):
    (path,) = root.rglob(file)
    path.write_text(re.sub(pattern, replacement, path.read_text()))


def page_of(report):
    return html.fromstring(Path(report["report"]).read_bytes())


def table_of(report, name):
    with Path(report["report"]).with_name(f"{name}.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_report_shows_counts_gaps_and_the_worst_pages(any_site):
    bote = replace(GAZETTE, lccn="sn00000002", name="Der Bote", language="ger")
    root = any_site.deliver(ALDER, 1, 8, 22, 29, IssuePlan(date(1900, 2, 1), pages=1, newspaper=bote))
    rewrite(root, "1900012201/0002.xml", r"(?s)<TextBlock.*</TextBlock>", "")
    rewrite(root, "1900010801/0001.xml", r'WC="[^"]*"', 'WC="0.25"')
    rewrite(root, "1900010801/0001.xml", 'CONTENT="', 'CONTENT="xq')
    any_site.load(root)

    report = any_site.json("report", "DLC_alder_ver01")

    assert report["report"] == str(any_site.settings.home / "reports" / ALDER / "report.html")
    assert report["counts"] == {
        "listed_issues": 5,
        "issues": 5,
        "listed_pages": 9,
        "pages": 9,
        "pages_with_ocr": 9,
        "indexed_pages": 9,
        "empty_pages": 1,
    }
    assert [list(title.values()) for title in report["titles"]] == [
        ["sn00000001", "The Alder Creek Gazette.", 4, 8, "1900-01-01", "1900-01-29"],
        ["sn00000002", "Der Bote.", 1, 1, "1900-02-01", "1900-02-01"],
    ]
    assert report["languages"]["German"] == 1
    assert report["gaps"] == [
        {"lccn": "sn00000001", "after": "1900-01-08", "before": "1900-01-22", "expected_issues": 1}
    ]
    empty, worst = report["pages"][:2]
    assert (empty["id"], empty["words"]) == (issue(22) + "seq-2/", 0)
    assert (worst["id"], worst["confidence"]) == (issue(8) + "seq-1/", 0.25)
    assert (empty["score"], worst["score"] < 0.5 < report["score"]) == (None, True)

    assert [row["id"] for row in table_of(report, "pages")] == [page["id"] for page in report["pages"]]
    stored = json.loads(Path(report["report"]).with_name("report.json").read_text())
    assert stored | {"report": report["report"]} == report
    page = page_of(report)
    assert page.xpath("//i[@class='gap']/@title") == ["15 Jan 1900: expected, but missing"]
    assert len(page.xpath("//img")) == 9
    assert all(link.startswith(("#", "data:image/jpeg")) for link in page.xpath("//@src | //@href"))

    assert any_site.json("show", empty["id"])["words"] == 0

    with any_site.archive() as archive:
        summary = summarize(archive, ALDER)
        assert front_page(archive, ALDER).startswith("data:image/jpeg;base64,")
    assert (summary.first_date, summary.last_date) == (date(1900, 1, 1), date(1900, 2, 1))
    assert summary.words_a_page == report["words_a_page"] > 60


def test_issues_that_the_batch_does_not_hold_are_named_first(site):
    site.load(site.deliver(BIRCH, 15))
    site.run("load", site.deliver(ALDER, 1, 8, 15, 22, 29), "--on-collision", "skip")
    site.run("purge", ALDER, "--issue", issue(22))

    report = site.json("report", ALDER)

    assert (report["counts"]["listed_issues"], report["counts"]["issues"]) == (5, 3)
    assert [(one["id"], one["reason"]) for one in report["issues"][:2] if not one["loaded"]] == [
        (issue(15), f"skipped: {BIRCH} has it"),
        (issue(22), "withdrawn"),
    ]
    assert [gap["after"] for gap in report["gaps"]] == ["1900-01-15"]
    assert "2 fewer" in page_of(report).text_content()


def test_a_batch_without_images_or_text_has_a_report(site):
    root = site.deliver(ALDER, 1)
    first, second = sorted(root.rglob("*.jp2"))
    first.write_bytes(first.read_bytes()[:100])
    second.unlink()
    site.run("load", root, "--skip-ocr")

    report = site.json("report", ALDER)

    assert (report["counts"]["pages_with_ocr"], report["words_a_page"]) == (0, None)
    assert sorted(row["code"] for row in table_of(report, "problems")) == [
        "broken-image",
        "missing-images",
        "missing-jp2",
        *["no-preview"] * 2,
    ]
    assert all(one["cause"][1:] in page_of(report).text_content() for one in report["problems"])
    with site.archive() as archive:
        assert front_page(archive, ALDER) is None


def test_text_stays_text(site):
    name = '=HYPERLINK("x");@SUM(1) <script>alert(1)</script>'
    plan = IssuePlan(date(1900, 1, 1), text="<img/src=x> " * 200, newspaper=replace(GAZETTE, name=name))
    site.configure(ONI_BASE_URL="https://news.example.edu/").load(site.deliver(ALDER, plan))

    report = site.json("report", ALDER)

    page = page_of(report)
    assert not page.xpath("//script | //img[@src='x']")
    assert "<img/src=x>" in page.findtext(".//q")
    assert page.xpath("//a[@href='https://news.example.edu/lccn/sn00000001/']/text()") == [f"{name}."]
    assert table_of(report, "titles")[0]["name"] == "'" + name.replace(";", ";'") + "."


def test_words_are_counted_for_a_batch_that_open_oni_loaded(loaded):
    ours = loaded.json("report", ALDER)
    for table in "batch", "issue", "page", "history":
        loaded.sql(f"DELETE FROM ingest_{table}")

    report = loaded.json("report", ALDER)

    assert (report["counts"]["listed_issues"], report["confidence"]) == (None, None)
    assert report["words_a_page"] == ours["words_a_page"]
    assert "Open ONI loaded this batch" in page_of(report).text_content()


def test_a_report_goes_where_it_is_told_but_never_into_storage(loaded):
    assert (loaded.root / "out/report.html").as_uri() in loaded.run("report", ALDER, "--output", "out").stdout
    assert (loaded.root / "out/report.html").is_file()

    (loaded.root / "public").symlink_to(loaded.settings.storage)
    refusal = loaded.json("report", ALDER, "--output", "public/reports", code=1)
    assert refusal["problems"][0]["code"] == "public-report"
    assert not (loaded.settings.storage / "reports").exists()


def test_an_unknown_batch_has_no_report(site):
    assert "is not loaded" in site.run("report", ALDER, code=1).stderr
    assert not site.settings.home.exists()


def test_the_asset_reports_a_batch_until_it_is_purged(loaded):
    def materialize():
        with dg.DagsterInstance.ephemeral() as instance, loaded.archive() as archive:
            instance.add_dynamic_partitions("batches", [ALDER])
            return dg.materialize(
                [batch_report], partition_key=ALDER, instance=instance, resources={"archive": archive}
            )

    (event,) = materialize().asset_materializations_for_node("batch_report")
    assert event.metadata["pages"].value == 5
    assert ALDER in Path(event.metadata["report"].value).read_text()

    loaded.purge(ALDER)
    with pytest.raises(dg.Failure, match=r"not loaded \(its state is purged\)"):
        materialize()


def test_a_warning_stands_until_its_own_file_is_repaired(site):
    def warned():
        return sorted(Path(one["file"]).parent.name for one in site.json("report", ALDER)["problems"])

    root = site.deliver(ALDER, 1, 8)
    for folder in "1900010101", "1900010801":
        rewrite(root, f"{folder}/0001.xml", 'language="eng"', 'language="qqqq"')
    site.load(root)
    assert warned() == ["1900010101", "1900010801"]

    rewrite(root, "1900010801/0001.xml", 'language="qqqq"', 'language="eng"')
    site.load(root)
    assert warned() == ["1900010101"]


@pytest.mark.parametrize("varies", [False, True])
def test_pages_are_ranked_by_score_and_confidence_is_shown_only_where_it_varies(site, varies):
    root = site.deliver(ALDER, 1)
    rewrite(root, "0001.xml", r'WC="[^"]*"', 'WC="0.4"' if varies else 'WC="1"')
    rewrite(root, "0002.xml", r'WC="[^"]*"', 'WC="1"')
    rewrite(root, "0002.xml", r'CONTENT="', 'CONTENT="xqz')
    site.load(root)

    report = site.json("report", ALDER)

    garbage, sound = table_of(report, "pages")
    assert (garbage["id"], garbage["confidence"]) == (issue(1) + "seq-2/", "1.0")
    assert float(garbage["score"]) < 0.2 < 0.8 < float(sound["score"])
    assert site.json("show", sound["id"])["score"] == float(sound["score"])
    for shown in page_of(report).text_content(), site.run("show", issue(1)).stdout:
        assert f"{float(sound['score']):.0%}" in shown
        assert ("confidence" in shown.lower()) == varies


@pytest.mark.parametrize("state", ["review", "failed"])
def test_a_report_can_go_back_to_a_vendor(site, state):
    root = site.deliver(ALDER, 1, 8, into="private folder")
    (gone,) = root.rglob("1900010801/0002.jp2")
    gone.unlink()
    if state == "failed":
        shutil.rmtree(site.marc)
        gone.with_suffix(".xml").unlink()
    site.run("load", root, "--review", code=int(state == "failed"))

    report = site.json("report", ALDER)

    assert (report["state"], report["counts"]["pages"]) == (state, 4)
    assert report["counts"]["pages_with_ocr"] == (4 if state == "review" else 0)
    assert [(reel["number"], reel["pages"]) for reel in report["reels"]] == [("00000001900", 4)]
    assert (name := str(gone.relative_to(root / "data"))) in report["missing_files"]
    assert ("no-title" in {one["code"] for one in report["problems"]}) == (state == "failed")
    shown = page_of(report).text_content()
    assert all(part in shown for part in (name, "00000001900", "Library of Congress"))
    assert len(page_of(report).xpath("//img")) == 3
    for file in Path(report["report"]).parent.iterdir():
        assert not re.search(f"private folder|{site.root.name}", file.read_text())
