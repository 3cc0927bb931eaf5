import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from ingest_assets.core.titles.delete import delete_titles
from ingest_assets.core.titles.load import load_titles
from ingest_assets.core.titles.options import Options, Overlay
from ndnp.marc.marcxml import from_xml
from ndnp.problems import IngestError
from resources.catalog.site.titles import rows
from resources.index.base import Query
from tests.support.marc import LCCN, lines, record, write
from tests.support.proxy import Proxy

OLD, NEW = "005 20000101000000.0", "005 20100101000000.0"
HURON = "752 ## $aUnited States$bOhio$cErie$dHuron."


def counts(report):
    return {outcome.value: count for outcome, count in report.counts.items() if count}


def codes(report):
    return [problem.code for problem in report.problems]


def stored(site, *tags):
    ((xml,),) = site.sql("SELECT xml FROM core_marc")
    return lines(from_xml(xml), *tags)


def found(site, words, kind="title"):
    with site.archive() as archive:
        return [hit.title for hit in archive.index.search(Query(words, kind)).hits]


def logged(site):
    return site.sql("SELECT lccn, kind, marc FROM ingest_title_change ORDER BY id")


def test_the_sample_titles_match_open_oni(any_site, solr_url, samples, load):
    site = any_site.configure(ONI_SOLR_URL=solr_url, INGEST_RETRY_SECONDS=30)
    path = samples / "marc" / "titles.xml"
    assert counts(load(path=path, chunk_size=100)) == {"created": 338}
    url = site.settings.database_url.render_as_string(hide_password=False)
    tool = samples.parent / "tools" / "compare_with_oni.py"
    command = [sys.executable, tool, url, site.root, "titles", "--solr", f"{solr_url}/solr/openoni"]
    compared = subprocess.run(command, capture_output=True, text=True, check=False)
    assert compared.stdout == "0 differences from Open ONI\n", compared.stderr
    assert counts(load(path=path)) == {"unchanged": 338}


def test_an_update_replaces_what_came_from_marc_and_keeps_the_rest(any_site, load, add_issue):
    site = any_site
    load(
        record(OLD, "022 ## $a0048-0215", "500 ## $aOld.", "650 #0 $aBees", HURON), record("752", lccn="sn2")
    )
    add_issue(LCCN)
    add_essay_and_holding(site)
    site.sql("UPDATE core_place SET latitude = 41.5")
    kept = site.sql("SELECT lccn, created, has_issues FROM core_title ORDER BY lccn")

    report = load(record(NEW, "245 00 $aWasp", "500 ## $aNew.", "650 #0 $aWasps", HURON))

    assert counts(report) == {"updated": 1}
    assert site.sql("SELECT lccn, created, has_issues FROM core_title ORDER BY lccn") == kept
    assert site.sql("SELECT name, issn FROM core_title ORDER BY lccn") == [("Wasp", None), ("The Bee.", None)]
    assert site.sql("SELECT text FROM core_note") == [("New.",)]
    assert site.sql("SELECT heading FROM core_subject s JOIN core_subject_titles ON subject_id = s.id") == [
        ("Wasps",)
    ]
    assert site.sql("SELECT latitude FROM core_place JOIN core_place_titles ON place_id = name") == [(41.5,)]
    assert site.sql("SELECT DISTINCT kind FROM ingest_title_identifier") == [("lccn",)]
    assert (site.count("core_essay_titles"), site.count("core_holding")) == (1, 1)
    assert found(site, "wasp") == found(site, "honey", "page") == ["Wasp"]


def add_essay_and_holding(site):
    site.sql(
        "INSERT INTO core_essay (id, title, created, modified, essay_editor_url, html, loaded, creator_id)"
        " VALUES (1, '', '2020-01-01', '2020-01-01', '', 'An essay', '2020-01-01', 'dlc')"
    )
    site.sql("INSERT INTO core_essay_titles (essay_id, title_id) VALUES (1, :lccn)", lccn=LCCN)
    site.sql(
        "INSERT INTO core_institution (code, name, city, state, created)"
        " VALUES ('i', '', '', '', '2020-01-01')"
    )
    site.sql(
        "INSERT INTO core_holding (created, institution_id, title_id) VALUES ('2020-01-01', 'i', :lccn)",
        lccn=LCCN,
    )


