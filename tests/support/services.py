"""A pytest plugin: each server starts when a test first needs it, and each test finds it empty."""

import os
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest

from tests.support import servers


@contextmanager
def required():
    try:
        yield
    except servers.MissingProgramError as missing:
        if os.environ.get("CI"):
            pytest.fail(f"{missing}, and CI must skip no service", pytrace=False)
        pytest.skip(str(missing))


@pytest.fixture(scope="session")
def mariadb_server():
    with required(), servers.mariadb() as server:
        yield server


@pytest.fixture(scope="session")
def postgres_server():
    with required(), servers.postgres() as server:
        yield server


@pytest.fixture(scope="session")
def redis_server():
    with required(), servers.redis() as url:
        yield url


@pytest.fixture(scope="session")
def solr_server():
    with required(), servers.solr() as url:
        yield url


@pytest.fixture
def solr_programs():
    """For a test that starts a Solr of its own."""
    with required():
        servers.require_solr_programs()


@pytest.fixture
def mariadb_url(mariadb_server, monkeypatch):
    # For each connection PyMySQL would read every public authority's certificate, which takes 25 ms.
    monkeypatch.setenv("SSL_CERT_FILE", os.devnull)
    with mariadb_server.database() as url:
        yield url


@pytest.fixture
def postgres_url(postgres_server):
    with postgres_server.database() as url:
        yield url


@pytest.fixture(params=["sqlite", "mariadb", "postgresql"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'catalog.sqlite'}"
    return request.getfixturevalue("mariadb_url" if request.param == "mariadb" else "postgres_url")


@pytest.fixture
def redis_url(redis_server):
    servers.empty_redis(urlsplit(redis_server).port)
    return redis_server


@pytest.fixture
def solr_url(solr_server):
    """The base URL of a Solr whose core `openoni` is set up and empty."""
    servers.empty_solr(solr_server)
    return solr_server
