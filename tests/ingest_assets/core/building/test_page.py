from io import BytesIO

import pytest
from lxml import etree
from PIL import Image, ImageChops, ImageStat

from ingest_assets.core.building.page import Recipe, make_page
from ndnp.alto import ReadingOptions, read_alto
from ndnp.batch.records import Use
from ndnp.problems import IngestError
from ndnp.sources import pdf
from ndnp.writing.alto import page_alto
from ndnp.writing.pdf import page_pdf, picture
from ndnp.writing.text import Layout, Word
from tests.support.sources import PROSE, lines_of, require, save, scan, typeset, write_pdf

JUNK = ["xqzt", "wvvk", "jjrq", "pzzx", "qqwm"] * 6


@pytest.fixture
def make(tmp_path):
    def make(picture, pdf=None, alto=None, languages=("eng",), ocr=("eng",)):
        if ocr:
            require("tesseract")
        return make_page(Recipe(picture, pdf, alto, 0, languages, ocr), tmp_path)

    return make


def texts(made):
    return read_alto(made.files[Use.ALTO], "", ReadingOptions()).texts


def image_of(made):
    return Image.open(BytesIO(made.files[Use.JP2]))


def hidden(made, tmp_path):
    (path := tmp_path / "made.pdf").write_bytes(made.files[Use.PDF])
    with pdf.open_page(path, 0) as page:
        return " ".join(lines_of(page.text()[0]))


def layout(words, width=4400):
    return Layout(
        width, 1680, [[[Word(word, 99, 50 * n, 400, 50 * n + 40)] for n, word in enumerate(words, 1)]]
    )


def write_scanned_pdf(path, words, width=4400):
    path.write_bytes(page_pdf(picture(scan(), 150), layout(words, width)))
    return path


@pytest.mark.parametrize("turn", [None, Image.Transpose.ROTATE_90, Image.Transpose.ROTATE_180])
def test_a_scan_is_read_and_set_upright(make, tmp_path, turn):
    made = make(save(tmp_path / "a.png", scan() if turn is None else scan().transpose(turn), dpi=(300, 300)))
    assert (made.text_from, texts(made)) == ("ocr", {"eng": "\n".join(PROSE)})
    assert ImageStat.Stat(ImageChops.difference(image_of(made), scan())).mean[0] < 3
    assert hidden(made, tmp_path) == " ".join(PROSE)
    first = next(etree.fromstring(made.files[Use.ALTO]).iter("{*}String"))
    assert (int(first.get("HPOS")) / 4, int(first.get("VPOS")) / 4) == pytest.approx((60, 70), abs=8)


def test_ocr_is_in_the_languages_given(make, tmp_path):
    lines = ["Der Leuchtturm steht seit hundert Jahren", "an der Einfahrt unseres kleinen Hafens."]
    made = make(save(tmp_path / "a.png", scan(lines)), languages=("eng", "ger"), ocr=("eng", "deu"))
    assert texts(made) == {"ger": "\n".join(lines)}


def test_a_missing_language_names_its_package(make, tmp_path):
    with pytest.raises(IngestError, match="apt install tesseract-ocr-chi-xyz"):
        make(save(tmp_path / "a.png", scan()), ocr=("chi_xyz",))


@pytest.mark.parametrize("words", [JUNK, ["Scanned", "here"]], ids=["junk", "a stamp"])
def test_a_pdf_without_real_text_gets_ocr(make, tmp_path, words):
    made = make(write_scanned_pdf(tmp_path / "a.pdf", words))
    assert (made.text_from, made.size) == ("ocr", scan().size)
    assert "lighthouse" in hidden(made, tmp_path)


def test_junk_is_named_if_there_is_no_ocr(make, tmp_path):
    made = make(write_scanned_pdf(tmp_path / "a.pdf", JUNK), ocr=())
    assert [problem.code for problem in made.warnings] == ["junk-text"]


def test_sound_text_in_another_language_is_not_replaced(make, tmp_path):
    lines = ["Latarnik przeplynal zatoke przed wschodem slonca", "wiozac listy oraz swiece dla sasiadow"]
    made = make(write_pdf(tmp_path / "a.pdf", typeset(lines)))
    assert (made.text_from, texts(made)) == ("pdf", {"eng": "\n".join(lines)})


@pytest.mark.parametrize(("ink", "mode"), [("1 0 0", "RGB"), ("0 0 0", "L")])
def test_a_publishers_page_keeps_its_colour_and_its_pdf(make, tmp_path, ink, mode):
    made = make(path := write_pdf(tmp_path / "a.pdf", f"{ink} rg {typeset()}"), ocr=())
    assert (image_of(made).mode, made.files[Use.PDF]) == (mode, path.read_bytes())


def test_supplied_alto_comes_first_and_a_sound_jp2_is_kept(make, tmp_path):
    (alto := tmp_path / "a.xml").write_bytes(page_alto(layout(["vendor's", "words"])))
    made = make(jp2 := save(tmp_path / "a.jp2", scan()), alto=alto, ocr=())
    assert (made.files[Use.ALTO], made.files[Use.JP2]) == (alto.read_bytes(), jp2.read_bytes())
    assert (hidden(made, tmp_path), made.warnings) == ("vendor's words", [])
    beside = write_scanned_pdf(tmp_path / "a.pdf", ["other"])
    assert make(jp2, beside, alto, ocr=()).files[Use.ALTO] == alto.read_bytes()


def test_a_bare_codestream_is_made_a_jp2(make, tmp_path):
    made = make(save(tmp_path / "a.jp2", scan(), no_jp2=True), ocr=())
    assert (made.files[Use.JP2][4:8], made.text_from) == (b"jP  ", "none")


@pytest.mark.parametrize(
    ("width", "origin", "codes"), [(4400, "pdf", []), (2000, "none", ["text-does-not-fit"])]
)
def test_the_pdf_beside_a_scan_gives_its_text_if_it_fits(make, tmp_path, width, origin, codes):
    beside = write_scanned_pdf(tmp_path / "a.pdf", " ".join(PROSE).split()[:30], width)
    made = make(save(tmp_path / "a.tif", scan()), beside, ocr=())
    assert (made.text_from, [problem.code for problem in made.warnings]) == (origin, codes)