@pytest.mark.parametrize(
    ("overlay", "version", "outcome", "expected", "problems"),
    [
        ("newer", NEW, "updated", ["Theirs", "Added"], []),
        ("newer", "005", "updated", ["Theirs", "Added"], []),
        ("newer", OLD, "unchanged", ["Ours", "Kept"], ["not-newer"]),
        ("replace", "005 19990101000000.0", "updated", ["Theirs", "Added"], []),
        ("merge-incoming", OLD, "updated", ["Theirs", "Kept", "Added"], []),
        ("merge-existing", NEW, "updated", ["Ours", "Kept", "Added"], []),
        ("skip", NEW, "skipped", ["Ours", "Kept"], []),
        ("refuse", NEW, "refused", ["Ours", "Kept"], ["title-exists"]),
    ],
)
def test_overlays_and_none_loses_a_protected_field(site, load, overlay, version, outcome, expected, problems):
    site.configure(INGEST_PROTECTED_FIELDS="590")
    load(record(OLD, "500 ## $aOurs", "515 ## $aKept", "590 ## $aSite's", "591 ## $aCaller's"))
    incoming = record(version, "500 ## $aTheirs", "546 ## $aAdded")
    report = load(incoming, overlay=Overlay(overlay), protect=("591$a",))
    assert (counts(report), codes(report)) == ({outcome: 1}, problems)
    assert [text for (text,) in site.sql("SELECT text FROM core_note ORDER BY type")] == [
        *expected,
        "Site's",
        "Caller's",
    ]
    assert stored(site, "590") == ["590 ## $aSite's"]
    assert load(incoming, overlay=Overlay(overlay), protect=("591$a",)).changes == []


def test_a_stored_record_with_no_005_does_not_beat_one_that_has_it(site, load):
    load(record("500 ## $aOurs"))
    assert counts(load(record(OLD, "500 ## $aCorrected"))) == {"updated": 1}
    assert codes(load(record(OLD, "500 ## $aAgain"))) == ["not-newer"]


def test_a_value_that_protection_turns_away_is_named(site, load):
    load(record("245 00 $aRight"))
    report = load(record("245 00 $aRong", "500 ## $aNew"), protect=("245",))
    assert [one.cause for one in report.problems] == [
        f"{LCCN}: 245 is protected, so '00 $a Rong' was not taken"
    ]
    assert site.sql("SELECT name FROM core_title") == [("Right",)]


def test_an_unreadable_stored_record_is_replaced_unless_it_may_hold_protected_fields(site, load):
    load(record())
    site.sql("UPDATE core_marc SET xml = '<record'")
    assert codes(load(record(), protect=("590",))) == ["bad-stored-marc"]
    assert counts(load(record())) == {"updated": 1}


@pytest.mark.parametrize("chunk_size", [1, 500])
def test_a_dry_run_foretells_the_load_and_writes_nothing(site, load, chunk_size):
    load(record("500 ## $aOld"), record(lccn="gone"))
    records = [record("500 ## $aNew"), record(lccn="gone", status="d"), record("245", lccn="bad")]
    records += [record(lccn="twice"), record("245 00 $aAgain", lccn="twice")]
    records += [record(lccn="brief"), record(lccn="brief", status="d")]
    before = site.sql("SELECT * FROM core_marc"), logged(site)

    dry = load(*records, dry_run=True, chunk_size=chunk_size)

    assert (site.sql("SELECT * FROM core_marc"), logged(site)) == before
    assert dry.changes[0] == (LCCN, "updated", [("500", ["## $a Old"], ["## $a New"])])
    expected = {"created": 2, "updated": 2, "deleted": 2, "refused": 1}
    assert counts(dry) == counts(load(*records, chunk_size=chunk_size)) == expected
    assert site.sql("SELECT lccn, name FROM core_title ORDER BY lccn") == [
        (LCCN, "The Bee."),
        ("twice", "Again"),
    ]


def test_refusals_say_where_and_why_and_spare_the_rest(site, load):
    huge = record(f"500 ## $a{'x' * 1_500_000}", lccn="huge")
    report = load(record("010"), record("245", lccn="sn2"), huge, record(lccn="sn3", kind="y"), record())
    assert counts(report) == {"refused": 3, "skipped": 1, "created": 1}
    assert [(one.line, one.cause.partition(":")[0], one.code) for one in report.problems] == [
        (2, "record 1", "bad-lccn"),
        (3, "sn2", "no-title-name"),
        (4, "huge", "past-limit"),
        (5, "sn3", "not-a-title"),
    ]
    assert site.sql("SELECT lccn FROM core_title") == [(LCCN,)]


