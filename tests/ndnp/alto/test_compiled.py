"""The compiled reader against the Python one. Every other test of ALTO also reads with both."""

import os
import re
from collections import Counter
from itertools import product
from string import punctuation

import pytest

from ndnp import xml
from ndnp.alto import ReadingOptions, compiled, read_alto
from tests.support import fuzz
from tests.support.alto import one_line, read, word

SOUND = one_line(word("Café"), word("open", 5))


@pytest.fixture
def built():
    if not compiled.is_built():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the compiled reader is not built")


def is_read_compiled(data):
    return compiled.scan(xml.to_utf8(data, "0001.xml")) is not None


def test_generated_and_damaged_files_read_the_same(built):
    readers = Counter(map(fuzz.compare, range(2000)))
    assert min(readers[reader] for reader in ("compiled", "python", "refused")) > 200


def test_every_short_word_of_letters_digits_and_punctuation_has_the_same_keys(built):
    words = ["".join(signs) for length in range(1, 6) for signs in product("a7.,:;-", repeat=length)]
    words += [f"a{sign}b{sign}1{sign}2{sign}" for sign in punctuation if sign not in '"&<']
    source = one_line(*(word(text, at % 50) for at, text in enumerate(words)))
    assert is_read_compiled(source.encode())
    assert read(source).words == len(words)


def test_every_sample_reads_the_same(built, samples):
    files = [file for file in samples.rglob("*.xml") if re.search(rb"[<:]alto\b", file.read_bytes()[:2000])]
    assert len(files) > 90
    for file in files:
        read(file.read_bytes(), ["eng", "ger"])
    left_to_python = [file.name for file in files if not is_read_compiled(file.read_bytes())]
    assert left_to_python == ["no-boxes-no-page-size.xml"]


@pytest.mark.parametrize("name", ["blank-strings", "v4-lang-es-soft-hyphen"])
def test_damaged_samples_read_the_same(built, samples, name):
    source = (samples / "alto" / f"{name}.xml").read_text()
    assert {fuzz.compare(seed, source) for seed in range(60)} >= {"compiled", "refused"}


@pytest.mark.parametrize(
    "source",
    [
        SOUND.replace("<SP/>", "<![CDATA[a]]>"),
        SOUND.replace("<SP/>", "<?note?>"),
        SOUND.replace("<SP/>", "<Größe/>"),
        SOUND.replace("<SP/>", "<a>" * 100 + "</a>" * 100),
        SOUND.replace("<SP", "<SP" + "".join(f' a{number}=""' for number in range(100))),
        SOUND.replace('"5"', '" 5"'),
        SOUND.replace("é", "é\x01"),
    ],
    ids=lambda source: "page",
)
def test_an_unusual_file_is_left_to_python(built, source):
    assert is_read_compiled(SOUND.encode())
    assert not is_read_compiled(source.encode())
    assert read(source).texts == {"eng": "Café open"}


def test_it_can_be_turned_off(monkeypatch):
    monkeypatch.setattr(compiled, "scan", lambda _: pytest.fail("the compiled reader was used"))
    assert read_alto(SOUND.encode(), "0001.xml", ReadingOptions(native_reader=False)).words == 2


def test_a_build_from_an_earlier_version_is_not_used(built, monkeypatch):
    monkeypatch.setattr(compiled, "_INTERFACE", 0)
    monkeypatch.setattr(compiled, "_EXTENSION", compiled._extension())
    assert "install Rust" in compiled.describe(wanted=True)
    assert read_alto(SOUND.encode(), "0001.xml", ReadingOptions()).words == 2
