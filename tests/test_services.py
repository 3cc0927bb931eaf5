"""The test servers are what a site would have, and clean up after themselves."""

import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import sqlalchemy as sa

from tests.support.proxy import Proxy


def scalar(engine, statement):
    with engine.connect() as db:
        return db.exec_driver_sql(statement).scalar()


def test_a_database_is_empty(database_url):
    assert sa.inspect(sa.create_engine(database_url, poolclass=sa.NullPool)).get_table_names() == []


def test_mariadb_has_a_sites_collation_and_packet(mariadb_url):
    engine = sa.create_engine(mariadb_url, poolclass=sa.NullPool)
    assert scalar(engine, "SELECT @@collation_database") == "utf8mb4_general_ci"
    assert scalar(engine, "SELECT @@max_allowed_packet") == 16 * 2**20


def test_the_proxy_cuts_refuses_and_restores(postgres_url):
    with Proxy(postgres_url) as proxy:
        engine = sa.create_engine(proxy.url, poolclass=sa.NullPool)
        proxy.when_sent(b"SELECT 2", proxy.cut)
        with pytest.raises(sa.exc.DBAPIError):
            scalar(engine, "SELECT 2")
        assert scalar(engine, "SELECT 2") == 2
        proxy.refuse()
        with pytest.raises(sa.exc.DBAPIError):
            scalar(engine, "SELECT 3")
        proxy.restore()
        assert scalar(engine, "SELECT 3") == 3


@pytest.mark.usefixtures("redis_url")
def test_a_server_dies_with_the_process_that_started_it():
    script = "from tests.support import servers\nwith servers.redis() as url: print(url, flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], cwd=Path(__file__).parents[1], **pipes) as owner:
        port = urlsplit(owner.stdout.readline().strip()).port
        assert listening(port)
        owner.kill()
    deadline = time.monotonic() + 30
    while listening(port):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
