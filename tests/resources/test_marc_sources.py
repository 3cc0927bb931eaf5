import os
from itertools import pairwise

import pytest

from ndnp.problems import IngestError
from resources import marc_sources
from resources.marc_sources import open_sources
from tests.support.marc import collection, record, write
from tests.support.web import DROP, WebServer


@pytest.fixture
def server(site):
    with WebServer(site.root / "www") as server:
        site.configure(INGEST_MARC_SOURCES=f"{server.url}/{{lccn}}.xml", INGEST_MARC_INTERVAL_SECONDS=0)
        write(server.root / "sn1.xml", record(lccn="sn1"))
        yield server


def find(site, lccn="sn1", **options):
    with open_sources(site.settings, **options) as sources:
        return sources.find(lccn).record


def refusal(site, lccn="sn1"):
    with pytest.raises(IngestError) as failure:
        find(site, lccn)
    return str(failure.value)


@pytest.mark.parametrize("name", ["sn1/marc.xml", "sn1.xml", "sn1.mrc"])
def test_names_in_a_directory(site, name):
    path = write(site.marc / name, record(lccn="sn1"))
    if name.endswith("mrc"):
        path.write_bytes(record(lccn="sn1").as_marc())
    assert find(site)["010"]["a"] == "sn1"


def test_a_directory_that_is_not_there_is_told_from_one_that_lacks_the_record(site):
    site.configure(INGEST_MARC_SOURCES=str(site.marc / "mistyped"))
    with pytest.raises(IngestError, match=r"mistyped: .*there is no such directory"):
        find(site)


def test_sources_are_tried_in_order(site, server):
    site.configure(INGEST_MARC_SOURCES=f"{site.marc},{server.url}/{{lccn}}.xml")
    write(site.marc / "sn1.xml", record("245 00 $aOurs", lccn="sn1"))
    assert (find(site)["245"]["a"], server.seen) == ("Ours", [])
    (site.marc / "sn1.xml").write_text("<broken")
    assert find(site)["245"]["a"] == "The Bee."


def test_the_error_gives_each_answer_and_no_secret(site, server):
    site.configure(
        INGEST_MARC_SOURCES=f"{site.marc},http://me:hunter2@{server.host}/{{lccn}}.xml?key=hunter3"
    )
    text = refusal(site, "sn2")
    assert f"{site.marc}: no sn2/marc.xml" in text
    assert f"{server.url}/sn2.xml: the server answered 404" in text
    assert "hunter" not in text


def test_an_lccn_cannot_steer_a_path(site, server):
    assert "is not an LCCN" in refusal(site, "../sn1")
    assert server.seen == []


@pytest.mark.parametrize(
    ("body", "answer"),
    [
        ("<html><body>Are you a person?</body></html>", "has no MARC record"),
        ("Too many requests", "is not XML"),
        (collection(record(lccn="sn9")), "is the record of sn9"),
        (collection(record("245", lccn="sn1")), "no name in 245"),
        (collection(record(lccn="sn1", status="d")), "marked as deleted"),
        (collection(record(lccn="sn1", kind="y")), "leader/06"),
        (" " * 2**21, "larger than 1 MiB"),
    ],
    ids=range(7),
)
def test_a_wrong_reply_is_refused_and_not_kept(site, server, body, answer):
    (server.root / "sn1.xml").write_text(body)
    assert answer in refusal(site)
    assert not (site.settings.home / "cache").exists()


def test_the_right_record_among_several(site, server):
    successor = record("010 ## $asn3$zsn1")
    write(server.root / "sn1.xml", record(lccn="sn2"), successor, record(lccn="sn1"))
    assert find(site, cache=False)["010"]["a"] == "sn1"
    write(server.root / "sn1.xml", record(lccn="sn2"), successor)
    assert find(site)["010"]["a"] == "sn3"


def test_cache(site, server):
    find(site)
    find(site)
    find(site, cache=False)
    assert [seen.headers["User-Agent"].partition("/")[0] for seen in server.seen] == ["oni-ingest"]
    (kept,) = (site.settings.home / "cache" / "marc").iterdir()
    os.utime(kept, (0, 0))
    find(site)
    kept.write_text("damaged")
    find(site)
    assert len(server.seen) == 3


def test_the_interval_is_kept_between_the_batches_of_a_check(site, server):
    batches = [site.deliver(f"batch_oru_{name}_ver01", 1) for name in "ab"]
    write(server.root / "sn00000001.xml", record(lccn="sn00000001"))
    site.configure(INGEST_MARC_INTERVAL_SECONDS=1).run("check", *batches)
    assert server.seen[1].time - server.seen[0].time > 0.8
    assert [path.name for path in site.settings.home.iterdir()] == ["requests"]


def test_retries_obey_retry_after(site, server):
    site.configure(INGEST_RETRY_SECONDS=30)
    server.faults["/sn1.xml"] = [(429, {"Retry-After": 1}), DROP, (302, {"Location": "/sn1.xml"})]
    assert find(site)["010"]["a"] == "sn1"
    pauses = [later.time - earlier.time for earlier, later in pairwise(server.seen)]
    assert (len(pauses), pauses[0] >= 1) == (3, True)


def test_a_host_that_asks_for_a_long_rest_is_left_alone(site, server):
    server.faults["/sn1.xml"] = [(429, {"Retry-After": 3600})]
    for lccn in ("sn1", "sn2"):
        with pytest.raises(IngestError, match="wait 3,600 s"):
            find(site, lccn, cache=False)
    assert len(server.seen) == 1


@pytest.mark.parametrize(
    ("status", "codes"),
    [(404, ["no-title"]), (429, ["no-title", "unreachable"]), (503, ["no-title", "unreachable"])],
)
def test_a_server_that_is_resting_or_down_can_be_told_from_a_missing_record(site, server, status, codes):
    server.faults["/sn1.xml"] = [status] * 3
    with pytest.raises(IngestError) as failure:
        find(site.configure(INGEST_RETRY_SECONDS=0))
    assert [problem.code for problem in failure.value.problems] == codes


def test_a_slow_reply_times_out(site, server, monkeypatch):
    site.configure(INGEST_RETRY_SECONDS=0)
    monkeypatch.setattr(marc_sources, "REPLY_SECONDS", 0)
    assert "the reply took more than" in refusal(site)
