"""Which URLs we may request."""

from collections.abc import Collection
from urllib.parse import urlsplit

import requests
from urllib3.util import parse_url

from ndnp.problems import IngestError, error
from resources.settings import without_password

PORTS = {"http": 80, "https": 443}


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
        remedy = "Use a URL that begins with http:// or https://."
        raise IngestError(
            error("bad-url", "not an HTTP or HTTPS URL", remedy, without_password(url))
        ) from None
    spelt = f"[{host}]" if ":" in host else host
    if not {host, spelt, f"{spelt}:{port}"} & set(allowed_hosts):
        cause = f"the host {spelt} (port {port}) is not in INGEST_ALLOWED_HOSTS"
        remedy = "If you trust that host, add it to INGEST_ALLOWED_HOSTS."
        raise IngestError(error("host-not-allowed", cause, remedy, without_password(url)))
    return sent
