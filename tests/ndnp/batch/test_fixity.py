import hashlib
from pathlib import Path

import pytest

from ndnp.batch.delivery import read_delivery
from tests.support.inline import FOLDER, batch, codes, listed, manifest, mets, page, tech, write

ALTO = f"data/{FOLDER}/1.xml"


def premis(name, content, algorithm="SHA-1"):
    digest = hashlib.sha1(content).hexdigest().upper()
    return tech(
        name,
        f'<fixity xmlns="urn:premis"><messageDigestAlgorithm>{algorithm}</messageDigestAlgorithm>'
        f"<messageDigest>\n{digest}\n</messageDigest></fixity>",
    )


def lines(root, names, algorithm="md5"):
    return "".join(f"{hashlib.new(algorithm, (root / n).read_bytes()).hexdigest()}  {n}\n" for n in names)


@pytest.fixture
def bag(tmp_path):
    root = batch(tmp_path / "batch", files={"50% a.txt": "x", ".DS_Store": ""})
    payload = [str(path.relative_to(root)) for path in sorted(root.rglob("*")) if path.is_file()]
    write(root, {"bagit.txt": "BagIt-Version: 1.0\n", "manifest-md5.txt": lines(root, payload)})
    return write(root, {"tagmanifest-sha256.txt": lines(root, ["bagit.txt"], "sha256")})


def findings(root):
    problems = read_delivery(root, fixity=True).problems
    return sorted((f"{problem.severity} {problem.code}", Path(problem.file).name) for problem in problems)


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").replace("/", "\\").encode("utf-8-sig"),
        lambda text: text.replace("  ", " *./").replace("%", "%25").encode("utf-16"),
        lambda text: f"\n{text.upper()}\n".replace("  ", "\t").encode(),
    ],
)
def test_a_sound_bag(bag, save):
    write(bag, {"manifest-md5.txt": save((bag / "manifest-md5.txt").read_text()), "data/Thumbs.db": ""})
    assert findings(bag) == []


def test_changed_payload_and_tag_files_are_errors_only_when_asked(bag):
    write(bag, {ALTO: "changed", "bagit.txt": "changed"})
    assert findings(bag) == [("error checksum-mismatch", "1.xml"), ("error checksum-mismatch", "bagit.txt")]
    assert read_delivery(bag).problems == ()


def test_absent_and_added_files_are_not_mismatches(bag):
    (bag / "data" / FOLDER / "3.jp2").rename(bag / "data" / "new.jp2")
    assert findings(bag) == [("warning not-in-bag", "manifest-md5.txt"), ("warning not-verified", "batch")]


def test_paths_without_data_are_verified_there(bag):
    text = (bag / "manifest-md5.txt").read_text().replace("data/", "")
    write(bag, {"manifest-md5.txt": text, ALTO: "changed"})
    assert findings(bag) == [
        ("error checksum-mismatch", "1.xml"),
        ("warning wrong-bag-path", "manifest-md5.txt"),
    ]


@pytest.mark.parametrize(
    ("name", "text", "finding"),
    [
        ("tagmanifest-md5.txt", "not a checksum", "error bad-bag"),
        ("tagmanifest-md5.txt", "00  ../outside", "error outside-batch"),
        ("manifest-crc32.txt", "00  bagit.txt", "warning unknown-checksum"),
    ],
)
def test_a_faulty_bag_manifest(bag, name, text, finding):
    assert findings(write(bag, {name: text})) == [(finding, name)]


@pytest.mark.parametrize(
    ("amd", "expected"),
    [
        (premis("ocrTech1", b""), []),
        (premis("ocrTech1", b"other"), ["error checksum-mismatch"]),
        (premis("ocrTech1", b"", "Tiger"), ["warning no-checksums", "warning unknown-checksum"]),
        (premis("shared", b"other"), ["warning no-checksums"]),
        ("", ["warning no-checksums"]),
    ],
    ids=range(5),
)
def test_premis_checksums(tmp_path, amd, expected):
    root = batch(tmp_path, mets([page(n, admid="mix shared") for n in (1, 2)], amd=amd))
    assert codes(read_delivery(root, fixity=True).problems) == expected


def test_a_reels_targets_are_verified(tmp_path):
    files = {
        "batch.xml": manifest(listed(), '<reel reelNumber="1">reel/reel.xml</reel>'),
        "reel/reel.xml": mets([page(9, files={"ocr": "target.xml"})], amd=premis("ocrTech9", b"sound")),
        "reel/target.xml": "changed",
    }
    assert findings(batch(tmp_path, files=files)) == [("error checksum-mismatch", "target.xml")]


def test_a_real_bag_with_wrong_paths_and_one_edited_file(samples):
    assert findings(samples / "batches" / "batch_test_ver01") == [
        ("error checksum-mismatch", "BATCH.xml"),
        ("warning missing-images", "batch_test_ver01"),
        ("warning missing-jp2", "batch_test_ver01"),
        ("warning not-verified", "batch_test_ver01"),
        ("warning wrong-bag-path", "manifest-md5.txt"),
    ]


def declare(bag, encoding, name, listed_as):
    """With a file that has changed since the bag was made."""
    (bag / "tagmanifest-sha256.txt").unlink()
    (bag / "data" / name).write_text("changed")
    listing = (bag / "manifest-md5.txt").read_bytes() + b"0" * 32 + b"  data/" + listed_as + b"\n"
    declaration = f"BagIt-Version: 1.0\r\nTag-File-Character-Encoding: {encoding}\r\n"
    return write(bag, {"bagit.txt": declaration, "manifest-md5.txt": listing})


@pytest.mark.parametrize(
    ("encoding", "name", "listed_as"),
    [
        ("ISO-8859-1", "é.txt", b"\xe9.txt"),
        ("windows-1251", "й.txt", b"\xe9.txt"),
        ("ISO-8859-1", "é.txt", "é.txt".encode()),
        ("UTF-8", "a\r\nb.txt", b"a%0D%0Ab.txt"),
        ("UTF-8", "a\t%0A.txt", b"a\t%250A.txt"),
    ],
)
def test_a_changed_file_is_found_whatever_its_name(bag, encoding, name, listed_as):
    assert findings(declare(bag, encoding, name, listed_as)) == [("error checksum-mismatch", name)]


@pytest.mark.parametrize("encoding", ["UTF-8", "base64"])
def test_a_manifest_that_is_not_as_declared_does_not_pass(bag, encoding):
    assert ("error bad-encoding", "manifest-md5.txt") in findings(
        declare(bag, encoding, "é.txt", b"\xe9.txt")
    )
