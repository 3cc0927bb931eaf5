import json
import shutil

import pytest

from ingest_assets.core.titles.delete import delete_titles
from ingest_assets.core.titles.load import load_titles
from ingest_assets.core.transfer.feeds.publish import backlog, publish
from ndnp.fiction import Newspaper, write_marc
from ndnp.marc.reading import read_file

URL = "http://localhost/data"


def add_titles(site, numbers):
    paths = [write_marc(site.marc, Newspaper(lccn=f"sn{number:08}")) for number in numbers]
    with site.archive() as archive:
        load_titles(archive, paths)


def published(site):
    with site.configure(INGEST_PUBLIC_URL=URL).archive() as archive:
        assert backlog(archive)
        result = publish(archive)
        assert backlog(archive) is None
    return result.created, result.updated, result.deleted


def path(site, link):
    return site.settings.storage / link["id"].removeprefix(f"{URL}/")


def pages(site):
    found, link = [], json.loads((site.settings.storage / "feed" / "collection.json").read_text())["first"]
    while link:
        found.append(json.loads(path(site, link).read_text()))
        link = found[-1].get("next")
    return found


def test_pages_are_linked_in_order_and_old_ones_do_not_change(any_site):
    site = any_site
    add_titles(site, range(100))
    assert published(site) == (100, 0, 0)
    add_titles(site, [100])
    assert published(site) == (1, 0, 0)
    old = path(site, pages(site)[0])
    before = old.stat().st_mtime_ns, old.read_bytes()

    with site.archive() as archive:
        delete_titles(archive, ["sn00000007"])
    assert published(site) == (0, 0, 1)

    assert (old.stat().st_mtime_ns, old.read_bytes()) == before
    first, last = pages(site)
    assert (last["prev"]["id"], last["startIndex"], "prev" in first) == (first["id"], 100, False)
    assert last["@context"] == "http://iiif.io/api/discovery/1/context.json"
    assert json.loads(path(site, last["partOf"]).read_text())["last"]["id"] == last["id"]
    times = [one["endTime"] for one in first["orderedItems"] + last["orderedItems"]]
    assert times == sorted(set(times))
    created, deleted = last["orderedItems"]
    assert (created["type"], deleted["type"]) == ("Create", "Delete")
    assert [entry.record["010"]["a"] for entry in read_file(path(site, created["object"]))] == ["sn00000100"]
    assert not path(site, deleted["object"]).exists()


def test_an_empty_feed_has_the_page_and_the_activity_that_the_specification_requires(site):
    assert published(site) == (0, 0, 0)
    collection = json.loads((site.settings.storage / "feed" / "collection.json").read_text())
    (page,) = pages(site)
    (activity,) = page["orderedItems"]
    assert (collection["last"]["id"], collection["totalItems"]) == (page["id"], 1)
    assert (activity["type"], sorted(activity)) == ("Refresh", ["id", "startTime", "type"])


def test_files_that_were_lost_are_written_again(site):
    add_titles(site, [1])
    published(site)
    shutil.rmtree(site.settings.storage / "feed")
    assert published(site) == (0, 1, 0)
    assert path(site, pages(site)[0]["orderedItems"][0]["object"]).exists()


def test_a_failure_between_the_catalogue_and_the_pages_loses_and_doubles_nothing(site):
    assert published(site) == (0, 0, 0)
    add_titles(site, [1])
    (obstacle := site.settings.storage / "feed" / "page-0.json").unlink()
    obstacle.mkdir()
    with pytest.raises(IsADirectoryError):
        published(site)
    obstacle.rmdir()
    published(site)
    assert [one["type"] for one in pages(site)[0]["orderedItems"]] == ["Refresh", "Create"]


def test_the_command_needs_a_public_url(site):
    assert "INGEST_PUBLIC_URL is not set" in site.run("feed", "publish", code=1).stderr
    add_titles(site, [1])
    output = site.configure(INGEST_PUBLIC_URL=URL).run("feed", "publish").stdout
    assert output == f"{URL}/feed/collection.json: 1 created, 0 updated, 0 deleted\n"
