import pytest
from spellchecker import SpellChecker

from ndnp.alto import wordlists
from tests.support.alto import alto, block, line, lines, page, read, word


@pytest.mark.parametrize(
    ("language", "text", "score"),
    [
        ("eng", "“The RAILROAD,” said Brown's well-known son.", 1),
        ("eng", "The rallroad opens tcday", 0.5),
        ("eng", "qzx a I of $1,000.50 — 1878", 0),
        ("eng", "1878", 0),
        ("eng", "the ١٨٧٨ ²²² éé 1½½ the", 0.6667),
        ("eng", "dele-\ngation Congreſs", 1),
        ("ger", "„Die Häuſer“ des Ko\u0364nigs xqz", 0.8),
        ("fre", "L’homme d'État", 1),
        ("swe", "Stadens tidningar", None),
        ("eng", "", None),
    ],
)
def test_the_score_is_the_share_of_real_words(language, text, score):
    assert read(lines(text, LANG=language)).score == score
    assert read(lines(text, LANG=language), modern_letters=False).score == score


def test_each_language_is_scored_by_its_own_list_and_stray_words_by_none():
    def words(text, language):
        return block(line(*map(word, text.split() * 5)), LANG=language)

    stray = block(line(word("xqzw")), LANG="pt")
    blocks = words("houses rallroad", "en"), words("Häuser Zeitung", "de"), words("tidningar", "sv"), stray
    assert read(alto(page(*blocks))).score == 0.75


def test_the_lists_are_the_packages_own():
    assert set(wordlists.LISTS.values()) <= set(SpellChecker.languages())
    assert set(wordlists.word_list("spa")) == set(SpellChecker("es"))


def test_real_pages_score_high_and_noise_low(samples):
    reel = samples / "batches/batch_mnhi_german_ver01/data/sn83045350/00295876384"
    assert 0.75 < read((reel / "1878010301/0012.xml").read_bytes()).score < 0.95
    assert read((reel / "0002.xml").read_bytes()).score <= 0.2
