"""Processes that read strangers' files, within limits on time and memory. One that fails costs one task."""

import gc
import multiprocessing
import os
import resource
import signal
import threading
import traceback
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import islice
from multiprocessing.connection import Connection
from queue import LifoQueue
from typing import Any, Self, TypeVar

from ndnp.problems import IngestError

T = TypeVar("T")
R = TypeVar("R")

MOST_MEMORY = 3 * 2**30
"""Bytes of address space for a worker, and as many for a program that it starts."""


class WorkerLost(Exception):
    """A worker crashed, hung or failed. The message completes "the worker …"."""


class Workers:
    """A pool of workers. Each is started when it is first needed, and again after it is lost."""

    def __init__(self, count: int) -> None:
        self._all = [_Worker() for _ in range(count)]
        self._idle: LifoQueue[_Worker] = LifoQueue()
        for worker in self._all:
            self._idle.put(worker)
        self._threads = ThreadPoolExecutor(count)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._all:
            worker.retire()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._all:
            worker.reap()

    def each(self, task: Callable[[T], R], items: Iterable[T]) -> Generator[tuple[T, R], None, None]:
        """Run `task` in a thread for each worker, so it can use `call`. Results come as they are ready."""
        remaining = iter(items)
        running: dict[Future[R], T] = {}
        while True:
            for item in islice(remaining, 2 * len(self._all) - len(running)):
                running[self._threads.submit(task, item)] = item
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()

    def call(self, seconds: float, function: Callable[..., R], *arguments: object) -> R:
        """Return or raise what the function does in a worker, or raise `WorkerLost`."""
        worker = self._idle.get()
        try:
            result: R = worker.call(seconds, function, arguments)
            return result
        finally:
            self._idle.put(worker)


class _Worker:
    def __init__(self) -> None:
        self._running: tuple[multiprocessing.process.BaseProcess, Connection] | None = None
        self._is_retired = False
        self._lock = threading.RLock()

    def call(self, seconds: float, function: Callable[..., Any], arguments: tuple[object, ...]) -> Any:
        try:
            pipe = self._started()
            pipe.send((function, arguments))
            if pipe.poll(seconds):
                result, failure = pipe.recv()
            else:
                result, failure = None, WorkerLost(f"was stopped after {seconds:,.0f} seconds")
        except (EOFError, ConnectionError):
            result, failure = None, WorkerLost("crashed, or was killed")
        if isinstance(failure, WorkerLost):
            self.reap()
        if failure:
            raise failure
        return result

    def retire(self) -> None:
        with self._lock:
            self._is_retired = True
            self._kill()

    def reap(self) -> None:
        with self._lock:
            self._kill()
            if self._running:
                process, pipe = self._running
                process.join()
                pipe.close()
                self._running = None

    def _kill(self) -> None:
        if self._running and (pid := self._running[0].pid):
            # Its group holds any program that it has started.
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(pid, signal.SIGKILL)
            self._running[0].kill()

    def _started(self) -> Connection:
        with self._lock:
            if self._is_retired:
                raise EOFError
            if self._running and not self._running[0].is_alive():
                self.reap()
            if self._running is None:
                # A forked worker would share the parent's connections and locks.
                context = multiprocessing.get_context("spawn")
                ours, theirs = context.Pipe()
                process = context.Process(target=_serve, args=(theirs,))
                process.start()
                theirs.close()
                self._running = process, ours
            return self._running[1]


def _serve(pipe: Connection) -> None:
    os.setpgid(0, 0)
    threading.Thread(target=_follow_parent, daemon=True).start()
    # Libraries print what they think of a damaged file.
    for output in 1, 2:
        os.dup2(os.open(os.devnull, os.O_WRONLY), output)
    for kind, most in (resource.RLIMIT_AS, MOST_MEMORY), (resource.RLIMIT_CORE, 0):
        # The system may have a lower limit already, or know no such limit.
        with suppress(ValueError, OSError):
            resource.setrlimit(kind, (most, most))
    # A page is a few hundred thousand small objects, which Python would search for garbage again and again.
    gc.set_threshold(100_000)
    while True:
        function, arguments = pipe.recv()
        pipe.send(_outcome(function, arguments))


def _outcome(function: Callable[..., Any], arguments: tuple[object, ...]) -> tuple[Any, Exception | None]:
    try:
        return function(*arguments), None
    except (IngestError, OSError) as failure:
        return None, failure
    except MemoryError:
        return None, WorkerLost(f"needed more than {MOST_MEMORY // 2**30} GB of memory")
    except Exception as failure:
        # An odd file can bring anything out of a library, and must not stop the other files.
        place = traceback.extract_tb(failure.__traceback__)[-1]
        return None, WorkerLost(f"failed in {place.name} with {failure!r:.200}")


def _follow_parent() -> None:
    """End this worker, and any program that it has started, when the process that started it ends."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os.killpg(0, signal.SIGKILL)
