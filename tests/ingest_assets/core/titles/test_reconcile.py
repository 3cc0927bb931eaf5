from dataclasses import asdict, astuple

import pytest

from ingest_assets.core.titles import family, matchers
from ingest_assets.core.titles.load import load_titles
from ingest_assets.core.titles.matchers import names
from ingest_assets.core.titles.reconcile import _title, reconcile
from ndnp.marc.marcxml import to_xml
from resources import gazetteer
from resources.catalog.site.titles import current_lccns
from tests.support import marc
from tests.support.web import WebServer

pytestmark = pytest.mark.usefixtures("runs_in_memory")

needs_gazetteer = pytest.mark.skipif(not gazetteer.is_installed(), reason="the places extra is not installed")


def load(site, **titles):
    records = [marc.record(*lines, lccn=lccn) for lccn, lines in titles.items()]
    with site.archive() as archive:
        assert not load_titles(archive, [marc.write(site.root / "in.xml", *records)]).counts["refused"]


def reconciled(site, **titles):
    load(site, **titles)
    with site.archive() as archive:
        return asdict(reconcile(archive))


def found(site, text):
    with site.archive() as archive, archive.catalog.read() as db:
        return family.find_titles(db, text)


def described(site, lccn):
    with site.archive() as archive, archive.catalog.read() as db:
        return asdict(family.describe(db, lccn))


def relatives(site, lccn):
    return [
        (one["relation"] + "?" * one["suggested"], one["lccn"] or one["name"])
        for one in described(site, lccn)["family"]
    ]


def ran(years):
    return marc.FIXED.replace("18951925", years)


def causes(result):
    return [problem["cause"] for problem in result["problems"]]


def test_matches_are_followed_until_nothing_new_appears(any_site):
    result = reconciled(
        any_site,
        sn1=["001 ocm0011", "010 ## $asn1$zsn 70-1"],
        sn2=["776 08 $w(DLC)sn 70000001", "022 0# $a1234-5679"],
        sn3=["022 0# $a1234-5679", "776 1# $cOriginal$w(OCoLC)99"],
        sn4=["776 1# $cOriginal$w(OCoLC)ocm00000099$w(DLC)sn98"],
        sn5=["001 55", "780 00 $tBee$w(DLC)sn98"],
    )
    assert (result["same"], result["problems"]) == ([["sn1", "sn2", "sn3", "sn4"]], [])
    assert any_site.count("core_title") == 5
    assert {number["value"] for number in described(any_site, "sn4")["identifiers"]} == {
        *("sn1", "sn2", "sn3", "sn4", "sn98", "sn70000001", "11", "99", "1234-5679")
    }
    assert relatives(any_site, "sn2") == [
        ("same", "sn1"),
        ("same", "sn3"),
        ("same", "sn4"),
        ("succeeding", "sn5"),
    ]
    for text, lccns in {
        "sn 70-1": ["sn1"],
        "(OCoLC)ocm00000011": ["sn1"],
        "oclc:55": ["sn5"],
        "lccn:55": [],
        "12345679": ["sn2", "sn3"],
        "sn98": ["sn4"],
        "%": [],
    }.items():
        assert found(any_site, text) == lccns


def test_a_family_runs_both_ways_whichever_record_has_the_link(site):
    result = reconciled(
        site,
        sn1=["001 1", "780 00 $tLost gazette"],
        sn2=["780 00 $tBee$w(OCoLC)1", "785 07 $tPartner$w(DLC)sn5", "785 07 $tMerged$x1234-5679"],
        sn3=["022 0# $a1234-5679", "785 00 $tLast$w(DLC)sn4"],
        sn4=["785 00 $tBee again$w(DLC)sn3"],
        sn5=[],
    )
    assert result["links"] == {"resolved": 5, "unresolved": 1, "suggested": []}
    assert relatives(site, "sn1") == [
        ("succeeding", "sn2"),
        ("later", "sn3"),
        ("later", "sn4"),
        ("preceding", "Lost gazette"),
    ]
    assert relatives(site, "sn5") == [("related", "sn2")]


