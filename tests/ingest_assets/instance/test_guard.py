"""The guard and nginx, each by itself before a server that takes anything, and then both in Chromium."""

import base64
import http.client
import ssl
from urllib.parse import urlencode

import pytest
from starlette.responses import Response
from starlette.testclient import TestClient

from ingest_assets.instance.guard import Guard
from tests.support.daemon import running_up
from tests.support.nginx import HOST, LOGIN, running_nginx
from tests.support.servers import free_port
from tests.support.web import WebServer

LET_IN = 404
OTHER = "https://other.example.test"
LINK = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
RULES = [
    ("GET", "/runs", {}, LET_IN),
    ("GET", "/runs", LINK, LET_IN),
    ("GET", "/search?q=mutation", LINK, LET_IN),
    ("GET", "/graphql?query=%7Bversion%7D", {}, LET_IN),
    ("GET", "/graphql", {"Origin": f"https://{HOST}"}, LET_IN),
    ("GET", "/graphql", {"Sec-Fetch-Site": "same-origin", "Sec-Fetch-Dest": "empty"}, LET_IN),
    ("POST", "/graphql?query=mutation%7Ba%7D", {}, LET_IN),
    ("GET", "/runs", {"Host": "other.example.test"}, 400),
    ("GET", "/runs", {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "image"}, 403),
    ("GET", "/runs", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"}, 403),
    ("GET", "/graphql", {"Origin": OTHER}, 403),
    ("POST", "/graphql", LINK, 403),
    ("POST", "/graphql", {"Origin": "null"}, 403),
    ("POST", "/graphql", {"Origin": f"https://{HOST}:8443"}, 403),
    ("GET", "/graphql?query=mutation%7Ba%7D", {}, 405),
    ("GET", "/graphql?query=mutation%7Ba%7D", LINK, 405),
    ("GET", "/gr%61phql?query=%7Ba%7D&%71uery=%23%0A,%6dut%61tion+b%7Ba%7D", {}, 405),
]


def test_the_rules_of_the_guard():
    client = TestClient(Guard(Response(status_code=LET_IN), f"https://{HOST}"), f"https://{HOST}")
    for method, address, headers, status in RULES:
        answer = client.request(method, address, headers=headers)
        assert (answer.status_code, answer.headers["X-Frame-Options"]) == (status, "DENY"), (address, headers)


def test_nginx_has_the_same_rules(tmp_path):
    def ask(method, address, headers, body=None):
        trust = ssl.create_default_context(cafile=tmp_path / "certificate.pem")
        connection = http.client.HTTPSConnection("127.0.0.1", port, context=trust)
        login = f"Basic {base64.b64encode(':'.join(LOGIN).encode()).decode()}"
        connection.request(method, address, body, {"Host": HOST, "Authorization": login} | headers)
        return connection.getresponse()

    port = free_port()
    with WebServer(tmp_path / "empty") as server, running_nginx(tmp_path, port, server.url, server.url):
        for method, address, headers, status in RULES:
            server.faults["/graphql"] = [LET_IN]
            answer = ask(method, address, headers)
            assert (answer.status, answer.headers["X-Frame-Options"]) == (status, "DENY"), (address, headers)
        assert len(server.seen) == sum(status == LET_IN for *_, status in RULES)

        too_large = ask("POST", "/batches/a/marc", {}, bytes(5 * 2**20 + 1))
        assert (too_large.status, b"at most 5 MB" in too_large.read()) == (413, True)


LAUNCH = """mutation { launchRun(executionParams: {selector: {repositoryLocationName: "oni-ingest",
    repositoryName: "__repository__", jobName: "verify"}}) { __typename } }"""
EMBED = """([tag, url]) => new Promise(done => {
    const element = Object.assign(document.createElement(tag), {src: url, onload: done, onerror: done});
    document.documentElement.append(element);
}).then(() => null)"""
SUBMIT = """url => {
    const form = Object.assign(document.createElement("form"), {action: url, method: "post"});
    document.documentElement.appendChild(form).submit();
}"""
CONNECT = """url => new Promise(done => {
    const socket = new WebSocket(url.replace("http", "ws"), "graphql-ws");
    Object.assign(socket, {onopen: () => done(true), onerror: () => done(false)});
})"""


@pytest.fixture
def staff(page):
    """A page of a browser that has the login."""
    login = dict(zip(("username", "password"), LOGIN, strict=True))
    return page.context.browser.new_page(http_credentials=login, ignore_https_errors=True)


def test_another_sites_page_launches_nothing(site, tmp_path, staff):
    port = free_port()
    proxy = f"https://{HOST}:{port}"
    with (
        running_up(tmp_path, INGEST_DESK_URL=proxy, INGEST_SENSOR_SECONDS=3600) as up,
        running_nginx(tmp_path, port, up.url, up.desk_url),
        WebServer(tmp_path / "theirs") as server,
    ):
        (server.root / "page").write_text("<!doctype html><title>Theirs</title>")
        theirs = f"http://other.example.test:{server.server_port}/page"
        # The last is as a proxy without TLS would serve it, where a browser says nothing of an image.
        for ours in up.url, proxy, up.url.replace("127.0.0.1", HOST):
            assert staff.goto(f"{ours}/server_info").ok
            assert staff.evaluate(CONNECT, f"{ours}/graphql")

            launch = f"{ours}/graphql?{urlencode({'query': LAUNCH})}"
            staff.goto(theirs)
            staff.evaluate(EMBED, ["img", launch])
            assert not staff.evaluate(CONNECT, f"{ours}/graphql")
            staff.evaluate(EMBED, ["iframe", f"{ours}/server_info"])
            assert "dagster_version" not in staff.frames[1].content()
            with staff.expect_navigation() as posted:
                staff.evaluate(SUBMIT, launch)
            assert posted.value.status == 403

            staff.goto(theirs)
            with staff.expect_navigation() as followed:
                staff.evaluate("url => { location = url }", f"{ours}/server_info")
            assert followed.value.ok
        assert staff.goto(up.url.replace("127.0.0.1", "other.example.test")).status == 400
        assert up.runs("verify") == []

        up.graphql(LAUNCH)
        assert len(up.runs("verify")) == 1
