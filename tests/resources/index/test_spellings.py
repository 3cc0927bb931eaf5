"""Every printed word is found as readers type it, on both indexes, and has a box."""

from contextlib import closing

import pysolr
import pytest

from resources.index.base import Query, content
from resources.index.opening import open_index
from resources.index.schema import ocr_field
from resources.settings import read_settings
from tests.support.alto import lines, read
from tests.support.documents import page, title

# The language, what is printed, and what each search then marks.
PAGES = [
    (
        "jpn",
        "東 京 の 新 聞 社 は 歓 迎\nす る サ ン フ ラ ン シ ス コ の カ リ フ ォ ル ニ ア 大 学",
        {
            "東京": "東京",
            "聞社": "聞社",
            "歓迎する": "歓迎 する",
            "サンフランシスコ": "サンフランシスコ",
            "カリフォルニア大学": "カリフォルニア大 リフォルニア大学",
        },
    ),
    ("chi", "金山華僑日報", {"華僑": "華僑", "金 報": "金 報"}),
    ("tha", "ป ร ะ เ ท ศ ไ ท ย", {"ไทย": "ไทย"}),
    ("lao", "ປ ະ ເ ທ ດ ລ າ ວ", {"ລາວ": "ລາວ"}),
    ("ara", "جَريدة\u200e الهدى\u200f", {"جريدة": "جَريدة", "الهدى": "الهدى"}),
    ("eng", "the cath\u00adedral bell", {"cathedral": "cathedral", "cath\u00adedral": "cathedral"}),
    ("eng", "twenty~\nseven first\u00ad\nclass", {"twenty-seven": "twenty seven", "first": "first"}),
    (
        "yid",
        "דער אַרבעטער צײַ־\nטונג",
        {'"דער ארבעטער"': "דער אַרבעטער", "אַרבעטער": "אַרבעטער", "צייטונג": "צײַטונג"},
    ),
    (
        "haw",
        "Ka nūpepa o Hawaiʻi ma O‘ahu",
        {
            "Hawaii": "Hawaiʻi",
            "Hawai'i": "Hawaiʻi",
            "Oʻahu": "O‘ahu",
            '"nupepa o hawaii"': "nūpepa o Hawaiʻi",
        },
    ),
    ("gre", "Ἑλληνικὴ ἐφημερίς", {"Ελληνική": "Ἑλληνικὴ", "ΕΦΗΜΕΡΙΣ": "ἐφημερίς"}),
    ("rus", "Ещё новый", {"еще": "Ещё", "ещё": "Ещё"}),
    ("jpn", "１９２１ 年", {"1921": "１９２１", "１９２１": "１９２１"}),
    ("eng", "in Moloka‘i's hills", {"Molokai": "Moloka‘i"}),
    ("haw", "ma Kaua'i", {"Kauai": "Kaua'i", "Kauaʻi": "Kaua'i"}),
]


@pytest.fixture(params=["embedded", "solr"])
def index(request, monkeypatch):
    if request.param == "solr":
        monkeypatch.setenv("ONI_SOLR_URL", request.getfixturevalue("solr_url"))
    with closing(open_index(read_settings())) as opened:
        yield opened


def fill(index):
    """Returns each page's document, and its boxes by key."""
    pages = []
    for number, (code, printed, _) in enumerate(PAGES):
        result = read(lines(printed, LANG=code))
        language = ["Hawaiian" if code == "haw" else "English"]
        document = page(number, language=language, **{ocr_field(code): result.texts[code]})
        pages.append((document, result.coordinates["coords"]))
    index.add(document for document, _ in pages)
    index.commit()
    return pages


def test_a_word_is_found_as_it_is_typed_and_marked_as_it_is_printed(index):
    pages = fill(index)
    for (document, boxes), (_, _, searches) in zip(pages, PAGES, strict=True):
        for typed, marked in searches.items():
            hits = [(hit.id, hit.matches) for hit in index.search(Query(typed)).hits]
            assert hits == [(document["id"], tuple(marked.split()))], typed
            assert boxes.keys() >= set(marked.split())
    assert index.search(Query("京東")).total == 0
    (hit,) = index.search(Query("oahu")).hits
    assert hit.snippet == (("Ka nūpepa o Hawaiʻi ma ", False), ("O‘ahu", True))
    assert index.contents([one["id"] for one, _ in pages]) == {one["id"]: content(one) for one, _ in pages}


@pytest.mark.parametrize("index", ["solr"], indirect=True)
def test_a_sites_own_search_finds_them_too_and_what_it_marks_has_a_box(index):
    boxes = {document["id"]: coords for document, coords in fill(index)}
    searches = {
        "ocr_jpn": "東京 サンフランシスコ 歓迎",
        "ocr_tha": "ไทย",
        "ocr_ara": "جريدة",
        "ocr_eng": "華僑 cathedral ארבעטער צייטונג Hawaii Hawai'i Hawai’i Oahu Oʻahu Kauai",
    }
    for field, words in searches.items():
        for typed in words.split():
            options = {"hl.fl": field, "hl.fragsize": 0, "hl.tag.pre": "|", "hl.tag.post": "|"}
            found = pysolr.Solr(index.url).search(f"{field}:{typed}", hl="true", **options)
            ((id, marked),) = found.highlighting.items()
            marks = set(marked[field][0].split("|")[1::2])
            assert marks
            assert marks <= boxes[id].keys(), typed


def test_a_title_is_found_by_loose_accents_and_by_its_other_names(index):
    index.add(
        [
            title("sn1", "Pr\u030ci\u0301tel lidu.", publisher="Novai\ufe20a\ufe21 Rusʹ"),
            title("sn2", "Minato shinpō.", ocr=["港新報."]),
            title("sn3", "Alder bugle.", ocr=["Alder bugle. Sunday supplement."]),
        ]
    )
    index.commit()
    searches = {
        "sn1": ["Přítel", "pritel", "Pr\u030ci\u0301tel", '"pritel lidu"', "novaia rus"],
        "sn2": ["港新報", "新報", "shinpo"],
        "sn3": ["supplement"],
    }
    for lccn, texts in searches.items():
        for text in texts:
            (hit,) = index.search(Query(text, "title")).hits
            assert (hit.id, bool(hit.matches)) == (f"/lccn/{lccn}/", True), text
