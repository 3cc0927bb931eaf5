import pytest

from tests.support.desk import open_desk


def upload(desk, files, **headers):
    totals = {"bytes": sum(map(len, files.values())), "files": len(files)}
    begun = desk.client.post("/desk/uploads", params=totals, headers=headers).json()
    if "problem" in begun:
        return begun
    address = f"/desk/uploads/{begun['result']}"
    for name, content in files.items():
        desk.client.post(address, params={"file": name, "offset": 0}, content=content, headers=headers)
    return desk.client.post(f"{address}/finish", params=totals, headers=headers).json()


@pytest.mark.parametrize(
    ("review", "user", "may"), [(True, "ann", True), (False, "bo", True), (False, "ann", False)]
)
def test_only_a_publisher_uploads_to_an_inbox_that_publishes(site, review, user, may):
    site.configure(INGEST_REVIEW=review, INGEST_USER_HEADER="User", INGEST_PUBLISHERS="bo")
    with open_desk(site) as desk:
        answer = upload(desk, {"a.zip": b"PK"}, User=user)
    assert ("problem" not in answer, (site.settings.inbox / "a.zip").exists()) == (may, may)


def test_the_limit_is_stated_and_kept(site):
    with open_desk(site.configure(INGEST_MAX_BATCH_GIGABYTES=2)) as desk:
        assert "up to 2 GB" in desk.open("/").follow("Upload").text
        answer = desk.client.post("/desk/uploads", params={"bytes": 3 * 10**9, "files": 1})
    assert "larger than 2 GB" in answer.json()["problem"]
