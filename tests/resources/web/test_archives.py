import bz2
import gzip
import io
import lzma
import random
import shutil
import stat
import struct
import subprocess
import sys
import tarfile
import tracemalloc
import zipfile
import zlib
from pathlib import Path
from types import SimpleNamespace

import inflate64
import pytest

from ndnp.batch.issues import missing_file
from ndnp.batch.tree import Tree
from ndnp.problems import IngestError
from resources.web.archives import first_file, is_archive, unpack
from resources.web.members import looks_like_archive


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
        ("w:xz", lambda whole: whole[:-8]),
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


def raw_zip(path, method, packed, content, name=b"a", extra=b"", size=None):
    """With what zipfile would not write. `size` is what it claims."""
    size = len(content) if size is None else size
    fields = (20, 0, method, 0, 33, zlib.crc32(content), len(packed), size, len(name), len(extra))
    common = struct.pack("<5H3L2H", *fields)
    body = b"PK\x03\x04" + common + name + extra + packed
    listing = b"PK\x01\x02\x14\0" + common + bytes(14) + name + extra
    path.write_bytes(
        body + listing + struct.pack("<4s4H2LH", b"PK\x05\x06", 0, 0, 1, 1, len(listing), len(body), 0)
    )
    return path


def deflate64(content):
    deflater = inflate64.Deflater()
    return deflater.deflate(content) + deflater.flush()


def zip_lzma(content):
    packed = lzma.compress(content, lzma.FORMAT_ALONE, preset=0)
    return b"\x09\x04\x05\0" + packed[:5] + packed[13:]


@pytest.mark.parametrize(("method", "pack"), [(9, deflate64), (12, bz2.compress), (14, zip_lzma)])
def test_every_method_of_a_zip_is_read_and_checked(tmp_path, into, method, pack):
    # It repeats itself from further back than plain Deflate can reach.
    long = random.Random(0).randbytes(50_000) * 2 + bytes(1_100_000)
    for number, content in enumerate([b"", b"a", long]):
        packed = pack(content)
        unpack(raw_zip(tmp_path / "a", method, packed, content), into / f"{number}", "the archive", 1)
        assert (into / f"{number}" / "a").read_bytes() == content
    for number, (data, claimed) in enumerate([(packed[:20_000], long), (packed, long[::-1])]):
        assert refusal(raw_zip(tmp_path / "a", method, data, claimed), into / f"bad{number}") == "bad-archive"


@pytest.mark.parametrize(
    ("written", "extra"),
    [
        ("página2.xml".encode(), b""),
        ("página2.xml".encode("cp437"), b""),
        (
            b"p?gina2.xml",
            struct.pack("<2HBL", 0x7075, 17, 1, zlib.crc32(b"p?gina2.xml")) + "página2.xml".encode(),
        ),
    ],
)
def test_a_zips_names_are_read_however_they_were_written(tmp_path, into, written, extra):
    unpack(raw_zip(tmp_path / "a", 0, b"x", b"x", written, extra), into, "the archive", 1)
    assert files(into) == {Path("página2.xml"): b"x"}


@pytest.mark.parametrize("kind", ["zip", "tar"])
@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Tromsø/SÃO.xml", "cp850"), ("Tromsø/página.xml", "latin-1"), ("Łódź/ž.xml", "cp852")],
)
def test_a_reference_finds_a_file_whose_name_was_packed_in_a_code_page(tmp_path, into, kind, name, encoding):
    if kind == "zip":
        raw_zip(tmp_path / "a", 0, b"x", b"x", name.encode(encoding))
    else:
        with tarfile.open(tmp_path / "a", "w", format=tarfile.GNU_FORMAT, encoding=encoding) as archive:
            archive.addfile(tarfile.TarInfo(name))
    unpack(tmp_path / "a", into, "the archive", 1)

    tree = Tree(into, into)
    found, is_present = tree.find(name, "", "the METS", 1)
    assert is_present
    # The catalogue must be able to store the name.
    assert (into / found.encode().decode()).is_file()
    assert not tree.find(name.replace(".xml", "é.xml"), "", "the METS", 1)[1]
    assert "rename it" in missing_file("it is missing", name).remedy


@pytest.mark.parametrize(
    ("start", "name"), [("28b52ffd0458", "Zstandard"), ("377abcaf271c", "7-Zip"), ("526172211a0701", "RAR")]
)
def test_a_format_that_is_not_read_is_named(tmp_path, into, start, name):
    (path := tmp_path / "a").write_bytes(bytes.fromhex(start) + bytes(600))
    assert is_archive(path)
    with pytest.raises(IngestError, match=f"packed with {name}"):
        unpack(path, into, "the archive", 1)


def link(name, target):
    return name, b"", {"type": tarfile.LNKTYPE, "linkname": target}


def test_a_hard_link_is_a_copy_of_an_earlier_member(tmp_path, into):
    archive = tar_of(tmp_path / "a", ("./a", b"1"), link("b/c", "./a"), link("a", "a"), mode="w:xz")
    unpack(archive, into, "the archive", 1)
    assert files(into) == {Path("a"): b"1", Path("b/c"): b"1"}

    for number, target in enumerate([str(archive), "../../../a"]):
        assert refusal(tar_of(tmp_path / "b", link("a", target)), into / f"{number}") == "unsafe-archive"


