import pytest

from ndnp.alto.agreement import boxes_agree, text_agrees
from tests.support.alto import box, lines, read

SOURCE = lines("a well~\ndressed cath\u00adedral dele-\ngation 東 京")
PLAIN, FULL = (read(SOURCE, join_hyphens=on, modern_letters=on) for on in (False, True))


@pytest.mark.parametrize(
    ("stored", "agrees"),
    [
        (FULL.texts["eng"], True),
        ("a well\ndressed cath\u00adedral dele-\ngation 東 京", True),
        ("a welldressed\ncath\u00adedral delegation\n東 京", True),
        ("a well\ncathedral delegation\n東京", False),
        ("a welldressed\ncathedral delegation mill\n東京", False),
    ],
)
def test_text_agrees_however_an_earlier_reader_joined_it(stored, agrees):
    assert text_agrees([stored], PLAIN.texts.values(), FULL.texts.values()) == agrees


def test_a_halfs_box_may_be_under_its_whole_but_not_gone():
    coords = {"a": [box(1)], "welldressed": [box(2), box(3)], "cathedral": [box(4)]}
    assert boxes_agree({"coords": coords}, PLAIN.coordinates, FULL.coordinates)
    assert not boxes_agree(
        {"coords": coords | {"welldressed": [box(2)]}}, PLAIN.coordinates, FULL.coordinates
    )


def test_a_box_may_be_only_under_the_printed_spelling():
    fresh = read(lines("O‘ahu li'i")).coordinates
    assert {"Oahu", "lii"} < fresh["coords"].keys()
    assert boxes_agree({"coords": {"O‘ahu": [box(1)], "li'i": [box(2)]}}, fresh, fresh)


def test_a_box_may_be_under_only_one_of_its_keys():
    fresh = read(lines("Th:'s")).coordinates
    assert boxes_agree({"coords": {"Th:": [box(1)]}}, fresh, fresh)
    assert not boxes_agree({"coords": {"mill": [box(1)]}}, fresh, fresh)
