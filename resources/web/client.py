"""HTTP requests: guarded at every hop, spaced out, and tried again when a server falters."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC
from email.utils import parsedate_to_datetime
from importlib.metadata import version
from typing import Self, TypeVar
from urllib.parse import urljoin, urlsplit

import requests
import urllib3
from urllib3.util import parse_url

from ndnp.problems import IngestError, Problem, error
from resources import backoff
from resources.settings import Settings, has_broken_login, without_password
from resources.web.hosts import PORTS, Hosts, Rest, host_of

T = TypeVar("T")

TIMEOUTS = (10, 60)
"""Seconds to wait for a connection, and then for each piece of the reply."""
SHORT_REST = 5.0
"""A rest of up to this many seconds, or INGEST_RETRY_SECONDS, is sat out."""
UNSTATED_REST = 3900.0
"""After a 429 that names no time. The Library of Congress blocks for an hour, which any request restarts."""
MOST_REDIRECTS = 10
FEWEST_TRIES = 3


class Refused(IngestError):
    """The server's answer will be the same next time."""

    def __init__(self, problem: Problem, status: int) -> None:
        super().__init__(problem)
        self.status = status

    @property
    def is_absent(self) -> bool:
        return self.status in (404, 410)


class Unreachable(IngestError):
    """The server may do better later."""


class Resting(Unreachable):
    """The host has asked to be left alone for longer than a run should wait."""

    def __init__(self, rest: Rest) -> None:
        super().__init__(rest.problem)
        self.rest = rest


def unreachable(url: str, cause: str) -> Unreachable:
    remedy = "Check that the server is up, then try again. What was fetched is kept."
    return Unreachable(error("unreachable", without_password(cause), remedy, without_password(url)))


class _Session(requests.Session):
    def get_redirect_target(self, resp: requests.Response) -> None:
        """We follow redirects ourselves. Even when told not to, requests would read their whole bodies."""


