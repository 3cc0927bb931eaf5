from dataclasses import asdict
from pathlib import Path

import dagster as dg
import pytest

from ingest_assets.core.profiles import kinds
from ingest_assets.core.profiles.run import run_profile
from ingest_assets.definitions import definitions
from ingest_assets.instance.opening import open_instance
from ndnp.problems import error
from resources.index.embedded import EmbeddedIndex
from tests.support import marc
from tests.support.daemon import running_up
from tests.support.mailbox import Mailbox

BATCH = "batch_oru_alder_ver01"
IMPORT = "updates:\n  kind: title_import\n  paths: in\n"


@pytest.fixture
def mailbox(site):
    with Mailbox().open() as box:
        site.configure(INGEST_SMTP_URL=box.url)
        yield box


def write(site, **files):
    site.settings.home.mkdir(exist_ok=True)
    for name, text in files.items():
        (site.settings.home / name.replace("_", ".")).write_text(text)


def deliver(site, *records):
    marc.write(site.settings.home / "in/records.xml", *records)


def run(site, name):
    with site.archive() as archive:
        return asdict(run_profile(archive, name, None))


def test_a_run_is_recorded_and_mailed_with_its_failures(any_site, mailbox):
    write(any_site, profiles_yaml=IMPORT + "  mail_to: [a@example.org, b@example.org]\n")
    deliver(any_site, marc.record(), marc.record("245", lccn="sn2"))
    report = any_site.json("profiles", "run", "updates", code=1)

    assert [report[key] for key in ("outcome", "total", "succeeded", "failed")] == ["failed", 2, 1, 1]
    assert any_site.json("profiles", "history")["runs"] == [report]
    assert any_site.json("profiles", "list")["profiles"][0]["last_run"] == report
    assert mailbox.recipients == [["a@example.org", "b@example.org"]]
    assert mailbox.subjects == ["[oni-ingest] updates: title import failed"]
    for text in "Time taken", "1 created", "sn2: ", report["run_id"]:
        assert text in mailbox.messages[0].get_content()


def test_a_protected_local_note_survives_an_update(site):
    write(site, profiles_yaml=IMPORT + "  protect: 590\n")
    deliver(site, marc.record("005 20200101000000.0", "590 ## $aOur copy lacks 1901."))
    run(site, "updates")
    deliver(site, marc.record("005 20210101000000.0", "500 ## $aWeekly."))
    assert "1 updated" in site.run("profiles", "run", "updates").stdout
    assert site.sql("SELECT text FROM core_note ORDER BY type") == [("Weekly.",), ("Our copy lacks 1901.",)]


def test_every_kind_in_the_example_does_its_work(site):
    site.configure(ONI_BASE_URL="https://news.example.org")
    site.load(site.deliver(BATCH, 6))
    site.sql("UPDATE core_place SET geonames = 'known', latitude = 45, longitude = -123")
    write(
        site,
        profiles_yaml=site.run("profiles", "example").stdout,
        delete_txt="sn2\nsn00000001\n",
        awardees_tsv="alder\tAlder\n",
        statements_tsv="https://rights.example.org/\tFree\n",
        rules_tsv="sn2\t1900-01-01\t1900-12-31\thttps://rights.example.org/\n",
    )
    marc.write(site.settings.home / "corrections/a.xml", marc.record(lccn="sn2"))
    names = ["corrections", "families", "discovery", "rights", "awardees", "search", "health", "weeding"]
    reports = {name: run(site, name) for name in names}

    done = {name: {what: n for what, n in report["counts"].items() if n} for name, report in reports.items()}
    assert done == {
        "corrections": {"created": 1},
        "families": {},
        "discovery": {"exported": 1},
        "rights": {"statements_created": 1, "rules_created": 1},
        "awardees": {"created": 1},
        "search": {"titles": 2, "pages": 2},
        "health": {"pages": 2},
        "weeding": {"deleted": 1, "refused": 1},
    }
    assert reports["families"]["total"] == 2
    assert [name for name in names if reports[name]["outcome"] == "failed"] == ["weeding"]
    assert b"Online, 1900" in Path(*reports["discovery"]["output"]).read_bytes()
    assert run(site, "discovery")["total"] == 0


def test_mail_that_cannot_be_sent_does_not_fail_the_run(site):
    site.configure(INGEST_SMTP_URL=Mailbox().url.replace("//", "//me:secret@"))
    write(site, profiles_yaml="health:\n  kind: verify\n  mail_to: a@example.org\n")
    report = run(site, "health")
    assert (report["outcome"], report["problems"][0]["code"]) == ("succeeded", "mail-failed")
    assert "secret" not in str(report)


