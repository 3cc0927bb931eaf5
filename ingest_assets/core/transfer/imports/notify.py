"""Sending the callbacks that are due."""

import hashlib
import hmac
from datetime import timedelta

from ndnp.problems import IngestError
from resources import backoff
from resources.archive import Archive
from resources.catalog.ledger import callbacks
from resources.catalog.ledger.callbacks import Callback, State
from resources.catalog.tables.base import now
from resources.web.client import Resting, Web

MOST_TRIES = 20
LONGEST_PAUSE = 6 * 3600.0


def send_due(archive: Archive) -> tuple[int, int]:
    """Send the callbacks that are due, and return how many were and were not delivered.

    One that fails is put off for twice as long each time.
    """
    with archive.catalog.lock("the callbacks"), Web(archive.settings) as web:
        with archive.catalog.read() as db:
            due = callbacks.due(db)
        delivered = sum(_send(archive, web, callback) for callback in due)
    return delivered, len(due) - delivered


def _send(archive: Archive, web: Web, callback: Callback) -> bool:
    body, headers = callback.body.encode(), {"Content-Type": "application/json"}
    if secret := archive.settings.callback_secret:
        headers["X-Ingest-Signature"] = (
            f"sha256={hmac.new(secret.encode(), body, hashlib.sha256).hexdigest()}"
        )
    state, pause, reason = State.DELIVERED, 0.0, None
    try:
        web.post(callback.url, body, headers)
    except IngestError as failure:
        state = State.PENDING if callback.tries + 1 < MOST_TRIES else State.ABANDONED
        pause = backoff.pause(callback.tries + 1, archive.settings.retry_seconds, LONGEST_PAUSE)
        pause = max(pause, failure.rest.seconds_left if isinstance(failure, Resting) else 0)
        reason = failure.problems[0].finding.replace("\0", "")
    archive.catalog.transact(callbacks.record_try, callback, state, now() + timedelta(seconds=pause), reason)
    return state is State.DELIVERED
