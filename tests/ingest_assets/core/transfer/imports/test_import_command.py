import getpass
import hashlib
import hmac
import shutil
from datetime import UTC, date, datetime, timedelta

import pytest

from ingest_assets.cli.runs import run_job
from ingest_assets.core.transfer.imports import fetch
from ingest_assets.core.transfer.imports.submit import submit_import
from ingest_assets.instance.opening import open_instance
from ndnp.batch import listings
from ndnp.fiction import IssuePlan
from resources.catalog.ledger import imports
from resources.progress import unwatched
from tests.support.web import DROP, WebServer, backdate, write_import

A, B, C = (f"batch_oru_{name}_ver01" for name in "abc")


def issue(day):
    return f"/lccn/sn00000001/1900-01-{day:02}/ed-1/"


def counts(**some):
    return {"loaded": 0, "replaced": 0, "skipped": 0, "failed": 0} | some


def outcomes(batch):
    return [(one["id"], one["outcome"]) for one in batch["issues"]]


def in_inbox(site):
    return sorted(path.name for path in site.settings.inbox.iterdir())


@pytest.mark.usefixtures("runs_in_memory")
def test_three_lines_give_three_callbacks_and_a_second_run_does_what_is_left(site, vendor):
    site.configure(INGEST_CALLBACK_SECRET="shared")
    good = vendor.offer(site.deliver(A, 1, 2))
    wrong = vendor.offer(site.deliver(B, 3), "zip")
    colliding = vendor.offer(site.deliver(C, 2, 4), "tar")
    source = write_import(site.root / "march.jsonl", good, wrong | {"sha256": "0" * 64}, colliding)
    vendor.faults[f"/{A}.tar.gz"] = [DROP]

    found = site.json("import", source, "--callback", f"{vendor.url}/done", code=1)

    assert vendor.seen[1].headers["Range"]
    assert [(one["batch"], one["status"], one["results"]) for one in vendor.posted()] == [
        (A, "loaded", counts(loaded=2)),
        (B, "failed", counts()),
        (C, "failed", counts(failed=2)),
    ]
    details = [[problem["code"] for problem in one["failure_details"]] for one in vendor.posted()]
    assert details == [[], ["wrong-checksum"], ["collision"]]
    for post in (seen for seen in vendor.seen if seen.method == "POST"):
        signature = hmac.new(b"shared", post.body, hashlib.sha256).hexdigest()
        assert post.headers["X-Ingest-Signature"] == f"sha256={signature}"
    assert found["finalised"]
    assert (found["source"], found["submitter"]) == (str(source), getpass.getuser())
    assert (found["expected"], found["loaded"], found["failed"]) == (3, 1, 2)
    assert [one["line"] for one in found["problems"] if one["code"] == "batch-failed"] == [2, 3]
    assert in_inbox(site) == [A, C]
    assert site.count("core_issue") == 2
    assert site.json("status")["imports"] == [{key: found[key] for key in found.keys() - {"problems"}}]
    assert f"{issue(2)}  failed   {issue(2)} of {C} is already in {A}" in site.run("status", C).stdout
    assert "SHA-256" in site.run("status", B).stdout

    vendor.seen.clear()
    write_import(source, good, wrong, colliding | {"on_collision": "replace"})
    again = site.json("import", source, "--callback", f"{vendor.url}/done")

    assert vendor.fetched() == [f"/{B}.zip"]
    assert [(one["batch"], one["status"]) for one in vendor.posted()] == [(B, "loaded"), (C, "loaded")]
    assert outcomes(again["batches"][2]) == [(issue(2), "replaced"), (issue(4), "loaded")]
    assert in_inbox(site) == [A, B, C]

    vendor.seen.clear()
    assert site.json("import", source, "--callback", f"{vendor.url}/done") == again
    assert vendor.seen == []


