"""The sensor that loads what arrives in the inbox, and the job that unpacks its archives."""

from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import dagster as dg
from pydantic import Field

from ingest_assets.core.batches import adopt
from ingest_assets.core.failures import explained
from ingest_assets.core.transfer.inbox import status, unpack
from ingest_assets.core.transfer.inbox.decide import Outcome
from ingest_assets.core.transfer.inbox.survey import Cursor, Due, Survey
from ingest_assets.defs import launching, liveness, steps
from ingest_assets.defs.load import load_batch
from ingest_assets.defs.runtime import ArchiveParam, plain_failures, progress, read_cursor
from ndnp.problems import error

_MOST_NOTES = 20


class UnpackConfig(dg.Config):
    path: str = Field(description="A zip or tar of one batch.")


@dg.op(name="unpack", pool="downloads")
def unpack_op(context: dg.OpExecutionContext, config: UnpackConfig, archive: ArchiveParam) -> None:
    with plain_failures():
        unpacked = unpack.unpack(archive, Path(config.path), progress(context))
        if key := context.run.tags.get(steps.INBOX_TAG):
            unpack.leave_result(archive, key, unpacked)
    context.add_output_metadata({"batch": unpacked.name, "directory": str(unpacked.root)})


@dg.job(description="Unpack an archive that has arrived in the inbox. inbox_sensor then loads its batch.")
def unpack_archive() -> None:
    unpack_op()


def inbox_sensor(context: dg.SensorEvaluationContext, archive: ArchiveParam) -> dg.SensorResult:
    """Loads each batch that has arrived in the inbox, and again if it has new content or met an outage."""
    instance, cursor = context.instance, read_cursor(context, Cursor)
    began = datetime.now(UTC)
    with explained():
        adopt.reconcile(archive)
        # Before the ledger is read: a run that ends in between has then left its mark there.
        survey = Survey(archive, cursor, liveness.busy_batches(instance), partial(_outcome, instance))
        survey.look()
        summary = _summary(status.pending(archive)) or f"Nothing new in {archive.settings.inbox}."
    result = launching.result([_request(due, archive.settings.review, began) for due in survey.due], summary)
    return result._replace(cursor=cursor.model_dump_json())


def _request(due: Due, review: bool, began: datetime) -> dg.RunRequest:
    config: dict[str, object] = {"path": str(due.path)}
    if due.batch:
        config |= {"relink": True} | ({"review": True} if review else {})
    return dg.RunRequest(
        run_key=due.key,
        job_name=load_batch.name if due.batch else unpack_archive.name,
        partition_key=due.batch,
        run_config={"ops": {"batches" if due.batch else "unpack": {"config": config}}},
        tags={steps.INBOX_TAG: due.key, steps.ASKED_TAG: began.isoformat()},
    )


def _outcome(instance: dg.DagsterInstance, key: str) -> Outcome | None:
    """Dagster knows why a run failed even if the catalogue could not be told."""
    runs = liveness.find_runs(instance, tags={steps.INBOX_TAG: key})
    if not runs:
        return Outcome(None, [error("no-run", "its run was never started", "None is needed.")])
    if not all(run.is_finished for run in runs):
        return None
    if runs[0].status is dg.DagsterRunStatus.CANCELED:
        return Outcome(
            runs[0].run_id, [error("cancelled", "its run was cancelled", "Touch it to try again.")]
        )
    return Outcome(runs[0].run_id, launching.failure_of(instance, runs[0]))


def _summary(pending: Sequence[status.Pending]) -> str:
    more = [f"And {len(pending) - _MOST_NOTES} more."] if pending[_MOST_NOTES:] else []
    return "\n".join([f"{one.path} {one.note}" for one in pending[:_MOST_NOTES]] + more)


def defs() -> dg.Definitions:
    return dg.Definitions(
        jobs=[unpack_archive], sensors=[launching.sensor(inbox_sensor, load_batch, unpack_archive)]
    )
