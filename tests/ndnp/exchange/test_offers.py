import json
from dataclasses import replace
from datetime import date

import pytest

from ndnp.batch.records import Issue, Note, Page
from ndnp.exchange.offers import Offer, checksum, read_offer, write_offer
from ndnp.ids import IssueId
from ndnp.problems import IngestError

ID = IssueId("sn00000001", date(1900, 1, 1), 1)
PAGE = Page(1, "1", "News", "r1", "a/1.tif", "a/1.jp2", "a/1.pdf", "a/1.xml", 10, 20)
ISSUE = Issue(ID, "a/m.xml", "I", "2", "Late city \ufffd", pages=(PAGE,))
NOTE = Note("noteAboutReproduction", "", "Present")


def with_page(**changes):
    return replace(ISSUE, pages=(replace(PAGE, **changes),))


def test_other_releases_compare_this_checksum_so_it_never_changes():
    assert checksum(ISSUE, ["digest"]) == "45e07662c74fa723752a6e325f59ddca"


@pytest.mark.parametrize(
    "other",
    [
        replace(ISSUE, id=replace(ID, edition=2)),
        replace(ISSUE, volume="II"),
        replace(ISSUE, number="3"),
        replace(ISSUE, edition_label="Late City \ufffd"),
        replace(ISSUE, notes=(NOTE,)),
        replace(ISSUE, pages=()),
        with_page(sequence=2),
        with_page(number="2"),
        with_page(section_label="Sport"),
        with_page(reel="r2"),
        with_page(jp2_filename="a/2.jp2"),
        with_page(pdf_filename=None),
        with_page(ocr_filename=None),
        with_page(notes=(NOTE,)),
    ],
)
def test_whatever_a_reader_would_see_changes_the_checksum(other):
    assert checksum(other, ["digest"]) != checksum(ISSUE, ["digest"])


@pytest.mark.parametrize(
    "same",
    [
        replace(ISSUE, mets_filename=""),
        replace(ISSUE, edition_label="Late\n city \U0001f4f0"),
        with_page(tiff_filename="", jp2_filename="A/1.JP2", ocr_filename="A/1.XML"),
        with_page(jp2_width=11, true_size=(12, 20)),
    ],
)
def test_what_depends_on_a_disk_or_a_database_does_not(same):
    assert checksum(same, ["digest"]) == checksum(ISSUE, ["digest"]) != checksum(same, ["another"])


@pytest.mark.parametrize("checksums", [None, {}, {str(ID): None}, {str(ID): "abc"}])
def test_an_offer_is_read_as_written_whatever_later_releases_add(checksums):
    offer = Offer("batch_a", "http://localhost/batch.xml", "1", [str(ID)], [], checksums=checksums)
    assert read_offer(json.dumps(write_offer("id", offer) | {"later": [1]}).encode(), "file") == offer


@pytest.mark.parametrize("checksums", [[], "abc", {"no id": "abc"}])
def test_checksums_that_cannot_be_read_are_not_taken_for_none(checksums):
    with pytest.raises(IngestError):
        read_offer(json.dumps({"name": "a", "url": "b", "checksums": checksums}).encode(), "file")


def test_an_awardees_name_is_read_whatever_its_spaces():
    offer = rb'{"name": "batch_zzz_a_ver01", "url": "u", "awardee_name": "Zed\u00a0Town\nLibrary"}'
    assert read_offer(offer, "the offer").awardee_name == "Zed Town Library"
