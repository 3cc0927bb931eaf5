"""What a load makes of a page's words, as a searcher meets them."""

import gzip
import json
from dataclasses import replace
from datetime import date

import pytest

from ingest_assets.core.batches import ocr
from ndnp.fiction import GAZETTE, IssuePlan
from tests.support.alto import box, lines
from tests.support.state import assert_in_order, found

pytestmark = pytest.mark.usefixtures("runs_in_memory")

ALDER = "batch_dlc_alder_ver01"
PAGE = "/lccn/sn00000001/1900-01-01/ed-1/seq-1/"


@pytest.fixture(params=["embedded", "solr"])
def index(request, site):
    if request.param == "solr":
        site.configure(ONI_SOLR_URL=request.getfixturevalue("solr_url"))
    return request.param


def coordinates_file(site, page):
    return site.settings.storage / f"word_coordinates{page}coordinates.json.gz"


def coordinates(site, page):
    return json.loads(gzip.decompress(coordinates_file(site, page).read_bytes()))


def deliver(site, text, language):
    newspaper = replace(GAZETTE, language=language)
    root = site.deliver(ALDER, IssuePlan(date(1900, 1, 1), pages=1, newspaper=newspaper))
    (file,) = root.rglob("0001.xml")
    file.write_text(lines(text))
    return root


def test_an_old_batch_looks_unchanged_until_its_text_is_rebuilt(site, index):
    root = deliver(site, "Ko\u0364nig der Eiſen⸗\nbahn", "eng")
    site.configure(INGEST_JOIN_HYPHENS="false", INGEST_MODERN_LETTERS="false").run("load", root)
    site.sql("UPDATE ingest_page SET score = NULL")
    site.sql("UPDATE core_language_titles SET language_id = 'ger'")
    site.configure(INGEST_JOIN_HYPHENS="true", INGEST_MODERN_LETTERS="true")

    assert site.json("load", root)["batches"][0]["outcome"] == "unchanged"
    assert (list(found(site, "Ko\u0364nig")), list(found(site, "Eisenbahn"))) == ([PAGE], [])

    site.run("rebuild", "--text", ALDER)

    page = site.json("show", PAGE)
    assert (page["texts"], page["score"]) == ([{"language": "ger", "text": "König der Eisenbahn"}], 1)
    assert all(list(found(site, word)) == [PAGE] for word in ("Ko\u0364nig", "König", "Eisenbahn"))
    assert coordinates(site, PAGE)["coords"]["Eisenbahn"] == [list(box(3)), list(box(4))]
    assert site.json("load", root)["batches"][0]["outcome"] == "unchanged"
    assert_in_order(site)


def test_checks_loads_and_repairs_read_a_page_in_its_titles_language(site, monkeypatch):
    """In English, these two halves would be a compound."""
    root = deliver(site, "Winter-\nband", "ger")
    asked, parse_all = [], ocr.parse_all
    monkeypatch.setattr(ocr, "parse_all", lambda files, **how: asked.extend(files) or parse_all(files, **how))

    site.run("check", root)
    site.run("load", root)
    site.run("check", root)
    coordinates_file(site, PAGE).unlink()
    site.run("verify", "--repair")

    assert [tuple(file.title_languages) for file in asked] == [("ger",)] * 4
    assert list(coordinates(site, PAGE)["coords"]) == ["Winterband", "Winter", "band"]


def test_the_sample_cases_give_their_right_results(site, samples, index):
    site.configure(INGEST_MARC_SOURCES=samples / "marc/by-lccn")

    def load(case):
        name = f"batch_oru_{case.replace('-', '')}_ver01"
        (result,) = site.json("load", samples / "cases" / case / "batch_oru_case_ver01", "--name", name)[
            "batches"
        ]
        return {(one["code"], one["file"][-8:]) for one in result["problems"] if one["file"]}

    def boxes(word):
        (page,) = found(site, word)
        return [box[0] for box in coordinates(site, page)["coords"].get(word, [])]

    load("unmarked-hyphens")
    assert list(map(boxes, ["precipitated", "quintal", "steamboat"])) == [
        ["10", "10"],
        ["40", "10"],
        ["40", "10"],
    ]

    load("long-s-ligature")
    assert list(map(boxes, ["Gesellschaft", "König", "financial", "Congress"])) == [["10"], ["40"]] * 2

    load("untagged-language")
    (page,) = found(site, "Haus" if index == "solr" else "Häuser")
    assert [text["language"] for text in site.json("show", page)["texts"]] == ["ger"]

    assert load("unusable-geometry") >= {("missing-page-size", "0001.xml"), ("missing-boxes", "0002.xml")}
    assert coordinates(site, *found(site, "zerosize"))["width"] == "411"
    assert boxes("offpage") == []
