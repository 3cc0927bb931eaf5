"""Looking at everything that the settings name, without changing any of it."""

import os
import shutil
import socket
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ingest_assets.core import pairing
from ingest_assets.core.batches.services import check_site, check_storage
from ingest_assets.core.failures import explained
from ingest_assets.core.profiles.read import read_profiles
from ingest_assets.defs.feeds import schedule_problems
from ingest_assets.instance import opening
from ndnp.alto import compiled
from ndnp.marc.overlay import parse_protections
from ndnp.problems import IngestError, Problem, error, warning
from resources import mail
from resources.archive import Archive
from resources.files import nearest_existing, require_room
from resources.settings import Settings, env_file_warnings, environment, misspelt, without_password
from resources.web import hosts
from resources.web.client import Web

_PORTS = hosts.PORTS | mail.PORTS | {"redis": 6379, "rediss": 6379}


@dataclass(frozen=True)
class Finding:
    service: str
    location: str
    problems: Sequence[Problem]

    @property
    def ok(self) -> bool:
        return not any(problem.is_error for problem in self.problems)

    @property
    def state(self) -> str:
        if not self.ok:
            return "FAILED"
        return "warning" if self.problems else "ok"

    def to_json(self) -> dict[str, Any]:
        problems = [problem.to_json() for problem in self.problems]
        return {"service": self.service, "location": self.location, "ok": self.ok, "problems": problems}


def examine(settings: Settings) -> Iterator[Finding]:
    if slips := misspelt(environment()) + env_file_warnings():
        yield Finding("settings", "the environment and .env", slips)
    with Archive(settings.model_copy(update={"retry_seconds": 0}), look_only=True) as archive:
        database = settings.database_location
        catalog = _look("catalogue", database, lambda: archive.catalog.examine() + check_site(archive))
        yield catalog
        index = f"{settings.solr_url}/solr/{settings.solr_core}" if settings.solr_url else "embedded"
        yield _look("search index", index, _index, archive, catalog)
        yield _look("storage", settings.storage, _storage, archive)
    yield _look("home", settings.home, _home, settings)
    yield _look("inbox", settings.inbox, _directory, settings.inbox, os.R_OK)
    yield Finding("OCR reader", compiled.describe(wanted=settings.native_reader), ())
    for source in settings.marc_sources:
        # The next source may answer, so one that is down is only a warning.
        if "://" in source:
            yield _look("MARC source", source, _listening, source, warning)
        else:
            yield _look("MARC source", source, _directory, Path(source), os.R_OK)
    for feed in settings.feeds:
        yield _look("feed", feed, _feed, settings, feed)
    if settings.feeds:
        yield _look("harvest schedule", settings.harvest_cron, schedule_problems, settings)
    if settings.protected_fields:
        yield _look("protected fields", "INGEST_PROTECTED_FIELDS", _protections, settings)
    if settings.after_change:
        yield _look("site's command", "INGEST_AFTER_CHANGE", _program, settings.after_change[0])
    if (profiles := settings.home / "profiles.yaml").exists():
        yield _look("profiles", profiles, lambda: read_profiles(settings).problems)
    if settings.smtp_url or settings.mail_to:
        smtp = settings.smtp_url or ""
        yield _look("mail", _host(smtp), lambda: mail.check(settings) or _listening(smtp, error))
    if url := settings.dagster_database_url:
        yield _look("Dagster's database", _host(url), _dagster_database, url)
    if broker := settings.celery_broker_url:
        yield _look("Celery's broker", _host(broker), _broker, settings, broker)


def _look(
    service: str, location: object, check: Callable[..., Sequence[Problem]], *arguments: object
) -> Finding:
    try:
        with explained():
            problems = check(*arguments)
    except IngestError as failure:
        problems = failure.problems
    return Finding(service, without_password(str(location)).partition("?")[0], problems)


def _host(url: str) -> str:
    return url.rpartition("@")[2].rpartition("://")[2]


def _index(archive: Archive, catalog: Finding) -> list[Problem]:
    """Check the index against the catalogue, without repeating the catalogue's own problems."""
    return [problem for problem in pairing.check_index(archive) if problem not in catalog.problems]


def _storage(archive: Archive) -> list[Problem]:
    try:
        problems = check_storage(archive)
    except IngestError:
        # The catalogue, which says whether storage may be empty, has a finding of its own.
        problems = archive.storage.check()
    if not problems:
        require_room(archive.settings.storage / "word_coordinates")
    return problems


def _home(settings: Settings) -> list[Problem]:
    problems = _directory(settings.home, os.W_OK) or _directory(opening.dagster_home(settings), os.W_OK)
    if not problems:
        require_room(settings.home)
    return problems


def _directory(path: Path, access: int) -> list[Problem]:
    """Check that a directory can be used or, if it is not there yet, that it can be made."""
    nearest = nearest_existing(path)
    if nearest.is_dir() and os.access(nearest, os.X_OK | (access if nearest == path else os.W_OK)):
        return []
    remedy = "Correct its setting or its permissions."
    return [error("bad-directory", "not a directory that this user may use", remedy, path)]


def _listening(url: str, report: Callable[[str, str, str], Problem]) -> list[Problem]:
    parts = urlsplit(url)
    try:
        socket.create_connection((parts.hostname, parts.port or _PORTS[parts.scheme]), timeout=5).close()
    except OSError as failure:
        reason = failure.strerror or "no answer"
    except ValueError:
        reason = "bad port"
    else:
        return []
    cause = f"cannot connect to {parts.hostname}: {reason}"
    return [report("unreachable", cause, "Check the URL and the network.")]


def _feed(settings: Settings, url: str) -> list[Problem]:
    at_once = settings.model_copy(update={"retry_seconds": 0, "request_interval_seconds": 0})
    with Web(at_once) as web, web.open("GET", url):
        return []


def _protections(settings: Settings) -> list[Problem]:
    parse_protections(settings.protected_fields)
    return []


def _program(name: str) -> list[Problem]:
    if shutil.which(name):
        return []
    cause = "the program in INGEST_AFTER_CHANGE is not found, or cannot be run"
    return [error("bad-setting", cause, "Give its whole path. No shell runs it.")]


def _dagster_database(url: str) -> list[Problem]:
    opening.reachable_postgres(url)
    return []


def _broker(settings: Settings, url: str) -> list[Problem]:
    opening.check_celery(settings)
    return _listening(url, error)
