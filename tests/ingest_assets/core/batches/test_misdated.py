import re
from unittest import mock

import pytest

from ndnp.batch import mods
from tests.support.state import assert_in_order, codes, issue_id, owners

pytestmark = pytest.mark.usefixtures("runs_in_memory")

FIRST, LATER = "batch_oru_alder_ver01", "batch_oru_alder_ver02"


def misprinted(site, name):
    """An issue of the 9th, whose METS first gives the 2nd as a questionable date."""
    batch = site.deliver(name, 9)
    (mets,) = batch.rglob("1900010901.xml")
    printed = r'<\1dateIssued qualifier="questionable">1900-01-02</\1dateIssued>\g<0>'
    mets.write_text(re.sub(r"<(\w+:)dateIssued", printed, mets.read_text(), count=1))
    return batch


def load_by_first_date(site, batch):
    with mock.patch.object(mods, "date_issued", mods.first_date):
        site.run("load", batch)
    assert owners(site) == [(2, FIRST)]


def test_an_issue_that_is_online_under_its_questionable_date_is_never_there_twice(site):
    load_by_first_date(site, batch := misprinted(site, FIRST))

    (again,) = site.json("load", batch)["batches"]
    assert (again["outcome"], codes(again)) == ("unchanged", ["questionable-date"])

    later = misprinted(site, LATER)
    assert "collision" in codes(site.json("load", later, code=1)["batches"][0])
    site.run("load", later, "--on-collision", "replace")
    assert owners(site) == [(2, LATER)]
    assert_in_order(site)


def test_one_that_was_withdrawn_stays_offline(site):
    load_by_first_date(site, batch := misprinted(site, FIRST))
    site.run("withdraw", FIRST, issue_id(2))
    site.run("load", batch)
    assert owners(site) == []


def test_another_issue_of_that_date_is_not_taken_for_it(site):
    site.load(site.deliver(FIRST, 2))
    (result,) = site.json("load", misprinted(site, LATER), "--on-collision", "replace")["batches"]
    assert (owners(site), codes(result)) == ([(2, FIRST), (9, LATER)], ["questionable-date"])
