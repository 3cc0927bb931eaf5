"""HTTP to one Solr core: rides out outages, and turns every other failure into a plain error."""

import logging
import threading
import time
from typing import Any
from urllib.parse import unquote_to_bytes, urlsplit

import requests

from ndnp.problems import IngestError, error
from resources import backoff

TIMEOUT = (10.0, 300.0)
"""Seconds to connect, and to wait for an answer: a commit on a large core takes minutes."""

_OUTAGES = {408, 429, 502, 503, 504, 510}  # 510 is SolrCloud's "my view of the cluster is stale"
_FIRST_PAUSE = 0.2
_LONGEST_PAUSE = 5.0

_log = logging.getLogger(__name__)


class RejectedError(IngestError):
    """Solr is working, and will not take this request."""

    def __init__(self, url: str, reason: str) -> None:
        super().__init__(
            error(
                "solr-rejected", f"Solr at {url} refused a request: {reason}", "Solr's log has the details."
            )
        )
        self.reason = reason


class _OutageError(Exception):
    pass


class SolrSession(requests.Session):
    """Raises our own errors before pysolr can, since it would log a traceback and lose the status."""

    def __init__(self, base_url: str, core: str, retry_seconds: float) -> None:
        super().__init__()
        parts = urlsplit(base_url)
        host, path = parts.netloc.rpartition("@")[2], parts.path.rstrip("/").removesuffix("/solr")
        self.url = f"{parts.scheme}://{host}{path}/solr/{core}"
        self.params = {"wt": "json", "omitHeader": "false"}
        if parts.username is not None:
            # As bytes, or requests would encode them as Latin-1.
            name, password = unquote_to_bytes(parts.username), unquote_to_bytes(parts.password or "")
            self.auth = requests.auth.HTTPBasicAuth(name, password)
        self.giving_up = threading.Event()
        """While this is set, no thread retries."""
        self._retry_seconds = retry_seconds

    def request(self, *args: Any, **options: Any) -> requests.Response:
        # A redirect would turn a POST of documents into a GET, which succeeds and indexes nothing.
        options |= {"timeout": TIMEOUT, "allow_redirects": False}
        deadline, failures = None, 0
        while True:
            try:
                return self._attempt(*args, **options)
            except _OutageError as outage:
                if deadline is None and self._retry_seconds:
                    _log.warning("Solr at %s %s; trying for %g s", self.url, outage, self._retry_seconds)
                deadline = deadline or time.monotonic() + self._retry_seconds
                failures += 1
                left = deadline - time.monotonic()
                pause = backoff.pause(failures, _FIRST_PAUSE, _LONGEST_PAUSE)
                if left <= 0 or self.giving_up.wait(min(pause, left)):
                    remedy = "Start Solr, or correct ONI_SOLR_URL, and run the command again."
                    raise self._failure("solr-unreachable", str(outage), remedy) from None

    def _attempt(self, *args: Any, **options: Any) -> requests.Response:
        try:
            response = super().request(*args, **options)
        except requests.exceptions.SSLError as failure:
            remedy = (
                "Check the scheme in ONI_SOLR_URL. REQUESTS_CA_BUNDLE can name a private authority's file."
            )
            raise self._failure("solr-tls", f"gave no secure connection ({_root(failure)})", remedy) from None
        except (
            requests.ConnectionError,
            requests.Timeout,
            requests.exceptions.ChunkedEncodingError,
        ) as failure:
            raise _OutageError(f"cannot be reached ({_root(failure)})") from None
        except requests.RequestException as failure:
            cause = f"cannot be asked ({_root(failure)})"
            raise self._failure("solr-failed", cause, "Correct ONI_SOLR_URL.") from None
        if response.status_code == 200 and b'"responseHeader"' in response.content[:100]:
            return response
        raise self._refusal(response)

    def _refusal(self, response: requests.Response) -> Exception:
        status = response.status_code
        if status in _OUTAGES:
            return _OutageError(f"is unavailable ({_reason(response)})")
        if status in (400, 413):
            return RejectedError(self.url, _reason(response))
        if status in (401, 403):
            remedy = "Give ONI_SOLR_URL a user who may search, update and read the schema: http://user:password@host."
            return self._failure("solr-denied", f"denied access (HTTP {status})", remedy)
        if status >= 500:
            remedy = "See Solr's log, and the free space on its disk; then run the command again."
            return self._failure("solr-failed", f"failed: {_reason(response)}", remedy)
        if status == 404:
            cause = "has no such core (HTTP 404)"
        elif response.is_redirect:
            cause = f"redirects elsewhere (HTTP {status})"
        else:
            cause = f"does not answer as Solr does (HTTP {status})"
        remedy = (
            "Set ONI_SOLR_URL to Solr's base, as in http://host:8983, and INGEST_SOLR_CORE to a core it has."
        )
        return self._failure("solr-no-core", cause, remedy)

    def _failure(self, code: str, cause: str, remedy: str) -> IngestError:
        return IngestError(error(code, f"Solr at {self.url} {cause}", remedy))


def _root(failure: BaseException) -> str:
    """Return the system's own message, from beneath the layers that requests and urllib3 add."""
    while inner := failure.__cause__ or failure.__context__:
        if isinstance(failure, OSError) and not isinstance(failure, requests.RequestException):
            break
        failure = inner
    return str(getattr(failure, "strerror", None) or failure)


def _reason(response: requests.Response) -> str:
    try:
        found = response.json()["error"]
        details = [message for detail in found.get("details", ()) for message in detail["errorMessages"]]
        return " ".join(" ".join(details or [found["msg"]]).split())[:500]
    except (ValueError, KeyError, TypeError, AttributeError):
        return f"HTTP {response.status_code}"
