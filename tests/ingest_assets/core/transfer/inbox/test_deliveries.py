"""Only new content is a new delivery."""

import shutil
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.inbox import NAME
from tests.support.inline import write
from tests.support.state import (
    VERSIONS,
    alto_path,
    found,
    issue,
    issue_id,
    owners,
    state_of,
    truncate,
    visible,
)

OLD, CORRECTED, NEWER = VERSIONS[0], VERSIONS[1], "quagga"


def slips(inbox, batch):
    """All that people and their tools do to a directory without changing what is in it."""
    write(batch, {".DS_Store": "", "data/notes.txt": "seen"})
    yield
    for path in (batch, *batch.rglob("*")):
        path.chmod(0o770)
        path.touch()
    yield
    shutil.copytree(batch, inbox.site.root / "again", copy_function=shutil.copy)
    shutil.rmtree(batch)
    yield
    (inbox.site.root / "again").rename(batch)
    yield
    (inbox.path / "done").mkdir()
    batch = batch.rename(inbox.path / "done" / batch.name)
    yield
    inbox.cursor = None
    yield
    batch.rename(inbox.path / batch.name)
    yield


def assert_nothing_loads(inbox):
    before = visible(inbox.site), inbox.site.sql("SELECT name, state FROM ingest_batch")
    inbox.work()
    assert (visible(inbox.site), inbox.site.sql("SELECT name, state FROM ingest_batch")) == before


def assert_no_slip_loads(inbox, batch):
    for _ in slips(inbox, batch):
        assert_nothing_loads(inbox)


def correct_elsewhere(site, *issues):
    site.load(site.deliver(NAME, *issues or [issue(1, CORRECTED)], into="elsewhere"))


DECISIONS = {
    "corrected": correct_elsewhere,
    "purged": lambda site: site.run("purge", NAME),
    "retired": lambda site: site.run(
        "load", site.deliver("batch_oru_alder_ver02", 1), "--on-collision", "replace"
    ),
}


@pytest.mark.parametrize("decision", DECISIONS)
@pytest.mark.exhaustive
def test_no_slip_undoes_a_decision_but_new_content_is_delivered(inbox, site, decision):
    batch = inbox.deliver(issue(1))
    assert inbox.work() == [True]
    DECISIONS[decision](site)

    assert_no_slip_loads(inbox, batch)

    assert f"oni-ingest load {batch}" in inbox.only("ignored")
    inbox.deliver(issue(1, NEWER))
    assert inbox.work() == [decision != "retired"]
    assert bool(found(site, NEWER)) == (decision != "retired")


def test_on_every_database(any_site, inbox):
    batch = inbox.deliver(issue(1))
    any_site.load(batch)
    correct_elsewhere(any_site)
    (batch / "data/batch.xml").touch()

    assert_nothing_loads(inbox)
    assert "as it was before it was corrected" in inbox.only("ignored")
    assert inbox.settle() == []


def test_a_batch_in_review_is_not_still_called_sent(inbox, site):
    site.configure(INGEST_REVIEW="true")
    for text in "first", CORRECTED:
        inbox.deliver(issue(1, text))
        requests = inbox.settle()
        assert "has been sent" in inbox.only("running")
        assert (inbox.run(requests), inbox.pending()) == ([True], [])


def test_a_discarded_batch_stays_discarded(inbox, site):
    site.configure(INGEST_REVIEW="true")
    batch = inbox.deliver(issue(1))
    assert (inbox.work(), state_of(site, NAME), inbox.pending()) == ([True], "review", [])
    site.run("discard", NAME)

    assert_no_slip_loads(inbox, batch)

    inbox.deliver(issue(1, NEWER))
    assert (inbox.work(), state_of(site, NAME)) == ([True], "review")


