"""Runs that meet. Where the order matters, the second starts at a set point inside the first."""

import signal
from unittest import mock

import dagster as dg
import pytest

from ingest_assets.cli.runs import run_job
from ingest_assets.core import indexing
from ingest_assets.core.batches import stage
from ingest_assets.definitions import definitions
from ingest_assets.defs.runtime import failure_problems
from resources.archive import Archive
from tests.support import faults
from tests.support.scenarios import NEW, OLD
from tests.support.state import assert_in_order, codes, found, history, issue, owners, visible

pytestmark = pytest.mark.usefixtures("runs_in_memory")


@pytest.mark.parametrize("second", ["load", "purge"])
def test_a_batch_has_one_writer(any_site, second):
    site = any_site
    batch = site.deliver(OLD, issue(1))
    refusals = []

    def interfere():
        command = faults.start([second, batch if second == "load" else OLD], patience=0.2)
        refusals.append(
            (faults.exit_status(command), f"another run is working on {OLD}" in faults.output(command))
        )

    with faults.at(("ocr", 1), interfere):
        site.run("load", batch)

    assert refusals == [(1, True)]
    assert (len(found(site, "aardvark")), history(site, OLD)) == (2, ["load"])
    assert_in_order(site)


def test_two_overlapping_batches_cannot_both_win(any_site):
    """The second loads whole after the first has been checked, and before it has claimed anything."""
    site = any_site
    first, second = site.deliver(OLD, issue(1), issue(2)), site.deliver(NEW, issue(2, "bison"))
    begin = stage._open

    def overtaken(*arguments):
        assert faults.exit_status(faults.start(["load", second])) == 0
        return begin(*arguments)

    with mock.patch.object(stage, "_open", overtaken):
        assert codes(site.json("load", first, code=1)) == ["collision"]

    assert owners(site) == [(2, NEW)]
    assert_in_order(site)


@pytest.mark.exhaustive
def test_several_runs_start_together_on_a_new_catalogue_with_one_new_title(any_site):
    site = any_site
    names = [f"batch_dlc_part{number}_ver01" for number in range(3)]
    batches = [site.deliver(name, issue(day), issue(9)) for day, name in enumerate(names, 1)]

    commands = [faults.start(["load", batch, "--on-collision", "skip"]) for batch in batches]

    assert [faults.exit_status(command) for command in commands] == [0, 0, 0], list(
        map(faults.output, commands)
    )
    assert [day for day, _ in owners(site)] == [1, 2, 3, 9]
    assert site.count("core_title") == 1
    assert_in_order(site)


def test_a_killed_load_does_not_keep_its_issues_from_another_batch(site):
    assert (
        faults.exit_status(faults.start(["load", site.deliver(OLD, issue(1))], ("ocr", 2))) == -signal.SIGKILL
    )
    site.run("load", site.deliver(NEW, issue(1, "bison")))
    assert owners(site) == [(1, NEW)]
    assert_in_order(site)


def test_a_purge_that_comes_late_removes_nothing(site):
    batch = site.deliver(OLD, issue(1))
    assert faults.exit_status(faults.start(["load", batch], ("ocr", 2))) == -signal.SIGKILL
    assert site.needs_attention() == [OLD]
    site.run("load", batch)
    reloaded = visible(site)

    with Archive() as other:
        other.lock(OLD)
        run_job("purge_batch", {"begin_purge": {"failed_only": True}}, batch=OLD)
    run_job("purge_batch", {"begin_purge": {"failed_only": True}}, batch=OLD)

    assert visible(site) == reloaded
    assert len(reloaded["documents"]) == 2


def test_a_purge_that_was_cut_off_does_not_start_again_after_a_new_load(site):
    batch = site.deliver(OLD, issue(1))
    job = definitions().resolve_job_def("purge_batch")
    with dg.DagsterInstance.ephemeral() as instance:
        instance.add_dynamic_partitions("batches", [OLD])
        cut_off = job.execute_in_process(instance=instance, partition_key=OLD, raise_on_error=False).run_id
        site.run("load", batch)
        with mock.patch.object(dg.DagsterRun, "root_run_id", cut_off):
            again = job.execute_in_process(instance=instance, partition_key=OLD, raise_on_error=False)
    assert [problem.code for problem in failure_problems(again.get_step_failure_events())] == ["overtaken"]
    assert owners(site) == [(1, OLD)]


def test_a_page_that_is_replaced_while_it_is_being_indexed_ends_with_its_new_text(any_site):
    """No lock is kept while documents are sent, so a whole load can happen between reading and sending."""
    site = any_site
    site.run("load", site.deliver(OLD, issue(1, pages=3)))
    pending = [["load", site.deliver(NEW, issue(1, "bison")), "--on-collision", "replace"]]

    with site.archive() as archive:
        add = archive.index.add

        def overtaken(documents):
            read = list(documents)
            if pending and read[0]["type"] == "page":
                assert faults.exit_status(faults.start(pending.pop())) == 0
            return add(read)

        with mock.patch.object(archive.index, "add", overtaken):
            indexing.reindex(archive)

    assert (pending, found(site, "aardvark"), len(found(site, "bison"))) == ([], {}, 2)
    assert_in_order(site)
