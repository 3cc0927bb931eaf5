import subprocess
import sys

import pytest

from ingest_assets.desk.guard import UPLOAD_BYTES
from tests.support.desk import open_desk

ACTION = "/batches/batch_dlc_alder_ver01/publish"
# There is no such batch, so this is what a request gets once it has been let in.
LET_IN = 404


@pytest.fixture
def client(site):
    with open_desk(site.configure(INGEST_DESK_URL="https://ingest.example.org/")) as desk:
        yield desk.client


def test_only_our_own_host_names_are_answered(client):
    def answer(host):
        return client.get("/", headers={"Host": host})

    for host in "127.0.0.1:3001", "localhost:8080", "[::1]:3001", "INGEST.example.org":
        assert "default-src 'none'" in answer(host).headers["Content-Security-Policy"]
        assert answer(host).status_code == 200
    for host in "other.example.org", "127.0.0.1.example.org", "[", "":
        assert answer(host).status_code == 400
    assert 'href="http://127.0.0.1:3000/runs"' in answer("localhost").text
    assert 'href="/runs"' in answer("ingest.example.org").text


def test_another_site_may_link_here_and_do_nothing_else(client):
    def status(method, address, **headers):
        return client.request(
            method, address, headers={k.replace("_", "-"): v for k, v in headers.items()}
        ).status_code

    for site in "cross-site", "same-site":
        assert status("GET", "/", sec_fetch_site=site, sec_fetch_dest="document") == 200
        assert status("GET", "/", sec_fetch_site=site, sec_fetch_dest="image") == 403
        assert status("POST", ACTION, sec_fetch_site=site, sec_fetch_dest="document") == 403
    for origin in "https://other.example.org", "http://127.0.0.1:3000", "null":
        assert status("POST", ACTION, origin=origin) == 403
    for origin in "http://127.0.0.1:3001", "https://ingest.example.org":
        assert status("POST", ACTION, origin=origin) == LET_IN
    assert status("POST", ACTION, sec_fetch_site="same-origin") == LET_IN


def test_an_upload_has_a_limit_that_is_named(client):
    def upload(size):
        return client.post("/desk/records/preview", files={"record": ("a", b"x" * size)})

    assert upload(UPLOAD_BYTES - 1000).status_code == 200
    refusal = upload(UPLOAD_BYTES + 1)
    assert (refusal.status_code, "at most 5 MB" in refusal.text) == (413, True)


def test_the_desks_address_has_no_path(site):
    site.configure(INGEST_DESK_URL="https://example.org/desk")
    assert "INGEST_DESK_URL is not valid" in site.run("status", code=1).stderr


def test_the_desk_does_not_import_dagster():
    check = "import sys, ingest_assets.desk.app; sys.exit('dagster' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
