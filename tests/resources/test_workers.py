import os
import subprocess
import time
from contextlib import suppress

import psutil
import pytest

from ndnp.problems import IngestError, error, refuse_errors
from resources.workers import MOST_MEMORY, WorkerLost, Workers


@pytest.mark.parametrize(
    ("seconds", "call", "said"),
    [
        (0.1, (time.sleep, 600), "was stopped after"),
        (600, (os.abort,), "crashed"),
        (600, (bytearray, MOST_MEMORY), "more than 3 GB"),
        (600, (int, "x"), "ValueError"),
    ],
)
def test_a_worker_that_is_lost_is_replaced(seconds, call, said):
    with Workers(1) as workers:
        with pytest.raises(WorkerLost, match=said):
            workers.call(seconds, *call)
        assert workers.call(600, abs, -1) == 1


def test_a_problem_comes_back_and_the_worker_stays():
    with Workers(1) as workers:
        worker = workers.call(600, os.getpid)
        with pytest.raises(IngestError, match="the cause"):
            workers.call(600, refuse_errors, [error("code", "the cause", "the remedy")])
        assert workers.call(600, os.getpid) == worker
    assert not psutil.pid_exists(worker)


def test_a_program_ends_with_the_worker_that_started_it():
    with Workers(1) as workers:
        started = ["sh", "-c", "sleep 600 >/dev/null & echo $!"]
        program = psutil.Process(int(workers.call(600, subprocess.check_output, started)))
    deadline = time.monotonic() + 60
    with suppress(psutil.NoSuchProcess):
        while program.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.01)
