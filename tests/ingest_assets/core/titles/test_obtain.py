import pytest

from ingest_assets.core.titles.load import load_titles
from ingest_assets.core.titles.obtain import find_titles, obtain_titles
from ndnp.fiction import Newspaper, write_marc
from ndnp.marc.reading import read_file
from ndnp.problems import IngestError
from resources.archive import Archive
from resources.catalog.site.titles import current_lccns
from resources.index.base import Query
from resources.marc_sources import record_in
from tests.support.marc import LCCN, record, write

SUCCESSOR = record("010 ## $anew$zold")


def obtain(site, *lccns):
    with site.archive() as archive:
        return obtain_titles(archive, lccns).created


def current(site, *lccns):
    with site.archive() as archive, archive.catalog.read() as db:
        return current_lccns(db, lccns)


def test_only_missing_titles_are_fetched_and_an_electronic_copy_is_kept(site, load):
    load(record("245 00 $aOurs", lccn="a"))
    write(site.marc / "a.xml", record(lccn="a"))
    copy = "245 00 $aBee$h[electronic resource].", "856 40 $uhttp://chroniclingamerica.example/"
    site.configure(INGEST_PROTECTED_FIELDS="a mistake")
    write(site.marc / "b.xml", record(*copy, lccn="b"))
    assert (obtain(site, "a", "b"), obtain(site, "a", "b")) == (("b",), ())
    assert site.sql("SELECT name FROM core_title ORDER BY lccn") == [("Ours",), ("Bee",)]
    with site.archive() as archive:
        assert archive.index.search(Query("bee", "title")).total == 1


def test_a_check_names_every_title_that_cannot_be_had_and_writes_nothing(site):
    write(site.marc / "a.xml", record(lccn="a"))
    with Archive(look_only=True) as archive:
        problems = find_titles(archive, ["c", "a", "b"], cache=False).problems
    assert [one.cause.partition(",")[0] for one in problems] == [
        f"the catalogue has no title {n}" for n in "bc"
    ]
    assert not site.settings.home.exists()
    with pytest.raises(IngestError, match="no title b"):
        obtain(site, "a", "b")
    assert site.count("core_title") == 0


def test_a_cancelled_lccn_finds_its_title(any_site):
    write(any_site.marc / "old.xml", SUCCESSOR)
    with any_site.archive() as archive:
        found = find_titles(archive, ["old"])
        assert (found.current, found.problems) == ({"old": "new"}, [])
    assert obtain(any_site, "new") == ("new",)
    assert current(any_site, "old", "new", "other") == {"old": "new", "new": "new"}


def test_a_batch_that_cites_a_cancelled_lccn_loads_under_the_current_one(site):
    batch = site.deliver("batch_oru_alder_ver01", 1)
    write(site.marc / LCCN / "marc.xml", record(f"010 ## $anew$z{LCCN}"))
    assert "is cancelled, so its issues go under new" in site.run("load", batch).stderr
    assert site.sql("SELECT title_id FROM core_issue") == [("new",)]


def test_a_source_can_name_a_successor_that_open_oni_loaded(site, load):
    load(SUCCESSOR)
    site.sql("DELETE FROM ingest_title_identifier")
    write(site.marc / "old.xml", SUCCESSOR)
    with site.archive() as archive:
        found = find_titles(archive, ["old"])
        assert (found.current, found.problems) == ({"old": "new"}, [])


def test_a_title_that_still_has_the_cancelled_lccn_keeps_it(site, load):
    load(SUCCESSOR, record(lccn="old"))
    assert current(site, "old") == {"old": "old"}


def test_a_title_that_open_oni_deleted_claims_nothing(site, load):
    load(SUCCESSOR)
    for table in ("core_marc", "core_language_titles", "core_place_titles", "core_title"):
        site.sql(f"DELETE FROM {table}")
    assert current(site, "old") == {}


def test_a_cancelled_lccn_is_never_guessed(site, load):
    load(SUCCESSOR, record("010 ## $arival$zold"))
    write(site.marc / "old.xml", SUCCESSOR)
    with site.archive() as archive:
        found = find_titles(archive, ["old"])
    (problem,) = found.problems
    assert (found.current, "new and rival each list it" in problem.cause) == ({}, True)


def test_a_check_finds_a_record_that_the_catalogue_would_refuse(site):
    write(site.marc / "a.xml", record(f"752 ## $b{'x' * 101}", lccn="a"))
    with site.archive() as archive:
        assert [problem.code for problem in find_titles(archive, ["a"]).problems] == ["too-long"]


def test_a_record_in_latin1_is_never_garbled_silently(site):
    written = write_marc(site.marc, Newspaper())
    (entry,) = read_file(written)
    entry.record["245"]["a"] = "Caf~ nouvelles."
    content = entry.record.as_marc().replace(b"~", b"\xe9")
    written.unlink()
    (site.marc / "sn00000001.mrc").write_bytes(content := content[:9] + b" " + content[10:])

    with site.archive() as archive:
        assert "bad-encoding" in [one.code for one in obtain_titles(archive, ["sn00000001"]).problems]
    with pytest.raises(IngestError, match="looks like Latin-1"):
        record_in(content, "upload.mrc", "sn00000001")
    with site.archive() as archive:
        assert "bad-encoding" in [one.code for one in load_titles(archive, [site.marc]).problems]
