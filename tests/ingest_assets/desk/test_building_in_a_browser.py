import os

import pytest
from playwright.sync_api import expect

from tests.support.daemon import running_up
from tests.support.sources import typeset, write_pdf

BATCH = "batch_local_eagle_ver01"


@pytest.mark.exhaustive
def test_staff_take_a_folder_of_pdfs_from_their_computer_to_a_marked_word(site, tmp_path, page):
    site.configure(INGEST_SETTLE_SECONDS=1, INGEST_SENSOR_SECONDS=2)
    folder = write_pdf(tmp_path / "Eagle" / "07-17-15.pdf", typeset(["A walrus was seen"])).parent
    (folder / "in pieces.bin").write_bytes(content := os.urandom(9 * 2**20))
    faults = []
    page.on("pageerror", faults.append)

    def follow(name):
        page.get_by_role("link", name=name).first.click()

    def press(button, then):
        page.get_by_role("button", name=button, exact=True).click()
        expect(page.get_by_text(then).first).to_be_visible()

    with running_up(site.root) as up:
        page.goto(up.desk_url)
        follow("Upload")
        press("Upload", "Choose some files")
        page.get_by_label("Or a whole folder").set_input_files(folder)
        press("Upload", "is ready to be built")
        assert (site.settings.inbox / "Eagle" / "in pieces.bin").read_bytes() == content

        follow("See the plan")
        page.get_by_label("The institution’s name").fill("Vernonia Library")
        press("Add the awardee", "The awardee has been saved")
        press("Describe the title…", "This is for a newspaper that has no MARC record")
        page.get_by_label("Name", exact=True).fill("The Eagle")
        page.get_by_label("LCCN").fill("eagle")
        press("Save the title", "Give a date for 1 file")
        page.get_by_label("The date of").fill("1915-07-17")
        press("Build", "It has been built")

        page.goto(up.desk_url)
        follow(BATCH)
        follow("Publish")
        press("Publish", "The batch has been published")
        page.goto(f"{up.desk_url}/search?q=walrus")
        page.locator(".hits h3 a").click()
        expect(page.locator(".match")).to_have_count(1)
    assert faults == []
