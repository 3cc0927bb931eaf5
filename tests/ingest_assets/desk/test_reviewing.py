"""A review keeps its place: ticks, checks and notes, refusals, collisions, and searching what is staged."""

import shutil
from io import BytesIO

import pytest
from PIL import Image

from ndnp.problems import IngestError
from ndnp.writing.jp2 import page_jp2
from resources.catalog.ledger.requests import Request, Way
from tests.support import direct
from tests.support.desk import open_desk
from tests.support.state import alto_path, found, issue, issue_id, page_id

OLD, NEW = "batch_dlc_alder_ver01", "batch_dlc_alder_ver02"


def days_online(site):
    return [
        (str(day)[-2:], batch)
        for day, batch in sorted(site.sql("SELECT date_issued, batch_id FROM core_issue"))
    ]


def test_a_tick_is_saved_at_once_and_without_a_run(site, desk):
    direct.load(site.deliver(OLD, issue(1), issue(8)), review=True)

    page = desk.batch(OLD).tick("Leave out 8 Jan 1900")

    assert (page.response.url.path, page.ticked()) == (f"/batches/{OLD}/", ["Leave out 8 Jan 1900"])
    assert "1 issue (2 pages) will be left out" in page.text
    assert not desk.dagster.launches
    direct.publish_review(OLD)
    assert days_online(site) == [("01", OLD)]
    assert page.tick("Leave out 1 Jan 1900").response.status_code == 409


def test_a_tick_does_not_wait_for_a_run(site, desk, monkeypatch):
    monkeypatch.setattr("ingest_assets.desk.reviewing.LOCK_SECONDS", 0)
    direct.load(site.deliver(OLD, issue(1)), review=True)
    page = desk.batch(OLD)

    with direct.locked(OLD):
        assert "nother run is working" in page.tick("Leave out 1 Jan 1900").text
        assert page.tick("Checked 1 Jan 1900").ticked() == ["Checked 1 Jan 1900"]


def test_checks_last_until_their_issue_changes_and_notes_last_for_good(any_site, runs_in_memory):
    site = any_site
    direct.load(site.deliver(OLD, issue(1), issue(8), issue(15)), review=True)
    with open_desk(site) as desk:
        desk.open(issue_id(8)).tick("Checked 8 Jan 1900").submit("Add the note", text="<b>Torn</b> 🙂\0")
        first = desk.batch(OLD).submit("Add the note", text="Reel 2 is to come").follow("Go on checking")
        assert "from 1 to 2,000" in first.submit("Add the note", text=" ").text
        assert "2 of 3 issues have not been checked" in desk.batch(OLD).follow("Publish").text

        last = first.submit("It is right: show the next C")
        assert last.response.url.path == issue_id(15)
        assert "3 of 3 issues checked" in last.submit("It is right: show the next C").text

        direct.load(site.deliver(OLD, issue(1), issue(8), issue(15, "corrected")), review=True)
        assert "delivered again since you saw it" in last.tick("Checked 15 Jan 1900").text
        assert desk.batch(OLD).ticked() == ["Checked 1 Jan 1900", "Checked 8 Jan 1900"]
        direct.publish_review(OLD)
        assert desk.batch(OLD).tick("Checked 1 Jan 1900", on=False).ticked() == ["Checked 8 Jan 1900"]

        direct.load(site.deliver(NEW, issue(8)), review=True, on_collision="replace")
        page = desk.batch(NEW)
        assert page.ticked() == ["Checked 8 Jan 1900"]
        assert all(said in page.text for said in ("<b>Torn</b> 🙂", "Reel 2 is to come", f"on {OLD}"))
        assert "Reel 2" not in page.submit("Remove this note").text


def test_warnings_are_grouped_by_kind_and_named_before_publishing(site, desk):
    root = site.deliver(OLD, issue(1), issue(8))
    for day in 1, 8:
        alto_path(root, day).with_suffix(".jp2").write_bytes(b"Not an image")
    direct.load(root, review=True)

    (summary,) = desk.batch(OLD).xpath("//details[@class='problem warning'][not(@open)]/summary")

    assert summary.text_content().split() == ["Broken", "image", "2", "warnings"]
    assert "Broken image: 2 warnings" in desk.batch(OLD).follow("Publish").text


def test_a_refusal_stays_on_the_batch_with_its_remedy(site, desk):
    direct.load(root := site.deliver(OLD, issue(1)), review=True)
    site.deliver(OLD, issue(1, "corrected"))

    page = desk.batch(OLD).follow("Publish").submit("Publish")

    assert page.response.url.path == f"/batches/{OLD}/"
    assert "Publishing was refused" in page.text
    assert "has changed since it was staged" in page.text
    assert "Publish…" not in page.text
    page = page.follow("Load it again").submit("Load")
    assert ("Publish…" in page.text, "Publishing was refused" in page.text) == (True, False)

    shutil.rmtree(root)
    page = desk.batch(OLD)
    assert "Its folder has gone" in page.text
    assert "Publish…" not in page.text
    assert "has gone" in desk.open(f"/batches/{OLD}/publish", 409).text


