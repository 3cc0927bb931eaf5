"""deploy/nginx.conf in front of a real `up`."""

import psutil
import requests

from tests.support.daemon import running_up
from tests.support.nginx import HOST, LOGIN, STUDENT, running_nginx
from tests.support.servers import free_port

BATCH = "batch_dlc_alder_ver01"


def test_one_login_stands_before_the_desk_and_dagster(site, tmp_path, runs_in_memory):
    site.load(site.deliver(BATCH, 1), review=True)
    port, host = free_port(), HOST

    def ask(address, method="GET", auth=LOGIN, origin=None, **options):
        headers = {"Host": host, "Origin": origin, "X-Remote-User": "staff"}
        with requests.Session() as session:
            session.trust_env, session.verify = False, tmp_path / "certificate.pem"
            url = f"https://127.0.0.1:{port}{address}"
            return session.request(method, url, auth=auth, headers=headers, allow_redirects=False, **options)

    users = {"INGEST_USER_HEADER": "X-Remote-User", "INGEST_PUBLISHERS": "staff"}
    with (
        running_up(tmp_path, **users, INGEST_DESK_URL=f"https://{host}", INGEST_SENSOR_SECONDS=3600) as up,
        running_nginx(tmp_path, port, up.url, up.desk_url),
    ):
        page = "/lccn/sn00000001/1900-01-01/ed-1/seq-1/"
        ours = "/", f"/batches/{BATCH}/", page, "/search?q=a"
        for address in (*ours, f"{page}medium.jpg", "/desk/static/desk.js", "/runs", "/server_info"):
            assert ask(address, auth=None).status_code == 401
            assert ask(address, auth=("staff", "wrong")).status_code == 401
            assert ask(address).status_code == 200, address
        assert all('<a href="/runs">Dagster</a>' in ask(address).text for address in ours)
        assert "dagster_webserver_version" in ask("/server_info").text
        assert ask(f"/batches/{BATCH}").headers["Location"] == f"https://{host}/batches/{BATCH}/"

        query, action = {"query": "{ version }"}, f"/batches/{BATCH}/discard"
        assert ask("/graphql", "POST", origin=f"https://{host}", json=query).ok
        assert "has changed since" in ask(action, "POST", origin=f"https://{host}").text
        assert "</span>student<" in ask("/lccn/", auth=STUDENT).text
        assert "student is not one" in ask(action, "POST", auth=STUDENT).text
        assert ask("/graphql", "POST", auth=STUDENT, json=query).status_code == 401
        for address in "/graphql", action:
            assert ask(address, "POST", origin="https://other.example.org", json=query).status_code == 403

        desk = max(psutil.Process(up.process.pid).children(), key=psutil.Process.create_time)
        assert {one.laddr.ip for one in desk.net_connections() if one.status == psutil.CONN_LISTEN} == {
            "127.0.0.1"
        }
        desk.kill()
        assert ask("/").ok
        up.wait_until(lambda: "The desk had stopped" in up.log)
