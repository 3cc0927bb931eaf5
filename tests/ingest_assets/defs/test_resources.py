import json
import subprocess
import sys
from pathlib import Path

import dagster as dg
import pytest

from ingest_assets.core.batches.steering import ASSETS
from ingest_assets.definitions import definitions, make_definitions
from ingest_assets.defs.resources import CatalogResource, StorageResource
from tests.support.state import owners

NAME = "batch_oru_alder_ver01"
CHECKOUT = Path(__file__).parents[3]


def test_the_resources_say_which_services_are_used_and_hide_their_passwords(site):
    site.configure(
        INGEST_DATABASE_URL="mysql://me:hunter2@127.0.0.1/news", ONI_SOLR_URL="http://me:hunter2@127.0.0.1:8"
    )
    resources = definitions().resources
    assert resources["catalog"].url == "mysql+pymysql://me:***@127.0.0.1/news"
    assert resources["index"].solr_url == "http://me:***@127.0.0.1:8"
    assert "hunter2" not in repr(resources)


def test_resources_can_be_overridden(site, instance_in_memory):
    url, storage = f"sqlite:///{site.root}/other.sqlite", site.root / "other"
    defs = make_definitions(catalog=CatalogResource(url=url), storage=StorageResource(path=str(storage)))
    instance_in_memory.add_dynamic_partitions("batches", [NAME])
    config = {"ops": {"batches": {"config": {"path": str(site.deliver(NAME, 1))}}}}

    defs.resolve_job_def("load_batch").execute_in_process(config, instance_in_memory, NAME)

    assert owners(site) == []
    assert (storage / "batches" / NAME).is_symlink()
    assert owners(site.configure(INGEST_DATABASE_URL=url)) == [(1, NAME)]


def test_assets_have_kinds_and_columns_and_the_checks_that_stop_a_load_block(site):
    defs = definitions()
    specs = [spec for spec in defs.resolve_all_asset_specs() if spec.key.path[0] in ASSETS]
    assert [bool(spec.kinds and spec.metadata["dagster/column_schema"]) for spec in specs] == [True] * 7
    blocking = {
        check.name for check in defs.resolve_assets_def(dg.AssetKey("batches")).check_specs if check.blocking
    }
    assert blocking == {"services", "delivery", "awardee", "titles", "collisions"}


@pytest.mark.exhaustive
def test_dagsters_own_commands_check_the_definitions_and_load_a_new_batch(site):
    def run(program, *words):
        command = [Path(sys.executable).with_name(program), *words]
        done = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    run("dg", "check", "defs")
    site.deliver(NAME, 1, into="home/incoming")
    tags = json.dumps({"dagster/partition": NAME})
    run("dagster", "job", "execute", "-m", "ingest_assets.definitions", "-j", "load_batch", "--tags", tags)
    assert owners(site) == [(1, NAME)]
