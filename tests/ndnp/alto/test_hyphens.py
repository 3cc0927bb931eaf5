import pytest

from tests.support.alto import alto, block, box, line, one_line, page, read, word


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
        ([first("rail"), word("and"), second("road")], "rail and road"),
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
