"""Every setting: read from the environment or `.env`, in this one place, and validated."""

import os
import re
import shlex
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote, urlsplit

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, PlainValidator, ValidationError
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from ndnp.problems import IngestError, Problem, error, refuse_errors, warning
from resources.env_file import read_env_file

REMOTE_MARC_SOURCES = (
    "https://lccn.loc.gov/{lccn}/marcxml",
    "https://chroniclingamerica.loc.gov/lccn/{lccn}/marc.xml",
    "https://raw.githubusercontent.com/open-oni/marc-mirror/main/marc/{lccn}/marc.xml",
)
_DRIVERS = {
    "sqlite": "sqlite",
    "mysql": "mysql+pymysql",
    "mariadb": "mysql+pymysql",
    "postgres": "postgresql+psycopg2",
    "postgresql": "postgresql+psycopg2",
}
# A password can have a bare / or @ in it, so it runs to the last @. A server's port and path are not one.
# These two match to the end of a word even if it has no secret, or each :// in it would be tried again.
_LOGIN = re.compile(r"(://(?!\[|(?:localhost|[\w-]*\.[\w.-]*):\d+/)[^/\s:]*):(?:(\S*)@(\S*)|\S*)")
_QUERY = re.compile(r"(://[^\s?]*\??)([^\s\"<>]*)")
_SPLIT_LOGIN = re.compile(r"[^:]*://(?:[^/?#]*+(?:/[^?]*|#.*)|[^/@?]*+\?.*)@")
_BARE_IN_PASSWORD = "in its password, write / as %2F and @ as %40"
# Pydantic's own messages repeat the value, which could be a password.
_EXPECTED = {
    "bool_parsing": "true or false",
    **dict.fromkeys(("int_parsing", "int_parsing_size", "greater_than"), "a whole number, 1 or more"),
    **dict.fromkeys(("float_parsing", "finite_number", "greater_than_equal"), "a number, 0 or more"),
    "enum": "fail, skip or replace",
}


class OnCollision(StrEnum):
    """What a load does with an issue that belongs to another batch."""

    FAIL = "fail"
    SKIP = "skip"
    REPLACE = "replace"


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _path(text: str) -> Path:
    return Path(text).expanduser().absolute()


def _items(text: str) -> tuple[str, ...]:
    return tuple(item.strip() for item in text.split(",") if item.strip())


def _web_url(text: str) -> str:
    parts = urlsplit(text)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ValueError("it must be a URL that begins with http:// or https://")
    return text.rstrip("/")


def _server_url(text: str) -> str:
    if has_broken_login(text):
        raise ValueError(_BARE_IN_PASSWORD)
    return text


def _web_urls(text: str) -> tuple[str, ...]:
    return tuple(map(_web_url, _items(text)))


def _public_url(text: str) -> str:
    if "@" in urlsplit(text).netloc:
        raise ValueError("it is shown to the public, so it must have no user or password")
    return _web_url(text)


def _host_url(text: str) -> str:
    parts = urlsplit(url := _public_url(text))
    if parts.path or parts.query or parts.fragment:
        raise ValueError("it must name only a host, as in https://ingest.example.org")
    return url


def _core_name(text: str) -> str:
    if not re.fullmatch(r"\w[\w.-]*", text, re.ASCII):
        raise ValueError("it must be letters, digits, dots, hyphens and underscores")
    return text


def _header_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]+", text):
        raise ValueError("it must be the name of an HTTP header, such as X-Remote-User")
    return text


def _marc_sources(text: str) -> tuple[str, ...]:
    sources = tuple(_web_url(item) if "://" in item else str(_path(item)) for item in _items(text))
    if any("://" in source and "{lccn}" not in source for source in sources):
        raise ValueError("each URL must contain {lccn}")
    return sources


def _database_url(text: str) -> URL:
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise ValueError("it must be a URL such as postgresql://user:password@host/name") from None
    if url.get_backend_name() not in _DRIVERS:
        raise ValueError("it must begin with sqlite, mysql, mariadb or postgresql")
    url = url.set(drivername=_DRIVERS[url.get_backend_name()])
    if url.drivername != "sqlite":
        # The password was cut at its first @, and the rest would be shown as the host or the name.
        if "@" in f"{url.host}{url.database}":
            raise ValueError(_BARE_IN_PASSWORD)
        return url
    if url.database in (None, "", ":memory:"):
        raise ValueError("it must name a file, as in sqlite:////srv/ingest/catalog.sqlite")
    return url.set(database=str(_path(str(url.database))))


