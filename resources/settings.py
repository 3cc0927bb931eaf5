"""Every setting: read from the environment or `.env`, in this one place, and validated."""

import os
import re
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

from dotenv import dotenv_values
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from ndnp.problems import Problem, error, refuse_errors

T = TypeVar("T")

REMOTE_MARC_SOURCES = (
    "https://chroniclingamerica.loc.gov/lccn/{lccn}/marc.xml",
    "https://lccn.loc.gov/{lccn}/marcxml",
    "https://raw.githubusercontent.com/open-oni/marc-mirror/main/marc/{lccn}/marc.xml",
)
_DRIVERS = {
    "sqlite": "sqlite",
    "mysql": "mysql+pymysql",
    "mariadb": "mysql+pymysql",
    "postgres": "postgresql+psycopg2",
    "postgresql": "postgresql+psycopg2",
}


class OnCollision(StrEnum):
    """What a load does with an issue that another batch holds."""

    FAIL = "fail"
    SKIP = "skip"
    REPLACE = "replace"


@dataclass(frozen=True)
class Settings:
    """docs/settings.md describes each. Those that can hold a password stay out of the repr."""

    home: Path
    inbox: Path
    storage: Path
    database_url: URL = field(repr=False)
    solr_url: str | None = field(repr=False)
    solr_core: str
    site_url: str | None
    retry_seconds: float
    after_change: tuple[str, ...] = field(repr=False)

    join_hyphens: bool
    workers: int
    fixity: bool
    on_collision: OnCollision
    sensor_seconds: int
    settle_seconds: float
    incomplete_seconds: float

    marc_sources: tuple[str, ...] = field(repr=False)
    marc_interval_seconds: float
    protected_fields: tuple[str, ...]

    allowed_hosts: tuple[str, ...]
    request_interval_seconds: float
    max_batch_gigabytes: float
    callback_secret: str | None = field(repr=False)
    public_url: str | None
    feeds: tuple[str, ...] = field(repr=False)
    feed_purges: bool
    harvest_cron: str

    smtp_url: str | None = field(repr=False)
    mail_from: str
    mail_to: tuple[str, ...]

    dagster_database_url: str | None = field(repr=False)
    celery_broker_url: str | None = field(repr=False)


def environment() -> dict[str, str]:
    """The process's environment over the working directory's `.env`."""
    # Without interpolation, since a password may hold a dollar sign.
    in_file = dotenv_values(".env", interpolate=False, encoding="utf-8-sig")
    return {name: value for name, value in in_file.items() if value is not None} | dict(os.environ)


def read_settings(values: Mapping[str, str] | None = None) -> Settings:
    """Raises one error that names every bad value."""
    env = _Reader(environment() if values is None else values)
    home = env.get("INGEST_HOME", _path, _path("data"))
    storage = env.get("ONI_STORAGE_PATH", _path, home / "storage")
    if env.has("ONI_DB_HOST") and not env.has("ONI_STORAGE_PATH"):
        env.refuse(
            "ONI_STORAGE_PATH", "is required with ONI_DB_HOST, or the site would get rows but no files"
        )
    if home.resolve().is_relative_to(storage.resolve()):
        env.refuse("INGEST_HOME", "is private, so it must lie outside ONI_STORAGE_PATH, which a site serves")
    settings = Settings(
        home=home,
        inbox=env.get("INGEST_INBOX", _path, home / "incoming"),
        storage=storage,
        database_url=env.get("INGEST_DATABASE_URL", _database_url, _default_database(env, home)),
        solr_url=env.get("ONI_SOLR_URL", _web_url, None),
        solr_core=env.get("INGEST_SOLR_CORE", _core_name, "openoni"),
        site_url=env.get("ONI_BASE_URL", _public_url, None),
        retry_seconds=env.get("INGEST_RETRY_SECONDS", _amount, 60.0),
        after_change=env.get("INGEST_AFTER_CHANGE", lambda text: tuple(shlex.split(text)), ()),
        join_hyphens=env.get("INGEST_JOIN_HYPHENS", _boolean, True),
        workers=env.get("INGEST_WORKERS", _count, usable_cores()),
        fixity=env.get("INGEST_FIXITY", _boolean, False),
        on_collision=env.get("INGEST_ON_COLLISION", _on_collision, OnCollision.FAIL),
        sensor_seconds=env.get("INGEST_SENSOR_SECONDS", _count, 30),
        settle_seconds=env.get("INGEST_SETTLE_SECONDS", _amount, 60.0),
        incomplete_seconds=env.get("INGEST_INCOMPLETE_SECONDS", _amount, 900.0),
        marc_sources=env.get(
            "INGEST_MARC_SOURCES", _marc_sources, (str(home / "marc"), *REMOTE_MARC_SOURCES)
        ),
        marc_interval_seconds=env.get("INGEST_MARC_INTERVAL_SECONDS", _amount, 6.0),
        protected_fields=env.get("INGEST_PROTECTED_FIELDS", _items, ()),
        allowed_hosts=env.get("INGEST_ALLOWED_HOSTS", lambda text: _items(text.lower()), ()),
        request_interval_seconds=env.get("INGEST_REQUEST_INTERVAL_SECONDS", _amount, 0.0),
        max_batch_gigabytes=env.get("INGEST_MAX_BATCH_GIGABYTES", _amount, 1000.0),
        callback_secret=env.get("INGEST_CALLBACK_SECRET", str, None),
        public_url=env.get("INGEST_PUBLIC_URL", _public_url, None),
        feeds=env.get("INGEST_FEEDS", lambda text: tuple(map(_web_url, _items(text))), ()),
        feed_purges=env.get("INGEST_FEED_PURGES", _boolean, False),
        harvest_cron=env.get("INGEST_HARVEST_CRON", str, "0 * * * *"),
        smtp_url=env.get("INGEST_SMTP_URL", str, None),
        mail_from=env.get("INGEST_MAIL_FROM", str, "oni-ingest@localhost"),
        mail_to=env.get("INGEST_MAIL_TO", _items, ()),
        dagster_database_url=env.get("INGEST_DAGSTER_DATABASE_URL", str, None),
        celery_broker_url=env.get("INGEST_CELERY_BROKER_URL", str, None),
    )
    refuse_errors(env.problems)
    return settings


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def without_password(text: str) -> str:
    """The text with the password of every URL in it hidden, fit for a log."""
    return re.sub(r"(://[^/\s:@]*):[^/\s]*@", r"\1:***@", re.sub(r"(https?://)[^/\s:@]+@", r"\1***@", text))


