"""What `up` runs: one code server, the daemon and web server that share it, and the desk."""

import json
import os
import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing import connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from tempfile import TemporaryDirectory

import dagster as dg

from ingest_assets.defs import liveness
from ingest_assets.defs.unpromised import LOCATION, limit_pools, wrap_ui
from ingest_assets.instance import processes
from ingest_assets.instance.guard import Guard
from ingest_assets.instance.news import News, quietly
from ingest_assets.instance.opening import dagster_home, export_settings, open_instance
from ndnp.problems import IngestError, error
from resources.archive import Archive
from resources.files import file_lock, naming
from resources.settings import Settings

HOST = "127.0.0.1"

_SERVICE_PATIENCE = 10.0
_RUN_PATIENCE = 45.0
_NEWS_SECONDS = 5.0
_RUNS_LOG = "runs.log"
_SERVICES_LOG = "services.log"
_LOG_BYTES = 20 * 2**20


def serve(
    settings: Settings,
    port: int,
    serve_desk: Callable[[socket.socket, str], None],
    desk_port: int | None,
    note: Callable[[str], None],
) -> None:
    """Run everything until a signal stops it. Raise if a part of Dagster stops by itself."""
    url = f"http://{HOST}:{port}"
    home = dagster_home(settings)
    export_settings(settings)
    # How often the daemon looks for runs to start again, which is otherwise every five seconds.
    os.environ.setdefault("DAGSTER_EVENT_LOG_CONSUMER_DAEMON_INTERVAL_SECONDS", str(settings.sensor_seconds))
    # On a slow share, one large batch can outlast a tick's 60 s, and a tick that is cut off gets no further.
    os.environ.setdefault("DAGSTER_SENSOR_GRPC_TIMEOUT_SECONDS", "600")
    # A launch that stalls is for `end_stalled_launches` to end, which comes first.
    os.environ.setdefault("DAGSTER_GRPC_TIMEOUT_SECONDS", str(2 * liveness.LAUNCH_SECONDS))
    # SIGINT too, which a shell's background job would ignore, but not a SIGHUP that `nohup` has turned off.
    for number in processes.STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)

    with suppress(KeyboardInterrupt), ExitStack() as stack:
        _prepare(settings)
        stack.enter_context(_only_one(settings, url))
        _listen(port, "--port").close()
        if listener := _desk_listener(port, desk_port, note):
            stack.enter_context(listener)
            # So that runs link to it.
            os.environ["INGEST_DESK_URL"] = settings.desk_url or f"http://{HOST}:{listener.getsockname()[1]}"
        instance = stack.enter_context(open_instance(settings))
        _end_dead_runs(instance)
        limit_pools(instance)
        # Not in the home, whose path may be longer than a socket's can be.
        address = Path(stack.enter_context(TemporaryDirectory(prefix="oni-ingest-"))) / "code"
        running: list[BaseProcess] = []
        stack.callback(_stop, instance, running, note)

        wrap_ui(partial(Guard, proxy_url=settings.desk_url))
        _start(running, home, address, port)
        desk = listener and stack.enter_context(_Desk(partial(serve_desk, listener, url), home))
        if desk:
            note(f"The desk is at {os.environ['INGEST_DESK_URL']}")
        fate = "wait for review" if settings.review else "go online unreviewed, as INGEST_REVIEW is not set"
        note(f"The Dagster UI is at {url}\nBatches put in {settings.inbox} will {fate}. Ctrl-C stops.")
        news = News(instance, url, note)
        while True:
            _watch(running, seconds=_NEWS_SECONDS)
            news.tell()
            # If Dagster's records are out of reach, the news has said so.
            with suppress(Exception), quietly():
                liveness.end_stalled_launches(instance)
            for log in (_RUNS_LOG, _SERVICES_LOG):
                _shorten(home / log)
            if desk and desk.revive():
                note("The desk had stopped, and has been started again.")


class _Desk(AbstractContextManager["_Desk"]):
    """The desk's process, which is started again if it ends. Requests wait in its socket meanwhile."""

    def __init__(self, serve: Callable[[], None], home: Path) -> None:
        self._start = partial(processes.start, serve, ["desk"], Path.cwd(), home / _SERVICES_LOG)
        self._process = self._start()

    def revive(self) -> bool:
        if self._process.is_alive():
            return False
        processes.stop([self._process], 0)
        self._process = self._start()
        return True

    def __exit__(self, *_: object) -> None:
        processes.stop([self._process], 0)


