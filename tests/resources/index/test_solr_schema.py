"""Checking and setting up cores that someone else made, and the searches that a site sends."""

import secrets
from pathlib import Path

import pytest
import requests

from ndnp.problems import IngestError
from resources.index.base import Query
from resources.index.local.server import write_configuration
from resources.index.schema import OCR_FIELDS
from resources.index.solr import SolrIndex
from tests.support.documents import page, title


@pytest.fixture
def bare(solr_url):
    """A new core with no fields of ours."""
    name = f"bare_{secrets.token_hex(4)}"

    def administer(**parameters):
        reply = requests.get(f"{solr_url}/solr/admin/cores", parameters, timeout=60)
        assert reply.ok, reply.text
        return reply.json()

    home = Path(administer(action="STATUS")["status"]["openoni"]["instanceDir"]).parent
    write_configuration(home / name / "conf")
    administer(action="CREATE", name=name)
    yield SolrIndex(solr_url, name, retry_seconds=0)
    administer(action="UNLOAD", core=name, deleteInstanceDir="true")


def edit(index, commands):
    reply = requests.post(f"{index.url}/schema", json=commands, timeout=60)
    assert reply.ok, reply.text


def schema(index):
    return requests.get(f"{index.url}/schema", timeout=60).json()["schema"]


def test_setup_adds_what_is_missing_once_and_keeps_what_suits(bare):
    theirs = [{"name": "date", "type": "plong"}, {"name": "title", "type": "text_general"}]
    theirs += [{"name": "local_note", "type": "string"}]
    edit(bare, {"add-field": theirs})
    (problem,) = bare.check()
    assert problem.is_error
    assert "lacks the fields type, lccn," in problem.cause
    assert "solr setup" in problem.remedy

    added = bare.set_up()
    assert {"lccn", "ocr", "ocr_ger", "title_facet"} <= set(added["fields"])
    assert all(field in schema(bare)["fields"] for field in theirs)
    assert bare.check() == []

    before = schema(bare)
    assert bare.set_up() == {"types": [], "fields": [], "copies": []}
    assert schema(bare) == before
    bare.add([page(1, "mill")])
    bare.commit()
    assert bare.search(Query("mill")).hits[0].title == "The Alder Gazette."

    edit(bare, {"delete-copy-field": {"source": "title", "dest": "title_facet"}})
    (problem,) = bare.check()
    assert not problem.is_error
    assert "the copy from title to title_facet" in problem.cause
    assert bare.set_up()["copies"] == ["title"]


def test_fields_that_do_not_suit_are_all_named_and_nothing_is_changed(bare):
    theirs = [
        {"name": "batch", "type": "text_general"},
        {"name": "date", "type": "plong", "multiValued": True},
        {"name": "city", "type": "string"},
        {"name": "ocr_eng", "type": "text_en", "stored": False},
        {"name": "ocr_ger", "type": "text_de", "indexed": False},
        {"name": "shelf", "type": "string", "required": True},
    ]
    edit(bare, {"add-field": theirs})
    before = schema(bare)
    with pytest.raises(IngestError) as failure:
        bare.set_up()
    assert [problem.cause.split(": the field ")[1] for problem in failure.value.problems] == [
        "batch has the type text_general, and needs string",
        "city takes one value, and must take several",
        "date takes several values, and must take one",
        "ocr_eng is not stored",
        "ocr_ger is not indexed",
        "shelf is required, and not every document has it",
    ]
    assert set(failure.value.problems) < set(bare.check())
    assert schema(bare) == before


def test_a_core_without_a_languages_analyser_is_left_as_it_was(bare):
    edit(bare, {"delete-field-type": {"name": "text_th"}})
    before = schema(bare)
    with pytest.raises(IngestError, match=r"(?s)text_th.*_default"):
        bare.set_up()
    assert schema(bare) == before


def test_a_site_can_search_sort_facet_and_highlight(solr_url):
    index = SolrIndex(solr_url, "openoni", retry_seconds=0)
    index.add(
        [
            page(1, "Brown's mills were burning", year=1900, title_normal="alder gazette.", country="Oregon"),
            page(
                2, "the mill has burned", year=1901, title_normal="birch news", country="Idaho", date=19010101
            ),
            title("sn1", "The Café-Journal.", subject=["Flour--Newspapers."]),
        ]
    )
    index.commit()

    def select(q, **parameters):
        reply = requests.post(f"{index.url}/select", {"q": q, **parameters}, timeout=60)
        assert reply.ok, reply.text
        return reply.json()

    near = "+type:page +(" + " OR ".join(f'{field}:"mill burn"~3' for field in ("ocr", *OCR_FIELDS)) + ")"
    for order, first in {
        "title_normal asc": 1,
        "title_normal desc": 2,
        "country asc": 2,
        "date desc": 2,
    }.items():
        assert select(near, sort=order)["response"]["docs"][0]["sequence"] == first
    years = {"facet.range": "year", "facet.range.start": 1900, "facet.range.end": 1902, "facet.range.gap": 1}
    facets = select(near, facet="true", **{"facet.field": "title_facet"}, **years)["facet_counts"]
    assert facets["facet_fields"]["title_facet"][:2] == ["The Alder Gazette.", 2]
    assert facets["facet_ranges"]["year"]["counts"] == ["1900", 1, "1901", 1]
    marks = select("ocr_eng:brown", hl="true", **{"hl.method": "original", "hl.fl": "ocr,ocr_eng"})
    assert marks["highlighting"][page(1)["id"]] == {"ocr_eng": ["<em>Brown's</em> mills were burning"]}
    assert select("cafe journal", defType="edismax", qf="title", fq="type:title")["response"]["numFound"] == 1