@pytest.mark.usefixtures("runs_in_memory")
def test_bad_lines_and_other_hosts_do_not_stop_the_rest(site, vendor):
    site.deliver(A, 1, into="vendor")
    with WebServer(site.root / "stranger") as stranger:
        lines = ["{oops", {"url": f"{stranger.url}/{B}.zip"}, {"url": A, "callback_url": stranger.url}]
        write_import(vendor.root / "list.jsonl", *lines)
        found = site.json("import", f"http://me:hunter2@{vendor.host}/list.jsonl", code=1)
        assert stranger.seen == []

    assert [(one["line"], one["batch"], one["status"], one["callback"]) for one in found["batches"]] == [
        (1, None, "failed", None),
        (2, B, "failed", None),
        (3, A, "loaded", "pending"),
    ]
    assert [str(one["problems"]).count("is not in INGEST_ALLOWED_HOSTS") for one in found["batches"]] == [
        0,
        1,
        1,
    ]
    assert "hunter2" not in str(found)
    assert in_inbox(site) == [A]


@pytest.mark.usefixtures("runs_in_memory")
def test_a_callback_that_is_not_allowed_is_refused_at_once(site, vendor):
    source = write_import(site.root / "list.jsonl", vendor.offer(site.deliver(A, 1)))
    result = site.run("import", source, "--callback", f"http://localhost:{vendor.server_port}/", code=1)
    assert "INGEST_ALLOWED_HOSTS" in result.stderr
    assert (vendor.seen, site.count("ingest_import")) == ([], 0)


@pytest.mark.exhaustive
def test_an_update_never_touches_the_live_copy(site, vendor):
    def bring(name, code=0):
        backdate(delivered / "data" / "sn00000001" / "00000001900" / "1900010201", 200 + len(name))
        source = write_import(site.root / name, {"url": f"{vendor.url}/{A}/"})
        return site.json("import", source, code=code)["batches"][0]

    delivered = site.deliver(A, 1, 2, into="vendor")
    backdate(delivered)
    bring("first")
    live, served = site.settings.inbox / A, site.settings.storage / "batches" / A / "data"
    before = listings.signature(live)

    alto = next(delivered.rglob("1900010201/0001.xml"))
    alto.write_bytes(alto.read_bytes()[:500])
    broken = bring("broken", code=1)
    assert ["0001.xml" in one["reason"] for one in broken["issues"]] == [True, True]
    assert ["its batch was not" in one["reason"] for one in broken["issues"]] == [True, False]
    assert served.resolve() == live / "data"

    site.deliver(A, 1, IssuePlan(date(1900, 1, 2), text="zeppelin"), into="vendor")
    vendor.seen.clear()
    assert outcomes(bring("repaired")) == [(issue(1), "skipped"), (issue(2), "replaced")]
    assert not any("1900010101" in path for path in vendor.fetched())
    assert b"zeppelin" in (served / alto.relative_to(delivered / "data")).read_bytes()
    assert listings.signature(live) == before


@pytest.mark.exhaustive
def test_it_goes_on_after_a_death_between_the_load_and_its_record(site, vendor):
    source = write_import(site.root / "list.jsonl", vendor.offer(site.deliver(A, 1)))
    with site.archive() as archive:
        submit_import(archive, str(source), "me", f"{vendor.url}/done", tiffs=False)
        fetch.fetch(archive, 1, unwatched)
    site.run("load", site.settings.inbox / A)
    assert "Under way" in site.run("status").stdout

    assert "Finalised: 1 loaded and 0 failed, of 1 expected" in site.run("import", source).stdout
    assert [one["results"] for one in vendor.posted()] == [counts(loaded=1)]
    assert len(vendor.fetched()) == 1


def submit(site, source):
    with site.archive() as archive:
        return submit_import(archive, str(source), "me", None, tiffs=False)


def codes(found):
    return [problem["code"] for problem in found["problems"]]


