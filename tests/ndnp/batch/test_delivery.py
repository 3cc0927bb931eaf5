import gzip
import json
import os
import threading
import time
from dataclasses import asdict

import pytest

from ndnp.batch.delivery import read_delivery
from ndnp.batch.listings import signature
from tests.support.inline import FOLDER, METS, batch, codes, listed, manifest, mets, page

SECOND = f"{FOLDER}/second.xml"
HOOD_RIVER = "batch_hoodriverlibrary_20060102T4PineGendenwithaTramplingNightshade_ver01"


def test_every_fault_is_named_at_once_and_nothing_is_written(tmp_path):
    entries = listed(), listed(f"{FOLDER}/absent.xml"), listed(SECOND), listed(METS.upper()), listed("")
    root = batch(
        tmp_path / "batch",
        mets([page(1), page(2, sequence=1), page(3, admid="")], date="1900-13-02"),
        {"batch.xml": manifest(*entries), f"{FOLDER}/2.xml": None, f"{FOLDER}/3.jp2": "", SECOND: "<mets"},
    )
    before = signature(root)
    delivery = read_delivery(root)
    assert sorted((p.code, p.file.rpartition("/")[2], p.line) for p in delivery.problems) == [
        ("bad-date", "issue.xml", 3),
        ("bad-reference", "batch.xml", 6),
        ("bad-xml", "second.xml", 1),
        ("broken-image", "3.jp2", None),
        ("missing-file", "2.xml", None),
        ("missing-file", "absent.xml", None),
        ("repeated-issue", "batch.xml", 5),
        ("repeated-sequence", "issue.xml", 6),
        ("unknown-image-size", "3.jp2", None),
    ]
    assert (delivery.listed_issues, delivery.issues, signature(root)) == (5, (), before)


@pytest.mark.parametrize(
    ("edition", "found", "expected"), [(2, [1, 2], []), (1, [1], ["error repeated-issue"])]
)
def test_issues_of_one_day_need_different_editions(tmp_path, edition, found, expected):
    files = {
        "batch.xml": manifest(listed(), listed(SECOND, edition=edition)),
        SECOND: mets([page(2)], edition=edition),
    }
    delivery = read_delivery(batch(tmp_path, files=files))
    assert [issue.id.edition for issue in delivery.issues] == found
    assert codes(delivery.problems) == expected


def test_reels_are_listed_once_and_need_no_mets(tmp_path):
    reels = '<reel reelNumber="2">a.xml</reel><reel reelNumber=" 1"/><reel reelNumber="2">b.xml</reel><reel/>'
    delivery = read_delivery(batch(tmp_path, files={"batch.xml": manifest(listed(), reels)}))
    assert (delivery.reels, delivery.problems) == (("2", "1"), ())


def test_a_batch_needs_an_issue(tmp_path):
    assert codes(read_delivery(batch(tmp_path, files={"batch.xml": "<batch/>"})).problems) == [
        "error no-issues"
    ]


def test_slow_file_calls_overlap_and_change_nothing_that_is_found(tmp_path, monkeypatch):
    files = {"batch.xml": manifest(*(listed(f"{n}/issue.xml", edition=n) for n in range(1, 41)))}
    for n in range(1, 41):
        files |= {f"{n}/issue.xml": mets(edition=n) if n % 3 else "<mets", f"{n}/1.xml": "", f"{n}/1.jp2": ""}
    root = batch(tmp_path, files=files)
    expected = read_delivery(root), signature(root)
    threads = {"open": set(), "scandir": set()}

    def slow(name, call):
        def wait_and_call(path, *arguments):
            threads[name].add(threading.get_ident())
            time.sleep(0.001 + hash(path) % 5 / 1000)
            return call(path, *arguments)

        return wait_and_call

    with monkeypatch.context() as patch:
        for name in threads:
            patch.setattr(os, name, slow(name, getattr(os, name)))
        assert (read_delivery(root), signature(root)) == expected
    assert len(expected[0].problems) == 40
    assert min(map(len, threads.values())) > 2


def test_a_directory_is_no_alto_file(tmp_path):
    root = batch(tmp_path, files={f"{FOLDER}/1.xml": None, f"{FOLDER}/1.xml/x": ""})
    assert codes(read_delivery(root).problems) == ["error missing-file"]


@pytest.mark.parametrize(
    ("directory", "name"),
    [
        ("batch_dlc_manyyears_ver01", None),
        ("batch_mnhi_german_ver01", None),
        ("batch_nbu_manyissues_ver01", None),
        ("batch_oru_testbatch_ver01", None),
        (HOOD_RIVER, None),
        ("batch_test_ver01", "batch_curiv_test_ver01"),
        ("batch_local", "batch_uuml_local_ver01"),
    ],
)
def test_real_batches_give_what_open_oni_stores(samples, directory, name):
    delivery = read_delivery(samples / "batches" / directory, name)
    want = json.loads(gzip.decompress((samples / "expected" / f"{delivery.name}.json.gz").read_bytes()))[
        "catalog"
    ]

    def stored(record):
        fields = asdict(record)
        assert fields.pop("true_size", None) is None
        return fields | {"notes": sorted(fields["notes"], key=lambda note: (note["label"], note["text"]))}

    assert set(codes(delivery.problems)) <= {"warning missing-images", "warning missing-jp2"}
    assert delivery.awardees[0] == want["awardee_id"]
    assert sorted(delivery.reels) == [reel["number"] for reel in want["reels"] if not reel["implicit"]]
    assert directory == "batch_local" or delivery.manifest_filename == want["validated_batch_file"]
    assert sorted(str(issue.id) for issue in delivery.issues) == sorted(want["issues"])
    for issue in delivery.issues:
        theirs = want["issues"][str(issue.id)]
        for key in ("volume", "number", "edition_label", "notes"):
            assert stored(issue)[key] == theirs[key]
        assert [stored(p) | {"tiff_filename": p.tiff_filename or ""} for p in issue.pages] == [
            {key: value for key, value in p.items() if key not in ("texts", "indexed")}
            for p in theirs["pages"]
        ]
