from pathlib import Path

import pytest

from ingest_assets.core import builds
from ingest_assets.core.launches import Launch
from ingest_assets.desk.runs import Dagster
from ndnp.fiction import write_marc
from tests.support import direct
from tests.support.daemon import running_up
from tests.support.launching import FROM_UI, launch
from tests.support.sources import save, scan, typeset, write_pdf

NAME = "batch_oru_built_ver01"


@pytest.fixture
def source(site):
    write_marc(site.marc)
    return write_pdf(site.root / "sn00000001" / "1900-01-01.pdf", typeset(["A walrus was seen"])).parent


def test_the_command_stages_and_what_is_online_stays_until_it_is_published(site, source, tick):
    build = "build", source, "--name", NAME, "--no-ocr"
    image = save(source / "1900-01-02.png", scan())
    assert site.json(*build)["load"]["outcome"] == "review"
    assert (site.count("core_page"), tick("build_sensor").run_requests) == (0, [])
    site.run("publish", NAME)
    assert site.json("search", "walrus")["total"] == 1
    assert site.json(*build)["load"]["outcome"] == "unchanged"

    served = site.settings.storage / "batches" / NAME / "data/sn00000001/print/1900010201/0001.jp2"
    online = served.read_bytes()
    save(image, scan().rotate(1))
    again = site.json(*build)
    assert (again["made"], again["load"]["outcome"], served.read_bytes() == online) == (1, "review", True)
    site.run("publish", NAME)
    assert served.read_bytes() != online


@pytest.mark.usefixtures("runs_in_memory")
def test_a_build_does_not_replace_what_the_site_serves(site, source):
    build = "build", source, "--name", NAME, "--output", "out"
    direct.load(Path(site.json(*build)["path"]))
    assert site.json(*build)["outcome"] == "unchanged"
    write_pdf(source / "1900-01-01.pdf", typeset(["A narwhal was seen"]))
    assert [problem["code"] for problem in site.json(*build, code=1)["problems"]] == ["batch-exists"]
    site.run("verify", "--deep")


@pytest.mark.usefixtures("runs_in_memory")
def test_what_would_stop_the_load_is_said_before_any_page_is_made(site, source):
    result = site.json(
        "build", source, "--name", "batch_new_a_ver01", "--lccn", "unknown", "--dry-run", code=1
    )
    assert [problem["code"] for problem in result["problems"]] == ["unknown-awardee", "no-title"]


def test_a_build_from_the_launchpad_is_staged_once_unless_it_has_an_output(site, source, instance, tick):
    config = {"source": str(source), "name": NAME}
    for more in {}, {"output": str(site.root / "out")}:
        assert launch(instance, "build_batch", None, {"built_batches": config | more}, FROM_UI).failures == []
    (request,) = tick("build_sensor").run_requests
    assert (request.partition_key, request.run_config["ops"]["batches"]["config"]["review"]) == (NAME, True)
    assert tick("build_sensor").run_requests == []


@pytest.mark.exhaustive
def test_only_another_long_build_waits_for_a_long_one_which_then_stops_for_review(site, source):
    from resources.files import file_lock

    site.run("build", source, "--name", NAME, "--output", "out")
    (page,) = site.settings.home.rglob("page.json")
    page.unlink()
    other = site.deliver("batch_oru_other_ver01", 5)
    small = write_pdf(site.root / "small" / "sn00000001" / "1900-01-09.pdf", typeset()).parent
    with running_up(site.root) as up:
        # The build waits for as long as its page seems to be another's.
        with file_lock(page.parent.with_suffix(".lock")):
            build = up.launch("build_batch", config={"built_batches": {"source": str(source), "name": NAME}})
            up.wait_until(lambda: up.status(build) == "STARTED", 600)
            desk = Dagster(up.url)
            elsewhere = {"source": str(small), "name": NAME, "output": str(site.root / "out2")}
            wanted = Launch("build_batch", None, {"built_batches": elsewhere})
            long, short = desk.launch(wanted), desk.launch(wanted, builds.lane(1))
            up.wait_until(lambda: desk.run(short, with_events=False).status == "SUCCESS", 600)
            load = up.launch("load_batch", other.name, {"batches": {"path": str(other)}})
            up.wait_until(lambda: up.status(load) == "SUCCESS", 600)
            assert (up.status(build), desk.run(long).status) == ("STARTED", "QUEUED")
        up.wait_until(lambda: up.statuses("load_batch", NAME) == ["SUCCESS"], 600)
    assert site.json("status", NAME)["batches"][0]["in_review"]
