import re
import shutil
import threading
from dataclasses import replace
from datetime import date
from io import BytesIO

import pytest
from PIL import Image

from ingest_assets.core.review import issues
from ndnp.fiction import GAZETTE, IssuePlan
from ndnp.ids import parse_page_id
from resources.catalog.ledger import states
from resources.catalog.ledger.states import State
from tests.support import direct
from tests.support.desk import open_desk
from tests.support.inbox import Inbox
from tests.support.state import alto_path, issue, issue_id, page_id, truncate, visible

OLD, NEW, BROKEN = "batch_dlc_alder_ver01", "batch_dlc_alder_ver02", "batch_dlc_birch_ver01"


def rows(page):
    return page.xpath("//tbody/tr/th/a/text()")


def mastheads(page):
    return page.xpath("//ol[@class='mastheads']//img/@src")


def test_online_staged_and_failed_batches_are_shown_alike_and_looking_changes_nothing(
    any_site, runs_in_memory
):
    site = any_site
    site.load(site.deliver(OLD, issue(1), issue(8)))
    correction = site.deliver(NEW, issue(8, "corrected", pages=1), issue(15))
    site.run("load", correction, "--review", "--on-collision", "replace")
    truncate(alto_path(broken := site.deliver(BROKEN, issue(22), issue(29)), 22))
    site.run("load", broken, code=1)
    before = visible(site), site.sql("SELECT * FROM ingest_batch ORDER BY name"), site.count("ingest_history")

    with open_desk(site) as desk:
        assert rows(desk.open("/")) == [BROKEN, NEW, OLD]
        for state, names in {"review": [NEW], "failed": [BROKEN], "loaded": [OLD], "removed": []}.items():
            assert rows(desk.open(f"/?state={state}")) == names
        assert re.search(f"{OLD} Online 2 4 ", desk.open("/?name=ALDER_VER01").text)

        online, staged, failed = map(desk.batch, (OLD, NEW, BROKEN))
        assert mastheads(online) == [f"{page_id(day)}masthead.jpg" for day in (1, 8)]
        assert mastheads(staged) == [f"{page_id(day)}masthead.jpg?batch={NEW}" for day in (8, 15)]
        assert mastheads(failed) == [f"{page_id(day)}masthead.jpg?batch={BROKEN}" for day in (22, 29)]
        assert f"1 issue (2 pages) now online in {OLD} will be replaced, by 1 page." in staged.text
        assert "1900012201/0001.xml" in failed.text
        for page in online, staged, failed:
            assert "Library of Congress" in page.text
            assert len(page.xpath("//div[@class='month']/a[@class='loaded']")) == 2
            assert desk.client.get(mastheads(page)[0]).headers["content-type"] == "image/jpeg"
            for address in set(page.xpath("//main//a/@href[starts-with(., '/')]")):
                assert desk.client.get(address).status_code == 200, address

        assert "corrected" not in desk.open(page_id(8)).text
        assert "corrected" in (copy := desk.open(f"{page_id(8)}?batch={NEW}")).text
        assert copy.xpath("//path/@d")[0].count("M") > 60
        assert "In review" in desk.open(issue_id(15)).text
        assert not desk.dagster.launches
    after = visible(site), site.sql("SELECT * FROM ingest_batch ORDER BY name"), site.count("ingest_history")
    assert after == before


def test_the_list_is_paged_and_begins_empty(site, desk):
    assert "There are no batches yet" in desk.open("/").text
    with site.archive() as archive, archive.catalog.write() as db:
        for number in range(30):
            states.update(db, f"batch_dlc_n{number}_ver01", state=State.PURGED if number else State.LOADING)

    first = desk.open("/")

    assert (len(rows(first)), len(rows(first.follow("Next")))) == (25, 5)
    assert rows(desk.open("/?page=99")) == rows(first.follow("2"))
    assert rows(desk.open("/?page=x&state=x")) == rows(first)