def _default_database(read: dict[str, Any]) -> URL:
    if (host := read["db_host"]) is None:
        return URL.create("sqlite", database=str(read["home"] / "catalog.sqlite"))
    is_socket = host.startswith("/")  # as Django reads it
    return URL.create(
        _DRIVERS["mysql"],
        username=read["db_user"],
        password=read["db_password"],
        host=None if is_socket else host,
        port=read["db_port"],
        database=read["db_name"],
        query={"unix_socket": host} if is_socket else {},
    )


_PRIVATE = Field(repr=False)
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Count = Annotated[int, Field(gt=0)]
Items = Annotated[tuple[str, ...], PlainValidator(_items)]
Location = Annotated[Path, PlainValidator(_path)]
PublicUrl = Annotated[str | None, PlainValidator(_public_url)]
Secret = Annotated[str | None, _PRIVATE]
ServerUrl = Annotated[Secret, PlainValidator(_server_url)]


class Settings(BaseModel, frozen=True, alias_generator=lambda name: f"INGEST_{name.upper()}"):
    """docs/settings.md describes each. `some_name` is read from INGEST_SOME_NAME, unless it has an alias.

    Those that can hold a password stay out of the repr. For a variant, use `model_copy(update=...)`.
    """

    home: Location = Field(default_factory=lambda: _path("data"))
    inbox: Location = Field(default_factory=lambda read: read["home"] / "incoming")
    storage: Location = Field(alias="ONI_STORAGE_PATH", default_factory=lambda read: read["home"] / "storage")
    db_host: str | None = Field(None, alias="ONI_DB_HOST")
    db_port: Count = Field(3306, alias="ONI_DB_PORT")
    db_name: str = Field("openoni", alias="ONI_DB_NAME")
    db_user: str = Field("openoni", alias="ONI_DB_USER")
    db_password: Secret = Field("openoni", alias="ONI_DB_PASSWORD")
    database_url: Annotated[URL, PlainValidator(_database_url), _PRIVATE] = Field(
        default_factory=_default_database
    )
    solr_url: Annotated[ServerUrl, AfterValidator(_web_url)] = Field(None, alias="ONI_SOLR_URL")
    solr_core: Annotated[str, PlainValidator(_core_name)] = "openoni"
    site_url: PublicUrl = Field(None, alias="ONI_BASE_URL")
    desk_url: Annotated[str | None, PlainValidator(_host_url)] = None
    user_header: Annotated[str | None, PlainValidator(_header_name)] = None
    publishers: Items = ()
    retry_seconds: Amount = 60.0
    after_change: Annotated[tuple[str, ...], BeforeValidator(lambda text: shlex.split(text)), _PRIVATE] = ()

    join_hyphens: bool = True
    modern_letters: bool = True
    native_reader: bool = True
    workers: Count = Field(default_factory=usable_cores)
    build_page_seconds: Count = 1800
    fixity: bool = False
    review: bool = False
    on_collision: Annotated[OnCollision, BeforeValidator(lambda text: text.lower())] = OnCollision.FAIL
    sensor_seconds: Count = 30
    settle_seconds: Amount = 60.0
    incomplete_seconds: Amount = 900.0

    marc_sources: Annotated[tuple[str, ...], PlainValidator(_marc_sources), _PRIVATE] = Field(
        default_factory=lambda read: (str(read["home"] / "marc"), *REMOTE_MARC_SOURCES)
    )
    marc_interval_seconds: Amount = 6.0
    protected_fields: Items = ()

    allowed_hosts: Annotated[Items, BeforeValidator(lambda text: text.lower())] = ()
    request_interval_seconds: Amount = 0.0
    max_batch_gigabytes: Amount = 1000.0
    callback_secret: Secret = None
    public_url: PublicUrl = None
    feeds: Annotated[tuple[str, ...], PlainValidator(_web_urls), _PRIVATE] = ()
    feed_purges: bool = False
    harvest_cron: str = "0 * * * *"

    smtp_url: Secret = None
    mail_from: str = "oni-ingest@localhost"
    mail_to: Items = ()

    dagster_database_url: ServerUrl = None
    celery_broker_url: ServerUrl = None

    @property
    def lacks_own_catalog(self) -> bool:
        """Whether the catalogue is a SQLite file that has yet to be made."""
        url = self.database_url
        return url.get_backend_name() == "sqlite" and not Path(url.database or "").exists()

    def desk_link(self, batch: str) -> str | None:
        return self.desk_url and f"{self.desk_url}/batches/{quote(batch)}/"

    @property
    def up_lock(self) -> Path:
        """The file that `oni-ingest up` keeps locked while it runs, in this and every earlier version."""
        return self.home / "dagster" / "up.lock"

    @property
    def database_location(self) -> str:
        """The database's URL, fit to be shown."""
        return self.database_url.set(query={}).render_as_string()


