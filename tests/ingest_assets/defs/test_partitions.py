"""What the UI shows of a batch must be what the catalogue says."""

import dagster as dg
import pytest

from ingest_assets.core.batches.steering import ASSETS
from ingest_assets.defs.runtime import batch_partitions
from tests.support.state import alto_path, issue_id, truncate

NAME, NEWER = "batch_oru_alder_ver01", "batch_oru_alder_ver02"


def shown(instance, batch=NAME):
    found = (instance.get_status_by_partition(dg.AssetKey(one), [batch], batch_partitions) for one in ASSETS)
    return {status[batch] and status[batch].value for status in found}


def newest(instance, asset):
    (record,) = instance.fetch_materializations(dg.AssetRecordsFilter(dg.AssetKey(asset), [NAME]), 1).records
    return {name: entry.value for name, entry in record.asset_materialization.metadata.items()}


def checks(instance, asset, name):
    """The status of each partition, as the UI works it out."""
    records = instance.event_log_storage.get_asset_check_partition_info(
        [dg.AssetCheckKey(dg.AssetKey(asset), name)]
    )
    return {
        one.partition_key: one.latest_execution_status.value if one.is_current else "MISSING"
        for one in records
    }


def test_a_batch_that_open_oni_loaded_gets_its_partition_and_no_run(site, instance, tick):
    site.configure(INGEST_SETTLE_SECONDS=0).run("load", site.deliver(NAME, 1, into="home/incoming"))
    site.sql("DELETE FROM ingest_batch")
    instance.wipe_assets(list(map(dg.AssetKey, ASSETS)))
    instance.delete_dynamic_partition("batches", NAME)

    tick("partition_status_sensor")

    assert (instance.get_dynamic_partitions("batches"), shown(instance)) == ([NAME], {"MATERIALIZED"})
    assert tick("partition_status_sensor").skip_message == "Nothing has changed."
    assert [*tick("inbox_sensor").run_requests, *tick("inbox_sensor").run_requests] == []


def test_a_retired_or_purged_batch_leaves_the_lists_but_its_log_stays(site, instance, tick):
    site.run("load", site.deliver(NAME, 1))
    (run,) = instance.get_runs()
    log = instance.all_logs(run.run_id)

    site.run("load", site.deliver(NEWER, 1), "--on-collision", "replace")
    tick("partition_status_sensor")
    assert instance.get_dynamic_partitions("batches") == [NEWER]
    assert instance.all_logs(run.run_id) == log

    instance.add_dynamic_partitions("batches", [NAME])
    site.run("purge", NEWER)
    tick("partition_status_sensor")
    assert (instance.get_dynamic_partitions("batches"), shown(instance)) == ([NAME], {None})


@pytest.mark.parametrize("asset", ["titles", "pages"])
def test_a_failed_batch_that_still_shows_as_loaded_is_put_right(site, instance, tick, asset):
    batch = site.deliver(NAME, 1)
    truncate(alto_path(batch, 1))
    site.run("load", batch, code=1)
    instance.report_runless_asset_event(dg.AssetMaterialization(asset, partition=NAME))
    assert "MATERIALIZED" in shown(instance)

    tick("partition_status_sensor")

    assert "MATERIALIZED" not in shown(instance)


def test_counts_warnings_and_checks_stay_true_through_a_withdrawal_and_failed_repairs(site, instance, tick):
    batch = site.deliver(NAME, 1, 2)
    (mets,) = batch.glob("data/*/*/*/1900010101.xml")
    mets.write_text(
        mets.read_text().replace("1900-01-01", "1900-01-01 ").replace('type="edition"', 'type="other"')
    )
    site.run("load", batch)
    assert checks(instance, "batches", "awardee") == {NAME: "SUCCEEDED"}

    site.run("withdraw", NAME, issue_id(2))
    assert [newest(instance, asset)["dagster/row_count"] for asset in ASSETS] == [1, 1, 1, 2, 2, 2, 2]
    assert "gives no edition" in newest(instance, "solr_index")["what to look at"]

    truncate(alto_path(batch, 1))
    site.run("load", batch, code=1)
    assert shown(instance) == {"MATERIALIZED"}

    alto_path(batch, 1).unlink()
    site.run("load", batch, code=1)
    tick("partition_status_sensor")
    assert shown(instance) == {"MATERIALIZED"}
    assert checks(instance, "batches", "delivery") == {NAME: "FAILED"}
    assert checks(instance, "solr_index", "index") == {NAME: "SUCCEEDED"}
