"""Sending plain-text mail through the SMTP server that the settings name."""

import re
import smtplib
import ssl
from collections.abc import Sequence
from email.message import EmailMessage
from email.utils import formatdate, make_msgid, parseaddr
from urllib.parse import SplitResult, unquote, urlsplit

from ndnp.problems import IngestError, Problem, error, refuse_errors, warning
from resources.settings import Settings

TIMEOUT = 20.0
PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}
_ADDRESS = re.compile(r"[\w.!#$%&'*+/=?^`{|}~-]+@[\w-]+(\.[\w-]+)*", re.ASCII)


def is_address(text: str) -> bool:
    return _ADDRESS.fullmatch(text) is not None


def check(settings: Settings) -> list[Problem]:
    """Why mail could not be sent, as far as the settings alone show."""
    causes = [
        f"INGEST_MAIL_TO holds {to!r}, which is no address" for to in settings.mail_to if not is_address(to)
    ]
    if not (settings.mail_from.isprintable() and is_address(parseaddr(settings.mail_from)[1])):
        causes.append("INGEST_MAIL_FROM is no address")
    try:
        _server(settings)
    except ValueError as reason:
        causes.append(f"INGEST_SMTP_URL {reason}")
    return [error("bad-setting", cause, "Set it in the environment or in .env.") for cause in causes]


def send(settings: Settings, recipients: Sequence[str], subject: str, body: str) -> list[Problem]:
    """Send a message, and return a warning for each refused recipient. It raises if it reached nobody."""
    refuse_errors(check(settings))
    server = _server(settings)
    message = EmailMessage()
    message["From"] = settings.mail_from
    message["To"] = ", ".join(recipients)
    # A header decodes =?…?= even when it is given as text, and that could hide a line break.
    message["Subject"] = " ".join(_encodable(subject).split()).replace("=?", "= ?")
    message["Date"] = formatdate(localtime=True)
    message["Message-ID"] = make_msgid(domain=parseaddr(settings.mail_from)[1].partition("@")[2])
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(_encodable(body), cte="quoted-printable")
    try:
        with _connect(server) as smtp:
            if server.scheme == "smtp+starttls":
                smtp.starttls(context=ssl.create_default_context())
            if server.username:
                smtp.login(unquote(server.username), unquote(server.password or ""))
            refused = smtp.send_message(message, to_addrs=recipients)
    except (OSError, UnicodeError) as reason:
        cause = f"mail could not be sent through {server.hostname}: {reason}"
        remedy = "Check INGEST_SMTP_URL, the addresses, and that the mail server is running."
        raise IngestError(error("mail-failed", cause, remedy)) from None
    return [warning("mail-refused", f"the mail server refused {to}", "Check the address.") for to in refused]


def _server(settings: Settings) -> SplitResult:
    """Parse the mail server's URL. No error repeats it, since it may hold a password."""
    if settings.smtp_url is None:
        raise ValueError("is not set, so no mail can be sent")
    try:
        server = urlsplit(settings.smtp_url)
        valid = server.scheme in PORTS and server.hostname and server.port != 0 and len(server.path) < 2
    except ValueError:
        valid = False
    if not valid:
        raise ValueError("must be smtp://, smtp+starttls:// or smtps://, then [user:password@]host[:port]")
    if not unquote(server.netloc).isascii():
        raise ValueError("must be in ASCII, user and password too")
    return server


def _connect(server: SplitResult) -> smtplib.SMTP:
    host, port = str(server.hostname), server.port or PORTS[server.scheme]
    if server.scheme == "smtps":
        return smtplib.SMTP_SSL(host, port, timeout=TIMEOUT, context=ssl.create_default_context())
    return smtplib.SMTP(host, port, timeout=TIMEOUT)


def _encodable(text: str) -> str:
    """A filename that is not UTF-8 reaches us with surrogates in it."""
    return text.encode(errors="replace").decode()