def test_a_discarded_repair_is_not_loaded_from_the_served_directory(inbox, site):
    batch = inbox.deliver(issue(1))
    site.load(batch)
    site.load(inbox.deliver(issue(1, CORRECTED)), review=True)
    site.run("discard", NAME)

    (batch / "data/batch.xml").touch()
    assert_nothing_loads(inbox)

    inbox.deliver(issue(1, CORRECTED), issue(2, NEWER))
    assert inbox.work() == [True]
    assert (found(site, CORRECTED), site.json("status")["batches"][0]["in_review"]) == ({}, True)


def test_an_issue_that_was_withdrawn_stays_so(inbox, site):
    batch = inbox.deliver(1, 2, 3)
    site.load(batch)
    site.run("withdraw", NAME, issue_id(1))
    site.load(site.deliver("batch_oru_alder_ver02", 2), on_collision="replace")
    site.run("withdraw", "batch_oru_alder_ver02", issue_id(2))

    (batch / "data/batch.xml").touch()

    assert inbox.work() == [True]
    assert owners(site) == [(3, NAME)]


def test_a_copy_that_never_loaded_does_not_undo_a_later_correction(inbox, site):
    batch = inbox.deliver(issue(1))
    correct_elsewhere(site)

    assert_nothing_loads(inbox)
    assert "was already here when" in inbox.only("ignored")
    assert_no_slip_loads(inbox, batch)


def test_a_broken_copy_that_a_correction_overtook_is_no_lost_correction(inbox, site):
    truncate(alto_path(inbox.deliver(issue(1)), 1).with_name("1900010101.xml"))
    correct_elsewhere(site)

    assert inbox.settle() + inbox.look(after=800) == []
    assert_nothing_loads(inbox)
    assert "was already here when" in inbox.only("ignored")
    assert site.json("status")["batches"][0]["problems"] == []


def test_a_run_in_the_queue_does_not_undo_a_later_correction(inbox, site):
    inbox.deliver(issue(1))
    queued = inbox.settle()
    correct_elsewhere(site)

    assert inbox.run(queued) == [True]
    assert inbox.settle() + inbox.look(after=9999) == []
    assert (found(site, OLD), len(found(site, CORRECTED))) == ({}, 2)


def test_new_content_in_an_old_copy_does_not_bring_its_old_text_along(inbox, site):
    site.load(inbox.deliver(issue(1)))
    correct_elsewhere(site)
    inbox.deliver(issue(1), issue(2, NEWER))

    assert_nothing_loads(inbox)
    assert f"{issue_id(1)} as it was before it was corrected" in inbox.only("failed")
    inbox.deliver(issue(1, CORRECTED), issue(2, NEWER))
    assert inbox.work() == [True]


def test_old_content_does_not_come_back_after_new_content_has_failed(inbox, site):
    site.load(inbox.deliver(issue(1)))
    site.purge(NAME)
    truncate(alto_path(inbox.deliver(issue(1, NEWER)), 1))
    assert inbox.work() == [False]

    inbox.deliver(issue(1))

    assert_nothing_loads(inbox)


def test_a_correction_that_was_made_before_the_purge_is_moved_in(inbox, site):
    site.load(batch := inbox.deliver(issue(1)))
    corrected = site.deliver(NAME, issue(1, CORRECTED))
    site.purge(NAME)
    shutil.rmtree(batch)
    corrected.rename(batch)

    assert inbox.work() == [True]


def test_renaming_a_purged_batch_does_not_bring_it_back(inbox, site):
    site.load(batch := inbox.deliver())
    site.purge(NAME)
    batch = batch.rename(batch.with_name(f"{NAME} old"))

    assert_nothing_loads(inbox)
    assert NAME in inbox.only("ignored")
    assert_no_slip_loads(inbox, batch)


@pytest.mark.parametrize("copy", [shutil.copy2, shutil.copy])
def test_a_loaded_batch_that_moved_is_linked_again(inbox, site, copy):
    site.load(batch := site.deliver(NAME, 1))
    shutil.copytree(batch, inbox.path / NAME, copy_function=copy)
    assert_nothing_loads(inbox)
    assert "is not the copy in use" in inbox.only("ignored")

    shutil.rmtree(batch)

    assert (inbox.work(), inbox.pending()) == ([True], [])
    assert (site.settings.storage / "batches" / NAME).resolve() == inbox.path / NAME


