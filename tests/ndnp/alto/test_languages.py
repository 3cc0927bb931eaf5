import pytest

from tests.support.alto import alto, block, line, page, read, warnings, word


@pytest.mark.parametrize("attribute", ["language", "LANG"])
@pytest.mark.parametrize("level", ["Page", "TextBlock", "TextLine", "String"])
@pytest.mark.parametrize("tag", ["de", "deu", "GER", "de-AT"])
def test_a_language_is_read_wherever_it_is_given(attribute, level, tag):
    source = alto(page(block(line(word("Tag"))))).replace(f"<{level}", f'<{level} {attribute}="{tag}"')
    assert read(source).texts == {"ger": "Tag"}


def test_the_nearest_language_wins():
    mixed = line(word("eins"), word("deux", LANG="fr"), word("drei"))
    blocks = (
        block(mixed, line(word("cuatro"), LANG="es"), language="ger"),
        block(line(word("fem"))),
        block(line(word("sechs")), LANG="de"),
        block(LANG="it"),
    )
    result = read(alto(page(*blocks, LANG="sv")))
    assert result.texts == {"ger": "eins drei\nsechs", "fre": "deux", "spa": "cuatro", "swe": "fem"}


@pytest.mark.parametrize("tag", [None, "", " "])
def test_english_is_the_default(tag):
    result = read(alto(page(block(line(word("day")), language=tag))))
    assert (result.texts, warnings(result)) == ({"eng": "day"}, [])


def test_an_unknown_language_warns_once_and_keeps_its_words():
    blocks = block(line(word("a")), LANG="xx"), block(line(word("b"), LANG="zzz"), LANG="fr")
    result = read(alto(page(*blocks, *blocks)))
    assert result.texts == {"eng": "a\na", "fre": "b\nb"}
    assert warnings(result) == ["unknown-language"]
    assert "'xx', 'zzz'" in result.problems[0].cause
