import pytest

from resources.web.client import Web
from tests.support.web import WebServer


@pytest.fixture
def server(site):
    with WebServer(site.root / "served") as server:
        site.configure(INGEST_ALLOWED_HOSTS=server.host, INGEST_RETRY_SECONDS=0)
        yield server


@pytest.fixture
def web(site, server):
    with Web(site.settings) as web:
        yield web