def test_an_xz_of_several_streams_is_read(tmp_path, into):
    whole = tar_of(tmp_path / "a", ("a", b"1"), ("é" * 120, b"2")).read_bytes()
    (tmp_path / "a").write_bytes(lzma.compress(whole[:700]) + bytes(4) + lzma.compress(whole[700:]))
    unpack(tmp_path / "a", into, "the archive", 1)
    assert files(into) == {Path("a"): b"1", Path("é" * 120): b"2"}


@pytest.mark.parametrize("name", ["a" * 300, "a" * 300 + "/b", "/".join(["a" * 250] * 20)], ids=len)
def test_a_name_that_is_too_long_is_the_archives_fault(tmp_path, into, name):
    assert refusal(zip_of(tmp_path / "a", name), into) == "unsafe-archive"


@pytest.mark.parametrize(
    ("gigabytes", "free", "code"), [(0.002, 10**12, "too-large"), (1, 2 * 10**9 + 2_000_000, "disk-full")]
)
def test_a_zips_total_is_checked_before_anything_is_written(
    tmp_path, into, monkeypatch, gigabytes, free, code
):
    with zipfile.ZipFile(tmp_path / "a", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in "abc":
            archive.writestr(name, bytes(1_000_000))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=10**12, free=free))
    assert (refusal(tmp_path / "a", into, gigabytes), files(into)) == (code, {})


# Small archives with large costs

CAPPED = """
import resource, sys
from pathlib import Path
from ndnp.problems import IngestError
from resources.web.archives import unpack
used = int(Path('/proc/self/statm').read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 60 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_FSIZE, (200 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
for archive in map(Path, sys.argv[1:]):
    try:
        unpack(archive, archive.with_suffix(".tree"), "the archive", 1000)
        print("unpacked")
    except IngestError as refusal:
        print(refusal.problems[0].code)
"""
END = bytes(1024)


def header(name="a", size=0, kind=tarfile.REGTYPE, **pax):
    entry = tarfile.TarInfo(name)
    entry.size, entry.type, entry.pax_headers = size, kind, pax
    return entry.tobuf(tarfile.PAX_FORMAT if pax else tarfile.GNU_FORMAT)


def pax(text):
    return header(size=len(text), kind=tarfile.XHDTYPE) + text + bytes(-len(text) % 512)


def costly_archives(directory):
    """Each with what becomes of it."""

    def write(name, content):
        (directory / name).write_bytes(content)
        return directory / name

    sparse = header(**{"GNU.sparse.map": "0,0", "GNU.sparse.realsize": str(10**9)})
    large = header("._a", comment="x" * 1_000_000)
    xz = bytearray(lzma.compress(header() + END))
    xz[16] = 39  # It asks for a dictionary of 3 GB.
    xz[20:24] = zlib.crc32(xz[12:20]).to_bytes(4, "little")
    zeros = bz2.BZ2Compressor()
    bzip2 = b"".join(zeros.compress(bytes(2**24)) for _ in range(7)) + zeros.flush()
    return {
        raw_zip(directory / "bzip2", 12, bzip2, bytes(100)): "unpacked",
        raw_zip(directory / "claim", 12, bzip2, b"", size=7 * 2**24): "too-large",
        write("sparse", sparse + END): "too-large",
        write("dictionary", xz): "bad-archive",
        write("headers", gzip.compress(large) * 500 + gzip.compress(END)): "bad-archive",
        write("records", header(**{f"k{n}": "v" for n in range(50_000)}) + END): "bad-archive",
        write("chain", pax(b"9 a=bcde\n") * 500 + header() + END): "bad-archive",
        write("digits", header(comment="1" * 500_000) + END): "bad-archive",
        write("overlaps", pax(b"2 " * 100_000 + b"=\n") + header() + END): "bad-archive",
        write("backwards", header() + header(size=-512, kind=tarfile.DIRTYPE) + END): "unsafe-archive",
    }


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_a_small_archive_costs_little(tmp_path):
    archives = costly_archives(tmp_path)
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *archives], capture_output=True, text=True, check=False
    )
    assert done.stdout.split() == list(archives.values()), done.stderr


def test_looking_for_the_first_file_passes_over_little(tmp_path):
    for size, first in (1000, "a"), (20_000_000, ""):
        assert first_file(tar_of(tmp_path / "a", (".DS_Store", bytes(size)), ("a", b""))) == first


def test_deflate64_keeps_none_of_what_it_has_read(tmp_path, into):
    content = random.Random(0).randbytes(60_000)
    # Blocks that are stored, and then an empty last one.
    packed = (struct.pack("<B2H", 0, len(content), 0xFFFF - len(content)) + content) * 100 + b"\1\0\0\xff\xff"
    archive = raw_zip(tmp_path / "a", 9, packed, content * 100)
    tracemalloc.start()
    try:
        unpack(archive, into, "the archive", 1)
        assert tracemalloc.get_traced_memory()[1] < len(packed) / 5
    finally:
        tracemalloc.stop()
