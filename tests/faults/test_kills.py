"""kill -9 after each change that a run makes, on MariaDB and Solr."""

import json
import os
import signal
from pathlib import Path

import psutil
import pytest

from tests.support import faults, scenarios
from tests.support.daemon import alive, running_up, wait_until
from tests.support.state import (
    assert_in_order,
    assert_nothing_unpublished_is_public,
    found,
    owners,
    page_id,
    visible,
)

pytestmark = pytest.mark.usefixtures("runs_in_memory")

ON_IMPORT = """
import os, sys
if "--multiprocessing-fork" in sys.orig_argv and os.path.exists({armed!r}):
    sys.path.insert(0, {project!r})
    from tests.support import faults
    faults.arm({armed!r}, {witness!r})
"""


@pytest.fixture
def site(site, mariadb_url, solr_url):
    return site.configure(INGEST_DATABASE_URL=mariadb_url, ONI_SOLR_URL=solr_url)


def rehearse(site, scenario):
    """The states before and after an undisturbed run, and the points that it passes."""
    before = visible(site)
    with faults.recording() as points:
        site.run(*scenario.command)
    after = visible(site)
    scenarios.undo(site, scenario)
    assert visible(site) == before != after
    return before, after, points


def assert_no_worker_is_left():
    workers = [
        psutil.Process(pid) for pid in json.loads(Path("children.json").read_text()) if psutil.pid_exists(pid)
    ]
    wait_until(lambda: not alive(workers), 20)


def one_in_each_step(points):
    """The middle one."""
    steps = dict(list(points))
    return [(step, (count + 1) // 2) for step, count in steps.items()]


def around_the_commit(points):
    """While a load stages, and on each side of the transaction that publishes it."""
    if list(points)[-1][0] != "solr_index":
        return one_in_each_step(points)[:2]
    first, second = [point for point, effect in points.items() if effect == "place_coordinates"]
    staging = [("ocr", 1)] if ("ocr", 1) in points else []
    return [*staging, first, ("solr_index", second[1] - 2)]


def rows_of(state):
    """Whether a page is indexed yet is no part of what a reader sees."""
    pages = sorted((page[:4] + page[5:] for page in state["pages"]), key=repr)
    return state["batches"], state["reels"], state["issues"], state["titles with issues"], pages


def kill_the_command(site, name, choose, clears_up):
    scenario = scenarios.prepare(site, name)
    before, after, points = rehearse(site, scenario)
    days = {day for day, _ in owners(site)}
    for number, point in enumerate(choose(points)):
        assert faults.exit_status(faults.start(scenario.command, point)) == -signal.SIGKILL, point
        assert_no_worker_is_left()
        assert found(site, "dormouse") == {page_id(20): scenarios.NEIGHBOUR}
        if name in ("replacement", "repair"):
            online = [day for day, _ in owners(site)]
            assert len(online) == len(set(online)), point
            assert days <= set(online), point
        now = visible(site)
        assert any(rows_of(now) == rows_of(whole) for whole in (before, after)), point
        if not site.needs_attention():
            assert now in (before, after), point
        if clears_up(number):
            site.recover()
            assert visible(site) in (before, after), point
            assert_nothing_unpublished_is_public(site)

        site.run(*scenario.command)

        assert visible(site) == after, point
        assert_in_order(site)
        scenarios.undo(site, scenario)


@pytest.mark.parametrize("name", ["first load", "publication", "correction"])
def test_the_same_command_finishes_the_job(site, name):
    kill_the_command(
        site, name, around_the_commit, lambda number: number % 2 or name in ("publication", "correction")
    )


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", scenarios.NAMES)
@pytest.mark.parametrize("clears_up", [False, True])
def test_the_same_command_finishes_the_job_wherever_it_was_killed(site, name, clears_up):
    kill_the_command(site, name, list, lambda _: clears_up)


@pytest.mark.exhaustive
def test_the_daemon_clears_up_after_its_run_is_killed_in_any_step(site, tmp_path):
    armed = tmp_path / "armed.json"
    project = str(Path(__file__).parents[2])
    (hooks := tmp_path / "hooks").mkdir()
    (hooks / "sitecustomize.py").write_text(
        ON_IMPORT.format(armed=str(armed), project=project, witness=str(tmp_path / "children.json"))
    )
    services = {name: os.environ[name] for name in ("INGEST_DATABASE_URL", "ONI_SOLR_URL")}
    with running_up(tmp_path, PYTHONPATH=hooks, INGEST_SENSOR_SECONDS=3, **services) as up:
        for name in scenarios.NAMES[:4]:
            scenario = scenarios.prepare(site, name)
            before, after, points = rehearse(site, scenario)
            for point in one_in_each_step(points):
                armed.write_text(json.dumps(point))
                assert up.finished(up.launch(scenario.job, scenario.batch, scenario.config)) == "FAILURE", (
                    point
                )
                assert not armed.exists()
                assert_no_worker_is_left()
                up.wait_until(lambda: not site.needs_attention())
                assert visible(site) in (before, after), (name, point)
                assert_nothing_unpublished_is_public(site)

                assert up.finished(up.launch(scenario.job, scenario.batch, scenario.config)) == "SUCCESS", (
                    point
                )
                assert visible(site) == after, (name, point)
                assert_in_order(site)
                scenarios.undo(site, scenario)
            site.run("purge", scenarios.OLD)
