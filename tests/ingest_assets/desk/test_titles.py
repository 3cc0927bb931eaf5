import csv
from dataclasses import replace
from datetime import date

from ndnp.fiction import GAZETTE, IssuePlan, write_marc
from tests.support import direct
from tests.support.desk import open_desk
from tests.support.state import issue, issue_id

ALDER, BIRCH, CEDAR = "batch_dlc_alder_ver01", "batch_oru_birch_ver01", "batch_dlc_cedar_ver01"
TITLE = f"/lccn/{GAZETTE.lccn}/"


def test_a_title_has_its_whole_run_and_its_counts(any_site, runs_in_memory):
    site, other = any_site, replace(GAZETTE, lccn="sn00000002", name="=100% Herald")
    direct.load(site.deliver(ALDER, issue(1), issue(8, pages=3), issue(2, newspaper=other)))
    direct.load(site.deliver(BIRCH, issue(22), *(IssuePlan(date(1901 + n, 1, 1), 0) for n in range(10))))
    direct.load(site.deliver(CEDAR, issue(29)), review=True)
    site.sql("UPDATE core_batch SET created = '2020-05-04 10:00:00' WHERE name = :name", name=ALDER)

    with open_desk(site) as desk:

        def counts(query):
            rows = csv.reader(
                desk.client.get(f"/desk/counts.csv?{query}").content.decode("utf-8-sig").splitlines()
            )
            return [
                (period, code, title, issues, pages)
                for period, code, _, _, title, _, issues, pages, *_ in rows
            ][1:]

        listed = desk.open("/").follow("Titles")
        assert "1 Jan 1900 1 Jan 1910 13 7" in " ".join(listed.xpath("//tbody//td/text()"))
        assert desk.open("/lccn/?name=%25").xpath("//tbody//a/text()") == [other.name]

        page = listed.follow("The Alder Creek Gazette")
        assert page.xpath("//a[@class='online']/@href") == [issue_id(day) for day in (1, 8, 22)]
        assert page.xpath("//a[@class='staged']/@href") == [issue_id(29)]
        assert page.xpath("//i[@class='gap']/@title")[0] == "15 Jan 1900: expected, but missing"
        assert page.follow("1910").xpath("//div[@class='month']/b/text()") == ["1910"]

        assert counts("by=quarter&to=2020") == [
            ("2020 Q2", "dlc", "The Alder Creek Gazette.", "2", "5"),
            ("2020 Q2", "dlc", "'=100% Herald.", "1", "2"),
        ]
        assert counts("by=all&from=2020-05-05") == [("all", "oru", "The Alder Creek Gazette.", "11", "2")]
        assert "not a date" in desk.open("/desk/counts.csv?from=soon", 409).text


def test_a_record_is_added_and_updated_once_its_changes_are_shown(site, desk):
    def upload(page, **changes):
        content = write_marc(site.root / "export", replace(GAZETTE, **changes)).read_bytes()
        return page.submit("Upload…", files={"record": ("export.xml", content)})

    asked = upload(desk.open("/lccn/"))
    assert ("1 title will be created" in asked.text, site.count("core_title")) == (True, 0)
    assert "The Alder Creek Gazette" in asked.submit("Load").text

    assert "Nothing would change" in upload(desk.open(TITLE)).text
    assert "is the record of sn00000002" in upload(desk.open(TITLE), lccn="sn00000002").text
    asked = upload(desk.open(TITLE), name="The Alder Creek Bugle")
    assert "+ 245" in asked.text
    assert "no longer here" in asked.submit("Load", upload="../../catalog.sqlite").text
    page = asked.submit("Load")
    assert page.xpath("//h1/text()") == ["The Alder Creek Bugle"]
    assert "Record updated at the desk" in page.text


def test_a_title_without_a_record_is_described(site, desk):
    form = desk.open("/lccn/").follow("describe the title")
    paper = {
        "lccn": "TopazTimes",
        "name": "Topaz Times",
        "city": "Topaz",
        "state": "Utah",
        "start_year": "1942",
    }

    again = form.submit("Save the title", **paper, languages="English, Klingonese")
    assert "No language is known by" in again.text
    page = again.submit("Save the title", languages="English, Japanese")
    assert page.response.url.path == "/lccn/topaztimes/"
    assert "has the id topaztimes" in form.submit("Save the title", **paper).text

    before = site.sql("SELECT xml FROM core_marc")[0][0]
    page.follow("change its description").submit("Save the title", name="Topaz News")
    assert site.sql("SELECT xml FROM core_marc")[0][0] == before.replace("Topaz Times", "Topaz News")


def test_an_awardee_is_added_and_renamed_without_a_failure(desk):
    page = desk.open("/lccn/").follow("Awardees").submit("Add the awardee", code="zzz", name="Zed Libary")
    page = page.follow("Zed Libary").submit("Save the name", name="Zed Library").follow("Zed Library")

    assert "Renamed Zed Library" in page.text
    assert "Added as Zed Libary" in page.text
    assert not desk.dagster.launches
