"""From a delivery's ALTO to a search's hit and its boxes."""

import re
import unicodedata
import zipfile
from functools import partial

import pytest

from ingest_assets.core.review.images import matcher
from ndnp.batch.previews import word_boxes
from ndnp.ids import parse_page_id
from ndnp.letters import unaccented
from resources.index.base import Query
from tests.support.state import found

pytestmark = pytest.mark.usefixtures("runs_in_memory")

# Each case's searches, and the page that each finds.
CASES = {
    "unmarked-hyphens": {"precipitated": 1, "quintal": 1, "steamboat": 1},
    "join-across-jump": {"sufficient": 2, "harvest": 1, "rail": 1},
    "join-compounds": {"dressed": 1, "twenty": 1, "class": 1, "first": 1, "Tillamook": 2},
    "split-not-adjacent": {"Wetherby": 1},
    "one-character-words": {"東京": 1, "サンフランシスコ": 1, "ไทย": 2, "華僑": 3},
    "invisible-marks": {"جريدة": 1, "cathedral": 2},
    "yiddish": {"ארבעטער": 1, "צײַטונג": 1, "צייטונג": 1, "געװערקשאַפֿטן": 1, "געווערקשאפטן": 1},
    "okina": {"Hawaii": 1, "Hawai'i": 1, "Oahu": 1},
    "size-on-printspace": {"lantern": 1},
    "box-from-shape": {"polygonal": 1, "wharf": 2},
}


def boxes(site, hit):
    with site.archive() as archive:
        coordinates = archive.storage.read_coordinates(parse_page_id(hit["id"]))
    assert coordinates["width"]
    return word_boxes(coordinates, (1, 1), (1, 1), matcher(hit["matches"]))


def test_a_page_with_no_size_has_its_images_whenever_it_is_read(site):
    batch = site.deliver("batch_dlc_alder_ver01", 1)
    for file in batch.rglob("*.xml"):
        source = re.sub(r"<(Page|PrintSpace)\b[^>]*>", r"<\1>", file.read_text())
        file.write_text(re.sub(r' (HPOS|VPOS|WIDTH|HEIGHT)="[^"]*"', r' \1="3"', source))

    assert "that of its image is used" in site.run("check", batch).output
    assert "that of its image is used" in site.run("load", batch).output
    site.run("rebuild", "--text", batch.name)

    with site.archive() as archive:
        coordinates = archive.storage.read_coordinates(parse_page_id(min(found(site, "Gazette"))))
    size = site.sql("SELECT jp2_width, jp2_length FROM core_page WHERE sequence = 1")[0]
    assert (coordinates["width"], coordinates["height"]) == tuple(map(str, size))


@pytest.mark.exhaustive
@pytest.mark.parametrize("index", ["embedded", "solr"])
def test_each_case_is_found_with_a_box_once_its_text_is_rebuilt(request, site, samples, index):
    if index == "solr":
        site.configure(ONI_SOLR_URL=request.getfixturevalue("solr_url"))
    site.configure(INGEST_MARC_SOURCES=samples / "marc/by-lccn", INGEST_JOIN_HYPHENS="false")
    names = {case: f"batch_oru_{case.replace('-', '')}_ver01" for case in CASES}
    for case, name in names.items():
        folder = samples / "cases" / case
        for packed in folder.glob("*.zip"):
            with zipfile.ZipFile(packed) as archive:
                archive.extractall(folder := site.root / case)
        site.run("load", folder / "batch_oru_case_ver01", "--name", name)
    assert found(site, "Wetherby") == {}

    site.configure(INGEST_JOIN_HYPHENS="true").run("rebuild", "--text", "--all")

    for case, searches in CASES.items():
        for typed, sequence in searches.items():
            (hit,) = site.json("search", typed, "--batch", names[case])["hits"]
            assert hit["id"].endswith(f"/seq-{sequence}/"), typed
            assert boxes(site, hit), typed
    site.run("verify", "--deep")


@pytest.mark.exhaustive
@pytest.mark.parametrize("index", ["embedded", "solr"])
def test_each_sample_title_is_found_by_its_name(request, site, samples, index):
    if index == "solr":
        site.configure(ONI_SOLR_URL=request.getfixturevalue("solr_url"))
    site.run("titles", "load", samples / "marc/titles.xml", *samples.glob("cases/title-*"))

    def finds(text, lccn):
        with site.archive() as archive:
            return archive.index.search(Query(text, "title", lccn)).total == 1

    names = site.sql("SELECT lccn, name FROM core_title")
    for spelt in (partial(unicodedata.normalize, "NFC"), unaccented):
        assert [name for lccn, name in names if not finds(spelt(name), lccn)] == []
    assert finds("港新報", "sn00000901")
    assert finds("supplement", "sn00000902")
    assert (
        site.json("search", "--titles", "pritel")["total"]
        == site.json("search", "--titles", "Přítel")["total"]
        > 0
    )
