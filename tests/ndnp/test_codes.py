import pytest

from ndnp import codes
from ndnp.codes import Country, Language


@pytest.mark.parametrize(
    ("tag", "code"),
    [
        *[(tag, "ger") for tag in ("de", "deu", "ger", "DE", " de-AT ", "de_DE", "deu_frak", "German")],
        ("en-US", "eng"),
        ("zh-Hant-TW", "chi"),
        ("iw", "heb"),
        ("ga", "gle"),
        ("Croatian", "hrv"),
        ("scr", "scr"),
        ("und", "und"),
        *[(tag, None) for tag in ("", "xx", "zzz", "x-klingon", "-")],
    ],
)
def test_language_code(tag, code):
    assert codes.language_code(tag) == code


def test_the_lists_go_beyond_open_onis():
    assert codes.languages()["ice"] == Language("ice", "Icelandic", None)
    assert codes.languages()["iri"].name == "Irish"
    assert codes.countries()["cs"] == Country("cs", "Czechoslovakia", "Europe")
    assert codes.countries()["co"].name == "Curaçao"
    assert codes.awardees()["nhd"] == "Dartmouth College"


def test_every_row_fits_its_columns():
    for row in (*codes.languages().values(), *codes.countries().values()):
        assert 2 <= len(row.code) <= 3
        assert 0 < len(row.name) <= 100
    assert all(0 < len(name) <= 100 for name in codes.awardees().values())
    assert all(country.region for country in codes.countries().values())


def test_the_lists_agree_with_open_onis(samples):
    def rows(name):
        lines = (samples / "codes" / f"{name}.tsv").read_text(encoding="utf-8").splitlines()[1:]
        return [[None if cell == "NULL" else cell for cell in line.split("\t")] for line in lines]

    assert {Language(*row) for row in rows("languages")} <= set(codes.languages().values())
    assert {Country(*row) for row in rows("countries")} <= set(codes.countries().values())
    assert dict(rows("awardees")).items() <= codes.awardees().items()
