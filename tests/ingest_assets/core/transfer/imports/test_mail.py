from dataclasses import replace
from datetime import datetime

import pytest

from ingest_assets.core.profiles.batch_mail import send_reports
from ndnp.problems import IngestError, error
from resources.catalog.ledger import failed_downloads, imports
from resources.catalog.ledger.imports import Order, State
from tests.support.mailbox import Mailbox
from tests.support.web import write_import

NAME = "batch_oru_a_ver01"


@pytest.fixture
def box(site):
    box = Mailbox()
    site.configure(INGEST_SMTP_URL=box.url, INGEST_MAIL_TO="staff@example.org")
    return box


def send(site):
    with site.archive() as archive:
        return send_reports(archive, lambda _: None, seconds=60)[0]


def test_a_failed_download_is_mailed_once_and_without_its_secrets(site, vendor, box, runs_in_memory):
    line = {"url": f"http://me:hunter2@{vendor.host}/{NAME}.zip?token=hunter2"}
    site.run("import", write_import(site.root / "list.jsonl", line), code=1)
    with pytest.raises(IngestError):
        send(site)
    with box.open():
        assert (send(site), send(site)) == (1, 0)
    assert box.subjects == [f"[oni-ingest] {NAME}: download failed"]
    body = box.messages[0].get_content()
    assert "answered 404" in body
    assert "list.jsonl: line 1" in body
    assert "hunter2" not in body


@pytest.mark.parametrize(
    ("revision", "state", "is_old", "mails"),
    [
        (None, State.WAITING, False, 2),
        ("from a feed", State.WAITING, False, 1),
        (None, State.WAITING, True, 0),
        (None, State.FETCHED, False, 0),
    ],
)
def test_which_of_two_failures_are_news(site, box, revision, state, is_old, mails):
    order = Order("http://localhost/a.zip", revision=revision)
    with site.archive() as archive, archive.catalog.write() as db:
        import_id = imports.create(db, "list", "digest", "me", 1, bool(revision))
        imports.add_items(db, import_id, [(1, order, None, None)])
        for _ in range(2):
            (item,) = imports.items(db, import_id)
            imports.end(db, replace(item, state=state), State.FAILED, [error("http-error", "404", "")], [])
            imports.reopen(db, item, order)
        for failure in failed_downloads.unmailed(db) if is_old else ():
            failed_downloads.add(db, replace(failure, created=datetime.fromisoformat("2000-01-01")))
    with box.open():
        assert send(site) == mails
