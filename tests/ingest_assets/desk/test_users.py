"""Who did it, and who may change what is online."""

import pytest

from ndnp.fiction import write_marc
from ndnp.problems import IngestError
from resources.catalog.ledger.requests import Request, Way
from tests.support import direct
from tests.support.desk import open_desk
from tests.support.state import issue, issue_id, visible

LIVE, STAGED = "batch_dlc_alder_ver01", "batch_dlc_birch_ver01"


@pytest.fixture
def limited(site, runs_in_memory):
    direct.load(site.deliver(LIVE, issue(1)))
    direct.load(site.deliver(STAGED, issue(8), issue(15)), review=True)
    return site.configure(INGEST_USER_HEADER="X-Remote-User", INGEST_PUBLISHERS="Zoë, head")


@pytest.mark.parametrize(
    ("way", "actor", "publishers", "may"),
    [
        (Way.DESK, None, (), True),
        (Way.DESK, "head", ("head",), True),
        (Way.DESK, "student", ("head",), False),
        (Way.DESK, None, ("head",), False),
        (Way.COMMAND, "student", ("head",), False),
        *((way, None, ("head",), True) for way in (Way.LAUNCH, Way.SCRIPT, Way.INBOX, Way.FEED)),
    ],
)
def test_only_users_are_limited(way, actor, publishers, may):
    assert Request(way, actor).among(publishers).may_publish is may


def test_a_student_reviews_and_a_publisher_publishes(limited):
    before, record = visible(limited), write_marc(limited.root / "export").read_bytes()
    with open_desk(limited) as desk:
        desk.client.headers["X-Remote-User"] = "head"
        desk.batch(STAGED).submit("Add the note", text="Mine")
        desk.client.headers["X-Remote-User"] = "student"

        page = desk.batch(STAGED).tick("Leave out 15 Jan 1900").tick("Checked 8 Jan 1900")
        assert "Only a publisher can publish" in page.text
        assert "Checked: student" in desk.open(issue_id(8)).text
        for shown in page, desk.batch(LIVE), desk.open(issue_id(1)), desk.open("/lccn/"):
            assert not any(
                word in shown.text for word in ("Publish…", "Withdraw", "Purge", "Upload", "Remove")
            )
        for address in (
            *(f"/batches/{STAGED}/{action}" for action in ("publish", "discard", "notes/1/remove")),
            *(f"/batches/{LIVE}/{action}" for action in ("purge", f"withdraw?issue={issue_id(1)}")),
            *("/desk/awardees", "/desk/records/load"),
        ):
            assert desk.client.post(address, data={"code": "zzz", "name": "Zed"}).status_code == 403, address
        upload = {"data": {"lccn": "sn00000001"}, "files": {"record": ("a.xml", record)}}
        assert desk.client.post("/desk/records/supply", **upload).status_code == 403
        assert (desk.dagster.launches, visible(limited)) == ([], before)

        desk.client.headers = {"X-Remote-User": "Zoë".encode()}
        page = desk.batch(STAGED).follow("Publish").submit("Publish")
    assert "Published, with 2 pages Zoë, at the desk" in page.text
    assert "left out student, at the desk" in page.text


def test_the_gate_holds_without_the_desk(limited):
    student, before = Request(Way.DESK, "student"), visible(limited)

    for change in direct.publish_review, direct.discard_review:
        with pytest.raises(IngestError, match="only a publisher"):
            change(STAGED, student)
    for issues in (), (issue_id(1),):
        with pytest.raises(IngestError, match="only a publisher"):
            direct.remove(LIVE, *issues, way=student)
    assert visible(limited) == before
    assert direct.load(limited.deliver(LIVE, issue(1, "corrected")), student).outcome == "review"


def test_a_header_means_nothing_unless_it_is_the_proxys(site):
    with open_desk(site.configure(INGEST_PUBLISHERS="head")) as desk:
        desk.client.headers["X-Remote-User"] = "head"
        assert "a user without a login" in desk.open("/desk/records/describe", 403).text
