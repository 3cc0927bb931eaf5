import shutil

import pytest

from ingest_assets.core.transfer.imports.fetch import fetch as fetch_item
from ingest_assets.core.transfer.imports.submit import submit_import
from ndnp.batch import listings
from ndnp.problems import IngestError
from resources.catalog.ledger import imports
from resources.progress import unwatched
from tests.support.web import DROP, write_import

NAME = "batch_oru_a_ver01"


@pytest.fixture
def fetch(site, vendor):
    def fetch(path, **fields):
        source = write_import(site.root / "list.jsonl", {"url": f"{vendor.url}/{path}", **fields})
        with site.archive() as archive:
            import_id = submit_import(archive, str(source), "me", None, tiffs=False)
            with archive.catalog.read() as db:
                item = imports.next_item(db, import_id)
            return fetch_item(archive, item.id, unwatched)

    return fetch


@pytest.mark.parametrize(
    ("filename", "inside", "fields", "name"),
    [
        ("download", f"march/{NAME}", {}, NAME),
        (f"{NAME}.ZIP", ".", {}, NAME),
        (f"{NAME}.zip", "bag", {}, NAME),
        ("march.zip", "oru_a_ver01", {}, NAME),
        (f"{NAME}.zip", NAME, {"name": "oru_b_ver01"}, "batch_oru_b_ver01"),
    ],
)
def test_the_batch_is_found_and_named(site, vendor, fetch, filename, inside, fields, name):
    shutil.copytree(site.deliver(NAME, 1), site.root / "packed" / inside)
    (site.root / "packed" / "README.txt").write_text("With our compliments")
    shutil.move(shutil.make_archive("packed", "zip", site.root / "packed"), vendor.root / filename)
    item = fetch(filename, **fields)
    assert list(site.settings.inbox.iterdir()) == [site.settings.inbox / name]
    with site.archive() as archive, archive.catalog.read() as db:
        assert imports.busy_names(db) == {name}
        assert imports.landed(db) == {item.path: listings.signature(site.settings.inbox / name)}


def test_an_archive_of_two_batches_is_refused_and_leaves_nothing(site, vendor, fetch):
    site.deliver(NAME, 1)
    shutil.make_archive(str(vendor.root / "two"), "tar", site.deliver("batch_oru_b_ver01", 2).parent)
    with pytest.raises(IngestError, match="holds 2 batches"):
        fetch("two.tar")
    assert list(site.settings.inbox.iterdir()) == []


def test_half_a_download_stays_out_of_sight_until_it_is_resumed(site, vendor, fetch):
    vendor.offer(site.deliver(NAME, 1))
    vendor.faults[f"/{NAME}.tar.gz"] = [DROP, 403]
    with pytest.raises(IngestError, match="403"):
        fetch(f"{NAME}.tar.gz")
    assert [path.name for path in site.settings.inbox.iterdir()] == [".downloads"]
    fetch(f"{NAME}.tar.gz")
    assert vendor.seen[-1].headers["Range"]
    assert [path.name for path in site.settings.inbox.iterdir()] == [NAME]


def test_a_delivery_in_the_inbox_is_not_written_over(site, vendor, fetch):
    delivered = site.deliver(NAME, 2, into="home/incoming")
    before = listings.signature(delivered)
    site.deliver(NAME, 1, into="vendor")
    assert fetch(NAME).path == str(site.settings.inbox / ".updates" / "1" / NAME)
    assert listings.signature(delivered) == before


def test_the_same_files_are_not_kept_twice(site, vendor, fetch):
    vendor.offer(site.deliver(NAME, 1))
    assert fetch(f"{NAME}.tar.gz").path == fetch(f"{NAME}.tar.gz", on_collision="skip").path
    assert [path.name for path in site.settings.inbox.iterdir()] == [NAME]


def test_a_checksum_is_never_ignored(site, fetch):
    site.deliver(NAME, 1, into="vendor")
    with pytest.raises(IngestError, match="a directory cannot have a sha256"):
        fetch(f"{NAME}/", sha256="0" * 64)