def test_a_match_by_name_and_place_is_only_suggested(site):
    alder, birch = "260 ## $aAlder, Or. :", "260 ## $aBirch, Or. :"
    result = reconciled(
        site,
        sn1=[
            alder,
            ran("18951901"),
            "780 00 $tNews & courier",
            "785 00 $tNews and courier (Birch, Or. : 1901)",
        ],
        sn2=[alder, ran("18801895"), "245 04 $aThe news and courier."],
        sn3=[birch, ran("19011910"), "245 04 $aThe news and courier."],
        sn4=[alder, "780 00 $tNews and courier$w(DLC)sn3"],
    )
    assert [one["target"] for one in result["links"]["suggested"]] == ["sn2", "sn3"]
    assert relatives(site, "sn1") == [("preceding?", "sn2"), ("succeeding?", "sn3")]
    assert relatives(site, "sn2") == []
    assert relatives(site, "sn4") == [("preceding", "sn3")]


@pytest.mark.parametrize(
    ("link", "years", "lines", "is_suggested"),
    [
        ("785 00 $tNews", "19251930", [], True),
        ("785 00 $tNews", "19261930", [], True),
        ("785 00 $tNews", "192u19uu", [], True),
        ("785 00 $tNews", "18601867", [], False),
        ("785 00 $tNews", "uuuu1867", [], False),
        ("785 00 $tNews", "19401950", [], False),
        ("785 00 $tNews", "19001950", [], False),
        ("785 04 $tNews", "19001950", [], True),
        ("785 01 $tNews", "19101950", [], True),
        ("780 00 $tNews", "18801895", [], True),
        ("780 00 $tNews", "19301940", [], False),
        ("780 05 $tNews", "19001910", [], True),
        ("780 07 $tNews", "18801950", [], True),
        ("775 0# $tNews", "19001950", [], True),
        ("775 0# $tNews", "19301950", [], False),
        ("775 0# $tNews (Alder, Or. : 1901)", "19001950", [], False),
        ("775 0# $tNews (Alder, Or. : 1901)", "19uu1950", ["130 0# $aNews (Alder, Or. : 1913)"], False),
        ("775 0# $tNews (Alder, Or. : 1901)", "19001950", ["130 0# $aNews (Alder, Or. : 1901)"], True),
        ("775 0# $tNews (Alder, Or. : Weekly)", "19001950", ["310 ## $aWeekly"], True),
        ("775 0# $tNews (Alder, Or. : Weekly)", "19001950", ["310 ## $aSemi-weekly"], False),
        ("775 0# $tNews$bMorning ed.", "19001950", ["250 ## $aMorning edition."], True),
        ("775 0# $tNews (Morning ed.)", "19001950", ["250 ## $aEvening ed."], False),
        ("785 00 $tNews$w(DLC)sn9", "19251930", [], True),
        ("785 00 $tNews$w(DLC)sn9", "19uu19uu", [], False),
        ("785 00 $tNews$w(DLC)sn9", "19251930", ["250 ## $aEvening ed."], False),
    ],
)
def test_a_suggestion_fits_the_years_and_the_edition(link, years, lines, is_suggested):
    """The title that has the link ran from 1895 to 1925."""
    records = {"sn1": [link], "sn2": ["245 00 $aNews.", ran(years), *lines]}
    titles = [
        _title(lccn, to_xml(marc.record("260 ## $aAlder, Or. :", *given, lccn=lccn)))
        for lccn, given in records.items()
    ]
    assert [lead.target for lead in names.match(matchers.Evidence(titles, []))] == (
        ["sn2"] if is_suggested else []
    )


def test_an_issn_in_conflict_makes_only_namesakes_the_same(site):
    issn = "022 0# $a1234-5679"
    result = reconciled(
        site,
        sn1=[issn],
        sn2=[issn, "245 00 $aWasp."],
        sn3=[issn, "245 04 $aThe wasp."],
        sn4=["245 00 $aHornet.", "780 00 $tWasp$x1234-5679", "785 00 $tAnt$x1234-5679", "776 1# $x1234-5679"],
    )
    assert causes(result) == ["the ISSN 1234-5679 is in the records of sn1, sn2, sn3"]
    assert result["same"] == [["sn2", "sn3"]]
    assert relatives(site, "sn4") == [("preceding", "sn2"), ("succeeding", "Ant")]


