"""Named locks that every user of a catalogue sees, and that die with their holder."""

import fcntl
import hashlib
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from ndnp.problems import IngestError, error


class Busy(IngestError):
    """Another run holds the lock."""


@contextmanager
def hold(engine: sa.Engine, name: str, wait: float) -> Iterator[None]:
    # A MariaDB server has one namespace of locks for all its databases.
    scope = "" if engine.dialect.name == "sqlite" else engine.url.database
    digest = hashlib.sha256(f"{scope}/{name}".encode()).hexdigest()[:32]
    with (_file_lock if engine.dialect.name == "sqlite" else _server_lock)(engine, digest) as attempt:
        deadline = time.monotonic() + wait
        while not attempt():
            if time.monotonic() >= deadline:
                remedy = "Wait for it to end, then try again. The Dagster UI lists the runs under way."
                raise Busy(error("busy", f"another run is working on {name}", remedy))
            time.sleep(0.05)
        yield


@contextmanager
def _file_lock(engine: sa.Engine, digest: str) -> Iterator[Callable[[], bool]]:
    directory = Path(f"{Path(str(engine.url.database)).resolve()}-locks")
    directory.mkdir(exist_ok=True)
    with (directory / digest).open("a") as file:

        def attempt() -> bool:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
            return True

        yield attempt


@contextmanager
def _server_lock(engine: sa.Engine, digest: str) -> Iterator[Callable[[], bool]]:
    """Held by a session of its own, which the server ends if we die."""
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as db:
        if engine.dialect.name == "mysql":
            # The connection idles for as long as the lock is held.
            db.execute(sa.text("SET SESSION wait_timeout = 2147483"))
            name = f"oni-ingest {digest}"
            take, release = sa.func.get_lock(name, 0), sa.func.release_lock(name)
        else:
            number = sa.cast(int(digest[:15], 16), sa.BigInteger)
            take, release = sa.func.pg_try_advisory_lock(number), sa.func.pg_advisory_unlock_all()
        try:
            yield lambda: bool(db.scalar(sa.select(take)))
        finally:
            try:
                db.execute(sa.select(release))
            except sa.exc.SQLAlchemyError:
                db.invalidate()  # The session has gone, and the lock with it.
