"""Connections, transactions and locks on SQLite, MariaDB and PostgreSQL."""

import random
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from itertools import count
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import orjson
import sqlalchemy as sa

from ndnp.problems import IngestError, Problem, error, refuse_errors
from resources import backoff
from resources.catalog import locks, requirements, schema
from resources.files import create_for_sqlite
from resources.settings import without_password

P = ParamSpec("P")
T = TypeVar("T")

LONG_WAIT = 3600.0
"""Seconds to wait behind another run's transaction."""

_SQLITE_REMEDY = "Check the disk's free space and the file's permissions. If it is damaged, restore a backup."
# MariaDB's numbers for a refused password and an unknown database.
_WRONG_LOGIN = (1045, 1049)


class _Contention(IngestError):
    """The database rolled a transaction back so that another could go on."""


class Catalog:
    """The database. Opening it migrates it, but with `look_only` one that lacks our tables gets none.

    `upgrading` is entered while an earlier release's catalogue is migrated, and may refuse that.
    """

    def __init__(
        self,
        url: sa.URL,
        *,
        look_only: bool = False,
        upgrading: Callable[[], AbstractContextManager[None]] = nullcontext,
    ) -> None:
        self.location = without_password(url.set(query={}).render_as_string())
        self._engine = _engine(url, look_only)
        sa.event.listen(self._engine, "do_execute", _read_patiently)
        self._may_write = False
        with self.read() as db:
            version = schema.version(db)
            self._is_current = version == schema.HEAD
            if self._is_current:
                return
            refuse_errors(schema.shortfalls(db))
        if look_only and version is None:
            self._stand_in()
        else:
            self._migrate(upgrading)
            self._is_current = True

    def _migrate(self, upgrading: Callable[[], AbstractContextManager[None]]) -> None:
        with self.lock("the catalogue's format"):
            # Another command may have done it while this one waited.
            with self.read() as db:
                is_earlier = schema.version(db) not in (None, schema.HEAD)
            with upgrading() if is_earlier else nullcontext():
                self.transact(schema.upgrade)

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """Open a connection for reading.

        Each query sees what is committed when it starts, and waits out a table that another has locked.
        """
        with self._explained(), self._engine.connect() as db:
            yield db.execution_options(reading=True)

    def transact(
        self, work: Callable[Concatenate[sa.Connection, P], T], *args: P.args, **named: P.kwargs
    ) -> T:
        """Call `work(db, ...)` in one transaction, and again if the database gave way to another user.

        So `work` must change nothing but the catalogue. Take any lock first, and do not nest transactions.
        """
        attempts = _attempts()
        while True:
            is_last = next(attempts)
            try:
                with self.write() as db:
                    return work(db, *args, **named)
            except _Contention:
                if is_last:
                    raise

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """Make one attempt at a transaction. `transact` repeats it."""
        if not self._may_write:
            with self.read() as db:
                refuse_errors(self._unmet(db))
            self._may_write = True
        with self._explained(), self._engine.begin() as db:
            if db.dialect.name == "sqlite":
                # Only a transaction that asks for the write lock at once can wait for it.
                db.exec_driver_sql("BEGIN IMMEDIATE")
            yield db

    @contextmanager
    def lock(self, name: str, wait: float = LONG_WAIT) -> Iterator[None]:
        """Hold a lock, or raise `Busy` after `wait` seconds. It is not re-entrant.

        In messages, its name completes "working on …".
        """
        with self._explained(), locks.acquire(self._engine, name, wait):
            yield

    def turn(self, wait: float = LONG_WAIT) -> AbstractContextManager[None]:
        """Take the one lock that all runs share.

        While a run has its turn, no other changes which batch owns an issue, or adds to the history.
        """
        return self.lock("the catalogue's issues", wait)

    def check(self) -> list[Problem]:
        """Return the problems that would stop a change."""
        with self.read() as db:
            return schema.shortfalls(db) + self._unmet(db)

    def examine(self) -> list[Problem]:
        """Return those of `check`, and any that would stop the next upgrade or let two runs meet."""
        with self.read() as db:
            return schema.shortfalls(db) + self._unmet(db, migrating=True) + requirements.shared_locks(db)

    def close(self) -> None:
        self._engine.dispose()

    def _unmet(self, db: sa.Connection, *, migrating: bool = False) -> list[Problem]:
        more = requirements.TO_MIGRATE if migrating or not self._is_current else ()
        return requirements.privileges(db, requirements.TO_WRITE + more) + requirements.rolling_back(db)

    def _stand_in(self) -> None:
        with self.read() as db:
            if db.dialect.name == "mysql" and requirements.privileges(db, requirements.TO_STAND_IN):
                needed = requirements.TO_WRITE + requirements.TO_MIGRATE + requirements.TO_STAND_IN
                refuse_errors(requirements.privileges(db, needed))
            schema.stand_in(db)
            db.commit()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sa.exc.DBAPIError as failure:
            if isinstance(failure, sa.exc.IntegrityError | sa.exc.DataError):
                raise
            reason = without_password(" ".join(str(failure.orig).split()))
            if _is_contention(failure.orig):
                remedy = (
                    "Another program, perhaps a backup, is locking its tables. Try again when that has ended."
                )
                raise _Contention(error("catalog-busy", reason, remedy, self.location)) from failure
            if _is_denial(failure.orig):
                remedy = "Have the database's administrator grant it. `oni-ingest doctor` lists what we need."
                raise IngestError(error("catalog-privilege", reason, remedy, self.location)) from failure
            remedy = (
                "Check that the database is running, has disk space, and lets this user create and change "
                "tables (INGEST_DATABASE_URL, or ONI_DB_*). Then run the same command again."
            )
            if self._engine.dialect.name == "sqlite":
                remedy = _SQLITE_REMEDY
            elif _code(failure.orig) in _WRONG_LOGIN:
                remedy = "Correct ONI_DB_USER, ONI_DB_PASSWORD and ONI_DB_NAME, or INGEST_DATABASE_URL."
            raise IngestError(error("catalog-unavailable", reason, remedy, self.location)) from failure