def test_collecting_follows_links_until_it_finds_no_more(site):
    load(
        site,
        sn1=["785 00 $w(DLC)sn2", "780 00 $w(DLC)sn9", "776 1# $w(DLC)sn8", "775 0# $w(DLC)sn7$w(OCoLC)6"],
        sn6=["001 6"],
    )
    with WebServer(site.root / "www") as server:
        site.configure(INGEST_MARC_SOURCES=f"{server.url}/{{lccn}}.xml", INGEST_MARC_INTERVAL_SECONDS=0.1)
        marc.write(server.root / "sn2.xml", marc.record("780 00 $w(DLC)sn1", "785 00 $w(DLC)sn3", lccn="sn2"))
        marc.write(server.root / "sn3.xml", marc.record("010 ## $asn4$zsn3", "245 00 $aHornet."))
        result = site.json("titles", "reconcile", "--collect")

    assert result["collected"] == {"created": ["sn2", "sn4"], "not_found": ["sn9"], "remaining": 0}
    assert server.fetched() == ["/sn2.xml", "/sn9.xml", "/sn3.xml"]
    assert [(one["code"], one["severity"]) for one in result["problems"]] == [("no-title", "warning")]
    assert ("later", "sn4") in relatives(site, "sn1")
    assert site.json("search", "--titles", "hornet")["total"] == 1


def test_collecting_stops_at_its_limit_and_what_is_missing_holds_up_no_later_run(site):
    load(site, sn1=[f"775 0# $w(DLC)sn{number}" for number in (2, 3, 4)])
    marc.write(site.marc / "sn4.xml", marc.record(lccn="sn4"))
    with site.archive() as archive:
        runs = [astuple(reconcile(archive, most_collected=2).collected) for _ in range(3)]
    assert runs == [([], ["sn2", "sn3"], 1), (["sn4"], ["sn2"], 1), ([], ["sn2", "sn3"], 0)]


def test_a_source_that_is_down_is_named_and_the_rest_is_reconciled(site):
    load(site, sn1=["785 00 $w(DLC)sn2", "780 00 $w(DLC)sn3"])
    with WebServer(site.root / "www") as server:
        site.configure(INGEST_MARC_SOURCES=f"{server.url}/{{lccn}}.xml", INGEST_MARC_INTERVAL_SECONDS=0)
        server.faults["/sn2.xml"] = [(429, {"Retry-After": 3600})]
        with site.archive() as archive:
            result = reconcile(archive, most_collected=9)
    assert server.fetched() == ["/sn2.xml"]
    assert [(one.code, one.is_error) for one in result.problems] == [
        ("no-title", False),
        ("unreachable", False),
    ]
    assert result.links.unresolved == 2


def test_conflicts_are_reported_and_settle_nothing(site):
    load(
        site,
        sn1=["001 1"],
        sn2=["001 2", "019 ## $a1"],
        sn3=["001 3"],
        sn4=["001 4", "780 00 $tTorn$w(DLC)sn1$w(OCoLC)3", "785 00 $tItself$w(OCoLC)4"],
        sn5=["776 08 $w(DLC)sn3$w(OCoLC)4"],
    )
    before = site.sql("SELECT * FROM core_title JOIN core_marc ON title_id = lccn")
    result = site.json("titles", "reconcile")
    assert causes(result) == [
        "the OCLC 1 is in the records of sn1, sn2",
        "a 776 of sn5 has the numbers of several records: sn3, sn4",
        "the preceding link of sn4 to 'Torn' has the numbers of different titles: sn1, sn3",
        "the succeeding link of sn4 to 'Itself' leads to sn4, which its numbers make the same title",
    ]
    assert (result["same"], result["links"]["resolved"]) == ([["sn1", "sn2"]], 0)
    assert site.sql("SELECT * FROM core_title JOIN core_marc ON title_id = lccn") == before
    assert "0 resolved" in site.run("titles", "reconcile").stdout