@pytest.mark.usefixtures("runs_in_memory")
def test_a_purged_batch_comes_back_only_with_new_content(site, vendor):
    line = vendor.offer(site.deliver(A, 1))
    source = write_import(site.root / "list.jsonl", line)
    site.run("import", source)
    site.purge(A)
    assert codes(site.json("import", source)) == ["purged-since"]
    assert codes(site.json("import", write_import(source, "", line))) == ["purged-since"]
    write_import(source, line | {"url": f"{line['url']}?signature=new", "on_collision": "replace"})
    for _ in range(2):
        assert codes(site.json("import", source, code=1)) == ["batch-failed", "purged-since"]
    assert (site.count("core_issue"), len(vendor.fetched())) == (0, 1)

    assert "purged-since" in codes(site.json("import", write_import(site.root / "same.jsonl", line), code=1))
    source = write_import(site.root / "another.jsonl", vendor.offer(site.deliver(A, 1, 2)))
    assert site.json("import", source)["results"] == counts(loaded=2)


@pytest.mark.usefixtures("runs_in_memory")
@pytest.mark.parametrize("by", ["us", "Open ONI"])
def test_an_interrupted_import_does_not_undo_a_purge(site, vendor, by):
    source = write_import(site.root / "list.jsonl", vendor.offer(site.deliver(A, 1)))
    submit(site, source)
    with site.archive() as archive:
        fetch.fetch(archive, 1, unwatched)
    site.run("load", site.settings.inbox / A, "--skip-ocr")
    if by == "us":
        site.run("purge", A)
    else:
        for table in "pagenote", "page", "issuenote", "issue", "reel", "batch":
            site.sql(f"DELETE FROM core_{table}")
    found = site.json("import", source, "--callback", vendor.url, code=1)
    assert (codes(found), site.count("core_issue")) == (["batch-failed", "purged-since"], 0)


@pytest.mark.usefixtures("runs_in_memory")
def test_no_import_of_the_batch_brings_back_a_withdrawn_issue(site, vendor):
    line = vendor.offer(site.deliver(A, 1, 2))
    site.run("import", write_import(site.root / "list.jsonl", line))
    site.run("purge", A, "--issue", issue(1))
    site.purge(A)
    line = vendor.offer(site.deliver(A, 1, 3)) | {"on_collision": "replace"}
    found = site.json("import", write_import(site.root / "again.jsonl", line))
    assert outcomes(found["batches"][0]) == [(issue(1), "skipped"), (issue(3), "loaded")]


@pytest.mark.usefixtures("runs_in_memory")
def test_what_is_left_waits_for_a_host_that_is_resting(any_site, vendor):
    site = any_site
    source = write_import(
        site.root / "list.jsonl", *(vendor.offer(site.deliver(name, day)) for day, name in [(1, A), (2, B)])
    )
    vendor.faults[f"/{A}.tar.gz"] = [(429, {"Retry-After": 259200})]
    for _ in range(2):
        found = site.json("import", source, "--callback", f"{vendor.url}/done", code=1)
        assert ([one["status"] for one in found["batches"]], codes(found)) == (
            ["waiting"] * 2,
            ["unreachable"],
        )
    assert len(vendor.seen) == 1
    until = datetime.fromisoformat(found["batches"][0]["waits_until"])
    assert timedelta(hours=71) < until - datetime.now(UTC) <= timedelta(hours=72)
    assert f"left alone until {until:%Y-%m-%d %H:%M:%S} UTC" in site.run("status").stdout
    (rest,) = site.json("status")["resting_hosts"]
    assert (rest["host"], rest["until"]) == (vendor.host, found["batches"][0]["waits_until"])

    shutil.rmtree(site.settings.home / "requests")
    found = site.json("import", source, "--callback", f"{vendor.url}/done")
    assert (found["loaded"], found["problems"], len(vendor.posted())) == (2, [], 2)