def test_long_values_and_shared_rows_are_the_same_on_every_database(any_site, load):
    site = any_site
    long = f"650 #0 $a{'x' * 250}"
    first = record(f"245 00 $a{'é' * 300}", "650 #0 $aCafés", "752 ## $bQuébec", f"{long}a", f"{long}b")
    second = record("650 #0 $aCAFES", "650 #0 $acafés", "651 #0 $aCafés", "752 ## $bquebec", lccn="sn2")
    report = load(first, record(f"752 ## $b{'x' * 101}", lccn="key"))
    assert (counts(report), set(codes(report))) == ({"created": 1, "refused": 1}, {"too-long"})
    load(second)
    assert site.sql("SELECT name FROM core_title WHERE lccn = :lccn", lccn=LCCN) == [("é" * 250,)]
    assert site.sql("SELECT heading, type FROM core_subject WHERE heading < 'x' ORDER BY id") == [
        ("Cafés", "t"),
        ("Cafés", "g"),
    ]
    assert site.sql("SELECT place_id FROM core_place_titles WHERE title_id = 'sn2'") == [("Québec",)]
    assert [site.count(f"core_{name}") for name in ("place", "place_titles", "subject_titles")] == [1, 2, 4]


def test_three_byte_columns(site, mariadb_url, load):
    site.configure(INGEST_DATABASE_URL=mariadb_url)
    for table, column in (("core_note", "text"), ("core_marc", "xml")):
        site.sql(f"ALTER TABLE {table} MODIFY {column} LONGTEXT CHARACTER SET utf8mb3 NOT NULL")
    assert set(codes(load(record("500 ## $aA 🐝")))) == {"unstorable-character"}
    assert site.sql("SELECT text FROM core_note") == [("A \ufffd",)]
    assert counts(load(record("500 ## $aA 🐝"))) == {"unchanged": 1}


def test_a_chunk_that_meets_a_deadlock_is_counted_once_and_keeps_its_places(site, load, monkeypatch):
    write_identifiers, calls = rows.write_identifiers, []

    def deadlock_once(db, by_lccn):
        calls.append(by_lccn)
        if len(calls) == 2:
            raise sa.exc.OperationalError("", None, Exception(1213, "Deadlock found"))
        write_identifiers(db, by_lccn)

    monkeypatch.setattr(rows, "write_identifiers", deadlock_once)
    records = [record(f"650 #0 $a{lccn}", f"752 ## $b{lccn}", lccn=lccn) for lccn in "abcd"]
    assert (counts(load(*records, chunk_size=2)), len(calls)) == ({"created": 4}, 3)
    assert [site.count(f"core_{name}") for name in ("place", "place_titles", "subject_titles")] == [4] * 3


def test_a_failure_leaves_each_title_whole_or_absent(any_site, load, monkeypatch):
    records = [record("500 ## $aA note", f"752 ## $b{lccn}", lccn=lccn) for lccn in "abcd"]
    write_identifiers = rows.write_identifiers

    def fail_at_c(db, by_lccn):
        if "c" in by_lccn:
            raise KeyboardInterrupt
        write_identifiers(db, by_lccn)

    with monkeypatch.context() as patch:
        patch.setattr(rows, "write_identifiers", fail_at_c)
        with pytest.raises(KeyboardInterrupt):
            load(*records, chunk_size=2)
    assert [any_site.count(f"core_{name}") for name in ("title", "marc", "note", "place")] == [2] * 4
    assert counts(load(*records)) == {"unchanged": 2, "created": 2}
    assert len(found(any_site, "bee")) == 4


def test_two_runs_can_bring_the_same_titles(any_site):
    records = [record(f"650 #0 $aS{n % 3}", f"752 ## $bP{n % 4}", lccn=f"sn{n}") for n in range(12)]
    paths = [write(any_site.root / f"{step}.xml", *records[::step]) for step in (1, -1)]

    def run(path):
        with any_site.archive() as archive:
            return load_titles(archive, [path], Options(chunk_size=1)).counts["created"]

    with ThreadPoolExecutor() as pool:
        assert sum(pool.map(run, paths)) == 12
    assert [any_site.count(f"core_{name}") for name in ("title", "subject", "place")] == [12, 3, 4]


def test_an_outage_of_solr(site, solr_url, load):
    with Proxy(solr_url) as proxy:
        site.configure(ONI_SOLR_URL=proxy.url, INGEST_RETRY_SECONDS=0)
        proxy.refuse()
        with pytest.raises(IngestError):
            load(record(OLD))
        assert site.count("core_title") == 0

        proxy.restore()
        proxy.when_sent(b"/update", proxy.refuse)
        with pytest.raises(IngestError, match="the catalogue has the changes"):
            load(record(OLD))
        proxy.restore()
        assert found(site, "bee") == []
        assert counts(load(record(OLD))) == {"unchanged": 1}
        assert found(site, "bee") == ["The Bee."]


