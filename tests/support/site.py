"""An installation in a temporary directory, used as its staff would use it."""

import json
import sys
from datetime import date
from pathlib import Path

import sqlalchemy as sa
from click.testing import CliRunner

from ingest_assets.cli.main import main
from ingest_assets.core.batches import discard
from ndnp.fiction import IssuePlan, write_batch, write_marc
from ndnp.problems import refuse_errors
from resources.archive import Archive
from resources.catalog.ledger.requests import Request
from resources.settings import read_settings
from tests.support import direct

PROGRAM = str(Path(sys.executable).with_name("oni-ingest"))
"""The installed command, for tests that need a process of their own. It inherits the test's settings."""


class Site:
    def __init__(self, root, monkeypatch):
        self.root = root
        self.marc = root / "marc"
        self._monkeypatch = monkeypatch

    def configure(self, **settings):
        for name, value in settings.items():
            self._monkeypatch.setenv(name, str(value))
        return self

    @property
    def settings(self):
        return read_settings()

    def archive(self):
        return Archive()

    def run(self, *arguments, code=0):
        """Run a command in this process, and return its result, with `stdout` and `stderr`."""
        result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
        assert code in (None, result.exit_code), result.output
        return result

    def json(self, *arguments, code=0):
        return json.loads(self.run(*arguments, "--json", code=code).stdout)

    def load(self, path, **options):
        """Do what the command does, without Dagster. This is for a test that is about something else."""
        refuse_errors(direct.load(path, Request.typed(), **options).problems)

    def purge(self, batch):
        """Do what the command does, without Dagster."""
        direct.remove(batch, way=Request.typed())

    def sql(self, statement, **values):
        with self.archive() as archive, archive.catalog.write() as db:
            result = db.execute(sa.text(statement), values)
            return [tuple(row) for row in result] if result.returns_rows else None

    def needs_attention(self):
        with self.archive() as archive:
            return discard.needing_attention(archive)

    def recover(self):
        """What the daemon does for failed runs, without the cost of one."""
        with self.archive() as archive:
            discard.clear_up_abandoned(archive, discard.abandoned(archive))

    def count(self, table):
        return self.sql(f"SELECT COUNT(*) FROM {table}")[0][0]

    def deliver(self, name, *issues, into="deliveries", **options):
        """Write a fictional batch and its MARC. An issue is an IssuePlan, or a day of January 1900."""
        plans = [IssuePlan(date(1900, 1, one)) if isinstance(one, int) else one for one in issues]
        for newspaper in {plan.newspaper for plan in plans}:
            write_marc(self.marc, newspaper)
        return write_batch(self.root / into, name, plans, **options)
