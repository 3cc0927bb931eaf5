"""Damaged and odd deliveries, through `check` and `load`."""

import shlex
import shutil

import pytest

from ndnp.fiction.typeset import HEIGHT, WIDTH
from tests.support.inline import jp2
from tests.support.state import alto_path, codes, found, issue, page_id

pytestmark = pytest.mark.usefixtures("runs_in_memory")

NAME = "batch_oru_alder_ver01"


def result(site, *arguments, code=0):
    (one,) = site.json(*arguments, code=code)["batches"]
    return one


def sizes(site):
    return site.sql("SELECT jp2_width, jp2_length FROM core_page ORDER BY sequence")


def test_damage_is_warned_of_and_the_batch_loads(site):
    batch = site.deliver(NAME, 1, 2, 3, issue(4, pages=3))
    cut = alto_path(batch, 1).with_suffix(".jp2")
    cut.write_bytes(cut.read_bytes()[:-30])
    shutil.copy(alto_path(batch, 1), alto_path(batch, 2, 2))
    absent = [alto_path(batch, 3, sequence).with_suffix(".jp2") for sequence in (1, 2)]
    for path in absent:
        path.unlink()
    names = [str(path.relative_to(batch / "data")) for path in absent]

    for command in ("check", "load"):
        done = result(site, command, batch)
        assert (done["outcome"], done["missing_files"]) == ("loaded", names)
        assert codes(done) == [
            "broken-image",
            "duplicate-page",
            "missing-images",
            "missing-jp2",
            "unusual-page-count",
        ]
    assert names[1] not in site.run("check", batch).output
    assert site.json("report", NAME)["missing_files"] == names
    absent[0].write_bytes(jp2())
    assert site.json("report", NAME)["missing_files"] == names[1:]


def test_missing_xml_is_listed_too(site):
    batch = site.deliver(NAME, 1, 2)
    gone = [alto_path(batch, 1), alto_path(batch, 2).with_name("1900010201.xml")]
    for path in gone:
        path.unlink()
    assert [batch / "data" / name for name in result(site, "check", batch, code=1)["missing_files"]] == gone


def test_a_repair_compares_its_pages_with_the_rest_of_the_batch(site):
    batch = site.deliver(NAME, 1, 2)
    site.run("load", batch)
    first, second = alto_path(batch, 2).read_bytes(), alto_path(batch, 2, 2).read_bytes()
    alto_path(batch, 2).write_bytes(second)
    alto_path(batch, 2, 2).write_bytes(first)
    assert codes(result(site, "load", batch)) == []

    shutil.copy(alto_path(batch, 1), alto_path(batch, 2))
    causes = {problem["code"]: problem["cause"] for problem in result(site, "load", batch)["problems"]}
    assert sorted(causes) == ["date-disagrees", "duplicate-page"]
    assert causes["duplicate-page"] == f"{page_id(1)} and {page_id(2)} have identical OCR"


def test_the_jp2_has_the_last_word_on_its_size_and_changes_no_fingerprint(site):
    batch = site.deliver(NAME, 1)
    image = alto_path(batch, 1).with_suffix(".jp2")
    image.write_bytes(jp2(300, 400))

    assert codes(result(site, "load", batch)) == ["image-size-disagrees"]
    assert sizes(site) == [(300, 400), (WIDTH, HEIGHT)]
    image.unlink()
    assert result(site, "load", batch)["outcome"] == "unchanged"


def test_images_are_validated_when_asked(site):
    batch = site.deliver(NAME, 1)
    image = alto_path(batch, 1).with_suffix(".jp2")
    image.write_bytes(image.read_bytes().replace(b"\xff\x5c", b"\0\0", 1))

    assert codes(result(site, "check", batch)) == []
    (problem,) = result(site, "check", batch, "--images")["problems"]
    assert (problem["code"], problem["file"]) == ("broken-image", str(image))


def test_a_warning_on_every_page_does_not_crowd_out_the_others(site, monkeypatch):
    monkeypatch.setattr("ingest_assets.core.batches.results.MOST_PROBLEMS", 3)
    batch = site.deliver(NAME, 1, 2)
    for image in batch.rglob("*.jp2"):
        image.write_bytes(b"")
    shutil.copy(alto_path(batch, 1), alto_path(batch, 2))

    assert codes(result(site, "load", batch)) == ["broken-image", "date-disagrees", "duplicate-page"]


def test_the_remedy_for_an_unknown_awardee_works(site):
    batch = site.deliver("batch_vendor", 1)
    manifest = batch / "data/batch.xml"
    manifest.write_text(manifest.read_text().replace('awardee="dlc"', 'awardee="Alder_Works"'))

    (problem,) = result(site, "check", batch, code=1)["problems"]
    site.run(*shlex.split(problem["remedy"].partition("oni-ingest ")[2]))

    assert result(site, "check", batch)["outcome"] == "loaded"


@pytest.mark.parametrize("index", ["embedded", "solr"])
def test_cases_from_other_producers(request, site, samples, index):
    site.configure(INGEST_MARC_SOURCES=samples / "marc/by-lccn")
    if index == "solr":
        site.configure(ONI_SOLR_URL=request.getfixturevalue("solr_url"))
    cases = samples / "cases"

    parent = result(site, "load", cases / "parent-reference/batch_oru_case_ver01")
    assert (len(parent["issues"]), parent["pages"], parent["problems"]) == (1, 1, [])

    mix = result(site, "load", cases / "mix-size-wrong/batch_oru_case_ver01", "--name", "batch_oru_mix_ver01")
    assert (codes(mix), sizes(site)) == (["image-size-disagrees"], [(411, 411)] * 2)
    assert found(site, "inside") == {"/lccn/sn83030214/1920-01-05/ed-1/seq-1/": "batch_oru_case_ver01"}
    assert found(site, "giornale") == {"/lccn/sn83030214/1920-01-08/ed-1/seq-1/": "batch_oru_mix_ver01"}

    (problem,) = result(site, "load", cases / "not-ndnp/delivery", code=1)["problems"]
    assert "is not an NDNP batch" in problem["cause"]
    assert "METS/ALTO" in problem["cause"]

    title = site.json("titles", "load", cases / "no-752/title.xml")
    assert (title["created"], codes(title)) == (1, ["no-place"])
    assert "sn00000013" in site.run("search", "--titles", "Trial").stdout
