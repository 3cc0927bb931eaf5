"""systemd accepts every line of the units in deploy/."""

import subprocess
from pathlib import Path

import pytest

from tests.support.site import PROGRAM
from tests.support.sources import require

DEPLOY = Path(__file__).parents[1] / "deploy"
INSTALLED = "/opt/oni-ingest/bin/oni-ingest"

pytestmark = pytest.mark.parametrize("unit", ["oni-ingest.service", "oni-ingest-worker@.service"])


def complaints(unit, text):
    """systemd only warns of a line that it ignores, and may still succeed, so what it prints counts."""
    require("systemd-analyze")
    (path := Path(unit).absolute()).write_text(text.replace(INSTALLED, PROGRAM))
    command = ["systemd-analyze", "verify", "--man=no", "--recursive-errors=no", path]
    done = subprocess.run(command, capture_output=True, text=True)
    lines = done.stderr.splitlines()
    # It reads the machine's own units too.
    return lines if done.returncode else [line for line in lines if "oni-ingest" in line]


def test_systemd_has_no_complaint(unit):
    assert complaints(unit, (DEPLOY / unit).read_text()) == []


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("KillMode", "KilMode"), ("on-failure", "on-error"), (INSTALLED, "/nowhere/oni-ingest")],
)
def test_a_slip_would_be_noticed(unit, right, wrong):
    assert wrong in "".join(complaints(unit, (DEPLOY / unit).read_text().replace(right, wrong)))
