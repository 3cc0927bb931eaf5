import hashlib
import json
import re
import shlex
import shutil
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import bagit
import pytest
from PIL import Image

from ingest_assets.core.building import making
from ndnp.fiction import write_marc
from tests.support.site import PROGRAM
from tests.support.sources import require, save, scan, typeset, write_locked_pdf, write_pdf

NAME = "batch_oru_built_ver01"


@pytest.fixture
def source(site):
    """Two issues: a PDF of two pages, and a scan with a stray file."""
    site.configure(INGEST_WORKERS=1)
    write_marc(site.marc)
    folder = site.root / "sources" / "sn00000001"
    write_pdf(folder / "1900-01-01.pdf", typeset(), typeset(["Second page, with a walrus"]))
    save(folder / "1900-01-02" / "page1.png", scan(["Evening edition"]))
    (folder / "1900-01-02" / "thumBS.db").write_text("stray")
    return folder.parent


def arguments(source, output="out"):
    return "build", source, "--name", NAME, "--output", output


def build(site, source, *flags, code=0, output="out"):
    return site.json(*arguments(source, output), *flags, code=code)


def digests(root):
    files = (path for path in root.rglob("*") if path.is_file())
    return {str(path.relative_to(root)): hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


def errors(result):
    return sorted(
        (one["code"], Path(one["file"] or "").name)
        for one in result["problems"]
        if one["severity"] == "error"
    )


def test_a_built_batch_is_a_valid_bag_that_loads_and_is_searched(site, source, runs_in_memory):
    require("tesseract")
    before = digests(source)
    result = build(site, source)
    assert (result["outcome"], result["text"]) == ("built", {"alto": 0, "pdf": 2, "ocr": 1, "none": 0})
    assert [one["file"] for one in result["unused"]] == ["sn00000001/1900-01-02/thumBS.db"]
    assert digests(source) == before
    bagit.Bag(result["path"]).validate()
    assert site.json("check", result["path"], "--fixity", "--images")["batches"][0]["problems"] == []
    site.run("load", result["path"])
    for word, page in ("walrus", "1900-01-01/ed-1/seq-2/"), ("evening", "1900-01-02/ed-1/seq-1/"):
        assert [hit["id"] for hit in site.json("search", word)["hits"]] == [f"/lccn/sn00000001/{page}"]
    assert build(site, source)["outcome"] == "unchanged"


def test_the_same_sources_give_the_same_bytes_even_from_an_archive(site, source):
    build(site, source, "--no-ocr")
    shutil.rmtree(site.settings.home)
    archive = shutil.make_archive(site.root / "sent", "zip", source)
    assert build(site, archive, "--no-ocr", output="again")["made"] == 3
    assert digests(site.root / "again") == digests(site.root / "out")
    assert list((site.settings.home / "building").rglob("*.png")) == []


def test_only_what_has_changed_is_made_again(site, source):
    build(site, source, "--no-ocr")
    (source / "sn00000001/1900-01-01.pdf").rename(source / "sn00000001/1900-01-03.pdf")
    save(next(source.rglob("*.png")), scan(["Morning edition"]))
    result = build(site, source, "--no-ocr")
    assert (result["outcome"], result["made"]) == ("built", 1)
    assert [path.name for path in (site.root / "out").iterdir()] == [NAME]
    built = digests(site.root / "out")
    assert not any("19000101" in name for name in built)

    next((site.root / "out").rglob("0002.xml")).write_text("edited in place, and so is the kept page")
    assert build(site, source, "--no-ocr")["made"] == 1
    assert digests(site.root / "out") == built


def test_a_build_prunes_the_old_pages_of_a_deleted_batch_but_not_its_own(site, source, monkeypatch):
    monkeypatch.setattr("resources.kept_pages._SPARE_SECONDS", 0)
    build(site, source, "--no-ocr")
    shutil.rmtree(site.root / "out")
    (source / "sn00000001/1900-01-01.pdf").unlink()
    assert build(site, source, "--no-ocr")["made"] == 0
    assert len(list(site.settings.home.rglob("page.jp2"))) == 1


def test_bad_files_are_named_together_and_cost_no_other_page(site, source):
    folder = source / "sn00000001" / "1900-01-03"
    write_locked_pdf(folder / "1.pdf")
    write_pdf(folder / "2.pdf", typeset(), box="0 0 14000 14000")
    (folder / "3.tif").write_text("not an image")
    save(folder / "4.png", scan())
    (folder / "4.xml").write_text("<alto><Layout>")
    assert errors(build(site, source, "--no-ocr", code=1)) == [
        ("bad-xml", "4.xml"),
        ("damaged-source", "3.tif"),
        ("locked-pdf", "1.pdf"),
        ("past-limit", "2.pdf"),
    ]
    assert not (site.root / "out").exists()
    shutil.rmtree(folder)
    assert build(site, source, "--no-ocr")["made"] == 0


def test_a_worker_that_hangs_costs_only_its_file(site, source, monkeypatch):
    save(
        next(source.rglob("*.png")).with_name("page2.tif"), scan(), save_all=True, append_images=[scan()] * 2
    )
    call, hung = making.Workers.call, []

    def hanging(workers, seconds, function, *given):
        if function is making.make_page and given[0].picture.suffix == ".tif":
            hung.append(given[0].index)
            return call(workers, 0.1, time.sleep, 600)
        return call(workers, seconds, function, *given)

    monkeypatch.setattr(making.Workers, "call", hanging)
    result = build(site, source, "--no-ocr", code=1)
    assert (errors(result), hung) == ([("worker-lost", "page2.tif")], [0])
    assert "3 pages" in result["problems"][-1]["cause"]


def test_without_tesseract_pdfs_build_and_scans_name_the_package(site, source, monkeypatch):
    monkeypatch.setenv("PATH", str(site.root))
    write_pdf(source / "sn00000001/1900-01-03.pdf", typeset(), "1 0 0 rg 0 0 99 99 re f")
    result = build(site, source, code=1)
    assert errors(result) == [("no-tesseract", "")]
    assert "apt install tesseract-ocr`" in json.dumps(result)
    shutil.rmtree(source / "sn00000001/1900-01-02")
    assert [problem["code"] for problem in build(site, source)["problems"]] == ["no-text"]


def test_a_dry_run_shows_the_plan_and_its_questions_and_writes_nothing(site, source):
    write_pdf(source / "NWLP-07-17-15.pdf", typeset())
    before = set(site.root.rglob("*"))
    result = site.run(*arguments(source), "--dry-run", code=1)
    assert "1-2    sn00000001/1900-01-01.pdf" in result.stdout
    assert "thumBS.db" in result.stdout
    assert "NWLP-07-17-15.pdf: 'NWLP-07-17-15' does not give one sure date" in result.stderr
    assert set(site.root.rglob("*")) == before


def test_a_title_without_a_record_is_added_and_found_by_its_name(site):
    path = write_pdf(site.root / "topaz-times_1944-12-13.pdf", typeset())
    assert errors(build(site, path, code=1))[0][0] == "no-title"
    site.run("titles", "add", "tt", "--name", "The Topaz Times")
    assert [issue["id"] for issue in build(site, path)["issues"]] == ["/lccn/tt/1944-12-13/ed-1/"]


def test_a_sheet_among_the_sources_is_used(site, source):
    (source / "issues.csv").write_text("date,volume\n1900-01-01,IX\n")
    (source / "invoice.csv").write_text("item,price\nscans,12\n")
    result = build(site, source, "--dry-run")
    assert ([issue["volume"] for issue in result["issues"]], result["unused"][0]["file"]) == (
        ["IX", ""],
        "invoice.csv",
    )


def test_a_delivery_is_never_overwritten_or_built_from(site, source):
    delivered = site.deliver(NAME, 1, into="out")
    before = digests(delivered)
    assert errors(build(site, source, code=1)) == [("batch-exists", NAME)]
    assert errors(build(site, delivered, output="other", code=1)) == [("no-sources", NAME)]
    assert digests(delivered) == before


def test_two_builds_share_the_pages_and_one_outlives_the_other(site, source):
    write_pdf(source / "sn00000001/1900-01-03.pdf", *(typeset([f"The page after {n}"]) for n in range(40)))
    pages = site.settings.home / "building" / "pages"
    command = [PROGRAM, *map(str, arguments(source)), "--no-ocr"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as doomed, ThreadPoolExecutor() as pool:
        while len(list(pages.glob("*/*/page.json"))) < 3:
            assert doomed.poll() is None
            time.sleep(0.01)
        # Stopped, it holds its claim on a page, which the other must wait for and then take over.
        doomed.send_signal(signal.SIGSTOP)
        try:
            assert not (site.root / "out").exists()
            other = pool.submit(subprocess.run, [*command, "--json"], capture_output=True, check=True)
            while not other.done() and len(list(pages.glob("*/*/page.json"))) < 42:
                time.sleep(0.05)
        finally:
            doomed.kill()
        result = json.loads(other.result().stdout)
    assert (result["pages"], 0 < result["made"] <= 40) == (43, True)
    bagit.Bag(result["path"]).validate()


@pytest.mark.parametrize(
    ("folder", "lccn", "word"),
    [("flat-with-sheet", "topaztimes", "permits"), ("pdf-with-text", "sn95079246", "neutral")],
)
@pytest.mark.exhaustive
def test_real_sources(site, samples, folder, lccn, word):
    site.run("titles", "add", lccn, "--name", folder)
    batch = build(site, samples / "sources" / folder, "--lccn", lccn, "--no-ocr")["path"]
    site.run("load", batch, "--fixity")
    assert site.json("search", word)["total"]
    with Image.open(next((site.root / "out").rglob("*.jp2"))) as image:
        assert image.mode == "L"


def test_the_manuals_commands_succeed_in_their_order(site, runs_in_memory):
    write_pdf(site.root / "eagle" / "1923-06-15" / "A01.pdf", typeset())
    manual = (Path(__file__).parents[4] / "docs" / "building.md").read_text("utf-8")
    for line in re.findall(r"^oni-ingest (.*)", manual, re.MULTILINE):
        result = site.run(*shlex.split(line, comments=True))
    assert "waiting for review" in result.stdout
