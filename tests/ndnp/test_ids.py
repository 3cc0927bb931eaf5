from datetime import date

import pytest

from ndnp.ids import IssueId, batch_name, is_lccn, normalize_lccn, parse_id, parse_issue_id, parse_page_id
from ndnp.problems import IngestError

ISSUE = IssueId("sn83045350", date(1878, 1, 3), 1)


@pytest.mark.parametrize(
    ("text", "normal"),
    [("sn 83-30214", "sn83030214"), (" SN83030214 ", "sn83030214"), ("   79139101 /AC/r932", "79139101")],
)
def test_lccns_take_their_normal_form(text, normal):
    assert normalize_lccn(text) == normal
    assert is_lccn(normal)


@pytest.mark.parametrize("text", ["", "..", "a/b", "a\\b", "sn1\n", "s" * 26])
def test_an_lccn_cannot_steer_a_path(text):
    assert not is_lccn(text)


@pytest.mark.parametrize("text", ["ak_albatross_ver01", "batch_ak_albatross_ver01"])
def test_a_batch_name_gains_its_prefix_once(text):
    assert batch_name(text) == "batch_ak_albatross_ver01"


@pytest.mark.parametrize("text", ["", "..", "../x", "a/b", "a\\b", "a\n", "a\0", "a.", "é" * 125])
def test_a_batch_name_cannot_steer_a_path(text):
    with pytest.raises(IngestError, match="--name"):
        batch_name(text)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("/lccn/sn83045350/", "sn83045350"),
        ("lccn/sn83045350/1878-01-03/ed-1", ISSUE),
        ("https://example.org/lccn/sn83045350/1878-01-03/ed-1/seq-2/#words=x", ISSUE.page(2)),
        ("/lccn/sn83045350/1878-02-30/ed-1/", None),
        ("sn83045350", None),
    ],
)
def test_ids_are_read_from_paths_and_urls(text, meaning):
    assert parse_id(text) == meaning


def test_ids_are_written_as_url_paths():
    assert str(ISSUE.page(2)) == "/lccn/sn83045350/1878-01-03/ed-1/seq-2/"
    assert parse_issue_id(str(ISSUE)) == ISSUE
    assert parse_page_id(str(ISSUE.page(2))) == ISSUE.page(2)


def test_an_id_of_the_wrong_kind_is_refused():
    with pytest.raises(IngestError, match="not an issue's id"):
        parse_issue_id(str(ISSUE.page(2)))
    with pytest.raises(IngestError, match="not a page's id"):
        parse_page_id(str(ISSUE))
