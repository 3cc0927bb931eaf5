"""Named locks that every user of a catalogue sees, and that die with the process that took them."""

import hashlib
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from ndnp.problems import IngestError, error
from resources.files import file_lock


class Busy(IngestError):
    """Another run has the lock."""


@contextmanager
def acquire(engine: sa.Engine, name: str, wait: float) -> Iterator[None]:
    # A MariaDB server has one namespace of locks for all its databases.
    scope = "" if engine.dialect.name == "sqlite" else engine.url.database
    digest = hashlib.sha256(f"{scope}/{name}".encode()).hexdigest()[:32]
    remedy = "Wait for it to end, then try again. The Dagster UI lists the runs under way."
    busy = Busy(error("busy", f"another run is working on {name}", remedy))
    if engine.dialect.name == "sqlite":
        lock = file_lock(Path(f"{Path(str(engine.url.database)).resolve()}-locks", digest), wait, busy)
    else:
        lock = _server_lock(engine, digest, wait, busy)
    with lock:
        yield


@contextmanager
def _server_lock(engine: sa.Engine, digest: str, wait: float, busy: Busy) -> Iterator[None]:
    """Hold a lock in a database session of its own, which the server ends if we die."""
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as db:
        if engine.dialect.name == "mysql":
            # The connection idles for as long as it has the lock.
            db.execute(sa.text("SET SESSION wait_timeout = 2147483"))
            name = f"oni-ingest {digest}"
            take, release = sa.func.get_lock(name, 0), sa.func.release_lock(name)
        else:
            number = sa.cast(int(digest[:15], 16), sa.BigInteger)
            take, release = sa.func.pg_try_advisory_lock(number), sa.func.pg_advisory_unlock_all()
        try:
            deadline = time.monotonic() + wait
            while not db.scalar(sa.select(take)):
                if time.monotonic() >= deadline:
                    raise busy
                time.sleep(0.05)
            yield
        finally:
            try:
                db.execute(sa.select(release))
            except sa.exc.SQLAlchemyError:
                db.invalidate()  # The session has gone, and the lock with it.
