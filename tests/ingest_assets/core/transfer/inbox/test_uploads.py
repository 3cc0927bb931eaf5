import os

import pytest

from ingest_assets.core.transfer.inbox import uploads
from ingest_assets.core.transfer.inbox.scan import Listing, list_inbox
from ndnp.problems import IngestError
from resources.settings import read_settings


def send(*names):
    settings = read_settings()
    token = uploads.begin(settings, 4 * len(names), len(names))
    for name in names:
        for offset, piece in (0, b"ab"), (0, b"ab"), (2, b"cd"):
            uploads.write(settings, token, name, offset, piece)
    return settings, token


@pytest.mark.parametrize(
    ("names", "first", "second"),
    [
        (["a.zip"], "a.zip", "upload-1/a.zip"),
        (["reel/página 1.tif", "reel/b/2.tif"], "reel/página 1.tif", "upload-1/reel/página 1.tif"),
        (["1.pdf", "2.pdf"], "upload-1/1.pdf", "upload-2/1.pdf"),
        (["list.jsonl"], "upload-1/list.jsonl", "upload-2/list.jsonl"),
        ([".built/a.pdf"], "upload-1/.built/a.pdf", "upload-2/.built/a.pdf"),
    ],
)
def test_an_upload_lands_whole_and_replaces_nothing(names, first, second):
    for place in first, second:
        settings, token = send(*names)
        assert not (settings.inbox / place).exists()
        uploads.finish(settings, token, 4 * len(names), len(names))
        assert (settings.inbox / place).read_bytes() == b"abcd"
    assert list((settings.inbox / uploads.UPLOADING).iterdir()) == []


@pytest.mark.parametrize(
    ("name", "offset", "cause"),
    [
        ("../../a.pdf", 0, "cannot be a file's name"),
        ("/a.pdf", 0, "cannot be a file's name"),
        ("a\0.pdf", 0, "cannot be a file's name"),
        ("a" * 300, 0, "cannot be saved"),
        ("a.pdf/b.pdf", 0, "cannot be saved"),
        ("a.pdf", 5, "did not arrive"),
        ("a.pdf", 10**17, "larger than"),
    ],
    ids=range(7),
)
def test_a_bad_piece_is_refused(name, offset, cause):
    with pytest.raises(IngestError, match=cause):
        uploads.write(*send("a.pdf"), name, offset, b"x")


def test_half_an_upload_stays_out_of_the_inbox_and_goes_after_a_day():
    settings, token = send("a.zip")
    with pytest.raises(IngestError, match="4 of its 9 bytes"):
        uploads.finish(settings, token, 9, 1)
    assert list_inbox(settings.inbox) == Listing()

    os.utime(place := settings.inbox / uploads.UPLOADING / token, (0, 0))
    send("b.zip")
    assert not place.exists()
