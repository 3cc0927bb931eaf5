import io
import shutil
import stat
import tarfile
import zipfile
from pathlib import Path

import pytest

from ndnp.problems import IngestError
from resources.web.archives import looks_like_archive, unpack


@pytest.fixture
def into(tmp_path):
    return tmp_path / "work" / "tree"


def tar_of(path, *members, mode="w"):
    with tarfile.open(path, mode) as archive:
        for name, content, *fields in members:
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            for field, value in dict(*fields).items():
                setattr(entry, field, value)
            archive.addfile(entry, io.BytesIO(content))
    return path


def zip_of(path, name, content=b"x", mode=0):
    with zipfile.ZipFile(path, "w") as archive:
        entry = zipfile.ZipInfo(name)
        entry.external_attr = mode << 16
        archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return path


def refusal(archive, into, gigabytes=1):
    with pytest.raises(IngestError) as refused:
        unpack(archive, into, "the archive", gigabytes)
    return refused.value.problems[0].code


def files(root):
    return {path.relative_to(root): path.read_bytes() for path in root.rglob("*") if path.is_file()}


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar", "bztar", "xztar"])
def test_every_kind_is_known_by_its_content(site, tmp_path, into, kind):
    batch = site.deliver("batch_oru_a_ver01", 1)
    packed = Path(shutil.make_archive(str(tmp_path / "a"), kind, batch)).rename(tmp_path / "nameless")
    assert looks_like_archive(packed.read_bytes()[:512])
    unpack(packed, into, "the archive", 1)
    assert files(into) == files(batch)


def test_modes_are_not_kept(tmp_path, into):
    unpack(tar_of(tmp_path / "a", ("./file", b"x", {"mode": 0o4700})), into, "the archive", 1)
    (tmp_path / "plain").touch()
    assert (into / "file").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_windows_separators_make_folders(tmp_path, into):
    unpack(zip_of(tmp_path / "a", "data\\batch.xml"), into, "the archive", 1)
    assert (into / "data" / "batch.xml").read_bytes() == b"x"


@pytest.mark.parametrize(
    "name", ["../out", "a/../../out", "..\\out", "{work}/out", "C:\\out", "a/" * 40 + "out"]
)
def test_nothing_is_written_outside_the_folder(tmp_path, into, name):
    name = name.format(work=into.parent)
    assert refusal(tar_of(tmp_path / "a", (name, b"x")), into) == "unsafe-archive"
    into.rmdir()
    assert refusal(zip_of(tmp_path / "b", name), into) == "unsafe-archive"
    assert list(into.parent.rglob("*")) == [into]


@pytest.mark.parametrize(
    "kind", [tarfile.SYMTYPE, tarfile.LNKTYPE, tarfile.CHRTYPE, tarfile.BLKTYPE, tarfile.FIFOTYPE]
)
def test_links_and_devices_are_refused(tmp_path, into, kind):
    archive = tar_of(tmp_path / "a", ("odd", b"", {"type": kind, "linkname": "other"}))
    assert refusal(archive, into) == "unsafe-archive"
    assert list(into.iterdir()) == []


def test_a_link_in_a_zip_is_refused(tmp_path, into):
    assert refusal(zip_of(tmp_path / "a", "odd", b"other", stat.S_IFLNK), into) == "unsafe-archive"


def test_unpacking_stops_at_the_limit(tmp_path, into):
    archive = tar_of(tmp_path / "a", *((f"{n}", bytes(400_000)) for n in range(5)), mode="w:gz")
    assert refusal(archive, into, 0.001) == "too-large"
    assert len(files(into)) == 2
    assert refusal(zip_of(tmp_path / "b", "a", bytes(2_000_000)), into / "zip", 0.001) == "too-large"


def test_an_enormous_header_is_not_read(tmp_path, into):
    archive = tar_of(tmp_path / "a", ("a", b"", {"pax_headers": {"comment": "x" * 5_000_000}}), mode="w:gz")
    assert refusal(archive, into) == "bad-archive"


@pytest.mark.parametrize(
    ("mode", "damage"),
    [
        ("w", lambda whole: whole[:1024]),
        ("w", lambda whole: whole[:1100]),
        ("w", lambda whole: whole[:1024] + b"?" * 512 + whole[1536:]),
        ("w:gz", lambda whole: whole[:-8] + bytes(8)),
        ("w:bz2", lambda whole: whole[:30] + bytes(30) + whole[60:]),
        ("w", lambda whole: b"<html>Please sign in</html>"),
        ("w", lambda whole: b""),
    ],
)
def test_a_damaged_archive_is_never_taken_for_a_short_one(tmp_path, into, mode, damage):
    archive = tar_of(tmp_path / "a", ("a", b"1"), ("b", b"2"), mode=mode)
    archive.write_bytes(damage(archive.read_bytes()))
    assert refusal(archive, into) == "bad-archive"


def test_a_file_cannot_also_be_a_folder(tmp_path, into):
    assert refusal(tar_of(tmp_path / "a", ("a", b"1"), ("a/b", b"2")), into) == "bad-archive"
