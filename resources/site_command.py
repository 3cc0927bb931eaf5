"""The site's own command, run after each change so that it can clear its cache."""

import os
import subprocess

from ndnp.problems import Problem, warning
from resources.settings import Settings

TIMEOUT = 300


def run_after_change(settings: Settings, batch: str, state: str) -> list[Problem]:
    """A failure is only a warning. It quotes neither command nor output: either may hold a password."""
    if not settings.after_change:
        return []
    environment = os.environ | {"INGEST_BATCH": batch, "INGEST_BATCH_STATE": state}
    quiet = subprocess.DEVNULL
    try:
        status = subprocess.run(
            settings.after_change, env=environment, stdin=quiet, stdout=quiet, stderr=quiet, timeout=TIMEOUT
        ).returncode
    except subprocess.TimeoutExpired:
        cause = f"took more than {TIMEOUT} s"
    except OSError as failure:
        cause = f"could not start: {failure.strerror}"
    else:
        if status == 0:
            return []
        cause = f"exited with status {status}"
    remedy = "Run it by hand to see why. The site's cache may be out of date."
    return [warning("after-change-failed", f"the command in INGEST_AFTER_CHANGE {cause}", remedy)]