class _Reader:
    """Gathers the problems, and never repeats a value in one: it could be a password."""

    def __init__(self, values: Mapping[str, str]) -> None:
        self._values = values
        self.problems: list[Problem] = []

    def has(self, name: str) -> bool:
        return bool(self._values.get(name, "").strip())

    def get(self, name: str, parse: Callable[[str], T], default: T) -> T:
        try:
            return parse(self._values[name].strip()) if self.has(name) else default
        except ValueError as reason:
            self.refuse(name, f"is not valid: {reason}")
            return default

    def refuse(self, name: str, cause: str) -> None:
        self.problems.append(error("bad-setting", f"{name} {cause}", "Set it in the environment or in .env."))


def _default_database(env: _Reader, home: Path) -> URL:
    if not env.has("ONI_DB_HOST"):
        return URL.create("sqlite", database=str(home / "catalog.sqlite"))
    host = env.get("ONI_DB_HOST", str, "")
    is_socket = host.startswith("/")  # as Django reads it
    return URL.create(
        _DRIVERS["mysql"],
        username=env.get("ONI_DB_USER", str, "openoni"),
        password=env.get("ONI_DB_PASSWORD", str, "openoni"),
        host=None if is_socket else host,
        port=env.get("ONI_DB_PORT", _count, 3306),
        database=env.get("ONI_DB_NAME", str, "openoni"),
        query={"unix_socket": host} if is_socket else {},
    )


def _database_url(text: str) -> URL:
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise ValueError("it must be a URL such as postgresql://user:password@host/name") from None
    if url.get_backend_name() not in _DRIVERS:
        raise ValueError("it must begin with sqlite, mysql, mariadb or postgresql")
    url = url.set(drivername=_DRIVERS[url.get_backend_name()])
    if url.drivername != "sqlite":
        return url
    if url.database in (None, "", ":memory:"):
        raise ValueError("it must name a file, as in sqlite:////srv/ingest/catalog.sqlite")
    return url.set(database=str(_path(str(url.database))))


def _path(text: str) -> Path:
    return Path(text).expanduser().absolute()


def _items(text: str) -> tuple[str, ...]:
    return tuple(item.strip() for item in text.split(",") if item.strip())


def _web_url(text: str) -> str:
    parts = urlsplit(text)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ValueError("it must be a URL that begins with http:// or https://")
    return text.rstrip("/")


def _public_url(text: str) -> str:
    if "@" in urlsplit(text).netloc:
        raise ValueError("it is shown to the public, so it must hold no user or password")
    return _web_url(text)


def _core_name(text: str) -> str:
    if not re.fullmatch(r"\w[\w.-]*", text, re.ASCII):
        raise ValueError("it must be letters, digits, dots, hyphens and underscores")
    return text


def _marc_sources(text: str) -> tuple[str, ...]:
    sources = tuple(_web_url(item) if "://" in item else str(_path(item)) for item in _items(text))
    if any("://" in source and "{lccn}" not in source for source in sources):
        raise ValueError("each URL must hold {lccn}")
    return sources


def _boolean(text: str) -> bool:
    if text.lower() not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError("it must be true or false")
    return text.lower() in ("true", "yes", "on", "1")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ValueError("it must be a whole number, 1 or more")
    return int(text)


def _amount(text: str) -> float:
    if not re.fullmatch(r"\d+(\.\d+)?", text):
        raise ValueError("it must be a number, 0 or more")
    return float(text)


def _on_collision(text: str) -> OnCollision:
    if text.lower() not in tuple(OnCollision):
        raise ValueError("it must be fail, skip or replace")
    return OnCollision(text.lower())
