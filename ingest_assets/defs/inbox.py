"""The sensor that loads what arrives in the inbox, and the job that unpacks its archives."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import dagster as dg
from pydantic import Field

from ingest_assets.core.batches import adopt
from ingest_assets.core.failures import explained
from ingest_assets.core.launches import KEY_TAG
from ingest_assets.core.transfer.inbox import status, unpack
from ingest_assets.core.transfer.inbox.survey import Cursor, Survey
from ingest_assets.defs import launching, liveness
from ingest_assets.defs.load import load_batch
from ingest_assets.defs.runtime import ArchiveParam, plain_failures, progress, read_cursor
from ndnp.problems import Problem, error

_MOST_NOTES = 20


class UnpackConfig(dg.Config):
    path: str = Field(description="A zip or tar of one batch.")


@dg.op(name="unpack", pool="downloads")
def unpack_op(context: dg.OpExecutionContext, config: UnpackConfig, archive: ArchiveParam) -> None:
    with plain_failures():
        unpacked = unpack.unpack(archive, Path(config.path), progress(context), unpack.batch_or_sources_in)
        if key := context.run.tags.get(KEY_TAG):
            unpack.leave_result(archive, key, unpacked)
    context.add_output_metadata({"batch": unpacked.name, "directory": str(unpacked.root)})


@dg.job(description="Unpack an archive that has arrived in the inbox. inbox_sensor then loads its batch.")
def unpack_archive() -> None:
    unpack_op()


def inbox_sensor(context: dg.SensorEvaluationContext, archive: ArchiveParam) -> dg.SensorResult:
    """Loads each batch that has arrived in the inbox, and again if it has new content or met an outage."""
    instance, cursor = context.instance, read_cursor(context, Cursor)
    with explained():
        adopt.reconcile(archive)
        # Before the ledger is read: a run that ends in between has then left its mark there.
        survey = Survey(archive, cursor, liveness.busy_batches(instance), partial(_outcome, instance))
        survey.look()
        summary = _summary(status.pending(archive)) or f"Nothing new in {archive.settings.inbox}."
    result = launching.result(list(map(launching.run_request, survey.due)), summary)
    return result._replace(cursor=cursor.model_dump_json())


def _outcome(instance: dg.DagsterInstance, key: str) -> list[Problem] | None:
    """Return a launch's problems, or None while it runs. Dagster has them even if the catalogue does not."""
    if not (runs := launching.runs_of(instance, key)):
        return [error("no-run", "its run was never started", "None is needed.")]
    if not all(run.is_finished for run in runs):
        return None
    return launching.problems_of(instance, runs[0], "Touch it to try again.")


def _summary(pending: Sequence[status.Pending]) -> str:
    lines = [f"{one.path} {one.note}" for one in pending[:_MOST_NOTES]]
    if len(pending) > _MOST_NOTES:
        lines.append(f"And {len(pending) - _MOST_NOTES} more.")
    return "\n".join(lines)


def defs() -> dg.Definitions:
    return dg.Definitions(
        jobs=[unpack_archive], sensors=[launching.sensor(inbox_sensor, load_batch, unpack_archive)]
    )