NAMES = frozenset(str(field.alias) for field in Settings.model_fields.values())
_LISTS = {
    str(field.alias)
    for name, field in Settings.model_fields.items()
    if field.annotation == tuple[str, ...] and name != "after_change"
}


def environment() -> dict[str, str]:
    """The process's environment over the working directory's `.env`."""
    return in_env_file() | dict(os.environ)


def in_env_file() -> dict[str, str]:
    found = read_env_file(NAMES, _LISTS)
    refuse_errors(found.problems)
    return found.values


def env_file_warnings() -> list[Problem]:
    """Return the warnings about `.env`. If it has an error, reading the settings raises them instead."""
    problems = read_env_file(NAMES, _LISTS).problems
    return [] if any(problem.is_error for problem in problems) else problems


def read_settings(values: Mapping[str, str] | None = None) -> Settings:
    """Read the settings, or raise one error that names every bad value. A blank value means the default."""
    is_from_environment = values is None
    values = environment() if values is None else values
    given = {name: text for name, value in values.items() if (text := value.strip())}
    faults: list[tuple[str, str]] = []
    if "ONI_DB_HOST" not in given:
        given.pop("ONI_DB_PORT", None)
    elif "ONI_STORAGE_PATH" not in given:
        cause = "is required with ONI_DB_HOST, or the site would get rows but no files"
        faults.append(("ONI_STORAGE_PATH", cause))
    home = _path(given.get("INGEST_HOME", "data"))
    if home.resolve().is_relative_to(_path(given.get("ONI_STORAGE_PATH", f"{home}/storage")).resolve()):
        cause = "is private, so it must lie outside ONI_STORAGE_PATH, which a site serves"
        faults.append(("INGEST_HOME", cause))
    try:
        settings = Settings.model_validate(given)
    except ValidationError as failure:
        for found in failure.errors():
            if found["type"] != "default_factory_not_called":
                expected = _EXPECTED.get(found["type"], "plain text")
                reason = found.get("ctx", {}).get("error") or f"it must be {expected}"
                faults.append((str(found["loc"][0]), f"is not valid: {reason}"))
    if faults:
        lines = _lines_in_use() if is_from_environment else {}
        raise IngestError(*(_bad_setting(name, cause, lines.get(name)) for name, cause in faults))
    return settings


def _lines_in_use() -> dict[str, int]:
    """Return the line of `.env` for each setting that the environment does not give another value."""
    found = read_env_file(NAMES, _LISTS)
    return {
        name: found.lines[name]
        for name, value in found.values.items()
        if os.environ.get(name, value) == value
    }


def _bad_setting(name: str, cause: str, line: int | None) -> Problem:
    if line is None:
        return error("bad-setting", f"{name} {cause}", "Set it in the environment or in .env.")
    return error("bad-setting", f"{name} {cause}", "Correct that line.", Path(".env").absolute(), line)


def misspelt(names: Iterable[str]) -> list[Problem]:
    """A site's `.env` has many names that are not ours, so only those that are very like one count."""
    remedy = "Correct its name in the environment or in .env."
    return [
        warning("bad-setting", f"{name} is not a setting, and has no effect: is it {meant[0]}?", remedy)
        for name in sorted(set(names) - NAMES)
        if (meant := get_close_matches(name.upper(), NAMES, 1, cutoff=0.9))
    ]


def without_password(text: str) -> str:
    """The text with the secrets of every URL in it hidden, fit for a log: its password, and its query.

    Any value in a query could be a signature or a key, except a small number such as a page's.
    """
    text = _LOGIN.sub(_hidden_login, without_login(text))
    return _QUERY.sub(lambda url: url[1] + "&".join(map(_hidden, url[2].split("&"))), text)


def without_login(text: str) -> str:
    """Hide only a well-formed password, so URLs can still be told apart. Stored keys depend on it."""
    return re.sub(r"(://[^/\s:@]*):[^/\s]*@", r"\1:***@", re.sub(r"(https?://)[^/\s:@]+@", r"\1***@", text))


def has_broken_login(url: str) -> bool:
    """Whether a parser would take part of the password for the host, the port or the path."""
    return any(login[2] is not None for login in _LOGIN.finditer(url)) and _SPLIT_LOGIN.match(url) is not None


def _hidden_login(login: re.Match[str]) -> str:
    if login[2] is None:
        return login[0]
    # After a ?, the last @ may lie in the query, and so may what follows it.
    return f"{login[1]}:***@{'***' if '?' in login[2] else login[3]}"


def _hidden(parameter: str) -> str:
    name, _, value = parameter.partition("=")
    if re.fullmatch(r"[^=]*=\d{1,4}|", parameter):
        return parameter
    return f"{name}=***" if value.strip("=") else "***"
