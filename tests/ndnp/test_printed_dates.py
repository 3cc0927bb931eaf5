from collections import Counter
from datetime import date, timedelta

import pytest

from ndnp.alto import ReadingOptions, read_alto
from ndnp.batch.delivery import read_delivery
from ndnp.printed_dates import Box, find, judge
from tests.support.alto import alto, block, line, page, word

THURSDAY = date(1887, 3, 3)
MASTHEAD, COLUMN, BODY = (400, 80, 10), (20, 150, 3), (400, 600, 10)
"""A line's left and top on a page of 1,000 by 1,000, and the width of each character."""


def found(*placed, languages=(), size=1000):
    def set_line(text, left, top, width):
        for content in text.split():
            yield word(content, left, VPOS=top, WIDTH=width * len(content), HEIGHT=10)
            left += width * (len(content) + 1)

    lines = (line(*set_line(text, *place)) for text, place in placed)
    source = alto(page(block(*lines), WIDTH=size, HEIGHT=size))
    return find(read_alto(source.encode(), "0001.xml", ReadingOptions(), languages), languages)


def outcome(*pages, stated=THURSDAY):
    reading = judge(dict(enumerate(pages, 1)), stated)
    return str(reading.printed_date) if reading.verdict == "disagrees" else reading.verdict


@pytest.mark.parametrize(
    ("masthead", "expected"),
    [
        ("THURSDAY, MARCH 3, 1887.", "confirmed"),
        ("THURSDAY MORNING , MARCH 3 , 1SS7", "confirmed"),
        ("Thursday, Mar. 3d, 1887", "confirmed"),
        ("THURSDAY 3 MARCH 1887", "confirmed"),
        ("THURSDAY, MAROH 3,1887.", "confirmed"),
        ("MARCH 2-3, 1887", "confirmed"),
        # Misread digits.
        ("THURSDAY, MARCH 8, 1887", "confirmed"),
        ("THURSDAY, MARCH 3, 1837", "confirmed"),
        ("THURSDAY, MARCH 3, 3887", "confirmed"),
        ("MARCH 8, 1887", "unread"),
        ("THURSDAY, MARCH 4, 1887", "unread"),
        ("THURSDAY, MARCH 81, 1887", "1887-03-31"),
        # Other dates.
        ("THURSDAY, MARCH 10, 1887", "1887-03-10"),
        ("WEDNESDAY, MARCH 2, 1SS7", "1887-03-02"),
        ("THURSDAY, FEBRUARY 3, 1887", "1887-02-03"),
        ("FRIDAY, DECEMBER 31, 1SS6", "1886-12-31"),
        ("SATURDAY, MARCH 3, 1888", "1888-03-03"),
        ("MARCH 10, 1887", "1887-03-10"),
        ("ESTABLISHED MONDAY, JUNE 19, 1871", "unread"),
        ("FEBRUARY 30, 1887", "unread"),
        ("VOL. 3. NUMBER 1887", "unread"),
    ],
)
def test_what_a_masthead_says(masthead, expected):
    assert outcome(found((masthead, MASTHEAD))) == expected


@pytest.mark.parametrize(
    ("masthead", "stated", "expected"),
    [
        ("THURSDAY, MARCH 3, 1887", date(2887, 3, 3), "1887-03-03"),
        ("THURSDAY, MARCH 3, 1887", date(1887, 3, 31), "unread"),
        ("MONDAY, JANUARY 3, 1886", date(1887, 1, 3), "confirmed"),
        ("JANUARY 3, 1886", date(1887, 1, 3), "unread"),
        ("MARCH 3, 1887", date.max, "unread"),
    ],
)
def test_slips_in_typing_are_told_from_lost_digits_and_printers_slips(masthead, stated, expected):
    assert outcome(found((masthead, MASTHEAD)), stated=stated) == expected


@pytest.mark.parametrize(
    ("language", "masthead"),
    [
        ("ger", "Donnerstag, den 10. März 1887"),
        ("fre", "JEUDI 10 MARS 1887"),
        ("spa", "Jueves 10 de Marzo de 1887"),
        ("pol", "Czwartek, dnia 10 Marca 1887"),
        ("rus", "Четверг, 10 марта 1887"),
        ("mul", "THURSDAY, MARCH 10, 1887"),
    ],
)
def test_the_titles_languages_are_read(language, masthead):
    assert outcome(found((masthead, MASTHEAD), languages=[language])) == "1887-03-10"


def test_only_a_masthead_or_a_repeated_head_counts_against_the_mets():
    dateline = "WASHINGTON, Wednesday, March 2, 1887."
    column, masthead = found((dateline, COLUMN)), found((dateline.upper(), (300, 80, 10)))
    assert outcome(column) == outcome(found((dateline, (480, 150, 3)))) == "unread"
    assert outcome(found((dateline, BODY))) == outcome((), masthead) == "unread"
    assert outcome((), column, column) == outcome(masthead) == "1887-03-02"


def test_a_dateline_confirms_nothing_against_a_masthead():
    front = found(("FRIDAY, MARCH 4, 1887", MASTHEAD), ("Omaha, March 3, 1887", COLUMN))
    assert outcome(front) == "1887-03-04"
    assert outcome(front, stated=date(1887, 3, 4)) == "confirmed"


def test_a_date_in_the_body_does_not_borrow_the_mastheads_month():
    assert found(("MARCH WINDS", MASTHEAD), ("THURSDAY, MARCH 10, 1887", BODY)) == ()


def test_the_evidence_has_its_page_and_its_place():
    reading = judge({2: found(("OMAHA, THURSDAY, MARCH 10, 1887. No. 5", MASTHEAD)), 3: ()}, THURSDAY)
    assert (reading.page, reading.evidence.text) == (2, "THURSDAY, MARCH 10, 1887")
    assert reading.evidence.box == Box(0.47, 0.08, 0.72, 0.09)


def test_a_page_without_a_size_or_an_issue_without_pages_is_unread():
    assert found(("THURSDAY, MARCH 3, 1887", MASTHEAD), size=None) == ()
    assert outcome() == "unread"


def test_two_thirds_of_real_issues_are_confirmed_or_caught_and_no_right_date_is_accused(samples):
    right, late = Counter(), Counter()
    for batch in (samples / "batches").iterdir():
        delivery, languages = read_delivery(batch), ["ger" if "german" in batch.name else "eng"]
        for issue in delivery.issues if "testbatch" not in batch.name else ():
            pages = [
                find(read_alto((delivery.data / name).read_bytes(), name, ReadingOptions()), languages)
                for name in issue.alto.values()
            ]
            right[outcome(*pages, stated=issue.id.date)] += 1
            late[outcome(*pages, stated=issue.id.date + timedelta(7)) == str(issue.id.date)] += 1
    assert (right.total(), set(right)) == (31, {"confirmed", "unread"})
    assert min(right["confirmed"], late[True]) >= 21
