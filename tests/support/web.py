"""Somebody else's web server, on loopback: it serves a directory, takes POSTs, and fails when told to."""

import hashlib
import json
import os
import shutil
import threading
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

DROP = "drop"
"""A fault: send half of the body, then hang up."""


@dataclass(frozen=True)
class Seen:
    method: str
    path: str
    headers: Message
    body: bytes
    time: float


class WebServer(ThreadingHTTPServer):
    """`faults[path]` is a list, used up one a request, of DROP, a status, or a status and headers."""

    def __init__(self, root, *, ranges=True):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.root = Path(root)
        self.root.mkdir(parents=True, exist_ok=True)
        self.ranges = ranges
        self.host = f"127.0.0.1:{self.server_port}"
        self.url = f"http://{self.host}"
        self.faults = defaultdict(list)
        self.seen = []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def fetched(self):
        return [seen.path for seen in self.seen if seen.method == "GET"]

    def posted(self):
        return [json.loads(seen.body) for seen in self.seen if seen.method == "POST"]

    def offer(self, batch, kind="gztar"):
        """Pack a batch, and return the line of an import that names it."""
        packed = Path(shutil.make_archive(str(self.root / batch.name), kind, batch.parent, batch.name))
        return {"url": f"{self.url}/{packed.name}", "sha256": hashlib.sha256(packed.read_bytes()).hexdigest()}


def backdate(directory, seconds=100):
    """A server's times count whole seconds, so only those of older files can be trusted."""
    for path in Path(directory).rglob("*"):
        os.utime(path, (time.time() - seconds,) * 2)


def write_import(path, *lines):
    path.write_text("".join(f"{line if isinstance(line, str) else json.dumps(line)}\n" for line in lines))
    return path


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        path = unquote(urlsplit(self.path).path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.seen.append(Seen(self.command, path, self.headers, body, time.monotonic()))
        fault = self.server.faults[path].pop(0) if self.server.faults[path] else None
        file = self.server.root / path.lstrip("/")
        if fault not in (None, DROP):
            self._reply(*(fault if isinstance(fault, tuple) else (fault, {})))
        elif self.command == "POST":
            self._reply(204, {})
        elif file.is_file():
            self._send(file, drop=fault == DROP)
        else:
            self._reply(404, {})

    do_HEAD = do_POST = do_GET

    def _send(self, file, drop):
        content, status = file.read_bytes(), 200
        headers = {"Last-Modified": self.date_time_string(int(file.stat().st_mtime))}
        if self.server.ranges and "Range" in self.headers:
            start = int(self.headers["Range"].removeprefix("bytes=").rstrip("-"))
            if start >= len(content):
                return self._reply(416, {})
            headers["Content-Range"] = f"bytes {start}-{len(content) - 1}/{len(content)}"
            content, status = content[start:], 206
        self.close_connection = drop
        return self._reply(status, headers, content, len(content) // 2 if drop else None)

    def _reply(self, status, headers, content=b"", cut=None):
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content[:cut])

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def log_message(self, *_):
        pass
