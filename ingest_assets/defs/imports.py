"""The jobs of an import, and the sensors that take its steps under the daemon."""

import time
from contextlib import suppress
from pathlib import Path

import dagster as dg
from pydantic import Field

from ingest_assets.core.failures import explained
from ingest_assets.core.transfer.imports import endings, steps
from ingest_assets.core.transfer.imports.fetch import fetch
from ingest_assets.core.transfer.imports.notify import send_due
from ingest_assets.core.transfer.imports.submit import submit_import
from ingest_assets.defs import launching
from ingest_assets.defs.load import load_batch
from ingest_assets.defs.runtime import ArchiveParam, plain_failures, progress
from resources.archive import Archive
from resources.catalog.ledger import callbacks, imports
from resources.catalog.locks import Busy

_SHOWN = "The UI shows this to everyone. For a URL with a secret, write {env: NAME} and set NAME in .env."


class ImportConfig(dg.Config):
    source: str = Field(description=f"The path or URL of a JSON Lines file, with one batch a line. {_SHOWN}")
    callback_url: str | None = Field(None, description=f"For the lines that name none. {_SHOWN}")
    submitter: str = Field("the Dagster UI", description="Who is asking, for the record.")
    tiffs: bool = Field(False, description="Fetch TIFFs from web directories too.")


class FetchConfig(dg.Config):
    item: int = Field(
        description="The catalogue's number for one batch of an import. Its sensor supplies it."
    )


@dg.op
def submit(context: dg.OpExecutionContext, config: ImportConfig, archive: ArchiveParam) -> int:
    with plain_failures():
        number = submit_import(archive, config.source, config.submitter, config.callback_url, config.tiffs)
    context.add_output_metadata({"import": number})
    return number


@dg.op(pool="downloads")
def download(context: dg.OpExecutionContext, config: FetchConfig, archive: ArchiveParam) -> None:
    with plain_failures():
        item = fetch(archive, config.item, progress(context))
    context.add_output_metadata({"import": item.import_id, "line": item.line, "batch": item.name})


@dg.op
def notify(context: dg.OpExecutionContext, archive: ArchiveParam) -> None:
    with plain_failures():
        delivered, undelivered = send_due(archive)
    context.add_output_metadata({"delivered": delivered, "undelivered": undelivered})


@dg.job(description="Record an import. import_sensor then fetches and loads its batches.")
def import_batches() -> None:
    submit()


@dg.job(description="Download one batch of an import into the inbox.")
def fetch_batch() -> None:
    download()


@dg.job(description="Tell imports' callbacks how their batches ended.")
def send_callbacks() -> None:
    notify()


def import_sensor(context: dg.SensorEvaluationContext, archive: ArchiveParam) -> dg.SensorResult:
    """Fetches and loads each batch of an import in turn, and sends its callbacks."""
    wanted = []
    with explained():
        endings.follow_reviews(archive)
        with archive.catalog.read() as db:
            unfinished = imports.unfinished(db)
        for import_id in unfinished:
            # A command that has the lock takes the steps itself.
            with suppress(Busy), archive.catalog.lock(steps.lock_name(import_id), wait=0):
                wanted += _advance(context.instance, archive, import_id)
        with archive.catalog.read() as db:
            due = callbacks.due(db)
    if due and not launching.is_running(context.instance, send_callbacks.name):
        wanted.append(dg.RunRequest(job_name=send_callbacks.name))
    return launching.result(wanted, f"Imports under way: {', '.join(map(str, unfinished)) or 'none'}.")


def _advance(instance: dg.DagsterInstance, archive: Archive, import_id: int) -> list[dg.RunRequest]:
    while upcoming := steps.next_step(archive, import_id):
        item, step = upcoming
        runs = launching.runs_of(instance, step.key)
        if not all(run.is_finished for run in runs):
            break
        failure = launching.problems_of(instance, runs[0], "Run the import again.") if runs else []
        if not runs or (not endings.is_verdict(failure) and len(runs) < launching.MOST_RUNS):
            return [launching.run_request(step, len(runs))]
        if not endings.put_off(archive, item, failure):
            endings.conclude(archive, item, failure)
        if steps.next_step(archive, import_id) == upcoming:
            break
    return []


def import_file_sensor(archive: ArchiveParam) -> dg.SensorResult:
    """Submits each .jsonl file in the inbox as an import, and again if it changes."""
    settings, wanted = archive.settings, []
    for path in sorted(settings.inbox.glob("[!.]*.[jJ][sS][oO][nN][lL]")):
        with suppress(OSError):
            status = path.stat()
            if path.is_file() and time.time() - status.st_ctime >= settings.settle_seconds:
                config = {"source": str(path), "submitter": f"{_owner(path)}, through the inbox"}
                key = ascii(f"{path} {status.st_size} {status.st_mtime_ns}")
                wanted.append(dg.RunRequest(key, {"ops": {"submit": {"config": config}}}))
    return launching.result(wanted, f"No .jsonl file has settled in {settings.inbox}.")


def _owner(path: Path) -> str:
    try:
        return path.owner()
    except KeyError:
        return f"user {path.stat().st_uid}"


def defs() -> dg.Definitions:
    sensors = [
        launching.sensor(import_sensor, fetch_batch, load_batch, send_callbacks),
        launching.sensor(import_file_sensor, import_batches),
    ]
    return dg.Definitions(jobs=[import_batches, fetch_batch, send_callbacks], sensors=sensors)
