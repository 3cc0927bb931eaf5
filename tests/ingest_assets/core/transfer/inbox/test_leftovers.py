import os
import time

import pytest

from ingest_assets.core.transfer.inbox.dismiss import dismiss_build
from ingest_assets.core.transfer.inbox.leftovers import leftovers
from ndnp.problems import IngestError
from tests.support import direct
from tests.support.desk import open_desk

NAME = "batch_oru_built_ver01"


def built(site, version, *days):
    path = site.deliver(NAME, *days, into=site.settings.inbox / ".built" / version)
    (path / "bag-info.txt").write_text("Payload-Oxum: 2000000.9\n")
    return path


def unused(site):
    with site.archive() as archive:
        return [one.path for one in leftovers(archive)]


def test_only_a_build_that_was_replaced_or_discarded_is_left_over(site):
    first, second = built(site, "a", 1), built(site, "b", 1, 2)
    os.utime(second, (time.time() + 60,) * 2)
    direct.load(first)
    assert unused(site) == []

    os.utime(second, (0, 0))
    direct.load(second, review=True)
    assert unused(site) == []
    for path in first, second:
        with site.archive() as archive, pytest.raises(IngestError, match="is in use"):
            dismiss_build(archive, path, 0)

    direct.discard_review(NAME)
    assert unused(site) == [second]
    direct.load(second, relink=True)
    assert unused(site) == [first]

    with open_desk(site) as desk:
        assert "1 build no longer in use (2.0 MB)" in (page := desk.open("/")).text
        assert "no longer in use" not in page.follow("Dismiss this build").submit("Dismiss").text
    assert (site.settings.inbox / ".dismissed" / "1" / NAME / "data").is_dir()
    assert (first.parent.exists(), second.exists()) == (False, True)
