"""Turning what the operating system refuses or interrupts into a problem that a person can act on."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

from ndnp.problems import IngestError, error

INTERRUPTED = error("interrupted", "the run was interrupted", "Run it again.")
INTERRUPTIONS = ("KeyboardInterrupt", "DagsterExecutionInterruptedError")
"""The names of the errors that Dagster records for a step that was interrupted."""


def stop_on_signals() -> None:
    """Treat a service manager's stop as Ctrl-C, even where a script's `&` has left both ignored."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as failure:
        # Here, since `--help` reads this module, and the settings bring pydantic and SQLAlchemy.
        from resources.files import DISK_FULL
        from resources.settings import without_password

        full = failure.errno in DISK_FULL
        remedy = "Free some space there" if full else "Check that it exists and that this user may use it"
        cause = without_password(failure.strerror or str(failure))
        problem = error(
            "disk-full" if full else "file-error", cause, f"{remedy}, then try again.", failure.filename
        )
        raise IngestError(problem) from failure