@pytest.mark.usefixtures("runs_in_memory")
def test_a_line_waits_for_a_marc_server_too(site, vendor):
    source = write_import(site.root / "list.jsonl", vendor.offer(site.deliver(A, 1)))
    site.configure(INGEST_MARC_SOURCES=f"{vendor.url}/{{lccn}}", INGEST_MARC_INTERVAL_SECONDS=0)
    vendor.faults["/sn00000001"] = [429]
    (line,) = site.json("import", source, code=1)["batches"]
    assert (line["status"], codes(line), bool(line["waits_until"])) == ("fetched", ["unreachable"], True)


def test_no_secret_in_a_url_reaches_a_callback_the_status_or_dagster(site, vendor):
    lines = [
        {"url": f"{vendor.url}/{A}.zip?Expires=1&Signature=hunter2"},
        {"url": f"http://me:hun/hunter2@{vendor.host}/{B}.zip"},
    ]
    write_import(vendor.root / "list.jsonl", *lines)
    login = f"http://me:hunter2@{vendor.host}"
    result = site.run(
        "import", f"{login}/list.jsonl?sig=hunter2", "--callback", f"{login}/done?key=hunter2", code=1
    )
    assert [codes({"problems": one["failure_details"]}) for one in vendor.posted()] == [
        ["http-error"],
        ["bad-url"],
    ]
    with open_instance(site.settings) as instance:
        runs = [(run, instance.all_logs(run.run_id)) for run in instance.get_runs()]
    assert {run.job_name for run, _ in runs} == {"fetch_batch", "send_callbacks"}
    for shown in result.output, vendor.posted(), site.json("status"), runs:
        assert "Signature=***" in str(shown)
        assert "hunter2" not in str(shown)


def test_the_job_takes_urls_from_the_environment_without_showing_them(site, vendor, monkeypatch):
    write_import(vendor.root / "list.jsonl", {"url": f"{vendor.url}/{A}.zip"})
    monkeypatch.setenv("VENDOR_LIST", f"http://me:hunter2@{vendor.host}/list.jsonl?sig=hunter2")
    monkeypatch.setenv("VENDOR_DONE", f"{vendor.url}/done?key=hunter2")
    config = {"source": {"env": "VENDOR_LIST"}, "callback_url": {"env": "VENDOR_DONE"}}
    run_job("import_batches", {"submit": config})
    with open_instance(site.settings) as instance:
        (run,) = instance.get_runs()
        shown = str((run, instance.all_logs(run.run_id)))
    assert ("VENDOR_LIST" in shown, "hunter2" in shown) == (True, False)
    with site.archive() as archive, archive.catalog.read() as db:
        assert imports.next_item(db, 1).request.callback_url == f"{vendor.url}/done?key=hunter2"


@pytest.mark.usefixtures("runs_in_memory")
def test_a_callback_is_told_of_a_review_and_then_of_how_it_ended(site, vendor):
    site.configure(INGEST_REVIEW="true")
    lines = vendor.offer(site.deliver(A, 1, 2)), vendor.offer(site.deliver(B, 3))
    command = "import", write_import(site.root / "march.jsonl", *lines), "--callback", f"{vendor.url}/done"

    found = site.json(*command)
    assert (found["loaded"], found["failed"], found["in_review"]) == (0, 0, 2)
    assert "2 waiting for review" in site.run(*command).stdout
    assert site.count("core_issue") == 0

    site.run("publish", A)
    site.run("discard", B)
    assert [(one["batch"], one["status"], one["results"]) for one in vendor.posted()] == [
        (A, "review", counts()),
        (B, "review", counts()),
        (A, "loaded", counts(loaded=2)),
        (B, "failed", counts()),
    ]
    assert vendor.posted()[-1]["failure_details"][0]["code"] == "discarded"

    again = site.json(*command, code=1)
    assert [one["status"] for one in again["batches"]] == ["loaded", "failed"]
    assert site.json("status", B)["batches"][0]["state"] == "discarded"
