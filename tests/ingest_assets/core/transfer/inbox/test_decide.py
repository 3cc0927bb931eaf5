"""The inbox's verdicts, from tables."""

from dataclasses import replace
from datetime import datetime

import pytest

from ingest_assets.core.transfer.inbox import decide
from ingest_assets.core.transfer.inbox.decide import ArchiveFacts, DirectoryFacts, Ending
from ndnp.problems import error, warning
from resources.catalog.ledger.history import Event, Kind
from resources.catalog.ledger.inbox import Attempts, Entry, Files, State
from resources.catalog.ledger.requests import Request, Way
from resources.settings import read_settings

NOW = 10_000.0
PURGE = Event(7, "batch", Kind.PURGE, Request(Way.DESK), {}, datetime.fromisoformat("2026-01-01"))
BROKEN = error("bad-xml", "is cut short", "Mend it.", "/inbox/batch/0001.xml")
OUTAGE = error("solr-unreachable", "refused", "Start it.", "http://solr")
MISSING = error("missing-file", "is missing", "Restore it.", "/inbox/batch/0002.xml")
NO_TITLE = error("no-title", "has none", "Load it.").about("sn1")
NO_AWARDEE = error("unknown-awardee", "has none", "Add it.", "/inbox/batch/batch.xml")
OLD = error("old-version", "is old", "Load it yourself.", "/inbox/batch")


def entry(state="arriving", age=9000, lacks="", decision=0, **attempts):
    files = Files("signature", NOW - age, lacks=lacks)
    return Entry(
        "key",
        "/inbox/batch",
        "batch",
        State(state),
        decision=decision,
        files=files,
        attempts=Attempts(**attempts),
    )


@pytest.mark.parametrize(
    ("one", "facts", "state"),
    [
        (entry(age=59), {}, "arriving"),
        (entry(age=60), {}, "running"),
        (entry(age=0), {"is_unpacked": True}, "running"),
        (entry(age=899, lacks="0002.xml"), {}, "arriving"),
        (entry(age=900, lacks="0002.xml"), {}, "running"),
        (entry(age=0), {"is_in_use": True}, "done"),
        (entry(), {"is_in_use": True, "failure": Ending([BROKEN], {BROKEN})}, "failed"),
        (entry("done"), {"is_in_use": True, "decision": PURGE}, "done"),
        (entry("done"), {"decision": PURGE}, "ignored"),
        (entry("done"), {"lost": "/old"}, "running"),
        (entry("done", lost="/old"), {"lost": "/old"}, "ignored"),
        (entry("ignored"), {"decision": PURGE}, "ignored"),
        (entry("ignored"), {"is_in_use": True}, "done"),
        (entry("ignored", lost="/older"), {"lost": "/old"}, "running"),
        (entry("failed"), {"is_in_use": True}, "failed"),
        (entry("failed"), {"is_in_use": True, "decision": PURGE}, "done"),
        (entry("failed"), {"decision": PURGE}, "running"),
        (entry("failed", decision=7), {"decision": PURGE}, "failed"),
        (entry("retrying", next_try=NOW + 1), {}, "retrying"),
        (entry("retrying", next_try=NOW), {"is_in_use": True}, "running"),
        (entry("waiting"), {"arrivals": ("sn1",)}, "running"),
        (entry("waiting", arrivals=("sn1",)), {"arrivals": ("sn1",)}, "waiting"),
    ],
)
def test_a_directory(one, facts, state):
    assert decide.judge_directory(one, DirectoryFacts(**facts), read_settings(), NOW).state == state


@pytest.mark.parametrize(
    ("one", "facts", "state"),
    [
        (entry(age=59), {}, "arriving"),
        (entry(), {}, "running"),
        (entry(age=0), {"is_from_before_upgrade": True}, "ignored"),
        (entry(), {"is_beside_its_batch": True}, "ignored"),
        (entry("done"), {}, "done"),
        (entry("done"), {"has_lost_its_copy": True}, "ignored"),
        (entry("retrying", next_try=NOW), {}, "running"),
        (entry("retrying", next_try=NOW + 1), {}, "retrying"),
    ],
)
def test_an_archive(one, facts, state):
    assert decide.judge_archive(one, ArchiveFacts(**facts), read_settings(), NOW).state == state


@pytest.mark.parametrize(
    ("problems", "own", "state"),
    [
        ([], [], "done"),
        ([warning("removed", "was purged", "Load it yourself.")], [], "ignored"),
        ([OLD], [OLD], "ignored"),
        ([OLD, warning("held-back", "has more", "Mend it.")], [OLD], "failed"),
        ([BROKEN], [BROKEN], "failed"),
        ([BROKEN, NO_TITLE], [BROKEN], "failed"),
        ([BROKEN, OUTAGE], [BROKEN], "retrying"),
        ([MISSING], [MISSING], "failed"),
        ([MISSING], [], "retrying"),
        ([disk := replace(BROKEN, code="unreadable-file")], [disk], "retrying"),
        ([error("collision", "is in another", "Choose.")], [], "failed"),
        ([NO_TITLE], [], "waiting"),
        ([NO_AWARDEE], [NO_AWARDEE], "waiting"),
        ([NO_TITLE, OUTAGE], [], "retrying"),
    ],
)
def test_the_end_of_a_run(problems, own, state):
    verdict = decide.after_run(
        entry("running", count=2), Ending(problems, set(own), ("oru",)), read_settings(), NOW
    )

    assert verdict.state == state
    assert verdict.attempts.next_try == (NOW + 120 if state == "retrying" else None)
    assert verdict.attempts.awardees == (("oru",) if NO_AWARDEE in problems else ())
    assert verdict.attempts.lccns == (("sn1",) if NO_TITLE in problems and state != "failed" else ())
