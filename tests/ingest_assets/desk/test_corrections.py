from io import BytesIO

import pytest
from PIL import Image

from tests.support import direct
from tests.support.state import alto_path, found, issue, issue_id, page_id

BATCH, OTHER = "batch_dlc_alder_ver01", "batch_dlc_birch_ver01"
SAVE = "Save the correction"


def pages_online(site):
    rows = site.sql(
        "SELECT date_issued, sequence, core_page.number, ocr_filename"
        " FROM core_page JOIN core_issue ON core_issue.id = issue_id ORDER BY 1, 2"
    )
    return [(str(day)[-2:], sequence, label, file[-13:]) for day, sequence, label, file in rows]


def test_an_issue_in_review_is_corrected_without_a_run_and_must_be_checked_again(site, desk):
    direct.load(site.deliver(BATCH, issue(1, pages=3)), review=True)
    page = desk.open(issue_id(1)).tick("Checked 1 Jan 1900").submit("Add the note", text="Misdated")
    form = page.follow("Correct")
    pages = {"place-1": "2", "place-2": "1", "place-3": "", "label-2": "i"}

    page = form.submit(SAVE, date="1900-01-02", volume="IX", **pages)

    assert page.response.url.path == issue_id(2)
    assert (
        "date 1900-01-02, not 1900-01-01; volume IX, not 6; pages in the order 2, 1; page 3 left" in page.text
    )
    assert (page.ticked(), "Misdated" in page.text) == ([], True)
    assert desk.open(issue_id(1)).tick("Checked 2 Jan 1900").response.url.path == issue_id(2)
    again = page.follow("Correct")
    assert again.xpath("//input[starts-with(@name, 'place')]/@name") == ["place-2", "place-1", "place-3"]
    assert desk.client.get(again.xpath("//ol//img/@src")[-1]).headers["content-type"] == "image/jpeg"
    assert not desk.dagster.launches

    direct.publish_review(BATCH)
    assert pages_online(site) == [("02", 1, "i", "0101/0002.xml"), ("02", 2, "1", "0101/0001.xml")]
    assert desk.batch(BATCH).ticked() == ["Checked 2 Jan 1900"]
    assert f"{issue_id(1)} corrected: date 1900-01-02" in desk.batch(BATCH).text
    assert desk.open(issue_id(1) + "seq-1/").response.url.path == issue_id(2)


def test_undoing_a_correction_takes_the_mark_that_it_was_given(site, desk):
    direct.load(site.deliver(BATCH, issue(1)), review=True)
    page = desk.open(issue_id(1)).follow("Correct").submit(SAVE, volume="IX").tick("Checked 1 Jan 1900")
    assert (page.ticked(), page.submit("Undo").ticked()) == (["Checked 1 Jan 1900"], [])


def test_a_collision_is_refused_and_two_issues_can_swap(site, desk):
    direct.load(site.deliver(OTHER, issue(15)))
    direct.load(site.deliver(BATCH, issue(1, "zebra"), issue(8)), review=True)
    form = desk.open(issue_id(1)).follow("Correct")

    refused = form.submit(SAVE, date="1900-01-15")
    assert (f"is in {OTHER}" in refused.text, "Swap them" in refused.text) == (True, False)
    offer = form.submit(SAVE, date="1900-01-08")
    page = offer.submit("Swap them")

    assert "zebra" in page.follow("Page 1").text
    assert "has changed since you saw it" in offer.submit("Swap them").text
    page = page.submit("Undo").submit("Swap them")
    assert page.response.url.path == issue_id(1)
    assert "Corrected" not in desk.open(issue_id(8)).text


def test_an_issue_that_is_left_out_keeps_its_date_and_the_desk_says_so(site, desk):
    direct.load(site.deliver(BATCH, issue(1), issue(8)), review=True)
    direct.leave_out(BATCH, issue_id(8))

    refused = desk.open(issue_id(1)).follow("Correct").submit(SAVE, date="1900-01-08")

    assert "It keeps its date while it is left out, so put it back" in refused.text


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ({"date": "1900-02-30"}, "is not a day"),
        ({"edition": "first"}, "is not the number of an edition"),
        ({"edition": "0"}, "cannot be edition 0"),
        ({"place-2": "1"}, "a place of its own"),
        ({"place-1": "", "place-2": ""}, "would have no pages"),
        ({"lccn": "sn00000009"}, "sn00000009"),
    ],
)
def test_a_slip_is_named_and_what_was_typed_is_kept(site, desk, typed, said):
    direct.load(site.deliver(BATCH, issue(1)), review=True)

    page = desk.open(f"{issue_id(1)}correct").submit(SAVE, volume="IX", **typed)

    assert said in page.xpath("string(//*[@role='alert'])")
    assert page.xpath("//input[@name='volume']/@value") == ["IX"]
    assert "Corrected" not in desk.open(issue_id(1)).text


def test_an_issue_online_is_corrected_by_a_run_once_its_new_address_is_known(site, desk):
    direct.load(site.deliver(BATCH, issue(1, "zebra"), issue(8)))

    asked = desk.open(issue_id(1)).follow("Correct").submit("Correct…", date="1900-01-02")

    assert "Date 1900-01-02, not 1900-01-01" in asked.text
    assert f"published address {issue_id(1)} becomes {issue_id(2)}" in asked.text
    assert not desk.dagster.launches
    page = asked.submit("Correct it")
    assert (page.response.url.path, set(found(site, "zebra"))) == (issue_id(2), {page_id(2), page_id(2, 2)})

    page.submit("Undo…").submit("Correct it")
    assert set(found(site, "zebra")) == {page_id(1), page_id(1, 2)}


def test_a_correction_that_no_longer_fits_waits_for_a_person(site, desk):
    direct.load(site.deliver(BATCH, issue(1), issue(8)))
    direct.correct(BATCH, issue_id(8), day=9)
    direct.load(site.deliver(BATCH, issue(1), issue(8, pages=3)))

    page = desk.batch(BATCH)

    assert f"The published address {issue_id(9)} will become {issue_id(8)}" in page.text
    assert "staged without that correction" in page.xpath("string(//ol[@class='mastheads']/li[1])")
    assert "Publish or discard the review first" in desk.open(f"{issue_id(1)}correct", 409).text
    page = page.follow("Correct 8 Jan").submit(SAVE, date="1900-01-09")
    assert ("Correction waits" in page.text, "published address" in page.text) == (False, False)


def test_a_doubtful_date_comes_first_with_its_picture_and_one_button_takes_it(site, desk):
    root = site.deliver(BATCH, issue(1), issue(8), images=True)
    mets = alto_path(root, 8).with_name("1900010801.xml")
    for file in mets, *root.glob("data/batch*.xml"):
        file.write_text(file.read_text().replace("1900-01-08", "1900-01-22"))
    direct.load(root, review=True)

    page = desk.batch(BATCH)

    assert page.xpath("//a[@class='date']/text()") == ["Monday, 22 January 1900", "Monday, 1 January 1900"]
    (cut,) = page.xpath("//div[@class='doubt']//img/@src")
    picture = Image.open(BytesIO(desk.client.get(cut).content))
    assert picture.width > 3 * picture.height
    assert picture.getextrema()[0] < 100, "it has print in it"
    assert "Date disagrees: 1 warning" in page.follow("Publish").text

    page = page.submit("Use 8 Jan 1900")

    assert page.response.url.path == f"/batches/{BATCH}/"
    assert page.text.count("Date as printed") == 2
    assert "disagrees" not in page.follow("Publish").text
