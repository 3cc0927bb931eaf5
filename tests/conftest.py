import gc
import inspect
import os
from contextlib import nullcontext
from pathlib import Path

import pytest

from tests.support import shortcuts
from tests.support.site import Site

pytest_plugins = ["tests.support.services", "tests.support.browser"]

SHARED = Path(__file__).resolve().parents[2] / "shared"
LIGHT_FIXTURES = {"isolated", "monkeypatch", "request", "tmp_path", "tmp_path_factory"}

# As the command does. Otherwise a fifth of the time goes on searching Dagster's objects for garbage.
gc.set_threshold(100_000)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if is_on_a_further_database(item):
            item.add_marker(pytest.mark.exhaustive)
        if is_fast(item):
            item.add_marker(pytest.mark.fast)


def is_on_a_further_database(item):
    """Every run uses MariaDB, with SQLite too for faults, and all three for loads and for what is stored."""
    database = item.callspec.params.get("database_url") if hasattr(item, "callspec") else None
    room = item.path.relative_to(Path(__file__).parent).parts[0]
    further = {"ingest_assets": ("sqlite", "postgresql"), "faults": ("postgresql",)}.get(room, ())
    return database in further and item.path.name != "test_load.py"


def is_fast(item):
    """A test that uses only light fixtures has no installation to run jobs in, and no server."""
    names = (mark.args[0] for mark in item.iter_markers("parametrize") if not mark.kwargs.get("indirect"))
    arguments = {name for one in names for name in ([one] if isinstance(one, str) else one)}
    can_ask_for_more = "request" in inspect.signature(item.function).parameters
    return set(item.fixturenames) - arguments <= LIGHT_FIXTURES and not can_ask_for_more


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """No test sees the developer's settings, or a MARC source beyond this machine."""
    for name in [name for name in os.environ if name.startswith(("INGEST_", "ONI_", "DAGSTER_"))]:
        monkeypatch.delenv(name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("INGEST_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("INGEST_MARC_SOURCES", str(tmp_path / "marc"))
    monkeypatch.setenv("INGEST_RETRY_SECONDS", "1")


@pytest.fixture(scope="session")
def samples():
    """Real batches, ALTO and MARC. They are other people's work, and are kept beside the checkout."""
    if not (SHARED / "samples").is_dir():
        pytest.skip("the sample batches are not beside this checkout")
    return SHARED / "samples"


@pytest.fixture
def site(tmp_path, monkeypatch):
    """An installation with the embedded catalogue and index."""
    monkeypatch.setattr("resources.catalog.schema.upgrade", shortcuts.upgrade)
    return Site(tmp_path, monkeypatch)


@pytest.fixture
def any_site(site, database_url):
    """An installation on each database in turn."""
    return site.configure(INGEST_DATABASE_URL=database_url)


@pytest.fixture(scope="session")
def instance_in_memory():
    with shortcuts.instance_in_memory() as instance:
        yield instance


@pytest.fixture
def runs_in_memory(monkeypatch, instance_in_memory):
    """For tests of many runs that never look at Dagster's record of them, which is most of a run's cost."""
    monkeypatch.setattr("ingest_assets.cli.runs.open_instance", lambda _: nullcontext(instance_in_memory))
