import subprocess
import sys
from pathlib import Path

import pytest

from ingest_assets.instance import opening
from ingest_assets.instance.opening import configuration, open_instance
from ndnp.problems import IngestError
from tests.support.servers import PASSWORD, free_port

CHECKOUT = Path(__file__).parents[3]


def write_local(site, text):
    path = opening.dagster_home(site.settings) / opening.LOCAL
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def test_the_checkout_has_the_packaged_configuration():
    assert (CHECKOUT / "dagster.yaml").samefile(Path(opening.__file__).with_name("dagster.yaml"))


def test_state_lasts_and_telemetry_is_off(site):
    with open_instance(site.settings) as instance:
        instance.add_dynamic_partitions("batches", ["batch_a"])
    with open_instance(site.settings) as instance:
        assert instance.get_dynamic_partitions("batches") == ["batch_a"]
        assert not instance.telemetry_enabled
        assert Path(instance.root_directory) == site.settings.home / "dagster"


def test_commands_can_start_together_on_a_new_home(site):
    script = """
import sys
from ingest_assets.instance.opening import configuration, open_instance
from resources.settings import read_settings
print(flush=True), input()
with open_instance(read_settings()) as instance:
    instance.add_dynamic_partitions("batches", sys.argv[1:])
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    commands = [subprocess.Popen([sys.executable, "-c", script, name], **pipes) for name in "abc"]
    for command in commands:
        command.stdout.readline()
    for command in commands:
        command.stdin.write(b"\n")
        command.stdin.flush()

    assert [command.communicate()[1] for command in commands] == [b""] * 3
    with open_instance(site.settings) as instance:
        assert sorted(instance.get_dynamic_partitions("batches")) == ["a", "b", "c"]


@pytest.mark.parametrize(("cores", "workers", "loads"), [(2, 2, 1), (2, 4, 1), (8, 8, 1), (8, 3, 2)])
def test_loads_and_their_workers_fit_the_cores(site, monkeypatch, cores, workers, loads):
    monkeypatch.setattr(opening, "usable_cores", lambda: cores)

    limits = opening.configuration(site.configure(INGEST_WORKERS=workers).settings)["concurrency"]

    assert limits["pools"]["default_limit"] == loads
    assert limits["runs"]["max_concurrent_runs"] > 4 * loads
    assert {one["key"]: one["limit"] for one in limits["runs"]["tag_concurrency_limits"]}[
        "oni-ingest/build"
    ] == loads


def test_an_operators_changes_are_laid_over_ours(site):
    write_local(site, "concurrency: {runs: {max_concurrent_runs: 7}}")

    with open_instance(site.settings) as instance:
        runs = instance.get_settings("concurrency")["runs"]

    assert runs["max_concurrent_runs"] == 7
    assert runs["tag_concurrency_limits"][0]["key"] == "dagster/partition"


@pytest.mark.parametrize(
    "text",
    [
        "a: [",
        "- a list",
        "no_such: {setting: 1}",
        "concurrency: 3",
        "concurrency: {runs: five}",
        "concurrency: {pools: null}",
        "concurrency: {pools: {default_limit: x}}",
        "\0",
    ],
)
def test_bad_changes_are_refused_by_name(site, text):
    write_local(site, text)

    with pytest.raises(IngestError, match=r"dagster\.local\.yaml"), open_instance(site.settings):
        pass


def test_postgresql_holds_the_state_and_its_password_is_written_nowhere(site, postgres_url):
    site.configure(INGEST_DAGSTER_DATABASE_URL=postgres_url.replace("+psycopg2", ""))

    with open_instance(site.settings) as instance:
        instance.add_dynamic_partitions("batches", ["batch_a"])
        assert type(instance.run_storage).__name__ == "PostgresRunStorage"
        shown = instance.info_str() + repr(instance.get_ref())

    files = [path for path in site.settings.home.rglob("*") if path.is_file()]
    assert PASSWORD in postgres_url
    assert PASSWORD not in shown + "".join(path.read_text() for path in files)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"INGEST_DAGSTER_DATABASE_URL": "postgresql://me:s3cret@127.0.0.1:{port}/x"}, "refused"),
        ({"INGEST_DAGSTER_DATABASE_URL": "postgresql://me:s3cret%zz@127.0.0.1:{port}/x"}, "bad URL"),
        ({"INGEST_DAGSTER_DATABASE_URL": "mysql://me:s3cret@127.0.0.1:{port}/x"}, "not PostgreSQL"),
        ({"INGEST_CELERY_BROKER_URL": "redis://:s3cret@127.0.0.1:{port}"}, "INGEST_DAGSTER_DATABASE_URL"),
        ({"INGEST_CELERY_BROKER_URL": "amqp://me:s3cret@127.0.0.1:{port}"}, "not a Redis URL"),
    ],
)
def test_unusable_servers_get_a_plain_message_without_the_password(site, settings, message):
    site.configure(**{name: url.format(port=free_port()) for name, url in settings.items()})

    with pytest.raises(IngestError, match=message) as failure, open_instance(site.settings):
        pass

    assert "s3cret" not in str(failure.value)


def test_a_run_coordinator_of_ones_own_still_opens(site):
    (home := site.settings.home / "dagster").mkdir(parents=True)
    (home / "dagster.local.yaml").write_text(
        "run_coordinator: {module: dagster.core.run_coordinator, class: QueuedRunCoordinator}"
    )
    with open_instance(site.settings) as instance:
        assert instance.get_concurrency_config().run_queue_config.max_user_code_failure_retries == 0


def test_ones_own_changes_are_read_as_they_were_saved(site):
    (home := site.settings.home / "dagster").mkdir(parents=True)
    text = "# Réglages\r\nnux:\r\n\xa0\xa0enabled:\xa0true\r\n"
    (home / "dagster.local.yaml").write_bytes(text.encode("utf-16-le"))
    assert configuration(site.settings)["nux"] == {"enabled": True}
    (home / "dagster.local.yaml").write_bytes(text.encode("cp1252"))
    with pytest.raises(IngestError, match="it is not UTF-8"):
        configuration(site.settings)
