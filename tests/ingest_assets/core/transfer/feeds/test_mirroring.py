"""Staging publishes, and production harvests."""

from datetime import date

import pytest

from ndnp.fiction import IssuePlan
from tests.support import direct
from tests.support.web import backdate

pytestmark = pytest.mark.usefixtures("runs_in_memory")

A, B = "batch_oru_a_ver01", "batch_oru_a_ver02"
TITLE = "sn00000001"

CONTENTS = (
    "SELECT lccn, name, version, has_issues, xml FROM core_title JOIN core_marc ON title_id = lccn",
    "SELECT name, awardee_id, validated_batch_file FROM core_batch",
    "SELECT batch_id, number, implicit FROM core_reel",
    """SELECT i.batch_id, date_issued, edition, sequence, jp2_filename, ocr_filename, t.text
       FROM core_issue i JOIN core_page p ON issue_id = i.id JOIN core_ocr o ON page_id = p.id
       JOIN core_languagetext t ON ocr_id = o.id""",
)


def issue(day):
    return f"/lccn/{TITLE}/1900-01-{day:02}/ed-1/"


def contents(site):
    storage, rows = site.settings.storage, [sorted(site.sql(query)) for query in CONTENTS]
    images = [(storage / "batches" / row[0] / "data" / row[4]).read_bytes() for row in rows[-1]]
    return rows, images, sorted(path.relative_to(storage) for path in storage.glob("word_*/**/*.gz"))


def online(site):
    return sorted(
        (name, int(str(day)[-2:])) for name, day in site.sql("SELECT batch_id, date_issued FROM core_issue")
    )


def harvest(pair, code=0):
    pair.server.seen.clear()
    return pair.site.json("feed", "harvest", code=code)


def agree(pair):
    found = harvest(pair)
    with pair.staging() as staging:
        expected = contents(staging)
    assert contents(pair.site) == expected
    return found


def test_a_load_a_repair_a_withdrawal_a_title_and_a_purge_each_reach_production(pair, site):
    site.configure(INGEST_FEED_PURGES="true")
    with pair.staging():
        backdate(batch := site.deliver(A, 1, 2, 3))
        site.load(batch)
    agree(pair)
    assert online(site) == [(A, 1), (A, 2), (A, 3)]

    with pair.staging():
        site.load(site.deliver(A, 1, IssuePlan(date(1900, 1, 2), text="zeppelin"), 3))
    results = agree(pair)["feeds"][0]["import"]["results"]
    assert results == {"loaded": 0, "replaced": 1, "skipped": 2, "failed": 0}
    assert {path.split("/")[-2] for path in pair.server.fetched() if "/000" in path} == {"1900010201"}
    assert site.json("search", "zeppelin")["total"] == 2
    assert len(list(site.settings.inbox.rglob("batch.xml"))) == 1

    with pair.staging():
        site.run("purge", A, "--issue", issue(3))
        marc = site.marc / TITLE / "marc.xml"
        marc.write_text(marc.read_text().replace("Gazette", "Herald").replace(">20000101", ">20010101"))
        site.run("titles", "load", marc)
    agree(pair)
    assert online(site) == [(A, 1), (A, 2)]
    assert site.sql("SELECT name FROM core_title") == [("The Alder Creek Herald.",)]
    assert not any(path.startswith("/batches/") for path in pair.server.fetched())

    with pair.staging():
        site.purge(A)
    agree(pair)
    assert online(site) == []


@pytest.mark.exhaustive
def test_an_issue_is_never_shown_while_withdrawn_and_can_be_asked_back(pair, any_site):
    site = any_site
    with pair.staging():
        site.run("load", batch := site.deliver(A, 1, 2, 3))
        site.run("purge", A, "--issue", issue(1))
    assert harvest(pair)["feeds"][0]["import"]["results"]["loaded"] == 2
    assert not list(site.settings.inbox.rglob("1900010101"))

    with pair.staging():
        site.run("purge", A, "--issue", issue(2))
    assert f"{issue(2)} withdrawn" in site.run("feed", "harvest").stdout
    site.run("purge", A, "--issue", issue(3))
    with pair.staging():
        site.run("load", batch, "--restore", issue(1), "--restore", issue(2))
    harvest(pair)
    assert online(site) == [(A, 1), (A, 2)]
    assert harvest(pair)["feeds"] == [
        {"feed": pair.feed, "changes": 0, "titles": 0, "import": None, "removals": []}
    ]


@pytest.mark.exhaustive
def test_replaced_issues_stay_online_until_their_successor_arrives(pair, site):
    site.configure(INGEST_FEED_PURGES="true")
    with pair.staging():
        site.run("load", site.deliver(A, 1, 2))
    harvest(pair)
    for days in [(1,), (1, 2)]:
        before = online(site)
        with pair.staging():
            site.run("load", site.deliver(B, *days), "--on-collision", "replace")
        for unreachable in (f"/feed/batches/{B}.json", f"/batches/{B}/data/batch.xml"):
            pair.server.faults[unreachable] = [403]
            harvest(pair, code=1)
            assert online(site) == before
        agree(pair)
    assert {one["batch"]: one["state"] for one in site.json("status")["batches"]} == {
        A: "retired",
        B: "loaded",
    }