def test_the_inbox_says_what_it_waits_for_and_a_failure_that_is_taken_away_needs_nobody(
    site, runs_in_memory, instance_in_memory, monkeypatch
):
    inbox = Inbox(site, monkeypatch, instance_in_memory)
    inbox.deliver(1, name=OLD)
    lacking = inbox.deliver(2, name="batch_zzz_alder_ver01")
    (inbox.path / "broken.zip").write_text("Not an archive")
    (inbox.path / "notes.txt").write_text("Not a batch")
    while inbox.work():
        pass
    alto_path(inbox.path / OLD, 1).write_text("Half of a correction")
    inbox.look()

    with open_desk(site) as desk:
        text = desk.open("/").text
        assert "1 delivery in the inbox cannot be loaded" in text
        for said in "Failed broken.zip", f"Waiting {lacking.name} loads by itself", "Ignored notes.txt":
            assert said in text
        assert str(inbox.path / "broken.zip") not in text
        assert "broken.zip" not in desk.open("/?name=notes").text
        assert f"In the inbox Arriving {OLD} is waiting until" in desk.batch(OLD).text

        assert rows(desk.open("/?state=attention")) == [lacking.name]
        shutil.rmtree(lacking)
        assert rows(desk.open("/?state=attention")) == []
        assert rows(desk.open("/?state=failed")) == [lacking.name]


def test_a_copy_that_the_inbox_leaves_alone_can_be_loaded_all_the_same(
    site, runs_in_memory, instance_in_memory, monkeypatch
):
    inbox = Inbox(site, monkeypatch, instance_in_memory)
    direct.load(site.deliver(OLD, 1))
    direct.remove(OLD)
    inbox.deliver(1, name=OLD)
    while inbox.work():
        pass

    with open_desk(site) as desk:
        desk.open(f"/batches/{OLD}/retry?copy={site.root}", 409)
        asked = desk.open("/").follow("Load it all the same")
        assert f"will be read from {inbox.path / OLD}" in asked.text
        assert "This batch is online" in asked.submit("Load").text


def test_pages_that_need_a_look_are_named_and_a_bad_image_breaks_nothing(site, desk):
    root = site.deliver(OLD, issue(1), issue(8), issue(15), images=True)
    truncate(alto_path(root, 1).with_suffix(".jp2"))
    alto_path(root, 1, 2).with_suffix(".jp2").unlink()
    empty = alto_path(root, 8, 2)
    empty.write_text(re.sub(r"(?s)<TextBlock.*</TextBlock>", "", empty.read_text()))
    alto_path(root, 15, 2).write_bytes(alto_path(root, 15).read_bytes())
    site.load(root)

    def listed(heading):
        return desk.batch(OLD).xpath(f"//h3[contains(., '{heading}')]/following-sibling::ul[1]//a/@href")

    assert listed("Damaged or missing") == [page_id(1), page_id(1, 2)]
    assert listed("without words") == [page_id(8, 2)]
    assert listed("the same text") == [page_id(15), page_id(15, 2)]
    for page, word in (page_id(1), "damaged"), (page_id(1, 2), "missing"):
        desk.open(page)
        answer = desk.client.get(f"{page}medium.jpg")
        assert (answer.status_code, word in answer.text) == (404, True)
    assert "found no words" in desk.open(page_id(8, 2)).text

    answer = desk.client.get(address := f"{page_id(8)}masthead.jpg")
    picture = Image.open(BytesIO(answer.content))
    assert picture.width > 3 * picture.height > 600
    assert desk.client.get(address, headers={"If-None-Match": answer.headers["ETag"]}).status_code == 304
    site.run("withdraw", OLD, issue_id(8))
    assert desk.client.get(address).status_code == 404
    assert desk.client.get(f"{address}?batch={OLD}").status_code == 404


def test_pages_turn_across_issues_and_an_issue_shows_its_notes_and_dates(site, desk):
    root = site.deliver(OLD, issue(1), issue(8, pages=0), issue(15))
    mets = alto_path(root, 1).with_name("1900010101.xml")
    more = r'\g<0><\1dateIssued qualifier="questionable">1899-01-01</\1dateIssued><\1note>Torn</\1note>'
    mets.write_text(re.sub(r"</((?:\w+:)?)dateIssued>", more, mets.read_text()))
    site.load(root)

    def turns(address):
        return [desk.open(address).xpath(f"//a[@rel='{rel}']/@href") for rel in ("prev", "next")]

    assert turns(page_id(1)) == [[], [page_id(1, 2)]]
    assert turns(page_id(1, 2)) == [[page_id(1)], [issue_id(8)]]
    assert turns(issue_id(8)) == [[issue_id(1)], [issue_id(15)]]
    assert re.search("also dated 1899-01-01.* Torn", desk.open(issue_id(1)).text)
    assert "also dated" not in desk.open(issue_id(15)).text
    mets.unlink()
    assert "cannot be read" in desk.open(issue_id(1)).text


