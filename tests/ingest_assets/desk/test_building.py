"""PDFs and scans in the inbox, built at the desk."""

import os
import shutil
from datetime import date

import dagster as dg
import pytest

from ingest_assets.desk import building
from ingest_assets.desk.runs import Run
from ndnp.fiction import DEMO_BATCH, IssuePlan, write_batch, write_marc
from tests.support import direct
from tests.support.inbox import Inbox
from tests.support.sources import save, scan, typeset, write_locked_pdf, write_pdf


@pytest.fixture
def inbox(site, monkeypatch):
    with dg.DagsterInstance.ephemeral() as instance:
        yield Inbox(site, monkeypatch, instance)


@pytest.fixture
def desk(inbox, desk):
    """Opened once the inbox has its place."""
    return desk


def plan_of(desk, inbox):
    inbox.work()
    return desk.open("/").follow("See the plan")


def test_a_person_gives_the_title_and_the_dates_and_builds(site, inbox, desk):
    write_marc(site.marc)
    for name in "a 07-17-15", "b 1900-01-02":
        write_pdf(inbox.path / "Press & Co" / f"{name}.pdf", typeset(["A walrus was seen"]))
    (inbox.path / "Press & Co" / "notes.doc").write_text("")

    page = plan_of(desk, inbox).submit("Build")
    for said in "Nothing was built", "Give a date for 1 file", "Choose the title", "notes.doc":
        assert said in page.text
    assert desk.dagster.launches == []
    for address in page.xpath("//main//img/@src"):
        assert desk.client.get(address).headers["Content-Type"] == "image/jpeg"

    name = "batch_oru_press_ver01"
    page = page.submit("Update the plan", name=name, lccn="sn00000001", date=["1915-07-17", "1900-01-02"])
    assert "2 pages in 2 issues" in page.text
    write_pdf(inbox.path / "Press & Co" / "c 1900-01-03.pdf", typeset(["It came late"]))
    page = page.submit("Build")
    assert "The plan has changed" in page.text
    assert "It has been built" in page.submit("Build").text
    assert inbox.only("ready").startswith(f"has been sent to be built as {name}.")

    (built,) = (inbox.path / ".built").glob(f"*/{name}")
    issues = site.json("load", built)["batches"][0]["issues"]
    assert [issue["id"].split("/")[3] for issue in issues] == ["1900-01-02", "1900-01-03", "1915-07-17"]
    assert inbox.only("ready") == f"has been built as {name}."


def test_the_plan_names_each_file_that_cannot_be_read_and_can_leave_it_out(site, inbox, desk):
    write_marc(site.marc)
    folder = inbox.path / "sn00000001"
    write_pdf(folder / "1900-01-02.pdf", typeset())
    write_locked_pdf(folder / "1900-01-03.pdf")
    (folder / "1900-01-04.pdf").write_text("It is no PDF.")
    page = plan_of(desk, inbox)
    for said in "1900-01-03.pdf", "needs a password", "1900-01-04.pdf", "is damaged", "upload them":
        assert said in page.text

    assert len(page.xpath("//main//img")) == 1
    faulty = page.xpath("//input[@name = 'left_out']/@value")
    assert faulty == ["1900-01-03.pdf", "1900-01-04.pdf"]
    assert "It has been built" in page.submit("Build", name="batch_oru_press_ver01", left_out=faulty).text
    assert len(list(inbox.path.glob(".built/**/*.jp2"))) == 1


@pytest.mark.parametrize("name", ["eagle", "batch_oru_eagle/1923"])
def test_a_wrong_name_is_put_right_where_it_was_typed(inbox, desk, name):
    write_pdf(inbox.path / "eagle" / "1900-01-02.pdf", typeset())
    assert "Change the batch’s name. Use letters" in plan_of(desk, inbox).submit("Build", name=name).text


@pytest.mark.parametrize(("loaded", "code"), [(DEMO_BATCH, "local"), ("batch_nbu_own_ver01", "nbu")])
def test_the_suggested_name_credits_the_librarys_own_awardee(site, inbox, desk, tmp_path, loaded, code):
    write_marc(site.marc)
    direct.load(write_batch(tmp_path, loaded, [IssuePlan(date(1900, 1, 6))]))
    write_pdf(inbox.path / "Eagle" / "1900-01-02.pdf", typeset(["A walrus was seen"]))
    assert plan_of(desk, inbox).xpath("//input[@name='name']/@value")[0] == f"batch_{code}_eagle_ver01"


def test_no_batch_is_replaced_unseen(site, inbox, desk, monkeypatch):
    write_marc(site.marc)
    direct.load(site.deliver("batch_oru_old_ver01", 1, into="made"))
    for folder in "a", "b":
        write_pdf(inbox.path / folder / "sn00000001" / "1900-01-02.pdf", typeset())
    inbox.work()
    one, other = (desk.open(f"/desk/sources?path={inbox.path / folder}") for folder in "ab")
    run = "0" * 36
    desk.dagster.busy.append(Run(run, "build_batch", "STARTED"))
    monkeypatch.setattr(desk.dagster, "work", lambda: None)
    monkeypatch.setattr("uuid.uuid4", lambda: run)

    one.submit("Build", name="batch_oru_press_ver01")
    assert desk.dagster.last_tags == {"oni-ingest/build": "short"}
    assert desk.open("/").xpath("//ul[@class = 'arrivals']//*[contains(@class, 'badge')]/text()") == [
        "Building",
        "Ready",
    ]
    assert "is taken by a," in other.submit("Build", name="batch_oru_Press_ver01").text
    page = other.submit("Build", name="batch_oru_old_ver01")
    assert "batch_oru_old_ver01 exists already" in page.text
    assert "has issues online that these files lack" in page.submit("Build").text
    assert len(desk.dagster.launches) == 1