@pytest.mark.exhaustive
def test_an_issue_that_left_the_manifest_follows_staging_too(pair, site):
    with pair.staging():
        site.run("awardees", "add", "local", "A Town Library")
        site.run("load", batch := site.deliver("batch_local_a_ver01", 1, 2))
    harvest(pair)
    with pair.staging():
        manifest = site.deliver(batch.name, 1, 2, 3) / "data" / "batch.xml"
        manifest.write_text(
            "".join(line for line in manifest.read_text().splitlines() if "01-02" not in line)
        )
        site.run("load", batch)
    agree(pair)
    with pair.staging():
        site.run("load", batch, "--remove-missing")
    agree(pair)
    assert online(site) == [(batch.name, 1), (batch.name, 3)]


@pytest.mark.exhaustive
def test_issues_that_cite_a_cancelled_lccn_are_not_taken_for_unwanted_ones(pair, site):
    with pair.staging():
        batch, marc = site.deliver(A, 1, 2), site.marc / TITLE / "marc.xml"
        marc.write_text(marc.read_text().replace(TITLE, f'sn00000009</subfield><subfield code="z">{TITLE}'))
        site.run("load", batch)
    agree(pair)
    assert site.sql("SELECT title_id FROM core_issue") == [("sn00000009",)] * 2


@pytest.mark.exhaustive
def test_a_feed_removes_only_what_it_brought_and_only_if_allowed(pair, site):
    own, shared = "batch_oru_own_ver01", "batch_oru_shared_ver01"
    with pair.staging():
        site.run("load", site.deliver(A, 1), site.deliver(shared, 2), site.deliver(B, 3))
    site.run("titles", "load", site.marc)
    site.run("load", site.deliver(shared, 4, into="local"), site.deliver(own, 3, into="local"))
    codes = {problem["code"] for problem in harvest(pair, code=1)["problems"]}
    assert codes == {"not-harvested", "batch-failed", "collision"}

    with pair.staging():
        for name in (A, B, shared):
            site.run("purge", name)
    assert [problem["code"] for problem in harvest(pair)["problems"]] == ["not-purged"]
    assert online(site) == [(A, 1), (own, 3), (shared, 4)]
    site.configure(INGEST_FEED_PURGES="true")
    harvest(pair)
    assert online(site) == [(A, 1), (own, 3), (shared, 4)]


def problem_codes(found):
    return [problem["code"] for problem in found["problems"]]


def test_a_batch_that_was_purged_here_stays_offline_until_it_is_asked_back(pair, site):
    with pair.staging():
        site.load(site.deliver(A, 1))
    harvest(pair)
    site.purge(A)
    assert (problem_codes(harvest(pair)), online(site)) == ([], [])
    site.run("feed", "harvest", "--restore", A)
    assert online(site) == [(A, 1)]

    site.purge(A)
    with pair.staging():
        site.load(site.deliver(A, 1, 2))
    assert (problem_codes(harvest(pair)), online(site)) == (["not-harvested"], [])
    site.run("feed", "harvest", "--restore", A)
    assert online(site) == [(A, 1), (A, 2)]


@pytest.mark.exhaustive
def test_a_feed_undoes_its_own_purge_but_not_that_of_a_local_batch(pair, any_site):
    site = any_site.configure(INGEST_FEED_PURGES="true")
    local = "batch_oru_local_ver01"
    with pair.staging():
        site.run("load", batch := site.deliver(A, 1), site.deliver(local, 2))
    site.run("titles", "load", site.marc)
    site.run("load", site.deliver(local, 2))
    site.run("purge", local)
    for command, expected in [((), [(A, 1)]), (("purge", A), []), (("load", batch), [(A, 1)])]:
        with pair.staging():
            site.run(*command or ["status"])
        assert (problem_codes(harvest(pair)), online(site)) == (["not-harvested"], expected)


@pytest.mark.exhaustive
def test_an_issue_that_was_withdrawn_here_returns_with_no_repair_and_no_new_version(pair, site):
    with pair.staging():
        site.run("load", batch := site.deliver(A, 1, 2))
    harvest(pair)
    for command in ("purge", A, "--issue", issue(1)), ("load", batch, "--restore", issue(1)):
        with pair.staging():
            site.run(*command)
        harvest(pair)
    assert online(site) == [(A, 1), (A, 2)]

    site.run("purge", A, "--issue", issue(1))
    with pair.staging():
        site.run("load", site.deliver(A, 1, 2, 3))
    harvest(pair)
    assert online(site) == [(A, 2), (A, 3)]
    with pair.staging():
        site.run("load", site.deliver(B, 1, 2, 3), "--on-collision", "replace")
    assert problem_codes(harvest(pair)) == ["withdrawn-elsewhere"]
    assert online(site) == [(B, 2), (B, 3)]
    assert harvest(pair)["feeds"][0]["import"] is None


def test_corrections_reach_production_and_one_that_is_made_there_stands(pair, site):
    with pair.staging():
        direct.load(site.deliver(A, 1, 2, 3))
        direct.correct(A, issue(1), day=8, order=(2,), page_labels={2: "i"})
    agree(pair)
    with pair.staging():
        direct.correct(A, issue(8), day=2, swap=True)
    agree(pair)

    direct.correct(A, issue(3), day=9)
    with pair.staging():
        direct.correct(A, issue(2), undo=True)
        direct.correct(A, issue(3), day=4)
        direct.remove(A, issue(8))
    assert (problem_codes(harvest(pair)), online(site)) == (["address-changes"], [(A, 1), (A, 9)])
