import hashlib
import random

import pytest

from ndnp.problems import IngestError
from resources.web.allowance import Allowance
from resources.web.client import Unreachable
from resources.web.downloads import download, is_current
from tests.support.web import DROP, backdate

CONTENT = random.Random(1).randbytes(64_000)


@pytest.fixture
def target(tmp_path):
    return tmp_path / "downloads" / "file"


@pytest.fixture
def get(web, server, target):
    (server.root / "file").write_bytes(CONTENT)

    def get(gigabytes=1, **options):
        download(web, f"{server.url}/file", target, Allowance(gigabytes, "the file"), **options)
        assert list(target.parent.iterdir()) == [target]
        return target.read_bytes()

    return get


def interrupt(get, server):
    server.faults["/file"] = [DROP, 503, 503, 503]
    with pytest.raises(Unreachable):
        get()
    server.faults.clear()


def test_it_resumes_for_as_long_as_it_gets_further(get, server):
    server.faults["/file"] = [DROP] * 4
    reports = []
    assert get(progress=lambda *report: reports.append(report)) == CONTENT
    starts = [None, *(f"bytes={start}-" for start in (32000, 48000, 56000, 60000))]
    assert [seen.headers["Range"] for seen in server.seen] == starts
    assert reports[-1] == (64000, 64000)


def test_it_starts_again_where_the_server_has_no_ranges(get, server):
    server.ranges = False
    server.faults["/file"] = [DROP]
    assert get() == CONTENT


def test_a_later_run_resumes(get, server, target):
    interrupt(get, server)
    assert not target.exists()
    assert get() == CONTENT
    assert server.seen[-1].headers["Range"] == "bytes=32000-"


@pytest.mark.parametrize("changed", [CONTENT[::-1], b"shorter"], ids=["same size", "shorter"])
def test_two_versions_are_never_joined(get, server, changed):
    backdate(server.root)
    interrupt(get, server)
    (server.root / "file").write_bytes(changed)
    assert get() == changed


def test_a_damaged_part_is_fetched_again(get, server, target):
    interrupt(get, server)
    next(target.parent.glob(".*.part")).write_bytes(bytes(100))
    assert get(sha256=hashlib.sha256(CONTENT).hexdigest()) == CONTENT


def test_a_wrong_checksum_leaves_nothing(get, target):
    with pytest.raises(IngestError, match=f"is {hashlib.sha256(CONTENT).hexdigest()}, not 0000"):
        get(sha256="0" * 64)
    assert list(target.parent.iterdir()) == []


def test_a_file_past_the_limit_is_not_written(get, target):
    with pytest.raises(IngestError, match="INGEST_MAX_BATCH_GIGABYTES"):
        get(gigabytes=0.00001)
    assert list(target.parent.iterdir()) == []


def test_a_copy_is_current_until_the_server_has_another(get, web, server, target):
    backdate(server.root, 200)
    get()
    assert is_current(web, f"{server.url}/file", target)
    backdate(server.root, 300)
    assert not is_current(web, f"{server.url}/file", target)


def test_a_time_that_has_not_passed_is_not_trusted(get, web, server, target):
    backdate(server.root, -5)
    get()
    assert not is_current(web, f"{server.url}/file", target)