def test_the_sites_command_runs_after_a_change(site, load):
    site.configure(INGEST_AFTER_CHANGE="sh -c 'echo $INGEST_BATCH_STATE >> ran'")
    load(record())
    load(record())
    assert (site.root / "ran").read_text() == "titles\n"


def test_deleting_by_a_list(any_site, load, add_issue):
    site = any_site
    load(record("500 ## $aLast words", "650 #0 $aBees", HURON), record("245 00 $aHive", lccn="sn2"))
    add_essay_and_holding(site)
    add_issue("sn2")
    listed = ["SN 00-1", f"/lccn/{LCCN}/", "sn2", "sn3", "'; --"]
    with site.archive() as archive:
        dry = delete_titles(archive, listed, dry_run=True)
        assert site.count("core_title") == 2
        report = delete_titles(archive, listed, chunk_size=2)
    assert counts(dry) == counts(report) == {"deleted": 1, "refused": 2, "unchanged": 1}
    assert codes(report) == ["title-has-issues", "no-such-title", "bad-lccn"]
    assert (
        site.sql("SELECT lccn FROM core_title")
        == site.sql("SELECT lccn FROM ingest_title_identifier")
        == [("sn2",)]
    )
    assert found(site, "bee") == []
    assert [one[:2] for one in logged(site)] == [
        (LCCN, "created"),
        ("sn2", "created"),
        (LCCN, "deleted"),
    ]
    assert lines(from_xml(logged(site)[-1][2]), "500") == ["500 ## $aLast words"]


def test_no_record_deletes_a_title_that_has_or_awaits_issues(site, load, add_issue):
    load(record(), record(lccn="sn2"), record(lccn="sn3"))
    add_issue(LCCN)
    site.sql("UPDATE core_title SET has_issues = false")
    site.sql(
        "INSERT INTO ingest_pending_issue (issue_id, batch_name, record)"
        " VALUES ('/lccn/sn2/1900-01-01/ed-1/', 'b', '{}')"
    )
    report = load(
        record(status="d"), record(lccn="sn2", status="d"), record(lccn="sn3", status="d", kind="y")
    )
    assert codes(report) == ["title-has-issues", "title-has-issues", "not-a-title"]
    assert site.count("core_title") == 3


def test_an_electronic_copy_stays_only_if_it_has_issues(site, load, add_issue):
    copy = "245 00 $aBee$h[electronic resource].", "856 40 $uhttp://chroniclingamerica.example/"
    load(record(), record(lccn="sn2"))
    add_issue(LCCN)
    report = load(*(record(*copy, lccn=lccn) for lccn in (LCCN, "sn2", "sn3")), record(copy[0], lccn="sn4"))
    assert counts(report) == {"updated": 1, "deleted": 1, "skipped": 1, "created": 1}
    assert site.sql("SELECT lccn FROM core_title ORDER BY lccn") == [(LCCN,), ("sn4",)]


@pytest.mark.parametrize(
    ("name", "columns", "expected"),
    [
        ("title", "name_normal, oclc, language_id", [("living issue.", "9688987", "eng")]),
        ("bib-with-vague-dates", "start_year, end_year, language_id", [("190?", "19??", "pol")]),
        ("title-missing-language", "language_id", [("und",)]),
        ("rda", "place_of_publication, publisher, medium", [("Montpelier, Vt.", "Allen & Poland", "volume")]),
        ("local-title", "lccn, oclc, end_year", [("2024240297", "1457219712", "current")]),
        ("prefixed-collection", "name", [("The united American : a magazine of good citizenchip.",)]),
        ("etitle", "lccn", []),
    ],
)
def test_sample_cases(site, samples, load, name, columns, expected):
    report = load(path=samples / "marc" / "cases" / f"{name}.xml")
    assert counts(report) == {"created" if expected else "skipped": 1}
    assert (
        site.sql(f"SELECT {columns} FROM core_title JOIN core_language_titles ON title_id = lccn") == expected
    )


def test_sample_deletion(site, samples, load):
    load(path=samples / "marc" / "cases" / "title.xml")
    assert counts(load(path=samples / "marc" / "cases" / "title-delete.xml")) == {
        "deleted": 1,
        "unchanged": 1,
    }
    assert site.count("core_title") == 0
