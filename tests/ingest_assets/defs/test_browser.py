"""The Dagster UI and the batch report, as staff meet them in Chromium."""

import pytest
from playwright.sync_api import expect

from ingest_assets.core.batches.steering import ASSETS
from tests.support.daemon import running_up
from tests.support.state import alto_path, owners, truncate


def materialise_missing(up, page, graph, launch):
    page.goto(graph)
    page.get_by_role("button", name="Materialize all").click()
    button = page.get_by_role("button", name=launch)

    def chosen():
        """The dialogue opens before it knows what is missing."""
        page.get_by_role("button", name="Missing", exact=True).click()
        return button.count() and button.is_enabled()

    up.wait_until(chosen)
    button.click()
    expect(page.get_by_role("dialog")).to_have_count(0)
    # An open page polls the server, which would slow the runs.
    page.goto("about:blank")


def is_drawn(image):
    return image.evaluate("image => image.decode().then(() => image.naturalWidth > 100)")


@pytest.mark.exhaustive
def test_staff_load_batches_in_the_ui_and_open_a_report(site, tmp_path, page):
    first = site.deliver("batch_oru_first_ver01", 1, into="home/incoming", images=True).name
    others = [site.deliver(f"batch_oru_n{day}_ver01", day, into="home/incoming").name for day in (2, 3)]

    with running_up(tmp_path, INGEST_SENSOR_SECONDS=3600) as up:
        graph = f"{up.url}/locations/oni-ingest/asset-groups/newspapers"
        page.goto(graph)
        for asset in ASSETS:
            expect(page.get_by_text(asset, exact=True).first).to_be_visible()

        up.add_partition(first)
        materialise_missing(up, page, graph, "Launch 1 run")
        up.wait_until(lambda: up.statuses(partition=first) == ["SUCCESS"])

        for name in others:
            up.add_partition(name)
        materialise_missing(up, page, graph, "Launch backfill")
        report = up.launch("__ASSET_JOB", first, assets=["batch_report"])
        up.wait_until(lambda: up.materialized("solr_index") == {first, *others})
        assert all("dagster/backfill" in up.runs(partition=name)[0]["tags"] for name in others)
        assert up.finished(report) == "SUCCESS"

        page.goto(f"{up.url}/assets/solr_index?view=partitions&partition={first}")
        expect(page.get_by_text("The Alder Creek Gazette")).to_be_visible()
        page.get_by_role("row", name="front page").get_by_text("Show Markdown").click()
        assert is_drawn(page.get_by_role("dialog").locator("img[src^='data:']"))

    page.goto((site.settings.home / "reports" / first / "report.html").as_uri())
    expect(page.get_by_role("heading", level=1)).to_have_text(first)
    expect(page.get_by_role("row", name="Issues in the manifest")).to_contain_text("complete")
    assert is_drawn(page.locator("img").first)


def configuration(page):
    editor = page.locator(".CodeMirror.cm-s-config-editor")
    expect(editor).to_contain_text("dry_run: false")
    return editor


@pytest.mark.exhaustive
def test_no_stray_click_purges_a_batch_or_brings_one_back(site, tmp_path, page):
    kept, purged, failed = (site.deliver(f"batch_oru_n{day}_ver01", day) for day in (1, 2, 3))
    whole = truncate(alto_path(failed, 3))
    site.run("load", kept, purged, failed, code=1)

    with running_up(tmp_path, INGEST_SENSOR_SECONDS=3600) as up:
        jobs = f"{up.url}/locations/oni-ingest/jobs"
        page.goto(f"{jobs}/purge_batch/partitions")
        page.get_by_role("button", name="Launch backfill").click()
        page.get_by_role("dialog").get_by_role("button", name="All", exact=True).click()
        page.get_by_role("button", name="Submit 3 runs").click()
        expect(page.get_by_role("dialog")).to_have_count(0)
        page.goto("about:blank")
        up.wait_until(lambda: up.statuses("purge_batch") == ["FAILURE"] * 3)
        assert owners(site) == [(1, kept.name), (2, purged.name)]
        assert "would have removed 1 issue and 2 pages" in up.messages(
            up.runs("purge_batch", kept.name)[0]["id"]
        )

        page.goto(f"{jobs}/purge_batch/playground")
        typed = f"ops: {{begin_purge: {{config: {{confirm: {purged.name}}}}}}}"
        editor = configuration(page)
        page.get_by_placeholder("Partition").click()
        page.get_by_role("menuitem", name=purged.name).click()
        expect(page.get_by_text(f"partition: {purged.name}").first).to_be_visible()
        editor.evaluate("(editor, text) => editor.CodeMirror.setValue(text)", typed)
        page.get_by_role("button", name="Launch run").click()
        up.wait_until(lambda: up.statuses("purge_batch", purged.name) == ["FAILURE", "SUCCESS"])

        alto_path(failed, 3).write_bytes(whole)
        page.goto(f"{up.url}/runs/{up.runs('load_batch', failed.name)[0]['id']}")
        page.get_by_role("button", name="Re-execute from failure").or_(
            page.get_by_role("button", name="Re-execute")
        ).first.click()
        up.wait_until(lambda: up.statuses("load_batch", failed.name) == ["FAILURE", "SUCCESS"])

        page.goto(f"{jobs}/load_batch")
        page.get_by_role("button", name="Materialize all").click(modifiers=["Shift"])
        for option in ('path: ""', "on_collision: default", "review: false"):
            expect(configuration(page)).to_contain_text(option)
        page.get_by_placeholder("Partition").click()
        expect(page.get_by_role("menuitem")).to_have_text([kept.name, failed.name])

    assert owners(site) == [(1, kept.name), (3, failed.name)]
