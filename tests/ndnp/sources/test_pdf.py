import subprocess

import pytest
from PIL import ImageDraw

from ndnp.problems import IngestError
from ndnp.sources import pdf
from ndnp.writing.pdf import page_pdf, picture
from ndnp.writing.text import Layout, Word
from tests.support.sources import PROSE, lines_of, require, scan, typeset, write_locked_pdf, write_pdf


def text(path):
    with pdf.open_page(path, 0) as page:
        return page.text()[0]


@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
@pytest.mark.parametrize("matrix", ["1 0 0 1 0 0", "0 1 -1 0 400 0", "-1 0 0 -1 400 400", "0 -1 1 0 0 400"])
def test_a_page_comes_out_upright_with_its_boxes_on_its_ink(tmp_path, rotation, matrix):
    drawing = f"{matrix} cm " + typeset(left=80, top=250) + typeset(["slug"], left=5, top=5)
    entries = f"/Rotate {rotation} /CropBox [40 30 380 350]"
    with pdf.open_page(write_pdf(tmp_path / "a.pdf", drawing, box="0 0 400 400", entries=entries), 0) as page:
        layout, turns = page.text()
        ink = page.draw(120, turns).image.point(lambda grey: 255 * (grey < 128))
    assert lines_of(layout) == PROSE
    for word in layout.words():
        left, top, right, bottom = (side / 10 for side in word[1:5])
        assert ink.crop((left, top, right, bottom)).getbbox()
        ImageDraw.Draw(ink).rectangle((left - 1, top - 1, right + 1, bottom + 1), 0)
    assert ink.getbbox() is None


def test_columns_are_read_one_by_one_though_the_pdf_sets_them_across(tmp_path):
    left, right = [f"left column line {n}" for n in range(5)], [f"right column line {n}" for n in range(5)]
    rows = (typeset([right[n]], 115, 100 - 12 * n) + typeset([left[n]], 20, 100 - 12 * n) for n in range(5))
    headline = typeset(["A headline over both"], 20, 120, 20)
    path = write_pdf(tmp_path / "a.pdf", "".join(rows) + headline)
    assert lines_of(text(path)) == ["A headline over both", *left, *right]


@pytest.mark.parametrize(
    ("drawing", "words"),
    [
        ("[(no) -300 (space) -300 (characters)] TJ", "no space characters"),
        ("[(k) 20 (erned)] TJ /F 8 Tf (CAPS) Tj", "kernedCAPS"),
        ("3 Tr 3 Tc (spread) Tj 60 0 Td (letters) Tj", "spread letters"),
        ("3 Tr (close) Tj 22 0.7 Td (words) Tj", "close words"),
        ("(shadow) Tj 1 -1 Td /F 11 Tf (shadow) Tj", "shadow"),
        ("(rail-) Tj 0 -12 Td (road) Tj", "rail- road"),
    ],
)
def test_where_words_end(tmp_path, drawing, words):
    path = write_pdf(tmp_path / "a.pdf", f"BT /F 10 Tf 20 100 Td {drawing} ET")
    assert " ".join(lines_of(text(path))) == words


def test_a_page_taken_out_is_alone_and_has_no_time_in_it(tmp_path):
    with pdf.open_page(write_pdf(tmp_path / "a.pdf", typeset(["one"]), typeset(["two"])), 1) as page:
        (alone := tmp_path / "b.pdf").write_bytes(page.alone(0))
    assert (pdf.count_pages(alone), lines_of(text(alone))) == (1, ["two"])
    assert b"/ID" not in alone.read_bytes()
    assert b"/CreationDate" not in alone.read_bytes()


def test_our_own_pdf_gives_back_its_words_in_any_script_and_its_scan(tmp_path):
    spelt = [
        "(Plain\\)",
        "Grüße",
        "Москва",
        "שלום",
        "𝔉raktur",
        "".join(map(chr, range(0x4E00, 0x4E00 + 200))),
    ]
    words = [
        Word(word, 300, 200 * n, 300 + min(4000, 90 * len(word)), 200 * n + 150)
        for n, word in enumerate(spelt, 1)
    ]
    content = page_pdf(picture(scan(), 300), Layout(4400, 1680, [[[word] for word in words]]))
    (path := tmp_path / "a.pdf").write_bytes(content)
    with pdf.open_page(path, 0) as page:
        found, drawn = list(page.text()[0].words()), page.draw(200)
    assert [word.text for word in found] == spelt
    assert found[0][1:5] == pytest.approx(words[0][1:5], abs=30)
    assert (drawn.image.size, drawn.image.mode, drawn.dpi) == ((550, 210), "L", 150)
    require("pdftotext")
    poppler = subprocess.run(["pdftotext", path, "-"], capture_output=True, text=True, check=True)
    assert ([word for word in spelt if word not in poppler.stdout], poppler.stderr) == ([], "")


def test_a_pdf_that_cannot_be_used_says_why(tmp_path):
    (damaged := tmp_path / "damaged.pdf").write_bytes(b"%PDF-1.4 and no more")
    huge = write_pdf(tmp_path / "huge.pdf", typeset(), box="0 0 14000 14000")
    cases = {
        damaged: "damaged-source",
        write_locked_pdf(tmp_path / "l.pdf"): "locked-pdf",
        huge: "past-limit",
    }
    for path, code in cases.items():
        with pytest.raises(IngestError) as failure, pdf.open_page(path, 0) as page:
            page.draw(200)
        assert [(problem.code, problem.file) for problem in failure.value.problems] == [(code, str(path))]


def test_a_pdf_that_is_cut_short_is_refused_and_one_that_is_padded_is_not(tmp_path):
    content = (path := write_pdf(tmp_path / "a.pdf", typeset(), typeset())).read_bytes()
    path.write_bytes(content + bytes(3000))
    assert pdf.count_pages(path) == 2
    path.write_bytes(b"%PDF-1.4\ntrailer << /Root 1 0 R >>\n" + content[9 : content.index(b"7 0 obj")])
    with pytest.raises(IngestError, match="is cut short"):
        pdf.count_pages(path)
