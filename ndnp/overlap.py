"""Overlapping file calls, since on a network share each one waits for the server."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

THREADS = 24
_SLOW_IN_A_ROW = 3
_SLOW = 1.25
"""How many times its CPU time a piece of work must take, for threads to save more than they cost."""


def map_ahead(work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """Map the work over the items in order, and move to threads once it keeps waiting.

    Where nothing waits, as on a local disk, threads would only contend for the interpreter.
    """
    remaining, slow = iter(items), 0
    for item in remaining:
        began, computed = time.perf_counter(), time.thread_time()
        result = work(item)
        slow = slow + 1 if time.perf_counter() - began > _SLOW * (time.thread_time() - computed) else 0
        yield result
        if slow == _SLOW_IN_A_ROW:
            yield from _in_threads(work, remaining)


def for_each(work: Callable[[T], object], items: Iterable[T]) -> None:
    deque(map_ahead(work, items), maxlen=0)


def _in_threads(work: Callable[[T], R], items: Iterator[T]) -> Iterator[R]:
    """Work a bounded way ahead. `Executor.map` has no bound, and would keep every result in memory."""
    ahead: deque[Future[R]] = deque()
    with ThreadPoolExecutor(THREADS) as pool:
        for item in items:
            ahead.append(pool.submit(work, item))
            if len(ahead) > 2 * THREADS:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
