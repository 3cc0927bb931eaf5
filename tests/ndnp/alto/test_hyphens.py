import re
from itertools import pairwise

import pytest
from lxml import etree

from ndnp.alto import wordlists
from tests.support.alto import alto, block, box, line, lines, one_line, page, read, word


def first(content, at=1, whole=None):
    return word(content, at, SUBS_TYPE="HypPart1", SUBS_CONTENT=whole)


def second(content, at=2, whole=None):
    return word(content, at, SUBS_TYPE="HypPart2", SUBS_CONTENT=whole)


SPLIT = alto(
    page(
        block(
            line(word("The", 9), first("rail", whole="railroad,"), '<HYP CONTENT="-"/>'),
            line(second("road,", whole="railroad,"), word("opens", 8)),
        )
    )
)


def test_a_split_word_is_written_once_and_has_both_boxes():
    result = read(SPLIT)
    assert (result.texts, result.words) == ({"eng": "The railroad,\nopens"}, 3)
    assert result.coordinates["coords"] == {"The": [box(9)], "railroad": [box(1), box(2)], "opens": [box(8)]}


def test_joining_can_be_turned_off():
    result = read(SPLIT, join_hyphens=False)
    assert (result.texts, result.words) == ({"eng": "The rail\nroad, opens"}, 4)
    assert list(result.coordinates["coords"]) == ["The", "rail", "road", "opens"]


def test_a_word_is_joined_across_blocks_and_leaves_no_empty_text():
    result = read(alto(page(block(line(first("Eisen")), LANG="de"), block(line(second("bahn"))))))
    assert result.texts == {"ger": "Eisenbahn"}


