"""An exported batch is a valid bag, and loads as the site has it without any correction."""

import re
from pathlib import Path

import pytest
from lxml import etree

from ingest_assets.core.transfer.export import export
from ndnp.batch.delivery import read_delivery
from ndnp.fiction import Newspaper, write_marc
from ndnp.problems import IngestError
from tests.support import direct
from tests.support.state import issue, issue_id

NAME = "batch_dlc_alder_ver01"
ROWS = (
    "SELECT title_id, date_issued, edition, edition_label, volume, i.number, sequence, p.number,"
    " jp2_filename, t.text FROM core_issue i JOIN core_page p ON issue_id = i.id"
    " JOIN core_ocr o ON page_id = p.id JOIN core_languagetext t ON ocr_id = o.id ORDER BY 1, 2, 3, 7"
)


def exported(site, batch=NAME, into="out"):
    with site.archive() as archive:
        return Path(export(archive, batch, site.root / into).path)


def files(batch):
    return {str(path.relative_to(batch)): path.read_bytes() for path in batch.rglob("*") if path.is_file()}


def assert_loads_alike(site, bag):
    rows = site.sql(ROWS)
    site.configure(INGEST_HOME=site.root / "another")
    problems = direct.load(bag, fixity=True).problems
    assert [one for one in problems if one.is_error or one.code == "manifest-disagrees"] == []
    assert site.sql(ROWS) == rows


@pytest.mark.fast
def test_only_what_was_corrected_differs(site):
    write_marc(site.marc, Newspaper(lccn="sn00000002"))
    (mets,) = (batch := site.deliver(NAME, issue(1, pages=3), 2, 3, 4)).rglob("1900010101.xml")
    mets.write_text(re.sub("(<[a-z:]*dmdSec)", r"<!-- checked -->\1", mets.read_text()))
    direct.load(batch)
    values = {"volume": "IX", "number": "", "edition_label": "Évening & <late>", "edition": 2}
    direct.correct(NAME, issue_id(1), day=8, order=(3, 1), page_labels={3: "i"}, **values)
    direct.correct(NAME, issue_id(2), lccn="sn00000002")
    direct.remove(NAME, issue_id(3))
    delivered = files(batch / "data")

    bag = exported(site)

    written = files(bag / "data")
    assert (bag.name, files(batch / "data")) == ("batch_dlc_alder_ver02", delivered)
    different = {Path(name).name for name in written if written[name] != delivered[name]}
    assert different == {"batch.xml", "1900010101.xml", "1900010201.xml"}
    assert b"<!-- checked -->" in written[str(mets.relative_to(batch / "data"))]
    omitted = {re.sub(r".*/190001(..)01/(\w+)\..*", r"\1 \2", name) for name in delivered.keys() - written}
    assert omitted == {"01 0002", "03 0001", "03 0002", "03 1900010301"}
    assert_loads_alike(site, bag)


@pytest.mark.fast
def test_what_would_not_be_as_the_site_has_it_is_refused(site):
    def refusal(**options):
        with pytest.raises(IngestError) as raised:
            exported(site, **options)
        return direct.codes(raised.value)

    direct.load(batch := site.deliver(NAME, issue(1)))
    exported(site)
    assert (refusal(), refusal(into=batch)) == (["already-there"], ["bad-directory"])
    site.deliver(NAME, issue(1, "bison"))
    assert refusal(into="again") == ["delivery-changed"]
    direct.load(batch, review=True)
    assert (refusal(into="again"), (site.root / "again").exists()) == (["in-review"], False)


@pytest.mark.parametrize("name", ["batch_test_ver01", "batch_local"])
def test_a_real_batch_with_signed_copies_or_an_odd_manifest(site, samples, name):
    site.configure(INGEST_MARC_SOURCES=samples / "marc/by-lccn")
    batch, ours = samples / "batches" / name, "batch_dlc_real_ver07"
    direct.load(batch, name=ours)
    first = next(one for one in read_delivery(batch).issues if len(one.pages) == 2)
    direct.correct(ours, str(first.id), day=8, order=(2, 1), edition_label="Extra", page_labels={1: "B"})

    bag = exported(site, ours)

    for manifest in (path for path in (bag / "data").glob("*.xml") if "batch" in path.name.lower()):
        assert "1900-01-08" in etree.parse(manifest).xpath("//@issueDate")
    copies = (bag / "data" / first.mets_filename).parent.glob(f"{Path(first.mets_filename).stem[:10]}*.xml")
    assert {"1900-01-08" in path.read_text() for path in copies} == {True}
    assert_loads_alike(site, bag)
