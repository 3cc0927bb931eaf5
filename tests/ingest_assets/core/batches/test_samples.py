"""Real batches, against what Open ONI wrote for them."""

import gzip
import json
import subprocess
import sys

import pytest

from tests.support.state import assert_in_order, found

pytestmark = pytest.mark.usefixtures("runs_in_memory")

RENAMED = {"batch_test_ver01": "batch_curiv_test_ver01", "batch_local": "batch_uuml_local_ver01"}


@pytest.fixture
def batches(site, samples):
    site.configure(INGEST_MARC_SOURCES=samples / "marc/by-lccn")
    return samples / "batches"


def load_and_compare(site, samples, *compare_with):
    site.configure(INGEST_JOIN_HYPHENS="false")
    site.run("awardees", "add", "hoodriverlibrary", "Hood River County Library District")
    paths = sorted((samples / "batches").iterdir())
    site.run("load", *(path for path in paths if path.name not in RENAMED))
    for directory, name in RENAMED.items():
        site.run("load", samples / "batches" / directory, "--name", name)

    names = [RENAMED.get(path.name, path.name) for path in paths]
    database = site.settings.database_url.render_as_string(hide_password=False)
    tool = samples.parent / "tools/compare_with_oni.py"
    command = [sys.executable, tool, database, site.settings.storage, *names, *compare_with]
    comparison = subprocess.run(command, capture_output=True, text=True)
    assert comparison.stdout == "0 differences from Open ONI\n", comparison.stderr
    assert (site.count("core_issue"), site.count("core_page")) == (35, 74)
    assert_in_order(site)


def test_all_match_open_oni_with_solr(any_site, batches, samples, solr_url):
    load_and_compare(any_site.configure(ONI_SOLR_URL=solr_url), samples, "--solr", f"{solr_url}/solr/openoni")


@pytest.mark.exhaustive
def test_all_match_open_oni_with_no_server(site, batches, samples):
    load_and_compare(site, samples)


@pytest.mark.parametrize("index", ["embedded", "solr"])
def test_a_word_split_across_lines_is_found_with_both_boxes(request, site, batches, index):
    if index == "solr":
        site.configure(ONI_SOLR_URL=request.getfixturevalue("solr_url"))
    site.run("load", batches / "batch_mnhi_german_ver01")

    boxes = []
    for page in found(site, "Verbindlichkeiten"):
        packed = (site.settings.storage / f"word_coordinates{page}coordinates.json.gz").read_bytes()
        boxes += json.loads(gzip.decompress(packed))["coords"].get("Verbindlichkeiten", [])
    first, second = boxes
    assert float(first[1]) < float(second[1])
