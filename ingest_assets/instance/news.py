"""The lines that `up` prints while it runs: one for each run that ends, and a few for a fault that lasts."""

import logging
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

import dagster as dg

from ingest_assets.defs import unpromised
from resources.settings import without_password

_ENDINGS = {
    dg.DagsterRunStatus.SUCCESS: "done",
    dg.DagsterRunStatus.FAILURE: "failed",
    dg.DagsterRunStatus.CANCELED: "cancelled",
}
_NO_RUN_STORAGE = "error: Dagster cannot read its record of runs. It will keep trying."


@contextmanager
def quietly() -> Iterator[None]:
    """Silence the libraries that reach Dagster's database, since `up` reports faults in its own words.

    Dagster logs each attempt to connect, and SQLAlchemy logs a traceback if Ctrl-C comes as it returns a
    connection.
    """
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


class News:
    def __init__(self, instance: dg.DagsterInstance, url: str, note: Callable[[str], None]) -> None:
        self._instance, self._url, self._note = instance, url, note
        self._started = self._since = time.time()
        self._told: set[str] = set()

    def tell(self) -> None:
        """Print the runs that have ended, each new fault once, and a line when all faults have passed."""
        try:
            with quietly():
                self._tell_runs()
                faults = set(self._sensor_faults())
        except Exception:
            faults = {_NO_RUN_STORAGE}
        for fault in sorted(faults - self._told):
            self._note(fault)
        if self._told and not faults:
            self._note("All is working again.")
        self._told = self._told | faults if faults else set()

    def _tell_runs(self) -> None:
        recent = dg.RunsFilter(
            statuses=list(_ENDINGS), updated_after=datetime.fromtimestamp(self._since, UTC)
        )
        for record in sorted(self._instance.get_run_records(recent), key=lambda record: record.end_time or 0):
            if record.end_time and record.end_time > self._since:
                run, self._since = record.dagster_run, record.end_time
                what = f"{run.job_name} {run.tags.get('dagster/partition', '')}".strip()
                self._note(f"{what}: {_ENDINGS[run.status]}, {self._url}/runs/{run.run_id}")

    def _sensor_faults(self) -> Iterator[str]:
        for messages in unpromised.sensor_failures(self._instance, self._started):
            # One of our own problems says more than what Dagster wraps it in.
            ours = [found for message in messages if (found := re.search(r"\berror: .*", message, re.DOTALL))]
            first_line = messages[-1].strip().partition("\n")[0]
            yield without_password(ours[0][0].strip() if ours else f"error: a sensor failed: {first_line}")