@pytest.mark.parametrize("sheet", ["", "file,lccn\n1900-01-02.pdf,topaz\n"])
def test_a_title_is_described_without_losing_what_was_typed(inbox, desk, sheet):
    folder = write_pdf(inbox.path / "scans" / "1900-01-02.pdf", typeset()).parent
    if sheet:
        (folder / "pages.csv").write_text(sheet)
    page = plan_of(desk, inbox).submit("Update the plan", lccn="other")
    assert ("The sheet gives the title topaz" if sheet else "The catalogue has no title other") in page.text

    form = page.submit("Describe the title…", name="batch_nbu_topaz_ver01")
    assert form.xpath("//input[@name = 'lccn']/@value") == ["topaz" if sheet else "other"]
    page = form.submit("Save the title", name="Topaz Times", lccn="topaz")
    for said in "· Topaz Times", "will credit University of Nebraska":
        assert said in page.text
    assert "It has been built" in page.submit("Build").text


@pytest.mark.parametrize(("texts", "scans", "lane"), [(5, 0, "short"), (1, 3, "short"), (0, 4, "long")])
def test_pages_that_need_ocr_make_a_build_long_and_warn_of_a_missing_tesseract(
    site, inbox, desk, monkeypatch, texts, scans, lane
):
    write_marc(site.marc)
    for day, page in enumerate([typeset()] * texts + [""] * scans, 1):
        write_pdf(inbox.path / "sn00000001" / f"1900-01-{day:02}.pdf", page)
    monkeypatch.setattr("resources.tesseract._installed", lambda: None)
    monkeypatch.setattr(desk.dagster, "work", lambda: None)
    monkeypatch.setattr(desk.dagster, "run", lambda id, **_: Run(id, "build_batch", "QUEUED"))

    page = plan_of(desk, inbox)
    assert ("Tesseract is not installed" in page.text) == bool(scans)
    page.submit("Build", name="batch_oru_press_ver01")
    assert desk.dagster.last_tags == {"oni-ingest/build": lane}


def test_counting_goes_on_from_one_view_to_the_next(site, inbox, desk, monkeypatch):
    monkeypatch.setattr(building, "PATIENCE", 0)
    for name in b"1900-01-02.pdf", b"caf\xe9.pdf":
        write_pdf(inbox.path / "sn00000001" / os.fsdecode(name), typeset())
    page = plan_of(desk, inbox)
    assert "1 file to go" in page.text
    page = desk.open(str(page.response.url)).submit("Update the plan", date=["2915-01-01", "1900-01-02"])
    assert "2915-01-01 is in the future" in page.text
    assert "2 pages in 2 issues" in page.submit("Update the plan", date=["1915-01-01", "1900-01-02"]).text


def test_an_archive_of_scans_has_a_plan_and_shows_no_other_file(site, inbox, desk):
    save(site.root / "reel" / "1900-01-02" / "1.png", scan())
    outside = save(site.root / "private.png", scan())
    shutil.make_archive(inbox.path / "reel", "zip", site.root / "reel")
    (address,) = plan_of(desk, inbox).xpath("//main//img/@src")
    assert desk.client.get(address).status_code == 200
    for file in outside, "../" * 4 + "private.png":
        assert desk.client.get(f"{address.partition('&file=')[0]}&file={file}").status_code == 404


@pytest.mark.parametrize(
    ("file", "state"),
    [
        ("eagle/1900/01/02/deep/1.TIF", "ready"),
        ("1900-01-02.pdf", "ready"),
        ("letters/one.doc", "ignored"),
        ("batch_oru_early_ver01/0001.jp2", "arriving"),
    ],
)
def test_what_is_ready_to_build(inbox, file, state):
    (inbox.path / file).parent.mkdir(parents=True)
    (inbox.path / file).write_text("")
    assert inbox.look() == []
    inbox.only(state)


@pytest.mark.parametrize("is_packed", [False, True])
def test_a_failed_delivery_is_dismissed_and_kept(site, inbox, desk, is_packed):
    batch = site.deliver("batch_zzz_alder_ver01", 1, into="made" if is_packed else "inbox")
    if is_packed:
        shutil.make_archive(inbox.path / batch.name, "tar", batch)
    inbox.work()
    page = desk.open("/")
    assert "Need a person 1" in page.text

    assert "Need a person 0" in page.follow("Dismiss").submit("Dismiss").text
    assert (inbox.work(), inbox.pending()) == ([], [])
    assert len(list(inbox.path.glob(f".dismissed/1/{batch.name}*"))) == 1
    assert "Delivery dismissed" in desk.batch(batch.name).text


def test_what_the_site_reads_is_never_dismissed(inbox, desk):
    batch = inbox.deliver()
    inbox.work()
    next(batch.rglob("0001.xml")).write_text("<broken/>")
    (batch / "data" / "batch.xml").touch()
    inbox.work()
    page = desk.open("/").follow("Dismiss").submit("Dismiss")
    assert f"holds the files of {batch.name}" in page.text
    assert batch.exists()
