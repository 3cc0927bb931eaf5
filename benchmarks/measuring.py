"""Timing a command, watching the memory of all its processes, and keeping the figures of several rounds."""

import resource
import statistics
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import psutil


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    """The CPU time of the command and its children, without the servers."""
    megabytes: float
    """The peak of their resident memory added up, which counts shared pages more than once."""


class Figures:
    """The figures of several rounds, each printed as it is measured."""

    def __init__(self) -> None:
        self._rounds: dict[tuple[str, str], list[list[float]]] = {}

    def cost(self, label: str, cost: Cost) -> Cost:
        self._add(
            label, "{:.1f} s; {:.1f} s of CPU; {:.0f} MB", cost.seconds, cost.cpu_seconds, cost.megabytes
        )
        return cost

    def seconds(self, label: str, seconds: float) -> float:
        self._add(label, "{:.2f} s", seconds)
        return seconds

    def megabytes(self, label: str, megabytes: float) -> None:
        self._add(label, "{:.0f} MB", megabytes)

    def ratio(self, label: str, ratio: float) -> None:
        self._add(f"=> {label}", "{:.3f}", ratio)

    def medians(self) -> list[str]:
        return [
            f"  {label}: {form.format(*map(statistics.median, zip(*rounds, strict=True)))}"
            for (label, form), rounds in self._rounds.items()
        ]

    def _add(self, label: str, form: str, *values: float) -> None:
        self._rounds.setdefault((label, form), []).append(list(values))
        print(f"  {label}: {form.format(*values)}", flush=True)


def measure(command: Sequence[object], environment: Mapping[str, str]) -> Cost:
    cpu, started, peak = _cpu_of_children(), time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryDirectory() as empty:
        # An empty working directory has no .env to point the command at a real site.
        process = psutil.Popen(
            list(map(str, command)), env=environment, cwd=empty, stdout=output, stderr=output
        )
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(
                    peak, sum(one.memory_info().rss for one in (process, *process.children(recursive=True)))
                )
            with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.wait(0.5)
        seconds = time.perf_counter() - started
        if process.returncode:
            output.seek(0)
            raise SystemExit(f"{' '.join(map(str, command))} failed:\n{output.read()[-4000:]}")
    return Cost(seconds, _cpu_of_children() - cpu, peak / 1e6)


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
