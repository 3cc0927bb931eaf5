"""Real pages, against what Open ONI made of them."""

import gzip
import json
import re
from collections import defaultdict

import pytest
from lxml import etree

from ndnp.letters import visible
from tests.support.alto import read, warnings

DIRECTORIES = {"batch_curiv_test_ver01": "batch_test_ver01", "batch_uuml_local_ver01": "batch_local"}


def lines(text):
    return [words for line in text.splitlines() if (words := line.split())]


def in_ascii(key):
    """Open ONI cuts other letters from the ends of a key."""
    return re.sub(r"\A[\W_]*|[\W_]*\Z", "", key, flags=re.ASCII)


@pytest.mark.parametrize(
    ("batch", "count"),
    [("dlc", 15), ("mnhi", 8), ("nbu", 9), ("oru", 27), ("curiv", 5), ("uuml", 2), ("hoodriverlibrary", 8)],
)
def test_text_and_boxes_match_open_onis(samples, batch, count):
    (path,) = (samples / "expected").glob(f"batch_{batch}_*.json.gz")
    expected = json.loads(gzip.decompress(path.read_bytes()))
    name = expected["catalog"]["name"]
    root = samples / "batches" / DIRECTORIES.get(name, name)
    data = root / "data" if (root / "data").is_dir() else root
    pages = [(id, page) for id, issue in expected["catalog"]["issues"].items() for page in issue["pages"]]
    assert len(pages) == count
    for issue_id, page in pages:
        result = read((data / page["ocr_filename"]).read_bytes(), join_hyphens=False)
        assert result.problems == ()
        assert {code: lines(text) for code, text in result.texts.items()} == {
            text["language_id"]: lines(text["text"]) for text in page["texts"]
        }
        ours, theirs = result.coordinates, expected["coordinates"][f"{issue_id}seq-{page['sequence']}/"]
        assert (ours["width"], ours["height"]) == (theirs["width"], theirs["height"])
        placed = defaultdict(set)
        for key, boxes in ours["coords"].items():
            placed[key].update(boxes)
            if not key.isascii():
                placed[in_ascii(key)].update(boxes)
        assert [key for key, boxes in theirs["coords"].items() if set(map(tuple, boxes)) - placed[key]] == []


def test_a_word_found_only_split_has_both_boxes(samples):
    files = (samples / "batches/batch_mnhi_german_ver01").glob("data/*/*/*/0*.xml")
    (data,) = [data for file in files if b"Verbindlichkeiten" in (data := file.read_bytes())]
    halves = etree.fromstring(data).xpath("//*[contains(@SUBS_CONTENT, 'Verbindlichkeiten')]")
    boxes = [tuple(half.get(side) for side in ("HPOS", "VPOS", "WIDTH", "HEIGHT")) for half in halves]
    result = read(data)
    assert len(boxes) == 2
    assert result.coordinates["coords"]["Verbindlichkeiten"] == boxes
    assert result.texts["ger"].count("Verbindlichkeiten") == 1
    assert "Verbindlichkeiten" not in read(data, join_hyphens=False).texts["ger"]


# Words once joined, width, languages, a passage, and warnings.
QUIRKS = {
    "blank-strings": (62, "537", "eng", "2 Albert Schütt, Verlag,", []),
    "ccs-floats-alternatives": (4398, "20463", "eng", " averAge\n", []),
    "hebrew-lang-on-lines": (396, "3177", "heb eng", "אם יחבאו בראש הכרמל", ["unknown-language"]),
    "mm10-french-untagged": (2718, "3170", "eng", " Pervenche\n", []),
    "no-boxes-no-page-size": (5, None, "eng", "This is only a test.", ["missing-boxes"]),
    "prefixed-bom-empty-subs": (1815, "5107", "eng", " vientos\npoco ", []),
    "two-page-elements": (544, "9148", "dan eng", "Permanent Committee", ["several-pages"]),
    "unpaired-hyphen-parts": (9138, "21348", "eng", " motin metin-tain\n", []),
    "v3-tesseract-lang": (10305, "25396", "eng", "Finance FProblemCanTo\n", []),
    "v4-lang-es-soft-hyphen": (413, "1303", "spa", " poderoso\napoyo ", []),
}


@pytest.mark.parametrize("name", QUIRKS)
def test_every_kind_of_alto_yields_its_words(samples, name):
    words, width, languages, passage, codes = QUIRKS[name]
    data = (samples / "alto" / f"{name}.xml").read_bytes()
    result = read(data)
    assert (result.words, result.coordinates["width"], warnings(result)) == (words, width, codes)
    assert list(result.texts) == languages.split()
    assert any(passage in text for text in result.texts.values())

    contents = " ".join(string.get("CONTENT") for string in etree.fromstring(data).iter("{*}String"))
    assert sorted(
        " ".join(read(data, join_hyphens=False, modern_letters=False).texts.values()).split()
    ) == sorted(visible(contents).split())
