import shutil
import ssl
import subprocess

import pytest
from aiosmtpd.smtp import AuthResult

from ndnp.problems import IngestError
from resources import mail
from resources.settings import read_settings
from tests.support.mailbox import Mailbox

TO = ["staff@example.org"]


def settings(url, **more):
    return read_settings({"INGEST_SMTP_URL": url, **more})


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    path = tmp_path_factory.mktemp("tls") / "server.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", path, "-keyout", path.with_suffix(".key")]
    subprocess.run([*request.split(), *names], check=True, capture_output=True)
    return path


@pytest.fixture
def tls(certificate):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate, certificate.with_suffix(".key"))
    return context


def test_text_stays_text():
    with Mailbox().open() as box:
        subject = "Über\r\nBcc: other@example.org =?utf-8?q?=0ABcc:_x?="
        assert mail.send(settings(box.url), TO, subject, "Москва\n.\n" + "x" * 2000 + "\udcff") == []
    (message,) = box.messages
    assert box.recipients == [TO]
    assert message["Bcc"] is None
    assert message["Subject"].startswith("Über Bcc: other@example.org")
    assert message.get_content() == "Москва\n.\n" + "x" * 2000 + "?\n"


def test_a_refused_recipient_is_a_warning_unless_it_is_the_only_one():
    with Mailbox().open() as box:
        (problem,) = mail.send(settings(box.url), ["nobody@example.org", *TO], "s", "b")
        with pytest.raises(IngestError, match="No such user"):
            mail.send(settings(box.url), ["nobody@example.org"], "s", "b")
    assert "nobody@example.org" in problem.cause
    assert box.recipients == [TO]


@pytest.mark.filterwarnings("ignore:Session.login_data")
@pytest.mark.parametrize(("scheme", "option"), [("smtp+starttls", "tls_context"), ("smtps", "ssl_context")])
def test_tls_checks_the_certificate_and_then_logs_in(scheme, option, tls, certificate, monkeypatch):
    logins = []

    def authenticator(server, session, envelope, mechanism, login):
        logins.append(tuple(login))
        return AuthResult(success=True)

    # The server does not count a connection that began with TLS as having it.
    options = {option: tls, "auth_require_tls": scheme != "smtps"}
    with Mailbox().open(authenticator=authenticator, **options) as box:
        secure = settings(f"{scheme}://me%40x:p%2Fw@127.0.0.1:{box.port}")
        with pytest.raises(IngestError, match="certificate"):
            mail.send(secure, TO, "untrusted", "b")
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        mail.send(secure, TO, "trusted", "b")
    assert (box.subjects, logins) == (["trusted"], [(b"me@x", b"p/w")])


def test_starttls_never_falls_back_to_plain_text():
    with Mailbox().open() as box, pytest.raises(IngestError, match="STARTTLS"):
        mail.send(settings(f"smtp+starttls://127.0.0.1:{box.port}"), TO, "s", "b")
    assert box.messages == []


@pytest.mark.parametrize("url", ["", "127.0.0.1", "http://a:secret@127.0.0.1", "smtp://a:secret/x@127.0.0.1"])
def test_a_bad_url_is_named_but_never_repeated(url):
    (problem,) = mail.check(settings(url))
    assert "INGEST_SMTP_URL" in problem.cause
    assert "secret" not in problem.cause


def test_bad_addresses_are_named():
    found = mail.check(settings("smtp://127.0.0.1", INGEST_MAIL_TO="staff", INGEST_MAIL_FROM="a@b\nBcc: c@d"))
    assert [problem.cause.split()[0] for problem in found] == ["INGEST_MAIL_TO", "INGEST_MAIL_FROM"]
