"""What a release stored must open in every later one. Add an archive for each new format; change none.

Each holds a home and its deliveries after this history: ver01 loaded with the issues of 1, 2 and 3 January,
ver02 replacing the second, and the third withdrawn.
"""

import tarfile
from pathlib import Path

import pytest

from tests.support.state import found, history, issue_id, page_id

OLD, NEW = "batch_dlc_alder_ver01", "batch_dlc_alder_ver02"


@pytest.mark.parametrize("archive", ["0001.tar.gz"])
def test_a_released_catalogue_and_index_open_whole(site, archive, runs_in_memory):
    with tarfile.open(Path(__file__).with_name(archive)) as tar:
        tar.extractall(site.root, filter="data")

    listed = [
        (one["batch"], one["state"], one["issues"], one["pages"]) for one in site.json("status")["batches"]
    ]
    assert listed == [(OLD, "loaded", 1, 2), (NEW, "loaded", 1, 2)]
    assert history(site, OLD) == ["load", "replacement", "withdrawal"]
    assert found(site, "bison") == {page_id(2): NEW, page_id(2, 2): NEW}
    assert "aardvark" in site.run("show", page_id(1)).stdout
    assert site.json("verify")["pages"] == 4

    (again,) = site.json("load", site.root / "deliveries" / OLD)["batches"]
    outcomes = {one["id"]: one["outcome"] for one in again["issues"]}
    assert outcomes == {issue_id(1): "unchanged", issue_id(2): "skipped", issue_id(3): "withdrawn"}