def _is_contention(failure: BaseException | None) -> bool:
    """Say whether a failure is a deadlock, or a lock that was not granted in time."""
    return _code(failure) in (1205, 1213, "40001", "40P01", "55P03", "SQLITE_BUSY", "SQLITE_LOCKED")


def _is_denial(failure: BaseException | None) -> bool:
    return _code(failure) in (*requirements.MARIADB_DENIED, "42501")


def _code(failure: BaseException | None) -> object:
    """Return SQLite's primary result code, PostgreSQL's SQLSTATE or MariaDB's error number."""
    if name := getattr(failure, "sqlite_errorname", None):
        return "_".join(name.split("_")[:2])
    return getattr(failure, "pgcode", None) or (failure.args[0] if failure and failure.args else None)


def _attempts() -> Iterator[bool]:
    """Pause between attempts, and say of each whether it is the last."""
    deadline = time.monotonic() + LONG_WAIT
    for failures in count(1):
        yield time.monotonic() > deadline
        # Unevenly, or two transactions that deadlocked would meet again.
        time.sleep(backoff.pause(failures, 0.05, 1.0) * random.uniform(1, 2))


def _read_patiently(cursor: Any, statement: str, parameters: Any, context: Any) -> bool:
    """Try a statement of `Catalog.read`, which has no transaction to lose, until it gets its locks."""
    if not context.execution_options.get("reading"):
        return False
    attempts = _attempts()
    while True:
        is_last = next(attempts)
        try:
            context.dialect.do_execute(cursor, statement, parameters, context)
            return True
        except context.dialect.loaded_dbapi.Error as failure:
            if is_last or not _is_contention(failure):
                raise
            cursor.connection.rollback()


def _engine(url: sa.URL, look_only: bool) -> sa.Engine:
    options: dict[str, Any] = {
        "hide_parameters": True,
        "json_serializer": lambda value: orjson.dumps(value, option=orjson.OPT_NON_STR_KEYS).decode(),
        "json_deserializer": orjson.loads,
    }
    # The temporary tables of a catalogue that is only looked at live on one connection.
    options |= {"poolclass": sa.StaticPool} if look_only else {"max_overflow": -1}
    if url.get_backend_name() != "sqlite":
        charset = {"charset": "utf8mb4"} if url.get_backend_name() == "mysql" else {"client_encoding": "utf8"}
        return sa.create_engine(
            url,
            isolation_level="READ COMMITTED",
            pool_pre_ping=not look_only,
            connect_args={"connect_timeout": 10, **charset},
            **options,
        )
    path = Path(str(url.database))
    if not look_only:
        path.parent.mkdir(parents=True, exist_ok=True)
        create_for_sqlite(path)
    elif not path.exists():
        url = url.set(database=":memory:")
    engine = sa.create_engine(url, connect_args={"timeout": LONG_WAIT, "isolation_level": None}, **options)
    sa.event.listen(engine, "connect", _configure_sqlite)
    if not look_only:
        with locks.acquire(engine, "the journal", LONG_WAIT):
            _use_write_ahead_log(path)
    return engine


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    # Debian builds SQLite to overwrite what it deletes, which would triple the cost of a purge.
    connection.execute("PRAGMA secure_delete = OFF")


def _use_write_ahead_log(path: Path) -> None:
    """Let readers work beside a writer. The caller must lock, since SQLite does not wait to switch."""
    try:
        connection = sqlite3.connect(path, timeout=LONG_WAIT)
        try:
            connection.execute("PRAGMA journal_mode = WAL")
        finally:
            connection.close()
    except sqlite3.Error as reason:
        raise IngestError(error("catalog-unavailable", str(reason), _SQLITE_REMEDY, path)) from reason
