"""A TCP proxy on loopback, to put faults between the product and a real server."""

import socket
import threading
from contextlib import suppress
from urllib.parse import urlsplit


class Proxy:
    """`with Proxy(url) as proxy:` gives `proxy.url`, the same URL by way of the proxy."""

    def __init__(self, url):
        parts = urlsplit(url)
        self._target = (parts.hostname, parts.port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._lock = threading.Lock()
        self._sockets = set()
        self._refusing = False
        self._trigger = None
        self._closed = False
        self._thread = threading.Thread(target=self._accept, daemon=True)
        self.refused = 0
        """How many connections it has turned away."""
        credentials = "".join(parts.netloc.rpartition("@")[:2])
        self.url = parts._replace(netloc=f"{credentials}127.0.0.1:{self._listener.getsockname()[1]}").geturl()

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.refuse()
        self._closed = True
        socket.create_connection(self._listener.getsockname()).close()  # wakes accept()
        self._thread.join()
        self._listener.close()

    def cut(self):
        """Drop the open connections. New ones work."""
        with self._lock:
            for one in self._sockets:
                _hang_up(one)

    def refuse(self):
        """Drop the open connections, and each new one until `restore`."""
        self._refusing = True
        self.cut()

    def restore(self):
        self._refusing = False

    def when_sent(self, text, action):
        """Call `action`, such as `proxy.refuse`, once: as a client sends these bytes, before they arrive."""
        self._trigger = (text, action)

    def _accept(self):
        while not self._closed:
            client, _ = self._listener.accept()
            threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client):
        with suppress(OSError), client, socket.socket() as server:
            with self._lock:
                if self._refusing:
                    self.refused += 1
                    return
                server.connect(self._target)
                self._sockets |= {client, server}
            replies = threading.Thread(target=self._relay, args=(server, client, False), daemon=True)
            replies.start()
            self._relay(client, server, True)
            replies.join()
            with self._lock:
                self._sockets -= {client, server}

    def _relay(self, source, sink, watched):
        seen = b""
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65536):
                if watched and (trigger := self._trigger):
                    text, action = trigger
                    seen = seen[-len(text) :] + data
                    if text in seen:
                        self._trigger = None
                        action()
                sink.sendall(data)
        _hang_up(source)
        _hang_up(sink)


def _hang_up(one):
    with suppress(OSError):
        one.shutdown(socket.SHUT_RDWR)
