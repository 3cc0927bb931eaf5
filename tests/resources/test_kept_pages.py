import os
import time

import pytest

from ndnp.batch.records import Use
from resources.kept_pages import KeptPages, share

KEY = "ab12"


@pytest.fixture
def kept(tmp_path):
    pages = KeptPages(tmp_path / "pages")
    with pages.claim(KEY, 0):
        pages.put(KEY, (1, 1), {Use.JP2: b"image", Use.ALTO: b"words"}, {})
    return pages


@pytest.mark.parametrize(
    ("steps", "days", "stays"),
    [
        ([], 400, True),
        (["release"], 29, True),
        (["release"], 31, False),
        (["release", "reserve"], 400, True),
        (["share", "release"], 400, True),
        (["share", "release", "delete the batch"], 31, False),
    ],
)
def test_only_a_page_that_nothing_needs_is_pruned(kept, tmp_path, steps, days, stays):
    actions = {
        "release": lambda: kept.release([KEY]),
        "reserve": lambda: kept.reserve(KEY),
        "share": lambda: share(kept.get(KEY).files[Use.JP2], tmp_path / "0001.jp2"),
        "delete the batch": (tmp_path / "0001.jp2").unlink,
    }
    for step in steps:
        actions[step]()
    age(tmp_path, days)
    kept.prune()
    assert (kept.get(KEY) is not None, any(tmp_path.rglob("page.*"))) == (stays, stays)


def test_a_page_that_is_being_made_again_is_not_pruned(kept, tmp_path):
    kept.release([KEY])
    age(tmp_path, 31)
    with kept.claim(KEY, 0):
        kept.prune()
    assert kept.get(KEY)


def age(root, days):
    for path in root.rglob("*"):
        os.utime(path, (time.time() - days * 86400,) * 2)
