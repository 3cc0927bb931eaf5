"""One wrong setting must not let a catalogue write to another's index or storage."""

import shutil

import pytest

from ndnp.fiction import GAZETTE
from resources.storage import MARK
from tests.support.state import assert_in_order, codes, found, issue, visible

pytestmark = pytest.mark.usefixtures("runs_in_memory")

ALDER, BIRCH = "batch_dlc_alder_ver01", "batch_dlc_birch_ver01"


@pytest.fixture
def served(site, solr_url):
    """The settings of a site that has one batch."""
    settings = {
        "INGEST_DATABASE_URL": f"sqlite:///{site.root}/site.sqlite",
        "ONI_SOLR_URL": solr_url,
        "ONI_STORAGE_PATH": site.root / "storage",
    }
    site.configure(**settings).load(site.deliver(ALDER, issue(1), issue(2)))
    return settings


@pytest.mark.parametrize(
    ("also_unset", "named", "is_marked"),
    [("ONI_SOLR_URL", "ONI_STORAGE_PATH", False), ("ONI_STORAGE_PATH", "ONI_SOLR_URL", True)],
)
def test_nothing_is_written_beside_the_wrong_catalogue(site, served, also_unset, named, is_marked):
    before = visible(site)
    if not is_marked:
        (served["ONI_STORAGE_PATH"] / "word_coordinates" / MARK).unlink()
    site.configure(INGEST_DATABASE_URL="", **{also_unset: ""})
    batch = site.deliver(ALDER, issue(1, "bison"), into="again")
    commands = [
        ["doctor"],
        ["verify", "--repair", "--allow-deletions"],
        ["check", batch],
        ["load", batch],
        ["load", batch],
        ["pair"],
    ]
    if named == "ONI_SOLR_URL":
        commands += [["reindex"], ["titles", "load", site.marc], ["titles", "delete", GAZETTE.lccn]]

    for command in commands:
        refusal = site.run(*command, code=1).stderr
        assert named in refusal, command
        assert "ONI_DB_HOST is not set" in refusal, command

    assert visible(site.configure(**served)) == before


def test_nothing_is_changed_while_the_sites_solr_is_not_named(site, served):
    before = visible(site)
    site.configure(ONI_SOLR_URL="")
    correction = site.deliver(ALDER, issue(1, "bison"), issue(2), into="again")

    for command in (["doctor"], ["purge", ALDER], ["load", correction], ["verify", "--repair"], ["reindex"]):
        assert "ONI_SOLR_URL is not set" in site.run(*command, code=1).stderr, command
    assert visible(site.configure(**served)) == before

    site.configure(ONI_SOLR_URL="").run("pair", "--force")
    site.run("reindex")
    assert_in_order(site)


@pytest.mark.parametrize("filling", [["reindex"], ["verify", "--repair"]])
def test_a_new_index_must_be_filled_before_anything_is_removed(site, solr_url, filling):
    site.run("load", site.deliver(ALDER, issue(1)))
    site.configure(ONI_SOLR_URL=solr_url)

    assert "oni-ingest reindex" in site.run("purge", ALDER, code=1).stderr
    site.run(*filling)
    site.run("purge", ALDER)


@pytest.mark.parametrize("made", ["", "batches"])
def test_empty_storage_must_be_filled_before_anything_else_is_written_there(site, made):
    site.load(site.deliver(ALDER, issue(1)))
    (empty := site.root / "empty").joinpath(made).mkdir(parents=True)
    site.configure(ONI_STORAGE_PATH=empty)

    for command in ["doctor"], ["load", site.deliver(BIRCH, issue(2))], ["rebuild", ALDER, "--text"]:
        assert "correct ONI_STORAGE_PATH" in site.run(*command, code=1).stderr, command
    assert not site.needs_attention()
    assert [path.name for path in empty.rglob("*")] == made.split()

    (empty / "batches").mkdir(exist_ok=True)
    site.run("verify", "--repair")
    site.load(site.root / "deliveries" / BIRCH)
    assert_in_order(site)


def test_a_staging_catalogue_with_the_same_batch_cannot_purge_the_sites_files(site, served):
    before = visible(site)
    site.configure(**dict.fromkeys(served, "")).run("load", site.root / "deliveries" / ALDER)

    site.configure(**served | {"INGEST_DATABASE_URL": ""})
    assert codes(site.json("purge", ALDER, code=1)) == ["wrong-catalog"]

    assert visible(site.configure(**served)) == before


def test_a_database_can_move_and_lose_our_tables_and_a_person_can_overrule(site, served):
    shutil.copy(site.root / "site.sqlite", site.root / "moved.sqlite")
    site.configure(INGEST_DATABASE_URL=f"sqlite:///{site.root}/moved.sqlite")
    site.sql("DELETE FROM ingest_checkpoint")
    site.load(site.deliver(BIRCH, issue(3, "bison")))
    assert_in_order(site)

    site.configure(INGEST_DATABASE_URL="")
    site.run("pair", "--force")
    assert "too-many-deletions" in codes(site.json("verify", "--repair", code=1))
    assert len(found(site, "Gazette")) == 6
    site.run("verify", "--repair", "--allow-deletions")
    assert found(site, "Gazette") == {}
