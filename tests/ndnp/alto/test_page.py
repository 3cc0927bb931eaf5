from collections import Counter

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ndnp.alto import word_keys
from ndnp.alto.page import MAX_CHARACTERS
from ndnp.problems import IngestError
from tests.support.alto import alto, block, box, line, one_line, page, read, tag, warnings, word


def test_text_and_coordinates():
    result = read(
        alto(page(block(line(word("Oh,"), word("—", 2), word("Oh", 3)), line(), line(word("oh", 4)))))
    )
    assert (result.texts, result.words, warnings(result)) == ({"eng": "Oh, — Oh\noh"}, 4, [])
    assert orjson.dumps(result.coordinates) == (
        b'{"width":"600","height":"900","coords":'
        b'{"Oh":[["1","2","3","4"],["3","2","3","4"]],"oh":[["4","2","3","4"]]}}'
    )


@pytest.mark.parametrize(
    "source", [alto(page()), one_line(), one_line(word(" ", WC=1), word(""), word(None))]
)
def test_an_empty_page(source):
    result = read(source)
    assert (result.texts, result.words, result.confidence, result.problems) == ({}, 0, None, ())
    assert result.coordinates == {"width": "600", "height": "900", "coords": {}}


def test_a_string_of_several_words_gives_each_its_box():
    result = read(one_line(word(" New\n York\u00a0City ")))
    assert (result.texts, result.words) == ({"eng": "New York City"}, 3)
    assert result.coordinates["coords"] == {key: [box()] for key in ("New York City", "New", "York", "City")}


@pytest.mark.parametrize("number", ["0", "12.50", "-3", ".5", "1.0E2", "600"])
def test_numbers_stay_as_they_are_written(number):
    assert read(one_line(word("a", number))).coordinates["coords"] == {"a": [box(number)]}


@pytest.mark.parametrize(
    "number", [None, "", "NaN", "1,5", "1.2.3", "1 2", ".", "-", "9" * 99, '1"', '1","2']
)
def test_a_word_without_a_box_is_still_text(number):
    result = read(one_line(word("a", number), word("b")))
    assert (result.texts, result.coordinates["coords"]) == ({"eng": "a b"}, {"b": [box()]})
    assert warnings(result) == ["missing-boxes"]
    assert "1 of its 2 words" in result.problems[0].cause


@pytest.mark.parametrize(
    ("sides", "kept"),
    [
        ({"HPOS": 601}, False),
        ({"VPOS": "900.5"}, False),
        ({"HPOS": -4}, False),
        ({"VPOS": -94923152, "HEIGHT": -48132729}, False),
        ({"HPOS": "1e9"}, False),
        ({"HPOS": 599, "WIDTH": 50}, True),
        ({"VPOS": -2}, True),
        ({"HPOS": 610, "WIDTH": -20}, True),
        ({"HPOS": 0, "WIDTH": 0}, True),
    ],
)
def test_only_a_box_wholly_off_its_page_is_dropped(sides, kept):
    result = read(one_line(word("a", **sides), word("b")))
    assert (result.texts, "a" in result.coordinates["coords"]) == ({"eng": "a b"}, kept)
    assert warnings(result) == ([] if kept else ["missing-boxes"])


def polygon(points):
    return tag("Shape", tag("Polygon", POINTS=points))


LINE = {"HPOS": 5, "VPOS": 6, "WIDTH": 200, "HEIGHT": 30}


@pytest.mark.parametrize(
    ("shape", "line_shape", "sides", "found"),
    [
        (polygon("10,10 90,10 90,30.5 10,30"), "", LINE, "10 10 80 20.5"),
        (polygon("10 10 90 30"), "", {}, "10 10 80 20"),
        (polygon("(10,10),(90,30)"), "", {}, "10 10 80 20"),
        (polygon("10,10 x,30"), "", LINE, "5 6 200 30"),
        (polygon("10,10 30"), "", LINE, "5 6 200 30"),
        ("", "", LINE, "5 6 200 30"),
        ("", polygon("0,0 300,40"), {}, "0 0 300 40"),
    ],
)
def test_a_word_with_no_box_takes_its_polygons_or_its_lines(shape, line_shape, sides, found):
    result = read(alto(page(block(line(line_shape, tag("String", shape, CONTENT="a"), word("b"), **sides)))))
    assert (result.coordinates["coords"], warnings(result)) == (
        {"a": [tuple(found.split())], "b": [box()]},
        [],
    )


def space(name, *sides):
    return tag(name, **dict(zip(("HPOS", "VPOS", "WIDTH", "HEIGHT"), sides, strict=True)))


