"""The guards on purging, and the sensor that clears up, without the cost of a daemon."""

import json
import time

import pytest

from ingest_assets import definitions
from resources.catalog.ledger import states
from tests.support import launching
from tests.support.launching import FROM_SENSOR, FROM_UI
from tests.support.state import assert_in_order, issue, issue_id, owners, state_of

NAME = "batch_oru_alder_ver01"


def leave_unfinished(site):
    with site.archive() as archive:
        archive.catalog.transact(states.update, NAME, state=states.State.PURGING, unfinished=True)


def launch(instance, job, op=None, config=None, tags=None):
    """Returns the run's log, or why it failed."""
    run = launching.launch(instance, job, NAME, {op: config} if op else None, tags)
    return run.failures or run.log


def test_a_purge_from_the_ui_or_a_backfill_needs_the_batchs_name(site, instance_in_memory, runs_in_memory):
    instance = instance_in_memory
    site.run("load", site.deliver(NAME, issue(1)))

    assert launch(instance, "purge_batch", tags=FROM_UI) == ["unconfirmed"]
    assert launch(instance, "purge_batch", tags={"dagster/backfill": "abc"}) == ["unconfirmed"]
    assert launch(instance, "purge_batch", "begin_purge", {"confirm": "batch_oru_birch_ver01"}) == [
        "unconfirmed"
    ]
    log = launch(instance, "purge_batch", "begin_purge", {"dry_run": True, "confirm": NAME}, FROM_UI)
    assert f"would remove 1 issue and 2 pages of {NAME}" in log
    launch(instance, "purge_batch", "begin_purge", {"failed_only": True}, FROM_UI)
    assert owners(site) == [(1, NAME)]

    launch(instance, "purge_batch", "begin_purge", {"confirm": NAME}, FROM_UI)
    assert state_of(site, NAME) == "purged"
    assert "was left alone" in launch(instance, "load_batch", tags={"dagster/backfill": "abc"})
    assert "was left alone" in launch(instance, "load_batch", "batches", {"unattended": True})
    assert NAME not in instance.get_dynamic_partitions("batches")
    assert f"{NAME} would be loaded (2 pages" in launch(instance, "load_batch", "batches", {"dry_run": True})
    assert state_of(site, NAME) == "purged"


@pytest.mark.parametrize(("job", "code"), [("publish_batch", "in-review"), ("discard_batch", "unconfirmed")])
def test_a_backfill_ends_no_review(site, instance_in_memory, runs_in_memory, job, code):
    site.run("load", site.deliver(NAME, issue(1)), "--review")
    assert launch(instance_in_memory, job, tags={"dagster/backfill": "abc"}) == [code]
    assert state_of(site, NAME) == "review"


def test_a_sensor_does_not_bring_back_an_issue_that_was_withdrawn_from_another_batch(
    site, instance_in_memory, runs_in_memory
):
    site.run("load", site.deliver("batch_oru_earlier_ver01", issue(1), issue(2)))
    site.run("withdraw", "batch_oru_earlier_ver01", issue_id(1))
    config = {"path": str(site.deliver(NAME, issue(1), issue(3)))}

    launch(instance_in_memory, "load_batch", "batches", config, FROM_SENSOR)
    assert owners(site) == [(2, "batch_oru_earlier_ver01"), (3, NAME)]
    assert_in_order(site)

    site.run("load", config["path"], "--restore", issue_id(1))
    assert (1, NAME) in owners(site)


def test_clearing_up_that_keeps_failing_is_tried_less_often_but_for_ever(site, tick, monkeypatch):
    leave_unfinished(site)
    asked = []

    for minute in range(1, 48):
        monkeypatch.setattr(time, "time", lambda minute=minute: minute * 60.0)
        asked += [minute for _ in tick("failed_partition_sensor").run_requests]

    assert asked == [1, 2, 4, 8, 16, 31, 46]


@pytest.mark.parametrize("cursor", ["edited by hand", "[]", json.dumps({NAME: "soon"})])
def test_clearing_up_outlives_an_edit_of_its_cursor(site, tick, cursor):
    leave_unfinished(site)
    assert [one.partition_key for one in tick("failed_partition_sensor", cursor).run_requests] == [NAME]


def test_no_second_run_to_clear_up_is_queued(site, instance, tick):
    leave_unfinished(site)
    instance.create_run_for_job(definitions.job("clear_up_after_failure"), tags={"dagster/partition": NAME})

    result = tick("failed_partition_sensor")

    assert result.run_requests == []
    assert "under way" in result.skip_message
