"""Running programs that cannot outlive this process. They are forks of it, and share its memory."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.metadata import entry_points
from multiprocessing.process import BaseProcess
from pathlib import Path

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def program(name: str) -> Callable[[], object]:
    """A console script's function. Load all before the first `start`, so that the forks share the modules."""
    main: Callable[[], object] = entry_points(group="console_scripts")[name].load()
    return main


def start(main: Callable[[], object], command: Sequence[object], directory: Path, log: Path) -> BaseProcess:
    """The program leads a process group, which takes in whatever it starts."""
    # Or the collector would write to every shared page, and each fork would get a copy.
    gc.freeze()
    words = [str(word) for word in command]
    process = multiprocessing.get_context("fork").Process(
        target=_run, args=(main, words, directory, log), name=words[0]
    )
    process.start()
    return process


def stop(processes: Sequence[BaseProcess], patience: float) -> None:
    """Stop the processes as Ctrl-C would, and by force after `patience` seconds."""
    deadline = time.monotonic() + patience
    for process in processes:
        _signal_group(process, signal.SIGINT)
    for process in processes:
        process.join(max(0.0, deadline - time.monotonic()))
        _signal_group(process, signal.SIGKILL)
        process.kill()
        process.join()


def _signal_group(process: BaseProcess, number: int) -> None:
    if process.pid:
        # macOS refuses to signal a group in which only zombies are left.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, number)


def _run(main: Callable[[], object], command: list[str], directory: Path, log: Path) -> None:
    os.setsid()
    for number in STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    os.chdir(directory)
    with log.open("a") as file:
        os.dup2(file.fileno(), sys.stdout.fileno())
        os.dup2(file.fileno(), sys.stderr.fileno())
    sys.argv = command
    with suppress(KeyboardInterrupt):
        main()


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.killpg(0, signal.SIGKILL)