INSET = space("PrintSpace", 10, 20, 500, 800)


@pytest.mark.parametrize(
    ("inside", "image", "size", "is_guess"),
    [
        (space("PrintSpace", 0, 0, 500, 800), (50, 80), "500 800", False),
        (
            INSET + space("TopMargin", 0, 0, 550, 20) + space("BottomMargin", 0, 820, 550, 80),
            None,
            "550 900",
            False,
        ),
        (INSET, (530, 850), "530 850", True),
        (INSET, None, "520 840", True),
        (INSET, (3, 3), "520 840", True),
        (INSET + tag("MeasurementUnit", "mm10"), (530, 850), "520 840", True),
        (tag("PrintSpace"), (530, 850), "530 850", True),
    ],
)
def test_a_page_with_no_size_takes_that_of_its_spaces_or_its_image(inside, image, size, is_guess):
    result = read(alto(page(inside, block(line(word("a"))), WIDTH=None)), image_size=image)
    assert [result.coordinates["width"], result.coordinates["height"]] == size.split()
    assert warnings(result) == (["missing-page-size"] if is_guess else [])


@pytest.mark.parametrize("form", ['<a b="{}"/>', "<a>{}</a>", "<!--<{}-->", "<![CDATA[<{}]]>"])
def test_one_value_is_limited(form):
    with pytest.raises(IngestError, match="a value of more than 10 MB"):
        read(one_line(word("a"), form.format("x" * 10_000_001)))


def test_a_large_file_of_short_values_is_read():
    assert read(one_line(word("a"), tag("a", "x" * 4_000_000) * 3)).words == 1


@pytest.mark.parametrize("width", [None, "", 0, "0.0", -600])
def test_no_page_size(width):
    result = read(alto(page(block(line(word("a"))), WIDTH=width)))
    assert result.coordinates == {"width": None, "height": None, "coords": {"a": [box()]}}
    assert warnings(result) == ["missing-page-size"]


def test_several_pages_are_read_as_one():
    result = read(alto(page(block(line(word("a")))), page(block(line(word("b"))), WIDTH=5)))
    assert result.texts == {"eng": "a\nb"}
    assert result.coordinates == {"width": "600", "height": "900", "coords": {"a": [box()], "b": [box()]}}
    assert warnings(result) == ["several-pages"]


@pytest.mark.parametrize(
    ("given", "mean"),
    [
        ([1, 1, 0.25], 0.75),
        ([0], 0),
        (["2.5e-002"], 0.025),
        ([0.5, None, "", "high", "NaN", 95, -1], 0.5),
        ([None], None),
    ],
)
def test_confidence(given, mean):
    assert read(one_line(*(word("a", WC=confidence) for confidence in given))).confidence == mean


def test_the_text_of_a_page_is_limited():
    assert read(one_line(word("a" * MAX_CHARACTERS))).words == 1
    with pytest.raises(IngestError, match="more than 500,000 characters"):
        read(one_line(word("a" * MAX_CHARACTERS), word("b")))


STRINGS = st.tuples(
    st.text("abÜß7я\u0301ש한'.,&<\" \n\u00a0", max_size=5),
    st.sampled_from([None, "HypPart1", "HypPart2"]),
    st.sampled_from([None, None, None, "de", "xx"]),
)


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.lists(st.lists(STRINGS, max_size=4), max_size=5))
def test_no_word_is_lost_or_doubled(lines):
    places = iter(range(100))
    source = alto(
        page(
            *(
                block(
                    line(
                        *(word(text, next(places), SUBS_TYPE=part, LANG=code) for text, part, code in strings)
                    )
                )
                for strings in lines
            )
        )
    )
    contents = [" ".join(text.split()) for strings in lines for text, _, _ in strings]
    apart, joined = (read(source, join_hyphens=join, modern_letters=False) for join in (False, True))

    words = " ".join(contents).split()
    assert Counter(" ".join(apart.texts.values()).split()) == Counter(words)
    assert apart.words == len(words)
    boxes = [(key, box) for key, boxes in apart.coordinates["coords"].items() for box in boxes]
    assert sorted(boxes) == sorted(
        (key, box(at)) for at, text in enumerate(contents) for key in word_keys(text)
    )

    joined_words = " ".join(joined.texts.values()).split()
    # The other readings of doubtful splits are not counted.
    assert Counter("".join(joined_words)) >= Counter("".join(words))
    if joined.words == len(joined_words):
        assert Counter("".join(joined_words)) == Counter("".join(words))
    placed = {box for boxes in joined.coordinates["coords"].values() for box in boxes}
    assert placed >= {box for _, box in boxes}