def test_it_catches_up_with_titles_that_open_oni_loaded(site):
    load(site, sn1=["010 ## $asn1$zsn9"], sn2=[])
    site.sql("UPDATE ingest_title_identifier SET lccn = 'gone' WHERE lccn = 'sn1'")
    site.sql("UPDATE core_marc SET xml = '<record' WHERE title_id = 'sn2'")
    reconciled(site, sn3=["780 00 $w(DLC)sn2"])
    with site.archive() as archive, archive.catalog.read() as db:
        assert current_lccns(db, ["sn9"]) == {"sn9": "sn1"}
    assert site.sql("SELECT * FROM ingest_title_identifier WHERE lccn = 'gone'") == []
    assert relatives(site, "sn3") == [("preceding", "sn2")]


def test_another_source_is_one_more_file(any_site, monkeypatch):
    (any_site.root / "local_list.py").write_text(
        "from ingest_assets.core.titles.matchers import Location, Same\n"
        "def match(evidence): return [Same('sn1', 'sn2'), Location('Oregon', 'here', 44.5, -120.5)]\n"
    )
    monkeypatch.setattr(matchers, "__path__", [*matchers.__path__, str(any_site.root)])
    result = reconciled(any_site, sn1=["752 ## $aUnited States$bOregon"], sn2=[])
    assert result["same"] == [["sn1", "sn2"]]
    assert any_site.sql("SELECT geonames, latitude, longitude FROM core_place") == [("here", 44.5, -120.5)]


@needs_gazetteer
def test_only_empty_and_unambiguous_places_are_filled(site):
    places = [
        "$aUnited States$bMinnesota$cRamsey$dSt. Paul.",
        "$aUnited States$bNew York$dNew York",
        "$aUnited States$bPuerto Rico$dPonce",
        "$aIceland$dReykjavík",
        "$aUnited States$bOregon$dEugene",
        "$aUnited States$bOregon$dSalem",
        "$aUnited States$bOregon$dAlder Creek",
        "$aUnited States$dSpringfield",
        "$aUnited States$bNorth Carolina$cForsyth$dWinston-Salem",
        "$aUnited States$bNorth Carolina$cForsyth$dSalem",
        "$aUnited States$bOregon$cLane",
        "$aUnited States$bKansas$cLabette$dEdna",
    ]
    load(site, sn1=[f"752 ## {place}" for place in places])
    site.sql("UPDATE core_place SET latitude = 44, longitude = -123, geonames = '' WHERE city = 'Eugene'")
    site.sql("UPDATE core_place SET geonames = 'http://sws.geonames.org/1/' WHERE name = 'Oregon--Salem'")
    result = site.json("titles", "reconcile")["places"]

    rows = site.sql("SELECT city, latitude, longitude FROM core_place WHERE latitude IS NOT NULL")
    assert {city: (round(latitude), round(longitude)) for city, latitude, longitude in rows} == {
        "St. Paul": (45, -93),
        "New York": (41, -74),
        "Ponce": (18, -67),
        "Reykjavík": (64, -22),
        "Winston-Salem": (36, -80),
        "Eugene": (44, -123),
    }
    eugene = site.sql("SELECT geonames, latitude FROM core_place WHERE city = 'Eugene'")
    assert eugene == [("https://sws.geonames.org/5725846/", 44)]
    assert [one["place"] for one in result["ambiguous"]] == [
        "Kansas--Labette--Edna",
        "North Carolina--Forsyth--Salem",
        "Oregon--Salem",
        "United States--Springfield",
    ]
    assert result["unmatched"] == ["Oregon--Alder Creek", "Oregon--Lane"]


def test_without_the_gazetteer_the_rest_is_done(site, monkeypatch):
    monkeypatch.setattr(gazetteer, "is_installed", lambda: False)
    result = reconciled(site, sn1=["752 ## $aUnited States$bOregon$dEugene", "780 00 $w(DLC)sn2"], sn2=[])
    assert ([one["code"] for one in result["problems"]], result["links"]["resolved"]) == (["no-gazetteer"], 1)


@needs_gazetteer
@pytest.mark.exhaustive
def test_most_of_the_samples_places_are_filled(site, samples):
    site.run("titles", "load", samples / "marc/titles.xml")
    result = site.json("titles", "reconcile")
    assert result["places"]["filled"] / result["places"]["total"] > 0.8
    assert site.json("titles", "reconcile")["places"]["filled"] == 0
