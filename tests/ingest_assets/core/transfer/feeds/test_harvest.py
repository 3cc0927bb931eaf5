import json
import shutil

import pytest

from ingest_assets.core.titles.delete import delete_titles
from ingest_assets.core.titles.load import load_titles
from ingest_assets.core.titles.options import Options, Overlay
from ingest_assets.core.transfer.feeds import plan
from ingest_assets.core.transfer.feeds.harvest import harvest
from ingest_assets.core.transfer.feeds.plan import Feed
from ingest_assets.definitions import definitions
from ndnp.fiction import Newspaper, write_marc
from resources.progress import unwatched

pytestmark = pytest.mark.usefixtures("runs_in_memory")

ONE, TWO = "sn00000001", "sn00000002"


def put(site, *lccns, name="Gazette"):
    with site.archive() as archive:
        paths = [write_marc(site.marc, Newspaper(lccn, name)) for lccn in lccns]
        load_titles(archive, paths, Options(Overlay.REPLACE))


def run(pair):
    """Returns the problems' codes, and the titles that are to be deleted."""
    with pair.site.archive() as archive:
        problems = harvest(archive, Feed(pair.feed), unwatched).problems
        steps = plan.removals(archive, Feed(pair.feed))
    return [one.code for one in problems], [step.config["remove_titles"]["lccns"] for step in steps]


def names(site):
    return dict(site.sql("SELECT lccn, name FROM core_title"))


def test_an_object_that_failed_is_tried_until_it_comes_and_then_left_alone(pair, any_site):
    with pair.staging() as staging:
        put(staging, ONE, TWO)
    pair.server.faults[f"/feed/titles/{ONE}.xml"] = [404]
    assert run(pair) == (["http-error"], [])
    assert list(names(any_site)) == [TWO]
    assert run(pair) == ([], [])
    assert sorted(names(any_site)) == [ONE, TWO]
    pair.server.seen.clear()
    run(pair)
    assert pair.server.fetched() == ["/feed/collection.json", "/feed/page-0.json"]


def test_a_title_that_the_feed_brought_follows_it_and_a_local_one_only_if_newer(pair, site):
    put(site, ONE, name="Ours")
    for name in ("Gazette", "Herald"):
        with pair.staging():
            put(site, ONE, TWO, name=name)
        run(pair)
    assert names(site) == {ONE: "Ours.", TWO: "Herald."}


@pytest.mark.parametrize(("purges", "expected"), [("true", ([], [[TWO]])), ("false", (["not-purged"], []))])
def test_only_a_title_that_the_feed_brought_is_deleted_and_only_if_allowed(pair, site, purges, expected):
    put(site.configure(INGEST_FEED_PURGES=purges), ONE)
    with pair.staging():
        put(site, ONE, TWO)
    run(pair)
    with pair.staging(), site.archive() as archive:
        delete_titles(archive, [ONE, TWO])
    assert run(pair) == expected


def test_an_update_cannot_smuggle_in_a_deletion(pair, site):
    put(site, ONE)
    with pair.staging():
        put(site, ONE)
    record = pair.server.root / "feed" / "titles" / f"{ONE}.xml"
    record.write_text(record.read_text().replace("cas a22", "das a22"))
    assert run(pair) == (["bad-feed"], [])
    assert list(names(site)) == [ONE]


def test_another_publishers_feed_may_point_straight_at_archives(pair, site):
    objects = [
        {"id": "/oru_a_ver01.zip", "type": "BATCH"},
        {"id": "/batches/batch_oru_b_ver01/"},
        {"id": "/iiif/1", "type": "Manifest"},
    ]
    (folder := pair.server.root / "feed").mkdir()
    (folder / "collection.json").write_text(json.dumps({"last": "1"}))
    (folder / "1").write_text(
        json.dumps({"orderedItems": [{"type": "add", "object": one, "target": pair.feed} for one in objects]})
    )
    assert run(pair) == run(pair) == ([], [])
    (found,) = site.json("status")["imports"]
    assert sorted(one["batch"] for one in found["batches"]) == ["batch_oru_a_ver01", "batch_oru_b_ver01"]


def test_a_feed_that_began_empty_is_followed(pair, site):
    with pair.staging():
        pass
    assert run(pair) == ([], [])
    with pair.staging():
        put(site, ONE)
    assert (run(pair), list(names(site))) == (([], []), [ONE])


def test_a_feed_of_other_things_is_said_to_be_one_at_every_harvest(pair):
    (folder := pair.server.root / "feed").mkdir()
    (folder / "collection.json").write_text(json.dumps({"last": "1"}))
    activity = {"type": "Create", "endTime": "2001-01-01T00:00:00Z"}
    activity["object"] = {"id": "/iiif/1", "type": "Manifest"}
    (folder / "1").write_text(json.dumps({"orderedItems": [activity]}))
    assert run(pair) == run(pair) == (["nothing-to-harvest"], [])


def test_a_served_mirror_without_a_data_directory_outlasts_a_failed_update(pair, site):
    name = "batch_oru_a_ver01"
    data = site.configure(INGEST_MARC_SOURCES=site.marc).deliver(name, 6) / "data"
    (folder := pair.server.root / "feed").mkdir()
    (folder / "collection.json").write_text(json.dumps({"last": "1"}))

    def announce(year):
        shutil.make_archive(str(pair.server.root / name), "zip", data)
        activity = {"type": "Update", "endTime": f"{year}-01-01T00:00:00Z"}
        activity["object"] = {"id": f"/{name}.zip", "type": "Batch"}
        (folder / "1").write_text(json.dumps({"orderedItems": [activity]}))

    announce(2001)
    site.run("feed", "harvest")
    ((ocr, *_), *_) = site.sql("SELECT ocr_filename FROM core_page")
    (data / ocr).unlink()
    announce(2002)
    for collisions in "fail", "replace":
        result = site.configure(INGEST_ON_COLLISION=collisions).json("feed", "harvest", code=1)
        assert "missing-file" in [one["code"] for one in result["problems"]]
        assert (site.settings.storage / "batches" / name / "data" / ocr).is_file()


@pytest.mark.parametrize("schedule", ["hourly", "0 0 31 apr *", "0 0 15W * *"])
def test_a_bad_schedule_costs_only_itself(pair, site, schedule):
    assert [one.name for one in definitions().schedules] == ["harvest_schedule"]
    site.configure(INGEST_HARVEST_CRON=schedule)
    assert not definitions().schedules
    assert definitions().resolve_job_def("load_batch")
    with pair.staging():
        put(site, ONE)
    (problem,) = site.json("feed", "harvest")["problems"]
    assert problem["cause"].startswith("INGEST_HARVEST_CRON ")
    assert list(names(site)) == [ONE]