def test_a_profile_that_broke_after_it_was_scheduled_tells_the_site(site, mailbox):
    site.configure(INGEST_MAIL_TO="staff@example.org")
    write(site, profiles_yaml=IMPORT + "  overlay: sometimes\n")
    assert run(site, "updates")["outcome"] == "failed"
    assert "line 4: updates.overlay" in mailbox.messages[0].get_content()


def test_a_profile_runs_once_at_a_time(site):
    write(site, profiles_yaml=IMPORT)
    with site.archive() as archive, archive.catalog.lock("the profile updates"):
        assert run(site, "updates")["problems"][0]["code"] == "busy"


@pytest.mark.parametrize(("failure", "outcome"), [(KeyError, "failed"), (KeyboardInterrupt, "unfinished")])
def test_a_run_that_breaks_off_is_on_record(site, monkeypatch, failure, outcome):
    def fail(*arguments):
        raise failure

    write(site, profiles_yaml=IMPORT)
    monkeypatch.setattr(kinds, "load_titles", fail)
    with pytest.raises(failure):
        run(site, "updates")
    assert outcome in site.run("profiles", "history", "updates").stdout


def test_batch_reports_are_mailed_once_and_wait_out_an_outage(site):
    box = Mailbox()
    site.configure(INGEST_SMTP_URL=box.url, INGEST_MAIL_TO="staff@example.org")

    def tick():
        with (
            open_instance(site.settings) as instance,
            site.archive() as archive,
            dg.build_sensor_context(instance=instance, resources={"archive": archive}) as context,
        ):
            definitions().resolve_sensor_def("mail_sensor")(context)

    site.configure(INGEST_DESK_URL="https://desk.example")
    site.run("load", site.deliver("batch_oru_old_ver01", 1), "--skip-ocr")
    site.sql("UPDATE ingest_history SET created = '2000-01-01 00:00:00'")
    tick()
    site.run("load", site.deliver(BATCH, 6, 13), "--skip-ocr")
    site.run("load", site.deliver("batch_oru_clash_ver01", 6), code=1)
    site.purge(BATCH)
    site.load(site.deliver("batch_oru_new_ver01", 20), review=True)
    with pytest.raises(dg.Failure, match="mail could not be sent"):
        tick()
    with box.open():
        tick()
        tick()

    assert box.subjects == [
        f"[oni-ingest] {BATCH}: load succeeded",
        "[oni-ingest] batch_oru_clash_ver01: load failed",
        f"[oni-ingest] {BATCH}: purge succeeded",
        "[oni-ingest] batch_oru_new_ver01: load is waiting for review",
    ]
    loaded, failed, purged, waiting = (message.get_content() for message in box.messages)
    assert "2 issues loaded, 4 pages" in loaded
    assert "Time taken" in loaded
    assert "/lccn/sn00000001/1900-01-06/ed-1/" in failed
    assert "2 issues removed" in purged
    assert "https://desk.example/batches/batch_oru_new_ver01/" in waiting


@pytest.mark.exhaustive
def test_a_schedule_fires_under_a_real_daemon_and_its_report_arrives(site):
    schedule = "  schedule: '* * * * *'\n  timezone: America/Chicago\n  mail_to: a@example.org\n"
    write(site, profiles_yaml=IMPORT + schedule + "broken:\n  kind: verify\n  schedule: never\n")
    deliver(site, marc.record())
    site.run("load", site.deliver(BATCH, 6), "--skip-ocr")
    with Mailbox().open() as box:
        settings = {
            "INGEST_SMTP_URL": box.url,
            "INGEST_MAIL_TO": "b@example.org",
            "INGEST_SENSOR_SECONDS": 60,
        }
        with running_up(site.root, **settings) as up:
            up.wait_until(lambda: "[oni-ingest] updates: title import succeeded" in box.subjects)
            up.wait_until(lambda: f"[oni-ingest] {BATCH}: load succeeded" in box.subjects)
            first = up.runs("profile_updates")[0]
            assert up.finished(first["id"]) == "SUCCESS"
    assert first["tags"]["dagster/schedule_name"] == "profile_updates_schedule"
    assert site.json("profiles", "history")["runs"][-1]["run_id"] == first["id"]


def test_a_reindex_sends_nothing_to_an_index_that_is_not_set_up(site, monkeypatch):
    write(site, profiles_yaml="nightly:\n  kind: reindex\n")
    unfit = error("solr-schema", "the core lacks fields", "Set it up.")
    monkeypatch.setattr(EmbeddedIndex, "check", lambda _: [unfit])
    report = run(site, "nightly")
    assert (report["outcome"], report["counts"], report["problems"]) == ("failed", {}, [unfit.to_json()])
