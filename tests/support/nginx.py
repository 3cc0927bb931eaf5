"""deploy/nginx.conf as it is shipped, but for its host name, ports and paths."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.daemon import running, wait_until

SHIPPED = Path(__file__).parents[2] / "deploy" / "nginx.conf"
HOST = "ingest.example.test"
LOGIN = "staff", "a password"
"""An administrator, and so a user of the desk too."""
STUDENT = "student", "another password"


@contextmanager
def running_nginx(directory, port, dagster, desk):
    """It leaves its certificate in the directory, as certificate.pem."""
    if not (program := shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("nginx is not installed")
    path, log = _configure(directory, port, dagster, desk), directory / "nginx.log"
    with running([program, "-e", "stderr", "-c", path], directory, {}, log):
        wait_until(lambda: _is_listening(port), 60, log.read_text)
        yield


def _configure(directory, port, dagster, desk):
    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem"
    make = f"openssl req -x509 {key} -out certificate.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(make.split(), cwd=directory, check=True, capture_output=True)
    for file, logins in ("users", [LOGIN, STUDENT]), ("admins", [LOGIN]):
        (directory / file).write_text("".join(f"{name}:{{PLAIN}}{password}\n" for name, password in logins))
    server = SHIPPED.read_text()
    for shipped, ours in {
        "listen 443": f"listen 127.0.0.1:{port}",
        "server_name ingest.example.org": f"server_name {HOST}",
        "/etc/ssl/certs/ingest.example.org.pem": directory / "certificate.pem",
        "/etc/ssl/private/ingest.example.org.key": directory / "key.pem",
        "/etc/nginx/oni-ingest.htpasswd": directory / "users",
        "/etc/nginx/oni-ingest-admins.htpasswd": directory / "admins",
        "http://127.0.0.1:3000;": f"{dagster};",
        "http://127.0.0.1:3001;": f"{desk};",
    }.items():
        assert shipped in server
        server = server.replace(shipped, str(ours))
    kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
    scratch = "".join(f"{kind}_temp_path {directory / kind};" for kind in kinds)
    (path := directory / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {directory}/nginx.pid; events {{}}\n"
        f"http {{ access_log off; {scratch}\n{server}}}"
    )
    return path


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