@pytest.mark.parametrize(
    ("words", "text"),
    [
        ([first("rail"), second("road")], "railroad"),
        ([first("rail-", whole=""), second("road", whole=" ")], "railroad"),
        ([first("Eisen⸗"), second("bahn")], "Eisenbahn"),
        ([first("Zuk", whole="Zucker"), second("ker", whole="")], "Zucker"),
        ([first("Zuk"), second("ker", whole="Zucker")], "Zucker"),
        ([first("rail", whole="railroad"), second("road.", whole="railroad.")], "railroad."),
        ([first("rail"), word(" "), second("road")], "railroad"),
        ([first("a"), second("b"), first("c"), second("d")], "ab cd"),
        ([first("rail", whole="railroad")], "rail"),
        ([second("road", whole="railroad")], "road"),
        ([second("road"), first("rail")], "road rail"),
        ([first("rail"), word("and"), second("road")], "railroad and"),
        ([first("rail"), word("and"), second("boat")], "rail and boat"),
        ([first("Wether", whole="Wetherby"), word("a"), second("by", whole="Wetherby")], "Wetherby a"),
        (
            [first("Wether", whole="Wetherby"), first("a"), second("b"), second("by", whole="Wetherby")],
            "Wetherby ab",
        ),
        ([first("Wether", whole="Wetherby"), word("a"), second("road")], "Wether a road"),
        ([first("twenty"), second("five")], "twentyfive\ntwenty five"),
        ([first("rall"), first("rail"), second("road")], "rall railroad"),
        ([first("rail"), second("road"), second("read")], "railroad read"),
        ([first("rail", whole="railroad"), second("boat", whole="steamboat")], "rail boat"),
        ([first("rail", whole="railroad"), second("", whole="railroad")], "rail"),
        ([word("Co.", SUBS_TYPE="Abbreviation", SUBS_CONTENT="Company")], "Co."),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_only_pairs_are_joined(words, text):
    assert read(one_line(*words)).texts == {"eng": text}


@pytest.mark.parametrize("sign", ["\u00ad", "¬", "⸗", "~", "-", "\u2010", "=", "-~"])
def test_an_unmarked_split_is_written_once_and_has_both_boxes(sign):
    source = lines(f"The (dele{sign}\ngation), left")
    result = read(source)
    assert (result.texts, result.words) == ({"eng": "The (delegation),\nleft"}, 3)
    assert result.coordinates["coords"] == {"The": [box(1)], "delegation": [box(2), box(3)], "left": [box(4)]}
    assert read(source, join_hyphens=False).texts == {"eng": f"The (dele{sign.rstrip('~')}\ngation), left"}


@pytest.mark.parametrize(
    ("language", "printed", "stored"),
    [
        ("eng", "rail-\nroad", "railroad"),
        ("eng", "RAIL-\nROAD", "RAILROAD"),
        ("eng", "Marys-\nvllle", "Marysvllle\nMarys vllle"),
        ("eng", "Mc-\nLemore", "McLemore\nMc Lemore"),
        ("eng", "Con-\ngreſs", "Congress"),
        ("eng", "well-in-\nformed", "well-informed"),
        ("eng", "Alder-\nbrook and Alderbrook", "Alderbrook\nand Alderbrook\nAlder brook"),
        ("eng", "Alder¬\nbrook", "Alder¬\nbrook\nAlderbrook"),
        ("eng", "Alder-\nbrook", "Alder-\nbrook\nAlderbrook"),
        ("eng", "twenty~\nfive", "twenty\nfive\ntwentyfive"),
        ("eng", "first\u00ad\nclass", "first-\nclass\nfirstclass"),
        ("eng", "Tillamook-\nbound", "Tillamook-\nbound\nTillamookbound"),
        ("eng", "dele-\u200e\ngation", "delegation"),
        ("yid", "צײַ־\nטונג", "צײַטונג\nצײַ טונג"),
        ("yid", "שאַ-\nפֿטן", "שאַפֿטן\nשאַ פֿטן"),
        ("arm", "Հայաս֊\nտան", "Հայաստան\nՀայաս տան"),
        ("hin", "किता-\nबें", "किताबें\nकिता बें"),
        ("eng", "10,~\n000", "10,000\n10, 000"),
        ("eng", "con-\nsti-\ntution", "consti-\ntution\ncon sti"),
        ("ger", "Dampf-\nmühle", "Dampfmühle\nDampf mühle"),
        ("ger", "Ko\u0364-\nnig", "König"),
        ("ger", "Ko\u0308-\nnig", "König"),
        ("ger", "Dampf=\nmühle", "Dampfmühle\nDampf mühle"),
        ("eng", "a dele -\ngation left", "a delegation\nleft"),
        ("eng", "dele ¬\ngation", "delegation"),
        ("ger", "sogdi -\nschen", "sogdischen\nsogdi schen"),
        ("swe", "järn-\nväg", "järnväg\njärn väg"),
        ("pol", "War-\nszawa", "Warszawa\nWar szawa"),
    ],
)
def test_what_is_joined(language, printed, stored):
    assert read(lines(printed, LANG=language)).texts == {language: stored}


@pytest.mark.parametrize(
    ("language", "printed"),
    [
        ("eng", "well-\nknown"),
        ("eng", "twenty-\nfive"),
        ("eng", "mother-in-\nlaw"),
        ("eng", "Anglo-\nSaxon"),
        ("eng", "Snell-\nMcKenna"),
        ("eng", "1880-\n81"),
        ("eng", "450-\nfoot"),
        ("eng", "pre-\nand post-war"),
        ("eng", "tri-\ncounty and tri-county"),
        ("eng", "con¬\nAnother article"),
        ("eng", "yes -\nno"),
        ("eng", "in -\nto"),
        ("eng", "price -\ntbe"),
        ("eng", "dele\n-\ngation"),
        ("eng", "2 + 2 =\n4"),
        ("eng", "rail- road"),
        ("eng", "the last-"),
        ("eng", "con¬\n***"),
        ("ger", "Haus⸗\nund Hofbedarf"),
        ("ger", "Kaiser-\nWilhelm"),
        ("pol", "biało-\nczerwony biało czerwony"),
    ],
)
def test_what_is_kept_apart(language, printed):
    assert read(lines(printed, LANG=language)).texts == {language: printed}


def test_a_hyphen_that_is_a_word_of_its_own_leaves_the_boxes_to_the_halves():
    assert read(lines("dele -\ngation")).coordinates["coords"] == {"delegation": [box(1), box(3)]}


def test_where_each_line_is_one_string_only_the_split_word_moves():
    printed = "The dele-", "gation was pre-", "cipitated home"
    result = read(alto(page(block(*(line(word(text, at)) for at, text in enumerate(printed, 1))))))
    assert result.texts == {"eng": "The delegation\nwas precipitated\nhome"}
    boxes = [
        result.coordinates["coords"][key] for key in ("The", "delegation", "was", "precipitated", "home")
    ]
    assert boxes == [[box(1)], [box(1), box(2)], [box(2)], [box(2), box(3)], [box(3)]]


def test_each_half_of_a_compound_has_its_own_box():
    assert read(lines("well-\nknown")).coordinates["coords"] == {"well": [box(1)], "known": [box(2)]}


@pytest.mark.parametrize(
    ("ending", "beginning", "text"),
    [
        (first("rail"), word("road"), "railroad"),
        (first("rail"), word("steamer"), "rail\nsteamer"),
        (first("rail", whole="railway"), second("road", whole="crossroad"), "rail\nroad"),
        (word("rail"), first("road") + second("way"), "rail\nroadway"),
    ],
)
def test_a_hyp_does_not_overrule_the_marks(ending, beginning, text):
    assert read(alto(page(block(line(ending, "<HYP/>"), line(beginning))))).texts == {"eng": text}


def test_both_readings_of_a_doubtful_split_have_their_boxes_and_count_once():
    result = read(lines("Marys-\nvllle well~\nknown"))
    assert (result.texts, result.words) == ({"eng": "Marysvllle\nwell\nknown\nMarys vllle wellknown"}, 3)
    assert result.coordinates["coords"] == {
        "Marysvllle": [box(1), box(2)],
        "Marys": [box(1)],
        "vllle": [box(2)],
        "well": [box(3)],
        "known": [box(4)],
        "wellknown": [box(3), box(4)],
    }


def placed(*rows):
    """Each row is a line's words, and its distances from the left and the top. A word is 60 by 20."""

    def strings(text, left, top):
        return (
            word(one, left + 65 * at, VPOS=top, WIDTH=60, HEIGHT=20) for at, one in enumerate(text.split())
        )

    return alto(page(block(*(line(*strings(*row)) for row in rows)), WIDTH=1000, HEIGHT=1000))


@pytest.mark.parametrize(
    ("rows", "stored"),
    [
        ([("was inad¬", 0, 100), ("equate", 0, 125)], "was inadequate"),
        ([("was inad¬", 0, 100), ("sufficient", 500, 700)], "was inad¬\nsufficient"),
        ([("was hen\u00ad", 0, 100), ("honest", 140, 110)], "was hen-\nhonest"),
        ([("a rail-", 0, 100), ("road", 500, 100)], "a rail-\nroad"),
        ([("a rail-", 0, 100), ("road", 0, 700)], "a railroad"),
        ([("a rail-", 0, 900), ("road", 500, 10)], "a railroad"),
        ([("a rail¬", 0, 900), ("harvest", 500, 10)], "a rail¬\nharvest"),
        ([("a rail-", 0, 500), ("road", 500, 10), ("ticket", 0, 525)], "a rail-\nroad\nticket"),
        ([("was inad-", 0, 100), ("other", 500, 110), ("equate so", 0, 125)], "was inadequate\nother\nso"),
        ([("equate so", 0, 125), ("was inad-", 0, 100)], "so\nwas inadequate"),
        ([("was inad\u00ad next column", 0, 100), ("equate so", 0, 125)], "was inadequate next column\nso"),
        ([("was inad\u00ad next column", 0, 100)], "was inad- next column"),
    ],
)
def test_a_half_is_joined_only_to_the_word_that_continues_it_on_the_page(rows, stored):
    assert read(placed(*rows)).texts == {"eng": stored}


def test_with_no_boxes_the_order_of_the_file_is_believed():
    source = alto(page(block(line(word("dele-", None)), line(word("gation", None)))))
    assert read(source).texts == {"eng": "delegation"}


def real_pages(samples):
    files = [*samples.glob("batches/**/*.xml"), *samples.glob("alto/*.xml")]
    return [data for file in sorted(files) if re.search(rb"[<:]alto\b", (data := file.read_bytes())[:2000])]


@pytest.mark.parametrize("step", [8, pytest.param(1, marks=pytest.mark.exhaustive)])
def test_of_real_pages_listed_words_only_halves_of_a_listed_or_marked_whole_are_lost(samples, step):
    def words(text):
        return set(re.findall(r"[^\W_]+", text.lower()))

    kept, lost = 0, []
    for data in real_pages(samples)[::step]:
        apart, joined = (read(data, join_hyphens=join).texts for join in (False, True))
        lists = [wordlists.word_list(code) for code in apart if code in wordlists.LISTS]
        printed = words(" ".join(apart.values()))
        listed, stored = (
            {one for one in found if any(one in known for known in lists)}
            for found in (printed, words(" ".join(joined.values())))
        )
        marked = words(" ".join(etree.fromstring(data).xpath("//*[starts-with(@SUBS_TYPE, 'Hyp')]/@CONTENT")))
        kept += len(listed & stored)
        lost += (
            half
            for half in listed - stored - marked
            if not any(half + other in stored or other + half in stored for other in printed)
        )
    print(f"{kept} listed words were kept, and {len(lost)} lost")
    assert kept > 5000
    assert lost == []


@pytest.mark.exhaustive
@pytest.mark.parametrize(("sign", "least"), [("HYP", 0.97), ("-", 0.92)])
def test_real_splits_are_found_without_their_marks(samples, sign, least):
    marked = found = 0
    for data in real_pages(samples):
        root = etree.fromstring(data)
        strings = [string for string in root.iter("{*}String") if string.get("CONTENT").strip()]
        pairs = [
            pair
            for pair in pairwise(strings)
            if [half.get("SUBS_TYPE") for half in pair] == ["HypPart1", "HypPart2"]
        ]
        if sign == "-":
            etree.strip_elements(root, "{*}HYP")
            for half, _ in pairs:
                half.set("CONTENT", half.get("CONTENT").rstrip("-") + "-")
        etree.strip_attributes(root, "SUBS_TYPE", "SUBS_CONTENT")
        coords = read(etree.tostring(root)).coordinates["coords"]
        joined = {pair for boxes in coords.values() for pair in pairwise(boxes)}
        sides = "HPOS", "VPOS", "WIDTH", "HEIGHT"
        marked += len(pairs)
        found += sum(tuple(tuple(map(half.get, sides)) for half in pair) in joined for pair in pairs)
    print(f"{found} of {marked} splits were found")
    assert marked > 1000
    assert found >= least * marked
