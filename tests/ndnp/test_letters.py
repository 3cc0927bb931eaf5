import pytest

from ndnp.letters import modern, normalized, plain, visible
from tests.support.alto import box, lines, read


@pytest.mark.parametrize(
    ("printed", "typed"),
    [
        ("Geſellſchaft", "Gesellschaft"),
        ("ﬁnancial oﬃce ﬂag oﬀ baﬄe laﬅ", "financial office flag off baffle last"),
        ("Ko\u0364nig U\u0364ber Ha\u0364uſer", "König Über Häuser"),
        ("Ko\u0308nig e\u0301te\u0301 Vie\u0323\u0302t и\u0306", "König été Việt й"),
        ("\u0958 \ufb2a", "\u0958 \ufb2a"),
        ("Ĳssel voꝛ", "IJssel vor"),
        ("Straße cœur være ½ x² n\u0364", "Straße cœur være ½ x² n\u0364"),
    ],
)
def test_old_letters_become_what_people_type(printed, typed):
    assert modern(printed) == typed
    assert modern(printed * 50) == typed * 50


@pytest.mark.parametrize(
    ("printed", "typed"),
    [
        ("אַרבעטער צײַטונג \ufb2eלע בית־ספר", "ארבעטער צייטונג אלע בית־ספר"),
        ("جَرِيـدَة أمل \ufedb\ufe98\ufe8e\ufe8f", "جريدة أمل كتاب"),
        ("Hawaiʻi O‘ahu Kaua'i Kāne’ohe ʻāina Mānoa", "Hawaii Oahu Kauai Kaneohe aina Manoa"),
        ("‘Oh,’ ne'er qu'il o‘clock", "‘Oh,’ ne'er qu'il o‘clock"),
        ("किताब ไม้ café", "किताब ไม้ café"),
    ],
)
def test_the_plain_spelling_has_only_what_everyone_types(printed, typed):
    assert plain(printed) == typed


def test_only_marks_that_spell_nothing_are_invisible():
    assert visible("\u202bcath\u00adedral\u200e \ufeffa\u2060b") == "cathedral ab"
    assert visible(spelt := "می\u200cرود ไทย\u200bไทย po\u00ad") == spelt


def test_a_pile_of_marks_is_cut_before_it_is_normalised():
    assert len(normalized("NFD", "a" + "\u0301\u0323" * 100)) == 31


def test_a_page_has_modern_text_and_keys_in_both_spellings():
    result = read(lines("Congreſs, Congress"))
    assert result.texts == {"eng": "Congress, Congress"}
    assert result.coordinates["coords"] == {"Congress": [box(1), box(2)], "Congreſs": [box(1)]}


def test_old_letters_can_be_kept():
    result = read(lines("Congreſs,"), modern_letters=False)
    assert (result.texts, result.coordinates["coords"]) == ({"eng": "Congreſs,"}, {"Congreſs": [box(1)]})
