"""The Solr client when things go wrong. A stand-in server gives the answers that a sound Solr never would."""

import base64
import logging
import threading
import traceback
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from ndnp.problems import IngestError
from resources.index import solr, solr_session
from resources.index.base import Query
from resources.index.solr import SolrIndex
from tests.support.documents import page
from tests.support.proxy import Proxy

FINE = (200, b'{"responseHeader": {"status": 0}}')


@pytest.fixture
def proxy(solr_url):
    with Proxy(solr_url) as running:
        yield running


@pytest.fixture
def stand_in():
    """Set `answer`, from a request's body to a status and a reply. `requests` lists what came."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            server.requests.append((self.headers, body))
            status, reply = server.answer(body)
            if status:
                self.send_response(status)
                self.send_header("Location", "/elsewhere")
                self.end_headers()
                self.wfile.write(reply)

        do_GET = do_POST

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_a_cut_connection_and_a_short_outage_are_ridden_out(proxy, caplog):
    index = SolrIndex(proxy.url, "openoni", retry_seconds=60)
    proxy.when_sent(b"seq-1/", proxy.cut)
    index.add([page(1, "mill")])
    proxy.refuse()
    threading.Timer(0.4, proxy.restore).start()
    index.add([page(2, "mill")])
    index.commit()
    assert index.search(Query("mill")).total == 2
    assert "cannot be reached" in caplog.text


def test_a_long_outage_is_an_error_without_the_password(proxy, caplog):
    caplog.set_level(logging.DEBUG)
    index = SolrIndex(proxy.url.replace("//", "//staff:hunter2@"), "openoni", retry_seconds=0.1)
    proxy.refuse()
    assert [problem.code for problem in index.check()] == ["solr-unreachable"]
    calls = [lambda: index.add([page(1)]), lambda: index.delete(["/a/"]), index.commit]
    for call in [*calls, lambda: list(index.ids("page")), lambda: index.search(Query("mill"))]:
        with pytest.raises(
            IngestError, match=f"Solr at {proxy.url}/solr/openoni cannot be reached"
        ) as failure:
            call()
        assert "hunter2" not in "".join(traceback.format_exception(failure.value)) + caplog.text
    proxy.restore()
    assert index.check() == []


def test_a_rejected_document_is_named(solr_url):
    documents = [page(number, "mill") for number in range(9)]
    documents[6]["page"] = "x" * 40_000
    with pytest.raises(
        IngestError, match=r"rejected /lccn/sn00000001/1900-01-01/ed-1/seq-6/: .*immense term"
    ):
        SolrIndex(solr_url, "openoni", retry_seconds=600).add(documents)


def test_a_missing_core_is_named(solr_url):
    (problem,) = SolrIndex(solr_url, "absent", retry_seconds=600).check()
    assert problem.cause == f"Solr at {solr_url}/solr/absent has no such core (HTTP 404)"
    assert "INGEST_SOLR_CORE" in problem.remedy


def test_the_base_url_may_end_in_solr(solr_url):
    assert SolrIndex(f"{solr_url}/solr/", "openoni", retry_seconds=0).check() == []


@pytest.mark.parametrize(
    ("status", "reply", "said"),
    [
        (200, b"<html>Please sign in</html>", "does not answer as Solr does"),
        (302, b"", "redirects elsewhere"),
        (401, b"", "denied access"),
        (500, b'{"error": {"msg": "No space left on device"}}', "No space left on device"),
    ],
)
def test_what_is_no_outage_fails_at_once(stand_in, status, reply, said):
    stand_in.answer = lambda _: (status, reply)
    with pytest.raises(IngestError, match=said):
        SolrIndex(stand_in.url, "openoni", retry_seconds=600).add([page(1), page(2)])
    assert len(stand_in.requests) == 1


def test_https_to_a_plain_port_is_no_outage(solr_url):
    (problem,) = SolrIndex(solr_url.replace("http:", "https:"), "openoni", retry_seconds=5).check()
    assert problem.code == "solr-tls"


def test_an_unavailable_or_silent_server_is_tried_again(stand_in, monkeypatch):
    monkeypatch.setattr(solr_session, "TIMEOUT", (10, 0.3))
    answered = threading.Event()

    def answer(_):
        if len(stand_in.requests) == 2:
            answered.wait(30)
            return None, b""
        return (503, b"") if len(stand_in.requests) == 1 else FINE

    stand_in.answer = answer
    SolrIndex(stand_in.url, "openoni", retry_seconds=60).commit()
    answered.set()
    assert len(stand_in.requests) >= 3


def test_credentials_are_sent_decoded(stand_in):
    stand_in.answer = lambda _: FINE
    SolrIndex(stand_in.url.replace("//", "//staff:p%40ss€@"), "openoni", retry_seconds=0).commit()
    ((headers, _),) = stand_in.requests
    assert base64.b64decode(headers["Authorization"].split()[1]).decode() == "staff:p@ss€"


def test_requests_are_bounded_in_bytes_and_two_are_in_flight(stand_in, monkeypatch):
    monkeypatch.setattr(solr, "REQUEST_BYTES", 5000)
    pair = threading.Barrier(2, timeout=30)
    answered = []

    def answer(body):
        pair.wait()
        answered.append(body)
        return FINE

    def documents():
        for number in range(24):
            # Two documents a request: two requests in flight, and one being filled.
            assert number <= 2 * (len(answered) + 3)
            yield page(number, "ж" * 1000)

    stand_in.answer = answer
    assert SolrIndex(stand_in.url, "openoni", retry_seconds=0).add(documents()) == 24
    assert len(answered) == 12
    assert max(map(len, answered)) <= 5000


def test_a_proxys_limit_on_size_is_got_round(stand_in):
    stand_in.answer = lambda body: FINE if len(body) < 1000 else (413, b"")
    assert SolrIndex(stand_in.url, "openoni", retry_seconds=0).add(map(page, range(20))) == 20
    assert sum(body.count(b'"id"') for _, body in stand_in.requests if len(body) < 1000) == 20


def test_an_interrupted_add_stops_retrying_and_leaves_nothing_in_flight(stand_in, monkeypatch):
    monkeypatch.setattr(solr, "REQUEST_BYTES", 1)
    stand_in.answer = lambda _: (503, b"")

    def documents():
        yield from map(page, range(2))
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        SolrIndex(stand_in.url, "openoni", retry_seconds=3600).add(documents())
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("solr_")]