class Web:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._hosts = Hosts(settings.home)
        self._patience = max(settings.retry_seconds, SHORT_REST)
        self._session = _Session()
        # Ranges, lengths and checksums all count the bytes of the file itself.
        self._session.headers.update(
            {"User-Agent": f"oni-ingest/{version('oni-ingest')}", "Accept-Encoding": "identity"}
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._session.close()

    def read(self, url: str, most: int) -> bytes:
        """A document of at most so many bytes."""

        def attempt() -> bytes:
            with self.open("GET", url) as response:
                content: bytes = response.raw.read(most + 1, decode_content=True)
                if len(content) > most or response.raw.read(1, decode_content=True):
                    cause = f"larger than {most:,} bytes, which is more than such a document can be"
                    raise IngestError(error("too-large", cause, "Check the URL.", without_password(url)))
                return content

        return self.persist(attempt)

    def post(self, url: str, body: bytes, headers: Mapping[str, str]) -> None:
        """Post a body, and try only briefly, since the caller keeps what could not be sent."""

        def attempt() -> None:
            with self.open("POST", url, headers, body):
                pass

        self.persist(attempt, patience=0.0)

    def persist(
        self,
        attempt: Callable[[], T],
        *,
        reached: Callable[[], int] = int,
        patience: float | None = None,
    ) -> T:
        """Repeat an attempt until it works, or has `reached` no further for `patience` seconds."""
        patience = self._settings.retry_seconds if patience is None else patience
        tries, furthest, since = 0, reached(), time.monotonic()
        while True:
            try:
                return attempt()
            except Resting:
                raise
            except Unreachable:
                if reached() > furthest:
                    tries, furthest, since = 0, reached(), time.monotonic()
                tries += 1
                if tries >= FEWEST_TRIES and time.monotonic() - since >= patience:
                    raise
                time.sleep(backoff.pause(tries, 0.2, 25.0))

    @contextmanager
    def open(
        self, method: str, url: str, headers: Mapping[str, str] | None = None, body: bytes | None = None
    ) -> Iterator[requests.Response]:
        """Make one attempt, and yield a successful reply whose body has yet to be read."""
        try:
            with self._follow(method, url, headers, body) as response:
                self._require_success(url, response)
                yield response
        except (requests.RequestException, urllib3.exceptions.HTTPError) as failure:
            raise unreachable(url, f"the connection failed: {_root_cause(failure)}") from None

    def _follow(
        self, method: str, url: str, headers: Mapping[str, str] | None, body: bytes | None
    ) -> requests.Response:
        for _ in range(MOST_REDIRECTS + 1):
            url = permitted(url, self._settings.allowed_hosts)
            interval = self._settings.request_interval_seconds
            if rest := self._hosts.take_turn(host_of(url), interval, self._patience):
                raise Resting(rest)
            response = self._session.request(
                method, url, headers=headers, data=body, stream=True, timeout=TIMEOUTS, allow_redirects=False
            )
            if not response.is_redirect or (method, response.status_code) == ("POST", 303):
                return response
            response.close()
            url = resolve(url, response.headers["Location"].encode("latin-1").decode(errors="replace"))
        cause = f"redirected more than {MOST_REDIRECTS} times"
        raise IngestError(error("redirect-loop", cause, "Check the URL.", without_password(url)))

    def _require_success(self, url: str, response: requests.Response) -> None:
        status = response.status_code
        # 303 gets here only as the answer to a POST, where it means "done".
        if 200 <= status < 300 or status == 303:
            return
        cause = f"the server answered {status} {response.reason or ''}".strip()
        if status not in (408, 425, 429) and (status < 500 or status == 501):
            remedy = "Check the URL, and that the server lets this machine use it."
            raise Refused(error("http-error", cause, remedy, without_password(url)), status)
        if pause := _retry_after(response):
            cause += f", and asked us to wait {pause:,.0f} s"
        elif pause is None and status == 429:
            pause = UNSTATED_REST
        if pause:
            # After a redirect, this is not the host of `url`.
            host = host_of(response.url)
            self._hosts.begin_rest(host, pause, cause)
            if (rest := self._hosts.rest(host)) and rest.seconds_left > self._patience:
                raise Resting(rest)
        raise unreachable(url, cause)


def resolve(base: str, link: str) -> str:
    """A link that cannot be parsed is left for the guard to refuse."""
    try:
        return urljoin(base, link)
    except ValueError:
        return link


def header_time(response: requests.Response, name: str) -> float | None:
    try:
        moment = parsedate_to_datetime(response.headers.get(name, ""))
    except (ValueError, OverflowError):
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _retry_after(response: requests.Response) -> float | None:
    seconds = response.headers.get("Retry-After", "").strip()
    if seconds.isdecimal():
        return float(seconds[:9])
    until = header_time(response, "Retry-After")
    return max(0.0, until - (header_time(response, "Date") or time.time())) if until else None


def _root_cause(failure: BaseException) -> str:
    while inner := failure.__cause__ or (None if failure.__suppress_context__ else failure.__context__):
        failure = inner
    return str(failure) or type(failure).__name__


def permitted(url: str, allowed_hosts: Collection[str]) -> str:
    """The URL exactly as it will be sent, if its host is allowed, on any port or on this one."""
    try:
        sent = requests.Request("GET", url).prepare().url or ""
        parts = urlsplit(sent)
        usual = PORTS[parts.scheme]
        host, port = parts.hostname, parts.port or usual
        # Parsers differ over odd URLs, and requests uses both of these.
        if not host or host != (parse_url(sent).host or "").strip("[]"):
            raise ValueError(url)
    except (ValueError, KeyError):
        raise _bad_url(url) from None
    spelt = f"[{host}]" if ":" in host else host
    if not {host, spelt, f"{spelt}:{port}"} & set(allowed_hosts):
        if has_broken_login(url):
            raise _bad_url(url)  # What looks like its host or port may be part of a password.
        cause = f"the host {spelt} (port {port}) is not in INGEST_ALLOWED_HOSTS"
        remedy = "If you trust that host, add it to INGEST_ALLOWED_HOSTS."
        raise IngestError(error("host-not-allowed", cause, remedy, without_password(url)))
    return sent


def _bad_url(url: str) -> IngestError:
    remedy = "Use a URL that begins with http:// or https://. In a password, write / as %2F and @ as %40."
    return IngestError(error("bad-url", "not an HTTP or HTTPS URL", remedy, without_password(url)))
