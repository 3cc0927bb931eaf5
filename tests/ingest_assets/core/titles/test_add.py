import pytest

from ingest_assets.core.titles.load import load_titles
from ndnp.fiction import Newspaper, write_marc
from ndnp.marc.mapping import to_title
from ndnp.marc.minimal import Description, minimal_record
from ndnp.problems import IngestError


def test_the_record_says_what_was_given():
    paper = Description("bote", "Der Bote", ["German", "en"], "Topaz", "Millard", "Utah", start_year=1942)
    record = minimal_record(paper)
    title, problems = to_title(record)
    assert (problems, len(record["008"].data)) == ([], 40)
    assert (title.name_normal, title.languages, title.country) == ("bote", ("ger", "eng"), "utu")
    assert (title.start_year, title.end_year) == ("1942", "????")
    assert [(place.name, place.country) for place in title.places] == [
        ("Utah--Millard--Topaz", "United States")
    ]


def test_every_fault_is_named():
    with pytest.raises(IngestError) as failure:
        minimal_record(Description("a/b", " ", ["Elvish"], "\x01", start_year=1950, end_year=1940))
    codes = [problem.code for problem in failure.value.problems]
    assert codes == ["bad-lccn", "no-title-name", "not-text", "unknown-language", "bad-date"]


def test_it_is_replaced_by_another_or_by_a_real_record_and_replaces_no_real_one(site):
    add = "titles", "add", "sn 00000001", "--name"
    assert site.json(*add, "Gazete")["created"] == 1
    assert site.json(*add, "Gazette")["updated"] == 1
    assert site.json(*add, "Gazette")["unchanged"] == 1
    with site.archive() as archive:
        assert load_titles(archive, [write_marc(site.marc, Newspaper())]).outcomes["updated"] == 1
    assert site.json(*add, "Gazette", code=1)["problems"][0]["code"] == "title-exists"
