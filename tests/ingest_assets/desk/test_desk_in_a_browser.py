"""docs/walkthrough.md, followed in Chromium with no shell after `up`."""

import re
import shlex
from datetime import date
from pathlib import Path

from playwright.sync_api import expect

from ndnp.fiction import IssuePlan, write_batch, write_marc
from tests.support.daemon import running_up
from tests.support.site import PROGRAM
from tests.support.sources import typeset, write_pdf

BATCH = "batch_zzz_alder_ver01"
DOCS = Path(__file__).parents[3] / "docs"
WALKTHROUGH = (DOCS / "walkthrough.md").read_text()


def its_command(directory):
    """As a program for `running_up`, which gives it `up` again and then ports that are free."""
    (block,) = re.findall(r"(?s)```sh\n(.*?)\n```", WALKTHROUGH)
    # The README's test shows that this is what make runs.
    (command,) = block.replace("make up", "oni-ingest up").splitlines()
    programs = shlex.quote(str(Path(PROGRAM).parent))
    (script := directory / "start").write_text(
        f'#!/bin/sh\nshift\nPATH={programs}:$PATH\nexec env {command} "$@"\n'
    )
    script.chmod(0o755)
    return script


def test_the_walkthrough_has_its_pictures_and_pages():
    targets = re.findall(r"\]\((.*?)\)", WALKTHROUGH)
    assert targets
    assert [target for target in targets if not (DOCS / target).is_file()] == []


def test_staff_take_a_batch_from_the_inbox_to_the_site(site, tmp_path, page):
    issues = [
        IssuePlan(date(1900, 1, day), text=word) for day, word in ((6, "zebra"), (13, "yak"), (20, "gnu"))
    ]
    record = write_marc(tmp_path / "from the catalogue")
    faults, read = [], []
    page.expose_function("noteText", lambda text: read.append(text))
    page.add_init_script("addEventListener('DOMContentLoaded', () => noteText(document.body.textContent))")
    page.on("pageerror", faults.append)
    page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message))

    def see(text):
        expect(page.get_by_text(text).first).to_be_visible()

    def follow(name):
        page.get_by_role("link", name=name).first.click()

    def agree(button, then):
        page.get_by_role("button", name=button, exact=True).click()
        see(then)

    def search(word, answer):
        page.get_by_role("searchbox").first.fill(word)
        page.keyboard.press("Enter")
        see(answer)

    def width():
        image = page.locator(".sheet img")
        return image.evaluate("image => image.decode().then(() => image.naturalWidth && image.offsetWidth)")

    with running_up(tmp_path, its_command(tmp_path), INGEST_SENSOR_SECONDS=5) as up:
        page.goto(up.desk_url)
        see("There are no batches yet")
        write_batch(site.settings.inbox, BATCH, issues, images=True)
        see("its awardee is not known")
        follow(BATCH)

        page.get_by_label("The institution’s name").fill("Zed Town Library")
        agree("Add the awardee", then="Zed Town Library (zzz)")
        # The inbox tries again at once, and the page would be reloaded under our hands.
        up.wait_until(lambda: up.statuses("load_batch") == ["FAILURE"] * 2)
        page.reload()
        page.get_by_label("The record of sn00000001").set_input_files(record)
        agree("Upload the record", then="waiting for your review")

        page.get_by_role("checkbox", name="Leave out 13 Jan 1900").check()
        see("1 issue (2 pages) will be left out")
        follow("Check the issues")
        for heading in "6 January 1900", "20 January 1900":
            expect(page.get_by_role("heading", level=1)).to_contain_text(heading)
            page.wait_for_load_state()
            page.keyboard.press("c")
        see("2 of 2 issues checked")
        follow("Correct 20 Jan")
        page.get_by_label("Move delivered page 2 earlier").click()
        page.get_by_role("button", name="Save the correction").first.click()
        see("The correction has been saved")
        follow("Saturday, 20 January")
        see("pages in the order 2, 1")
        follow(BATCH)
        assert site.count("core_issue") == 0
        follow("Publish…")
        agree("Publish", then="The batch has been published")
        assert up.statuses("load_batch") == ["FAILURE", "FAILURE", "SUCCESS"]

        search("yak", "No page matches")
        search("zebra", "2 pages match")
        follow("6 Jan 1900, page 1")
        expect(page.locator("mark.current")).to_have_text("zebra")
        expect(page.locator("rect.match")).to_be_in_viewport()
        before = width()
        page.keyboard.press("+")
        assert width() > before > 0
        expect(page.locator(".boxes")).to_be_hidden()
        page.keyboard.press("b")
        expect(page.locator(".boxes")).to_be_visible()
        page.keyboard.press("ArrowRight")
        expect(page.get_by_role("heading", level=1)).to_contain_text("page 2")
        expect(page.locator("mark")).to_have_text("zebra")

        follow("6 Jan 1900")
        follow("Withdraw…")
        agree("Withdraw", then="This issue has been withdrawn")
        assert site.count("core_issue") == 1
        follow("Restore…")
        agree("Restore", then="The load has finished")
        search("zebra", "2 pages match")
        assert site.count("core_issue") == 2

        query = """{ assetOrError(assetKey: {path: ["solr_index"]}) { ... on Asset {
            assetMaterializations(limit: 1) { metadataEntries { ... on UrlMetadataEntry { url } } } } } }"""
        (latest,) = up.graphql(query)["assetMaterializations"]
        assert {"url": f"{up.desk_url}/batches/{BATCH}/"} in latest["metadataEntries"]

        page.get_by_role("link", name="Titles", exact=True).click()
        see("The Alder Creek Gazette")
        follow("Batches")
        follow(BATCH)
        with page.expect_download() as download:
            follow("Download the report")
        report = download.value.path().read_text()
        assert "Zed Town Library" in report
        assert str(tmp_path) not in report

        follow("Purge this batch")
        page.get_by_label("To go on, type").fill(BATCH)
        agree("Purge the batch", then="Load it again")
        assert site.count("core_issue") == 0
        read.append(page.locator("body").text_content())

        write_pdf(site.settings.inbox / "Eagle" / "1900-02-03.pdf", typeset())
        follow("Batches")
        follow("See the plan")
        see("Update the plan")
        read.append(page.locator("body").text_content())

    assert not faults
    labels = [" ".join(label.split()) for label in re.findall(r"(?s)\*\*(.*?)\*\*", WALKTHROUGH)]
    assert [label for label in labels if label not in "".join(read)] == []
