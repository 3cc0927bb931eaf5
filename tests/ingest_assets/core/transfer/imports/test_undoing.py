"""An import leaves standing what a person has done."""

import pytest

from tests.support.state import alto_path, codes, found, issue, issue_id, owners, truncate
from tests.support.web import write_import

pytestmark = pytest.mark.usefixtures("runs_in_memory")

FIRST, SECOND = "batch_oru_alder_ver01", "batch_oru_alder_ver02"


@pytest.mark.parametrize("by_hand", [FIRST, SECOND])
def test_a_failed_line_is_not_retried_over_a_correction(site, vendor, by_hand):
    truncate(alto_path(site.deliver(FIRST, issue(1), into="vendor"), 1))
    source = write_import(
        site.root / "list.jsonl", {"url": f"{vendor.url}/{FIRST}/", "on_collision": "replace"}
    )
    site.run("import", source, code=1)
    site.load(site.deliver(by_hand, issue(1, "bison")))
    site.deliver(FIRST, issue(1), into="vendor")

    assert "overtaken" in codes(site.json("import", source, code=1))
    assert set(found(site, "bison").values()) == {by_hand}


def test_a_later_line_replaces_an_earlier_one(site, vendor):
    first, second = site.deliver(FIRST, issue(1)), site.deliver(SECOND, issue(1, "bison"))
    lines = vendor.offer(first), vendor.offer(second) | {"on_collision": "replace"}

    site.run("import", write_import(site.root / "list.jsonl", *lines))

    assert owners(site) == [(1, SECOND)]


def test_a_withdrawn_issue_stays_offline_under_another_batchs_name(site, vendor):
    site.load(site.deliver(FIRST, issue(1), issue(2)))
    site.run("withdraw", FIRST, issue_id(1))
    line = vendor.offer(site.deliver(SECOND, issue(1), issue(2))) | {"on_collision": "replace"}

    assert codes(site.json("import", write_import(site.root / "list.jsonl", line))) == ["withdrawn-elsewhere"]
    assert owners(site) == [(2, SECOND)]


def test_the_command_does_not_publish_a_batch_that_was_in_review(site, vendor):
    site.load(site.deliver(FIRST, issue(1)), review=True)
    line = vendor.offer(site.deliver(FIRST, issue(1, "bison"), into="again"))

    assert site.json("import", write_import(site.root / "list.jsonl", line))["in_review"] == 1
    assert owners(site) == []
