"""The package as others install it, away from the checkout."""

import os
import subprocess
import venv
from pathlib import Path

import pytest

from ndnp.fiction import DEMO_WORD
from tests.support.daemon import running_up

CHECKOUT = Path(__file__).parents[1]

pytestmark = pytest.mark.exhaustive


def run(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_demo_and_up_work_in_an_empty_directory(site, tmp_path, monkeypatch, source):
    """Only the declared dependencies are installed, from the package index that pip is set to use."""
    monkeypatch.delenv("PYTHONPATH", raising=False)
    venv.create(tmp_path / "venv", with_pip=True)
    pip, program = tmp_path / "venv/bin/pip", tmp_path / "venv/bin/oni-ingest"
    if source == "wheel":
        run(pip, "wheel", "--no-deps", "--wheel-dir", tmp_path / "wheels", CHECKOUT)
        (requirement,) = (tmp_path / "wheels").glob("*.whl")
    else:
        requirement = f"git+{CHECKOUT.as_uri()}"
    run(pip, "install", "--quiet", requirement)
    empty = tmp_path / "empty"
    empty.mkdir()
    unset = {name: value for name, value in os.environ.items() if name != "INGEST_HOME"}

    assert DEMO_WORD in run(program, "demo", cwd=empty, env=unset)

    site.deliver("batch_oru_dropped_ver01", 1, into="empty/data/incoming")
    with running_up(empty, program, INGEST_HOME="data", INGEST_MARC_SOURCES=site.marc) as up:
        up.wait_until(lambda: up.statuses("load_batch", "batch_oru_dropped_ver01") == ["SUCCESS"])
        assert "batch_oru_dropped_ver01" in up.materialized("solr_index")
