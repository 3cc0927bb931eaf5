import pytest

from ndnp import unspaced
from tests.support.alto import box, lines, read


@pytest.mark.parametrize(
    ("printed", "stored"),
    [
        ("東 京 の 新聞 。 「 サ ン", "東京の新聞。「サン"),
        ("ป ร ะ เท ศ ไ ม ้", "ประเทศไม้"),
        ("ປະເທດ ລາວ", "ປະເທດ ລາວ"),
        ("1921 年 in 東 京 a", "1921 年 in 東京 a"),
        ("한 국 어", "한 국 어"),
        ("東\n京", "東\n京"),
    ],
)
def test_only_gaps_between_characters_are_closed(printed, stored):
    assert read(lines(printed)).texts == {"eng": stored}


def test_a_stretch_has_one_box_on_each_of_its_lines():
    coords = read(lines("東 京 都\n庁")).coordinates["coords"]
    assert (coords["東"], coords["東京"], coords["東京都"]) == (
        [box(1)],
        [("1", "2", "4", "4")],
        [("1", "2", "5", "4")],
    )
    assert coords["京都庁"] == [("2", "2", "4", "4"), box(4)]


def test_a_long_run_is_cut_into_stretches_that_cover_it():
    assert unspaced.pieces("カリフォルニア大学") == ["カリフォルニア大", "リフォルニア大学"]
    assert unspaced.pieces("California") == ["California"]
