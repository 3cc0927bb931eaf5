from datetime import timedelta

import dagster as dg
import pytest
import sqlalchemy as sa
from dagster._core.definitions.run_request import InstigatorType

from ingest_assets.core.batches.steering import ASSETS
from ingest_assets.defs import pruning

NAME = "batch_oru_alder_ver01"
Status = dg.DagsterRunStatus


@dg.job
def nothing():
    pass


def test_only_old_finished_runs_that_nothing_needs_are_deleted(instance, monkeypatch):
    def run(days, status=Status.SUCCESS, **tags):
        tags = {f"dagster/{name}": value for name, value in tags.items()}
        run_id = instance.create_run_for_job(nothing, status=status, tags=tags).run_id
        with instance.run_storage.connect() as db:
            age = "UPDATE runs SET update_timestamp = datetime('now', :age) WHERE run_id = :id"
            db.execute(sa.text(age), {"age": f"-{days} days", "id": run_id})
        return run_id

    oldest, older = run(50), run(40, Status.FAILURE)
    first_attempt = run(40, Status.FAILURE)
    kept = {first_attempt, run(40, Status.STARTED), run(40, partition="busy"), run(40, backfill="long")}
    kept |= {run(29), run(1, root_run_id=first_attempt), run(1, backfill="long")}

    for most, left in (9, {oldest, older}), (8, {older}), (0, set()):
        monkeypatch.setattr(pruning, "KEPT_RUNS", most)
        pruning.prune(instance, {"busy"})
        assert set(instance.get_run_ids()) == kept | left


def test_a_batch_keeps_its_status_and_history_when_its_runs_and_their_files_go(
    site, instance, tick, monkeypatch
):
    def materialised():
        return [NAME in instance.get_materialized_partitions(dg.AssetKey(asset)) for asset in ASSETS]

    site.run("load", site.deliver(NAME, 1))
    (load,), history = instance.get_run_ids(), site.json("status", NAME)
    monkeypatch.setattr(pruning, "KEPT_RUNS", 0)
    monkeypatch.setattr(pruning, "KEPT_FOR", timedelta(seconds=-5))

    site.run("verify")
    assert load not in instance.get_run_ids()
    assert list(site.settings.home.rglob(f"{load}*")) == []
    assert not any(materialised())

    tick("partition_status_sensor")
    assert (instance.get_run_ids(), all(materialised())) == ([], True)
    assert site.json("status", NAME) == history


@pytest.mark.parametrize("kind", [InstigatorType.SENSOR, InstigatorType.SCHEDULE])
def test_no_kind_of_tick_is_kept_for_ever(instance, kind):
    assert {0 < days <= 30 for days in instance.get_tick_retention_settings(kind).values()} == {True}