def _start(running: list[BaseProcess], home: Path, address: Path, port: int) -> None:
    dagster, daemon, webserver = map(processes.program, ("dagster", "dagster-daemon", "dagster-webserver"))
    quiet = ("--log-level", "error")
    code = ("--module-name", "ingest_assets.instance.location", "--empty-working-directory")
    command = ("dagster", "api", "grpc", "--socket", address, *code, *quiet)
    # Runs and sensors print a traceback for every failure. The UI has those, and the terminal gets a line.
    for log in (_RUNS_LOG, _SERVICES_LOG):
        (home / log).write_bytes(b"")
    running.append(processes.start(dagster, command, home, home / _RUNS_LOG))
    while not address.exists():
        _watch(running, seconds=0.1)

    workspace = address.with_name("workspace.yaml")
    location = {"grpc_server": {"socket": str(address), "location_name": LOCATION}}
    workspace.write_text(json.dumps({"load_from": [location]}))
    output = home / _SERVICES_LOG
    running.append(processes.start(daemon, ("dagster-daemon", "run", "-w", workspace, *quiet), home, output))
    listen = ("--host", HOST, "--port", port, "--dagster-log-level", "warning")
    running.append(processes.start(webserver, ("dagster-webserver", "-w", workspace, *listen), home, output))
    while not _is_listening(port):
        _watch(running, seconds=0.1)


def _watch(running: list[BaseProcess], seconds: float) -> None:
    ended = connection.wait([process.sentinel for process in running], seconds)
    for process in running:
        if process.sentinel in ended:
            remedy = f"{_SERVICES_LOG} or {_RUNS_LOG}, in the home's dagster/, may say why. Start `up` again."
            raise IngestError(error("service-stopped", f"{process.name} has stopped", remedy))


def _shorten(log: Path) -> None:
    """Empty a log that has grown large, since a long outage would fill the disk with tracebacks."""
    with suppress(OSError):
        if log.stat().st_size > _LOG_BYTES:
            os.truncate(log, 0)


def _stop(instance: dg.DagsterInstance, running: list[BaseProcess], note: Callable[[str], None]) -> None:
    for number in processes.STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    code_server, services = running[:1], running[1:]
    try:
        # These first, so that nothing launches another run.
        processes.stop(services, _SERVICE_PATIENCE)
        for run in liveness.runs_of_up(instance):
            liveness.restart_if_it_fails(instance, run)
            if "dagster/backfill" in run.tags:
                # Dagster may find the backfill ended before it starts the run again, and then does not.
                note(f"Stopping run {run.run_id}. Check its backfill when you next start `oni-ingest up`.")
            else:
                note(f"Stopping run {run.run_id}, which will start again with `oni-ingest up`.")
    finally:
        processes.stop(code_server, _RUN_PATIENCE)
    _end_dead_runs(instance)


def _end_dead_runs(instance: dg.DagsterInstance) -> None:
    for run in liveness.runs_of_up(instance):
        liveness.end_cut_off(instance, run.run_id, "`oni-ingest up` or its machine stopped.")


def _prepare(settings: Settings) -> None:
    """Meet a bad inbox or catalogue here, with a plain message, and not in every tick of a sensor."""
    settings.inbox.mkdir(parents=True, exist_ok=True)
    with Archive(settings) as archive:
        _ = archive.catalog


@contextmanager
def _only_one(settings: Settings, url: str) -> Iterator[None]:
    address = settings.up_lock.with_suffix(".url")
    with ExitStack() as stack:
        try:
            stack.enter_context(file_lock(settings.up_lock, 0))
        except TimeoutError:
            where = f", with Dagster at {address.read_text()}" if address.exists() else ""
            cause = f"`oni-ingest up` is already running for {settings.home}{where}"
            raise IngestError(
                error("already-up", cause, "Use that one. To give it other settings, stop it first.")
            ) from None
        with naming(address):
            address.write_text(url)
        yield


def _desk_listener(port: int, chosen: int | None, note: Callable[[str], None]) -> socket.socket | None:
    """Listen on the desk's port. If nobody chose it and it is taken, go on without the desk."""
    try:
        return _listen(chosen or port + 1, "--desk-port")
    except IngestError as failure:
        if chosen:
            raise
        (problem,) = failure.problems
        note(f"warning: the desk is not running: {problem.cause}. {problem.remedy}")
        return None


def _listen(port: int, flag: str) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except (OSError, OverflowError) as failure:
        reason = os.strerror(failure.errno or 0) if isinstance(failure, OSError) else "there is no such port"
        cause = f"cannot listen on port {port}: {reason}"
        raise IngestError(error("port-taken", cause, f"Choose another with {flag}.")) from None


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