def test_collisions_are_settled_one_by_one(site, desk):
    direct.load(site.deliver(OLD, issue(1), issue(8)))
    direct.load(site.deliver(NEW, issue(1, "corrected"), issue(8, "corrected", pages=1), issue(15)))

    page = desk.batch(NEW).follow("Choose one by one").submit("Load and compare")

    assert page.ticked() == ["Take the new copy"] * 2
    assert "1 page (fewer)" in page.text
    assert page.xpath("//fieldset[1]//span[contains(@class, 'masthead')]/img/@src")[:2] == [
        f"{page_id(1)}masthead.jpg",
        f"{page_id(1)}masthead.jpg?batch={NEW}",
    ]
    desk.client.post(page.xpath("//form[fieldset]/@action")[1], data={"on": "on"})
    assert desk.batch(NEW).follow("Compare 2 issues").ticked()[1] == "Keep the copy that is online"
    direct.publish_review(NEW)
    assert days_online(site) == [("01", NEW), ("08", OLD), ("15", NEW)]


def test_a_batch_in_review_can_be_searched(site, desk):
    direct.load(site.deliver(OLD, issue(1, "Zébra croſſing, ahoy"), issue(8, "crossing zebras")), review=True)

    def hits(text):
        return desk.open(f"/search?batch={OLD}&q={text}").xpath("//h3/a/@href")

    assert len(hits("crossing")) == 4
    assert (
        len(hits("ZEBRA")) == len(hits('"zebra crossing ahoy"')) == len(hits("crossing&to=1900-01-02")) == 2
    )
    assert hits("ebra") == hits('"crossing zebra"') == hits("(") == []
    assert desk.open(hits("zebra")[0]).xpath("//mark/text()") == ["Zébra"]
    assert not found(site, "crossing")


def test_a_page_has_all_its_pixels_and_its_files(site, desk):
    root = site.deliver(OLD, issue(1))
    jp2 = alto_path(root, 1).with_suffix(".jp2")
    jp2.write_bytes(page_jp2(Image.new("L", (4400, 6000), 200)))
    direct.load(root, review=True)
    page = desk.open(page_id(1))

    sharpest = page.xpath("//img/@data-sharper")[0].split()[-1]
    assert Image.open(BytesIO(desk.client.get(sharpest).content)).size == (4400, 6000)
    (link,) = page.xpath("//a[contains(., 'JP2')]/@href")
    assert desk.client.get(link).content == jp2.read_bytes()
    jp2.write_text("Something else")
    assert "missing or damaged" in desk.open(link, 404).text
    desk.open(link.replace(".jp2", ".xml"), 404)


@pytest.mark.parametrize(
    "back", ["//example.org/", "https://example.org/", "/\\example.org", "/\t/example.org"]
)
def test_the_way_back_never_leaves_the_desk(desk, back):
    form = {"code": "zzz", "name": "Zed"}
    answer = desk.client.post("/desk/awardees", params={"back": back}, data=form, follow_redirects=False)
    assert answer.headers["Location"] == "/desk/awardees?done=awardee"


def test_what_was_left_out_stays_so_through_a_new_delivery_and_can_be_put_back(site, desk):
    direct.load(site.deliver(OLD, issue(1), issue(29)))
    direct.remove(OLD, issue_id(29))
    plans = issue(1, "corrected"), issue(8), issue(15), issue(29)
    direct.load(site.deliver(OLD, *plans), review=True)
    direct.leave_out(OLD, issue_id(1), issue_id(8), issue_id(15))

    direct.load(site.deliver(OLD, *plans, issue(22)), Way.INBOX)

    page = desk.batch(OLD)
    assert page.ticked() == [f"Leave out {day} Jan 1900" for day in (1, 8, 15)]
    assert "3 issues (6 pages) will be left out" in page.text
    assert "1 issue withdrawn earlier will stay offline." in page.text
    page.tick("Leave out 15 Jan 1900", on=False)
    direct.publish_review(OLD)
    assert [day for day, _ in days_online(site)] == ["01", "15", "22"]
    assert not found(site, "corrected")


def test_an_issue_that_is_put_back_while_publishing_waits_is_not_published_unseen(site, desk):
    direct.load(site.deliver(OLD, issue(1), issue(8)), review=True)
    page = desk.batch(OLD).tick("Leave out 8 Jan 1900")
    asked = Request(Way.DESK)
    page.tick("Leave out 8 Jan 1900", on=False)

    with pytest.raises(IngestError):
        direct.publish_review(OLD, asked)

    assert "was changed in review after this was asked for" in desk.batch(OLD).text
    assert "has been published" in desk.batch(OLD).follow("Publish").submit("Publish").text
