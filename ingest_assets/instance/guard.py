"""Keeping other sites from using a staff member's browser to read or change anything that `up` serves.

deploy/nginx.conf has the same rules.
"""

import re
from collections.abc import Mapping
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

LOOPBACK = frozenset({"127.0.0.1", "localhost", "::1"})

ISOLATION = {"X-Frame-Options": "DENY", "Cross-Origin-Resource-Policy": "same-origin"}
"""Headers with which a browser itself keeps our answers out of another site's page."""

# Every GraphQL mutation has this word. The rare query that only mentions it can be sent by POST.
_MUTATION = re.compile(r"\bmutation\b", re.ASCII)


class Guard:
    """Middleware that answers only at loopback and `proxy_url`, and adds `headers` to every answer."""

    def __init__(self, app: ASGIApp, proxy_url: str | None, headers: Mapping[str, str] = ISOLATION) -> None:
        self._app = app
        self._headers = headers
        self._proxy_url = (proxy_url or "").lower()
        # Any port will do, since a tunnel may use another.
        self._hosts = LOOPBACK | ({urlsplit(proxy_url).hostname} if proxy_url else set())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in self._headers.items():
                    headers.setdefault(name, value)
            await send(message)

        answer = self._app
        if scope["type"] != "lifespan" and (refusal := self._refusal(scope)):
            answer = WebSocketClose() if scope["type"] == "websocket" else refusal
        await answer(scope, receive, send_guarded)

    def _refusal(self, scope: Scope) -> PlainTextResponse | None:
        headers, method = Headers(scope=scope), scope.get("method")
        if host_name(headers) not in self._hosts:
            remedy = "If a proxy serves it under this name, set INGEST_DESK_URL to that address."
            return PlainTextResponse(f"oni-ingest does not answer to this host name. {remedy}", 400)
        is_link = method in ("GET", "HEAD") and headers.get("sec-fetch-dest") == "document"
        if not is_link and not self._is_our_own(headers):
            return PlainTextResponse("oni-ingest takes requests only from its own pages.", 403)
        # Dagster would run a mutation that came by GET, as from a link or, over plain HTTP, an image.
        queries = QueryParams(scope["query_string"]).getlist("query")
        if method != "POST" and any(map(_MUTATION.search, queries)):
            return PlainTextResponse("Send a GraphQL mutation by POST.", 405, {"Allow": "POST"})
        return None

    def _is_our_own(self, headers: Headers) -> bool:
        """Say whether a request comes from one of our own pages, or from a program.

        A browser sends Sec-Fetch-Site or Origin with every post and WebSocket, and a program need not.
        """
        if site := headers.get("sec-fetch-site"):
            return site in ("same-origin", "none")
        origin = headers.get("origin")
        return origin is None or origin == self._proxy_url or origin.partition("://")[2] == headers["host"]


def host_name(headers: Headers) -> str | None:
    try:
        return urlsplit(f"//{headers.get('host', '')}").hostname
    except ValueError:
        return None
