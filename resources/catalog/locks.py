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
    db = engine.connect().execution_options(isolation_level="AUTOCOMMIT")
    try:
        if engine.dialect.name == "mysql":
            # The connection idles for as long as the lock is held.
            db.execute(sa.text("SET SESSION wait_timeout = 2147483"))
            query = sa.select(sa.func.get_lock(f"oni-ingest {digest}", 0))
        else:
            query = sa.select(sa.func.pg_try_advisory_lock(sa.cast(int(digest[:15], 16), sa.BigInteger)))
        yield lambda: bool(db.scalar(query))
    finally:
        # Ending the session releases the lock, and cannot fail if the server has already gone.
        db.invalidate()
        db.close()
