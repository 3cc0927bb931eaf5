"""The history has every decision, with its actor and its way in, and is only added to."""

import getpass

import pytest

from resources.catalog.ledger.requests import Request, Way
from tests.support import direct
from tests.support.state import alto_path, issue, issue_id, state_of

NAME = "batch_dlc_alder_ver01"


@pytest.mark.fast
def test_each_decision_is_named_for_what_it_was(site):
    rows, told = [], []

    def then(*expected):
        now = site.sql("SELECT * FROM ingest_history ORDER BY id")
        assert now[: len(rows)] == rows
        rows[:] = now
        told.extend(expected)

    direct.load(site.deliver(NAME, 1, 2), Way.INBOX, review=True)
    direct.load(batch := site.deliver(NAME, 1, 2, 3), Way.INBOX)
    then("review inbox", "supersession inbox", "review inbox")
    direct.leave_out(NAME, issue_id(1), issue_id(2))
    direct.leave_out(NAME, issue_id(1))
    direct.leave_out(NAME, issue_id(2), restore=True)
    direct.publish_review(NAME, Request(Way.DESK, "ada"))
    then("leaving-out command", "putting-back command", "load desk ada")
    direct.load(batch, Way.DESK, restore=[issue_id(1)])
    then("restoration desk")

    away = alto_path(batch, 1).rename(site.root / "away")
    direct.load(batch, Way.LIST)
    then("failure list")
    away.rename(alto_path(batch, 1, 2).with_name("0001.xml"))
    for _ in range(2):
        direct.load(batch, Way.LIST)
    then("resolution list")
    assert site.json("status")["batches"][0]["problems"] == []

    direct.remove(NAME, issue_id(1))
    direct.load(site.deliver(NAME, 1, issue(2, "bison"), 3, into="again"), restore=[issue_id(1)])
    for _ in range(2):
        direct.load(batch, Way.LIST)
    direct.remove(NAME, way=Way.SCRIPT)
    direct.load(batch, Way.BACKFILL)
    then("withdrawal command", "repair command", "refusal list", "purge script", "refusal backfill")

    events = site.json("status", NAME)["batches"][0]["history"]
    assert [" ".join(filter(None, (one["kind"], one["way"], one["actor"]))) for one in events] == told
    assert state_of(site, NAME) == "purged"


def test_changes_to_titles_and_awardees_say_who_made_them(site, runs_in_memory):
    direct.load(site.deliver(NAME, 1), Way.INBOX)
    (record := next(site.marc.rglob("*.xml"))).write_text(record.read_text().replace("Gazette", "Herald"))
    site.run("titles", "load", record, "--overlay", "replace")
    for name in "Alder Library", "Alder Library", "Alder Public Library":
        site.run("awardees", "add", "alder", name)

    changes = site.json("show", "sn00000001")["history"]
    assert [(one["kind"], one["way"], one["actor"]) for one in changes] == [
        ("created", "inbox", None),
        ("updated", "command", getpass.getuser()),
    ]
    changes = site.json("awardees", "list")["history"]
    assert [(one["kind"], one["details"]["name"], one["way"], one["actor"]) for one in changes] == [
        ("created", "Alder Library", "command", getpass.getuser()),
        ("updated", "Alder Public Library", "command", getpass.getuser()),
    ]