def test_a_batch_that_open_oni_loaded_is_left_alone(inbox, site):
    site.load(inbox.deliver())
    site.sql("DELETE FROM ingest_batch")
    assert (inbox.settle(), inbox.pending()) == ([], [])

    inbox.deliver(issue(1, NEWER))

    assert_nothing_loads(inbox)
    assert "loaded by Open ONI" in inbox.only("ignored")


# After an upgrade


@pytest.fixture
def home_of_1_0(inbox, site):
    """Its batch_dlc_alder_ver02 is loaded, and was never changed."""
    with tarfile.open(Path(__file__).parents[4] / "formats/0001.tar.gz") as tar:
        tar.extractall(site.root, filter="data")
    inbox.path.mkdir()
    return site.root / "deliveries/batch_dlc_alder_ver02"


def test_what_1_0_loaded_is_known(inbox, site, home_of_1_0):
    site.purge(home_of_1_0.name)
    shutil.copytree(home_of_1_0, inbox.path / home_of_1_0.name, copy_function=shutil.copy)

    assert_nothing_loads(inbox)
    assert "holds nothing new" in inbox.only("ignored")


def test_what_1_0_purged_is_unknown_and_stays_purged(inbox, site, home_of_1_0):
    batch = inbox.deliver(issue(9))
    with closing(sqlite3.connect(site.settings.database_url.database)) as db, db:
        then = "2020-01-01 00:00:00.000000"
        db.execute(
            "INSERT INTO ingest_batch VALUES (?, 'purged', 0, 0, NULL, ?, 'other', ?)",
            (NAME, str(batch), then),
        )
        db.execute("INSERT INTO ingest_history VALUES (99, ?, 'purge', NULL, '{}', ?)", (NAME, then))

    assert_nothing_loads(inbox)
    assert "what it had then is unknown" in inbox.only("ignored")
    assert_no_slip_loads(inbox, batch)
    inbox.deliver(issue(9, NEWER))
    assert inbox.work() == [True]


# Archives


def drop_archive(inbox, *issues, name="upload"):
    batch = inbox.site.deliver(NAME, *issues)
    return Path(shutil.make_archive(str(inbox.path / name), "zip", batch.parent, batch.name))


def test_an_archive_is_unpacked_and_loaded_once(inbox, site):
    file = drop_archive(inbox, issue(1))
    content = file.read_bytes()

    assert (inbox.work(), inbox.pending()) == ([True, True], [])
    assert (len(found(site, OLD)), file.read_bytes()) == (2, content)

    drop_archive(inbox, issue(1, CORRECTED), name="corrected")
    assert inbox.work() == [True, True]
    file.rename(file.with_name("first.zip")).touch()
    assert inbox.work() == [True]
    assert (found(site, OLD), len(found(site, CORRECTED))) == ({}, 2)
    assert "first.zip has nothing new" in inbox.said


def test_an_archive_beside_its_batch_is_only_reported(inbox):
    drop_archive(inbox, 1)
    inbox.deliver()

    assert inbox.work() == [True]
    assert "also in the inbox unpacked" in inbox.only("ignored")


def test_an_archive_from_before_the_upgrade_is_only_reported(inbox, home_of_1_0):
    file = drop_archive(inbox, 9)
    assert inbox.settle() == []

    file.rename(file.with_name("renamed.zip")).touch()
    assert inbox.settle() == []
    assert "before the upgrade" in inbox.only("ignored")

    drop_archive(inbox, 10)
    assert inbox.work() == [True, True]


def test_a_cut_archive_fails_until_it_changes(inbox):
    truncate(drop_archive(inbox, 1))

    assert inbox.work() + inbox.look(after=9999) == [False]
    assert "not a whole" in inbox.only("failed")
    drop_archive(inbox, 1)
    assert inbox.work() == [True, True]
