import os

from ndnp.batch import listings
from tests.support.inline import FOLDER, METS, batch, write

NAME = "batch_xyz_alder_ver01"


def test_the_signature_follows_the_files_and_nothing_else(tmp_path):
    root = batch(tmp_path / NAME)
    (root / "link").symlink_to(write(tmp_path / "outside", {"a": ""}))
    seen = [listings.signature(root)]
    write(tmp_path, {"outside/b": "", f"{NAME}/.DS_Store": "", f"{NAME}/data/._batch.xml": ""})
    assert listings.signature(root) == seen[0]

    file = root / "data" / METS
    for change in (
        lambda: os.utime(file, ns=(1, 1)),
        lambda: (file.write_text("x"), os.utime(file, ns=(1, 1))),
        lambda: file.rename(file.with_name("issue2.xml")),
        lambda: (root / os.fsdecode(b"\xff")).touch(),
    ):
        change()
        seen.append(listings.signature(root))
    assert len(set(seen)) == 5


def test_the_signature_is_the_one_that_catalogues_have_stored(tmp_path):
    for name in ("z", "a/b/c", "a/d", "e/f", "a/g/h"):
        os.utime(write(tmp_path, {name: name}) / name, ns=(1, 1))
    assert listings.signature(tmp_path)[:16] == "d61bef27bb881aa6"


def test_the_signature_bears_with_files_that_vanish(tmp_path, monkeypatch):
    root = batch(tmp_path / NAME)
    list_entries = listings.entries

    def vanishing(directory):
        found = list_entries(directory)
        if str(directory).endswith(FOLDER):
            (root / "data" / FOLDER / "1.xml").unlink(missing_ok=True)
        return found

    monkeypatch.setattr(listings, "entries", vanishing)
    assert listings.signature(root) == listings.signature(root) != listings.signature(tmp_path / "absent")
