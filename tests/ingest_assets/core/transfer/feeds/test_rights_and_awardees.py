import json

import pytest

from ingest_assets.core.titles.awardees import add_awardee
from ingest_assets.core.titles.rights import load_rights
from ingest_assets.core.transfer.feeds.harvest import harvest
from ingest_assets.core.transfer.feeds.plan import Feed
from resources.progress import unwatched

OPEN, CLOSED = "http://localhost/open", "http://localhost/closed"
ONE, TWO = "sn00000001", "sn00000002"


def give(site, uris, label="Open"):
    (statements := site.root / "statements.tsv").write_text(f"{OPEN}\t{label}\n{CLOSED}\tClosed\n")
    rows = (f"{lccn}\t1900-01-01\t1900-12-31\t{uri}\n" for lccn, uri in uris.items())
    (rules := site.root / "rules.tsv").write_text("".join(rows))
    with site.archive() as archive:
        load_rights(archive, statements, rules, replace=True)


def run(pair):
    with pair.site.archive() as archive:
        return [problem.code for problem in harvest(archive, Feed(pair.feed), unwatched).problems]


def shown(site):
    query = "SELECT lccn, label FROM core_lccndatecopyright JOIN core_copyright c ON c.id = copyright_id"
    return sorted(site.sql(query))


def test_rights_follow_the_feed_except_where_someone_here_has_set_them(pair, any_site):
    site = any_site
    with pair.staging():
        give(site, {ONE: OPEN, TWO: OPEN})
    assert (run(pair), shown(site)) == ([], [(ONE, "Open"), (TWO, "Open")])

    with pair.staging():
        give(site, {ONE: CLOSED}, label="Free")
    assert (run(pair), shown(site)) == ([], [(ONE, "Closed"), (TWO, "Free")])

    give(site, {ONE: OPEN}, label="Ours")
    with pair.staging():
        site.sql("DELETE FROM core_lccndatecopyright")
    assert (run(pair), shown(site)) == (["not-harvested"], [(ONE, "Ours")])
    assert run(pair) == []


@pytest.mark.parametrize(
    ("old", "new", "problems", "rights"),
    [
        (CLOSED, "javascript:alert(1)", ["feed-defect"] * 2, [(ONE, "Open")]),
        (TWO, "no lccn", ["feed-defect"], [(ONE, "Open")]),
        ("1900-12-31", "soon", ["bad-feed"], []),
        ('"rules"', '"other"', ["bad-feed"], []),
    ],
)
def test_bad_rights_are_named_and_not_stored(pair, site, old, new, problems, rights):
    with pair.staging():
        give(site, {ONE: OPEN, TWO: CLOSED})
    path = pair.server.root / "feed" / "rights.json"
    path.write_text(path.read_text().replace(old, new))
    assert (run(pair), shown(site)) == (problems, rights)


def test_rights_that_an_earlier_release_walked_past_are_fetched_after_an_upgrade(pair, site):
    with pair.staging():
        give(site, {ONE: OPEN})
    page = json.loads((pair.server.root / "feed" / "page-0.json").read_text())
    earlier = {"checkpoint": page["orderedItems"][-1]["endTime"].replace("Z", "-00:01"), "complete": True}
    name = f"harvest {Feed(pair.feed).key}"
    site.sql("INSERT INTO ingest_checkpoint VALUES (:name, :value)", name=name, value=json.dumps(earlier))
    assert (run(pair), shown(site)) == ([], [(ONE, "Open")])


@pytest.mark.usefixtures("runs_in_memory")
def test_an_awardee_is_renamed_with_the_publishers_unless_it_was_renamed_here(pair, site):
    def rename(name):
        with site.archive() as archive:
            add_awardee(archive, "oru", name)

    with pair.staging():
        site.run("load", site.deliver("batch_oru_a_ver01", 1), "--skip-ocr")
    for ours, theirs, expected in [
        (None, "First", "First"),
        (None, "Next", "Next"),
        ("Ours", "Last", "Ours"),
    ]:
        if ours:
            rename(ours)
        with pair.staging():
            rename(theirs)
        assert run(pair) == []
        assert site.sql("SELECT name FROM core_awardee WHERE org_code = 'oru'") == [(expected,)]
