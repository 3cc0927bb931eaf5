"""Waiting for a batch to arrive, and sharing out each look's time."""

import os
from pathlib import Path

import pytest

from ingest_assets.core.transfer.inbox import survey
from ndnp.batch import listings
from resources.catalog.ledger import states
from tests.support.inbox import NAME
from tests.support.inline import write
from tests.support.state import alto_path


def names(requests):
    return [request.partition_key for request in requests]


def edit(batch):
    """In place, deep inside, and keeping the file's time, as `rsync --inplace -t` would."""
    status = (alto := alto_path(batch, 1)).stat()
    with alto.open("a") as file:
        file.write("\n")
    os.utime(alto, ns=(status.st_atime_ns, status.st_mtime_ns))


def record_as_loaded(site, path):
    with site.archive() as archive, archive.catalog.write() as db:
        states.update(db, path.name, state="loaded", path=str(path), signature=listings.signature(path))


@pytest.fixture
def without_adoption(monkeypatch):
    """So that a record in the ledger can stand for a load."""
    monkeypatch.setattr("ingest_assets.core.batches.adopt.reconcile", lambda archive: None)


def test_a_batch_is_due_once_it_has_stopped_changing_however_old_its_files(inbox):
    batch = inbox.deliver()
    for path in batch.rglob("*"):
        os.utime(path, (0, 0))

    assert inbox.look() == []
    assert "have not changed for 60 s" in inbox.only("arriving")
    edit(batch)
    assert inbox.look(after=61) == []
    inbox.cursor = "edited by hand"
    assert inbox.look(after=30) == []
    assert inbox.run(inbox.look(after=31)) == [True]
    assert (inbox.look(), inbox.pending()) == ([], [])


@pytest.mark.parametrize("lost", ["0002.xml", "1900010101.xml", "batch.xml"])
def test_an_incomplete_batch_is_waited_for_but_not_for_ever(inbox, lost):
    next(inbox.deliver().rglob(lost)).unlink()

    assert inbox.settle() == []
    assert "for the rest of it" in inbox.said
    assert lost in inbox.said
    assert inbox.look(after=800) == []
    assert inbox.run(inbox.look(after=100)) == [False]
    assert inbox.look() + inbox.look(after=9999) == []
    assert lost in inbox.only("failed")


def test_a_folder_whose_name_is_not_text_stops_nothing(inbox, site):
    folder = os.fsdecode(b"inbox/livraison-ao\xfbt")
    alto_path(site.deliver("batch_oru_latin_ver01", 2, into=folder), 2).unlink()
    write(site.root / folder, {"notes.txt": ""})
    inbox.deliver()

    assert names(inbox.settle()) == [NAME]


def test_a_stalled_copy_that_goes_on_loads_when_it_is_whole(inbox):
    alto_path(inbox.deliver(), 1).unlink()
    assert inbox.settle() == []

    inbox.deliver()

    assert names(inbox.settle()) == [NAME]


def test_a_batch_with_a_run_is_left_until_that_ends(inbox):
    inbox.deliver()
    inbox.look()
    job = inbox.job("purge_batch")
    run = inbox.instance.create_run_for_job(job, tags={"dagster/partition": NAME})

    assert inbox.look(after=61) == []
    inbox.instance.report_run_failed(run)
    assert names(inbox.look()) == [NAME]


def test_a_missing_inbox_is_reported_and_nothing_is_forgotten(inbox, site):
    (inbox.deliver() / "data/batch.xml").write_text("<other/>")
    assert inbox.work() == [False]

    inbox.path.rename(site.root / "away")
    assert inbox.look() == []
    assert [one.path for one in inbox.pending()] == [str(inbox.path)]
    (site.root / "away").rename(inbox.path)

    assert inbox.settle() == []
    assert "is not a batch's manifest" in inbox.only("failed")


def test_whatever_is_ignored_is_named(inbox, site):
    write(inbox.path, {"notes.txt": "", "vendor/1900/mets.xml": "<mets/>", ".hidden": "", "list.jsonl": ""})
    for folder in "ab":
        site.deliver(NAME, 1, into=f"inbox/{folder}")

    assert inbox.settle() == []

    listed = {Path(one["path"]).name: one for one in site.json("status")["inbox"]}
    assert {name: one["state"] for name, one in listed.items()} == dict.fromkeys(
        [NAME, "notes.txt", "vendor"], "ignored"
    )
    assert "is not an NDNP batch" in listed["vendor"]["note"]
    assert "same batch name" in listed[NAME]["note"]
    for text in (inbox.said, site.run("status").stdout):
        assert f"{inbox.path}/notes.txt is not a batch" in text
    (inbox.path / "notes.txt").unlink()
    inbox.look()
    assert len(inbox.pending()) == 2


def test_a_flood_is_taken_a_few_at_a_time(inbox, site, monkeypatch, without_adoption):
    monkeypatch.setattr(survey, "MOST_WATCHED", 3)
    monkeypatch.setattr(survey, "MOST_RUNS", 2)
    batches = {batch.name: batch for batch in (inbox.deliver(name=f"batch_oru_n{n}_ver01") for n in range(7))}
    inbox.look()
    assert inbox.said.count("waiting its turn") == 4

    loaded = []
    with site.archive() as archive:
        for _ in range(8):
            inbox.ahead += 61
            look = survey.Survey(archive, survey.Cursor(), (), lambda key: [])
            look.look()
            assert len(look.due) <= 2
            for due in look.due:
                record_as_loaded(site, Path(due.config["batches"]["path"]))
                loaded.append(due.batch)

    assert sorted(loaded) == list(batches)


def test_with_no_time_to_spare_old_batches_take_turns_and_new_files_do_not_wait(
    inbox, site, monkeypatch, without_adoption
):
    monkeypatch.setattr(survey, "ROUND_SECONDS", 0)
    old = [inbox.deliver(name=f"batch_oru_n{n}_ver01") for n in range(4)]
    for batch in old:
        record_as_loaded(site, batch)
    inbox.look(after=60)
    walked, snapshot = [], listings.snapshot
    monkeypatch.setattr(listings, "snapshot", lambda root: walked.append(root) or snapshot(root))

    for _ in old:
        inbox.look()
    assert sorted(walked) == old

    inbox.ahead = 0
    inbox.look()
    inbox.deliver(name="batch_oru_z_ver01")
    inbox.deliver(1, 2, name="batch_oru_n0_ver01")
    assert sorted(names(inbox.settle())) == ["batch_oru_n0_ver01", "batch_oru_z_ver01"]
