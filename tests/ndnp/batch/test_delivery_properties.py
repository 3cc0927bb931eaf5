"""Seeded property tests for the manifest and METS readers."""

import json
from datetime import date
from xml.sax.saxutils import escape

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from ndnp.batch.delivery import read_delivery
from ndnp.batch.manifest import read_manifest
from ndnp.batch.mets import Mets
from ndnp.batch.references import referenced_path
from ndnp.ids import parse_id
from ndnp.problems import IngestError
from tests.support.inline import METS, batch, detail, listed, manifest, mets, page, section, write

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

SOUND = {
    "batch.xml": manifest(listed(), '<reel reelNumber="1">reel.xml</reel>'),
    METS: mets([page(1), section("s", "A", page(2), page(3))], mods=detail("volume", 1)),
}
words = st.text(st.characters(categories=["L", "M", "N", "P", "S"]), min_size=1, max_size=6)
paths = st.lists(st.sampled_from([*"./\\a:%", "..", "%2e", "%2f", "%5c", "file:"]), max_size=8).map("".join)
values = words | paths | st.sampled_from(["", "0", "2", "page1", "issue", "np:page", "np:issue", "9" * 12])


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return batch(tmp_path_factory.mktemp("properties") / "batch")


@seeded
@given(
    day=st.dates(min_value=date(1000, 1, 1)),
    sequences=st.lists(st.integers(1, 999_999_999), min_size=1, max_size=3, unique=True),
    caption=st.lists(words, max_size=3),
    blank=st.sampled_from([" ", "\r\n\t", "\n   "]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_is_written_is_read(root, day, sequences, caption, blank, encoding):
    pages = [page(n, sequence=f"{blank}0{sequence}") for n, sequence in enumerate(sequences, 1)]
    document = mets(pages, date=f"{day}{blank}", caption=escape(blank.join(caption)))
    write(
        root / "data",
        {"batch.xml": manifest(listed(date=day)).encode(encoding), METS: document.encode(encoding)},
    )
    delivery = read_delivery(root)
    (issue,) = delivery.issues
    assert (delivery.problems, issue.id.date, issue.edition_label) == ((), day, " ".join(caption))
    assert [found.sequence for found in issue.pages] == sorted(sequences)


@pytest.mark.parametrize("name", SOUND)
@seeded
@given(data=st.data())
def test_any_edit_is_loaded_whole_or_refused(root, name, data):
    document = etree.fromstring(SOUND[name])
    for _ in range(data.draw(st.integers(1, 3))):
        elements = list(document.iterdescendants()) or [etree.SubElement(document, "x")]
        element = elements[data.draw(st.integers(0, len(elements) - 1))]
        edit = data.draw(st.sampled_from(["remove", "repeat", "text", *element.keys()]))
        if edit == "remove":
            element.getparent().remove(element)
        elif edit == "repeat":
            element.addnext(etree.fromstring(etree.tostring(element)))
        elif edit == "text":
            element.text = data.draw(values)
        else:
            element.set(edit, data.draw(values))
    write(root / "data", SOUND | {name: etree.tostring(document)})

    delivery = read_delivery(root)
    json.dumps([problem.to_json() for problem in delivery.problems], ensure_ascii=False).encode()
    if not any(problem.is_error for problem in delivery.problems):
        assert len(delivery.issues) == delivery.listed_issues > 0
        pages = [(issue.id.page(found.sequence), found) for issue in delivery.issues for found in issue.pages]
        listed_pages = max(
            part.count('TYPE="np:page"') for part in (root / "data" / METS).read_text().split("<structMap")
        )
        assert len(dict(pages)) == listed_pages
        for page_id, found in pages:
            assert parse_id(str(page_id)) == page_id
            assert found.ocr_filename is None or (delivery.data / found.ocr_filename).is_file()
            assert (found.jp2_filename is None) == (found.jp2_width is None)


@pytest.mark.parametrize(("read", "name"), [(read_manifest, "batch.xml"), (Mets, METS)])
@seeded
@given(start=st.integers(0, 300), length=st.integers(0, 40), patch=st.binary(max_size=6))
def test_damaged_bytes_are_read_or_explained(read, name, start, length, patch):
    sound = f'<?xml version="1.0" encoding="UTF-8"?>{SOUND[name]}'.encode()
    problems = ()
    try:
        read(sound[:start] + patch + sound[start + length :], name)
    except IngestError as refusal:
        problems = refusal.problems
    assert all(problem.file == name and problem.cause and problem.remedy for problem in problems)


@seeded
@given(reference=paths)
def test_an_accepted_reference_stays_inside(reference):
    try:
        parts = referenced_path(reference, "issue").split("/")
    except IngestError:
        return
    assert not {"", ".."} & set(parts)
