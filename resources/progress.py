"""How long work tells whoever is watching how far it has come."""

import time
from collections.abc import Callable

Progress = Callable[[str, int, int | None], None]
"""Called with what is being done, how many are done, and of how many if that is known."""


def unwatched(task: str, done: int, total: int | None) -> None:
    """Ignore the progress of work that nobody watches."""


class Pace:
    """Puts progress into words, with the time that is left at each task's rate so far."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._starts: dict[str, tuple[float, int]] = {}

    def line(self, task: str, done: int, total: int | None) -> str:
        now = self._clock()
        began, before = self._starts.setdefault(task, (now, done))
        if not total:
            return f"{task}: {done:,}"
        line = f"{task}: {done:,} of {total:,}"
        minutes = round((now - began) * (total - done) / (done - before) / 60) if done > before else 0
        if minutes >= 120:
            return f"{line}, about {minutes / 60:,.0f} hours left"
        if minutes > 1:
            return f"{line}, about {minutes} minutes left"
        return line
