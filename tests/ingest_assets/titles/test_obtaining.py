import pytest

from ingest_assets.titles.obtaining import check_titles, obtain_titles
from ndnp.problems import IngestError
from resources.archive import Archive
from resources.catalog.titles import current_lccns
from resources.index.base import Query
from tests.support.marc import record, write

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
    write(site.marc / "b.xml", record(*copy, lccn="b"))
    assert (obtain(site, "a", "b"), obtain(site, "a", "b")) == (("b",), ())
    assert site.sql("SELECT name FROM core_title ORDER BY lccn") == [("Ours",), ("Bee",)]
    with site.archive() as archive:
        assert archive.index.search(Query("bee", "title")).total == 1


def test_a_check_names_every_title_that_cannot_be_had_and_writes_nothing(site):
    write(site.marc / "a.xml", record(lccn="a"))
    with Archive(look_only=True) as archive:
        problems = check_titles(archive, ["c", "a", "b"], cache=False)
    assert [one.cause.partition(",")[0] for one in problems] == [
        f"the catalogue has no title {n}" for n in "bc"
    ]
    assert not site.settings.home.exists()
    with pytest.raises(IngestError, match="no title b"):
        obtain(site, "a", "b")
    assert site.count("core_title") == 0


def test_a_cancelled_lccn_finds_its_title(any_site):
    write(any_site.marc / "old.xml", SUCCESSOR)
    assert obtain(any_site, "old") == ("new",)
    assert current(any_site, "old", "new", "other") == {"old": "new", "new": "new"}


def test_a_title_that_open_oni_loaded_becomes_known_by_its_cancelled_lccn(site, load):
    load(SUCCESSOR)
    site.sql("DELETE FROM ingest_title_identifier")
    write(site.marc / "old.xml", SUCCESSOR)
    assert (obtain(site, "old"), current(site, "old")) == ((), {"old": "new"})


def test_a_title_that_still_has_the_cancelled_lccn_keeps_it(site, load):
    load(SUCCESSOR, record(lccn="old"))
    assert current(site, "old") == {"old": "old"}


def test_a_title_that_open_oni_deleted_claims_nothing(site, load):
    load(SUCCESSOR)
    for table in ("core_marc", "core_language_titles", "core_title"):
        site.sql(f"DELETE FROM {table}")
    assert current(site, "old") == {}


@pytest.mark.parametrize(
    ("catalog", "fault"),
    [
        ([SUCCESSOR, record("010 ## $arival$zold")], "new and rival each"),
        ([record(lccn="new")], "does not list it"),
    ],
)
def test_a_cancelled_lccn_is_never_guessed(site, load, catalog, fault):
    load(*catalog)
    write(site.marc / "old.xml", SUCCESSOR)
    with site.archive() as archive:
        (problem,) = check_titles(archive, ["old"])
    assert fault in problem.cause


def test_a_check_finds_a_record_that_the_catalogue_would_refuse(site):
    write(site.marc / "a.xml", record(f"752 ## $b{'x' * 101}", lccn="a"))
    with site.archive() as archive:
        assert [problem.code for problem in check_titles(archive, ["a"])] == ["too-long"]
