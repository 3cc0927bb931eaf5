"""Which issues of a delivery are old copies of what another batch has had."""

import pytest

from ingest_assets.core.batches import content
from ndnp.batch.delivery import read_delivery
from tests.support import direct
from tests.support.state import issue, issue_id

pytestmark = pytest.mark.fast

FIRST, SECOND, RENAMED = (f"batch_dlc_{name}_ver01" for name in ("alder", "birch", "cedar"))


def load(site, name=FIRST, word="aardvark", **options):
    direct.load(site.deliver(name, issue(2, word)), on_collision="replace", **options)


STEPS = {
    "load": load,
    "stage": lambda site: load(site, review=True),
    "load another": lambda site: load(site, SECOND, "bison"),
    "load the same": lambda site: load(site, SECOND),
    "discard": lambda site: direct.discard_review(FIRST),
    "leave out": lambda site: (direct.leave_out(FIRST, issue_id(2)), direct.publish_review(FIRST)),
    "move": lambda site: direct.correct(FIRST, issue_id(2), day=20),
    "purge": lambda site: direct.remove(FIRST),
    "purge the other": lambda site: direct.remove(SECOND),
}


@pytest.mark.parametrize(
    ("steps", "old", "elsewhere"),
    [
        ("load, purge", None, "purged"),
        ("load, move, purge", None, "purged"),
        ("stage, discard", None, "passed-over"),
        ("stage, leave out", None, "passed-over"),
        ("load another, stage, discard", None, "passed-over"),
        ("load, load another", "replaced", None),
        ("load, purge, load another", "replaced", None),
        ("load, purge, load the same", None, None),
        ("load another, purge the other", None, None),
    ],
)
def test_one_old_issue_is_found_among_new_ones_which_are_not_read(site, monkeypatch, steps, old, elsewhere):
    for step in steps.split(", "):
        STEPS[step](site)
    delivery = read_delivery(site.deliver(RENAMED, *(issue(day, "aardvark") for day in (1, 2, 3))), RENAMED)
    suspect, read, version = delivery.issues[1].id, [], content.version
    monkeypatch.setattr(content, "version", lambda data, one: read.append(one.id) or version(data, one))

    with site.archive() as archive, archive.catalog.read() as db:
        found = content.compare(
            db, RENAMED, delivery, "", delivery.issues, alters=True, is_served=False, thoroughly=True
        )

    assert found.old == ({suspect: old} if old else {})
    assert found.elsewhere == ({suspect: elsewhere} if elsewhere else {})
    assert read == [suspect]
