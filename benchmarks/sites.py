"""Fresh installations to measure in: embedded, or on MariaDB and Solr as their makers configure them."""

import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from benchmarks.measuring import Cost, measure
from resources.archive import Archive
from resources.settings import read_settings
from tests.support import servers

PROGRAM = Path(sys.executable).with_name("oni-ingest")


@dataclass(frozen=True)
class Site:
    environment: dict[str, str]

    def ours(self, *arguments: object) -> Cost:
        return measure([PROGRAM, *arguments], self.environment)

    def peer(self, command: str, **values: object) -> Cost:
        filled = command.format(**{name: shlex.quote(str(value)) for name, value in values.items()})
        return measure(["sh", "-c", filled], self.environment)

    def archive(self) -> Archive:
        return Archive(read_settings(self.environment))

    def count(self, table: str) -> int:
        with (
            Archive(read_settings(self.environment), look_only=True) as archive,
            archive.catalog.read() as db,
        ):
            return db.scalar(sa.select(sa.func.count()).select_from(sa.table(table))) or 0


class Sites:
    """Starts the servers when they are first needed."""

    def __init__(self, scratch: Path, marc: Path, peer_prepare: str | None, servers_stack: ExitStack) -> None:
        self._scratch = scratch
        self._marc = marc
        self._peer_prepare = peer_prepare
        self._stack = servers_stack

    @cached_property
    def _mariadb(self) -> Any:
        return self._stack.enter_context(servers.mariadb(tuned=False))

    @cached_property
    def _solr(self) -> Any:
        return self._stack.enter_context(servers.solr(tuned=False))

    def slowed(self, site: Site, deliveries: Path) -> Site:
        """The same site, as if its storage and these deliveries were on a network share. Needs `cc`."""
        library = self._scratch / "latency.so"
        subprocess.run(
            ["cc", "-shared", "-fPIC", "-o", library, Path(__file__).with_name("latency.c")], check=True
        )
        shares = f"{deliveries}:{site.environment['ONI_STORAGE_PATH']}"
        return Site(site.environment | {"LD_PRELOAD": str(library), "SHARES": shares})

    @contextmanager
    def fresh(self, *, served: bool, solr: bool = True, reader: str = "compiled") -> Iterator[Site]:
        """With its tables made, so that no figure includes making them."""
        with ExitStack() as stack:
            root = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=self._scratch)))
            values = {
                name: value for name, value in os.environ.items() if not name.startswith(("INGEST_", "ONI_"))
            }
            values |= {"INGEST_HOME": str(root / "home"), "INGEST_MARC_SOURCES": str(self._marc)}
            values |= {
                "ONI_STORAGE_PATH": str(root / "storage"),
                "INGEST_NATIVE_READER": str(reader == "compiled"),
            }
            for folder in ("batches", "word_coordinates", "ocr"):
                (root / "storage" / folder).mkdir(parents=True)
            if served:
                url = sa.make_url(stack.enter_context(self._mariadb.database()))
                parts = {
                    "HOST": url.host,
                    "PORT": url.port,
                    "NAME": url.database,
                    "USER": url.username,
                    "PASSWORD": url.password,
                }
                values |= {f"ONI_DB_{name}": str(value) for name, value in parts.items()}
            if served and solr:
                values |= {"ONI_SOLR_URL": self._solr}
                servers.empty_solr(self._solr)
            site = Site(values)
            if served and self._peer_prepare:
                site.peer(self._peer_prepare)
            site.ours("verify")
            yield site