def test_a_hit_opens_its_page_with_the_matches_marked(site, desk):
    site.load(site.deliver(OLD, issue(1, "Zebra crossing"), issue(8, "crossing zebra")))

    def hits(query):
        return {link.partition("?")[0] for link in desk.open(f"/search?{query}").xpath("//h3/a/@href")}

    assert len(hits("q=zebra")) == len(hits(f"q=zebra&lccn={GAZETTE.lccn}&batch=dlc_alder_ver01")) == 4
    assert hits('q="zebra crossing"') == hits("q=zebra&to=1900-01-02") == {page_id(1), page_id(1, 2)}
    assert hits("q=zebra&from=1901") == set()
    assert f"Did you mean {OLD}?" in desk.open("/search?q=zebra&batch=dlc_adler_ver01", 400).text
    assert "not a date" in desk.open("/search?q=zebra&from=soon", 400).text
    assert desk.open(f"/search?q=https://news.example.edu{page_id(8)}").response.url.path == page_id(8)

    page = desk.open("/search?q=zebra&to=1900-01-02").follow("The Alder Creek Gazette, 1 Jan 1900, page 1")

    assert page.xpath("//mark/text()") == ["Zebra"]
    with site.archive() as archive:
        coordinates = archive.storage.read_coordinates(parse_page_id(page_id(1)))
    ((left, *_),) = coordinates["coords"]["Zebra"]
    (marked,) = page.xpath("//rect[@class='match']/@x")
    assert int(marked) / 10_000 == pytest.approx(float(left) / float(coordinates["width"]), abs=0.005)


def test_text_stays_text(site, desk):
    name, batch = "<script>alert(1)</script>", "batch_dlc_a (b)+é_ver01"
    plan = IssuePlan(date(1900, 1, 1), text="<img/src=x> zebra", newspaper=replace(GAZETTE, name=name))
    site.load(site.deliver(batch, plan))

    pages = [desk.open("/").follow(batch), desk.open("/search?q=zebra"), desk.open(f"/lccn/{GAZETTE.lccn}/")]
    pages += [desk.open(issue_id(1)), desk.open(f"{page_id(1)}?mark=<img/src=x>")]

    for page in pages:
        assert name in page.text
        assert not page.xpath("//script[not(@src)] | //img[@src='x'] | //*[@style]")
    assert pages[-1].xpath("//mark/text()") == ["<img/src=x>"]


def test_a_failed_batch_shows_its_problems_while_its_delivery_is_still_being_read(site, desk, monkeypatch):
    site.run("load", site.deliver(batch := "batch_zzz_alder_ver01", issue(1)), code=1)
    go_on, read = threading.Event(), issues.read_delivery
    monkeypatch.setattr(
        issues, "read_delivery", lambda *given, **named: go_on.wait(60) and read(*given, **named)
    )

    page = desk.open(f"/batches/{batch}/")
    go_on.set()

    assert "“zzz” is not known" in page.text
    assert "Reading the delivery" in page.text
    assert len(mastheads(desk.batch(batch))) == 1


def test_a_batch_that_open_oni_has_just_loaded_is_shown(site, desk):
    site.load(site.deliver(OLD, issue(1)))
    for table in "batch", "issue", "page", "history":
        site.sql(f"DELETE FROM ingest_{table}")

    assert "was read by Open ONI" in desk.open("/").follow(OLD).text
    assert site.count("ingest_batch") == 0


def test_what_is_not_there_is_said_plainly(desk):
    absent = ["/nothing", f"/batches/{OLD}/", "/batches/%00/", "/batches/..%2f/", "/lccn/x/", "/lccn/%00/"]
    absent += [issue_id(1), page_id(1), f"{page_id(1)}large.jpg", f"{issue_id(1)}?batch=%00"]
    for address in (*absent, "/lccn/x/1900-13-01/ed-1/", f"{issue_id(1)}seq-x/", f"{page_id(1)}raw.jpg"):
        assert "Not found" in desk.open(address, 404).text
