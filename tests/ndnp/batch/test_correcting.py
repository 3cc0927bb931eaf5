from dataclasses import replace
from datetime import date

import pytest

from ndnp.batch import correcting
from ndnp.batch.correcting import Fit
from ndnp.batch.records import Changes, Correction, Issue, Page
from ndnp.ids import IssueId

EIGHTH = date(1900, 1, 8)


def issue(day=1, files="abc", folder="reel1", volume="7", labels="123"):
    pages = (
        Page(n, label, jp2_filename=f"{folder}/{name}.jp2", ocr_filename=f"{folder}/{name}.xml")
        for n, (name, label) in enumerate(zip(files, labels, strict=False), 1)
    )
    return Issue(IssueId("sn1", date(1900, 1, day), 1), f"{folder}/mets.xml", volume, pages=tuple(pages))


def correction(**changes):
    return Correction(issue(), tuple("ABC"), Changes(**changes))


def test_a_correction_changes_what_it_names_and_says_so():
    made = correction(date=EIGHTH, edition=2, volume="", order=(3, 1), page_labels={3: "i"})
    found = correcting.corrected(made)

    assert (str(found.id), found.volume, found.delivered) == ("/lccn/sn1/1900-01-08/ed-2/", "", issue())
    assert [(page.sequence, page.number, page.jp2_filename) for page in found.pages] == [
        (1, "i", "reel1/c.jp2"),
        (2, "1", "reel1/a.jp2"),
    ]
    assert correcting.describe(made) == [
        "date 1900-01-08, not 1900-01-01",
        "edition 2, not 1",
        "volume blank, not 7",
        "pages in the order 3, 1",
        "page 2 left out",
        "page 3 labelled i, not 3",
    ]


@pytest.mark.parametrize(
    ("earlier", "later", "both"),
    [
        ({"volume": "8"}, {"date": EIGHTH}, {"volume": "8", "date": EIGHTH}),
        ({"volume": "8"}, {"volume": "7"}, {}),
        ({"order": (2, 1)}, {}, {"order": (2, 1)}),
        ({"order": (2, 1)}, {"order": (1, 2, 3)}, {}),
        ({"page_labels": {1: "i", 2: "ii"}}, {"page_labels": {1: "1"}}, {"page_labels": {2: "ii"}}),
    ],
)
def test_changes_add_up_and_what_was_delivered_is_no_change(earlier, later, both):
    assert correcting.amended(issue(), Changes(**earlier), Changes(**later)) == Changes(**both)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"order": (1, 4)}, "no page 4"),
        ({"order": (1, 1)}, "a page twice"),
        ({"order": ()}, "no pages"),
        ({"page_labels": {0: "x"}}, "no page 0"),
        ({"edition": 0}, "edition 0"),
        ({"lccn": "../x"}, "not an LCCN"),
        ({"volume": "a\nb"}, "not plain text"),
    ],
)
def test_a_change_that_cannot_be_made(changes, cause):
    (problem,) = correcting.faults(issue(), Changes(**changes))
    assert cause in problem.cause


REDATED, SWAPPED = correction(date=EIGHTH), correction(order=(2, 1, 3))


@pytest.mark.parametrize(
    ("made", "delivery", "fit"),
    [
        # The delivery is each issue with its ALTO's digests.
        (REDATED, {issue(): "ABC"}, (Fit.HOLDS, 1)),
        (REDATED, {issue(folder="reel2"): "ABC"}, (Fit.HOLDS, 1)),
        (REDATED, {issue(): "XYZ"}, (Fit.HOLDS, 1)),
        (REDATED, {issue(): "XYZ", issue(8): "UVW"}, (Fit.HOLDS, 1)),
        (REDATED, {issue(8): "ABC"}, (Fit.LAPSES, 8)),
        (REDATED, {issue(8, "def"): "XYZ"}, (Fit.LAPSES, 8)),
        (REDATED, {issue(): "XYZ", issue(8): "ABC"}, (Fit.LAPSES, 8)),
        (REDATED, {issue(volume="9"): "ABC"}, (Fit.WAITS, 1)),
        (REDATED, {issue(files="ab"): "AB"}, (Fit.WAITS, 1)),
        (REDATED, {issue(2): "ABC"}, None),
        (correction(date=EIGHTH, volume="8"), {issue(8): "ABC"}, (Fit.WAITS, 8)),
        (correction(volume="8"), {issue(volume="8"): "XYZ"}, (Fit.LAPSES, 1)),
        (correction(page_labels={1: "i"}), {issue(labels="i23"): "ABC"}, (Fit.LAPSES, 1)),
        (correction(page_labels={1: "i"}), {issue(labels="x23"): "ABC"}, (Fit.WAITS, 1)),
        (SWAPPED, {issue(): "XBC"}, (Fit.HOLDS, 1)),
        (SWAPPED, {issue(): "BAC"}, (Fit.LAPSES, 1)),
        (SWAPPED, {issue(files="bac"): "XYZ"}, (Fit.LAPSES, 1)),
        (SWAPPED, {issue(): "ACB"}, (Fit.WAITS, 1)),
        (SWAPPED, {issue(files="def"): "XYZ"}, (Fit.WAITS, 1)),
        (correction(order=(1, 3)), {issue(files="ab"): "AC"}, (Fit.LAPSES, 1)),
        (
            Correction(replace(issue(), pages=()), (), Changes(date=EIGHTH)),
            {issue(files=""): ""},
            (Fit.HOLDS, 1),
        ),
    ],
)
def test_how_a_correction_fits_a_later_delivery(made, delivery, fit):
    found = correcting.fit(made, {one.id: one for one in delivery}, lambda one: tuple(delivery[one]))
    assert (found and (found[0], found[1].id.date.day)) == fit
