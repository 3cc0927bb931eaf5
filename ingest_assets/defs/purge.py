"""The jobs that remove things: purging, withdrawing, discarding a review, and clearing up after failures."""

import json
import time
from collections.abc import Sequence

import dagster as dg
from pydantic import Field

from ingest_assets.core.batches import discard, purge, stage, sync
from ingest_assets.core.batches.results import Removal
from ingest_assets.core.failures import explained
from ingest_assets.core.plain_text import counted
from ingest_assets.defs import launching, liveness, metadata, partitions, steps
from ingest_assets.defs.runtime import ArchiveParam, batch_partitions, plain_failures, progress, read_cursor
from ndnp.ids import parse_issue_id
from ndnp.problems import IngestError, Problem, error
from resources import backoff
from resources.archive import Archive
from resources.catalog.ledger import states
from resources.catalog.ledger.requests import Way

LONGEST_BACKOFF = 900

Context = dg.OpExecutionContext
_AFTER = {"after": dg.In(dg.Nothing)}


class PurgeConfig(dg.Config):
    confirm: str = Field(default="", description="Type the batch's name here. The UI and backfills need it.")
    dry_run: bool = Field(
        default=False, description="Say in the run's log what would go, and remove nothing."
    )
    failed_only: bool = Field(
        default=False,
        description="Only discard a failed load and finish unfinished work. A loaded batch stays.",
    )


class WithdrawConfig(dg.Config):
    issues: list[str] = Field(description="Ids of the issues, such as /lccn/sn83045350/1878-01-03/ed-1/.")


class LeaveOutConfig(WithdrawConfig):
    restore: bool = Field(default=False, description="Have them published after all.")


@dg.op(out=dg.Out(is_required=False))
def begin_purge(context: Context, config: PurgeConfig, archive: ArchiveParam):  # type: ignore[no-untyped-def]
    """Remove the batch's rows, in one transaction that also records which files and documents must follow."""
    batch = context.partition_key
    with plain_failures():
        if config.failed_only and not config.dry_run:
            yield _shown(_take_over(archive, batch))
            return
        with archive.catalog.read() as db:
            forecast = purge.preview(db, batch, None)
        removes = f"{counted(len(forecast.issues), 'issue')} and {counted(forecast.pages, 'page')} of {batch}"
        if config.dry_run:
            context.log.info(f"Nothing was changed. A purge would remove {removes}.")
            return
        is_confirmed = states.name_key(config.confirm) == states.name_key(batch)
        # A program that launches one run has named its batch. A click or a backfill may reach any.
        must_confirm = steps.is_from_ui(context) or archive.request.way is Way.BACKFILL
        if not is_confirmed and (config.confirm or must_confirm):
            remedy = "To purge it, open this job's launchpad and type the batch's name as `confirm`."
            raise IngestError(
                error("unconfirmed", f"nothing was purged: this would have removed {removes}", remedy)
            )
        steps.lock(context, archive)
        yield _shown(purge.purge(archive, batch))


@dg.op
def withdraw(context: Context, config: WithdrawConfig, archive: ArchiveParam) -> dg.Output[Removal]:
    """Remove the issues' rows, and remember to leave them out of later loads."""
    with plain_failures():
        steps.lock(context, archive)
        ids = set(map(parse_issue_id, config.issues))
        return _shown(purge.withdraw(archive, context.partition_key, ids))


@dg.op
def leave_out(context: Context, config: LeaveOutConfig, archive: ArchiveParam) -> None:
    """Change which staged issues will be published. What is online stays as it is."""
    with plain_failures():
        steps.lock(context, archive)
        ids = set(map(parse_issue_id, config.issues))
        stage.leave_out(archive, context.partition_key, ids, restore=config.restore)


@dg.op
def discard_review(context: Context, archive: ArchiveParam) -> dg.Output[Removal]:
    """Drop what the batch has in review. What is online stays as it is."""
    with plain_failures():
        steps.lock(context, archive)
        return _shown(discard.discard_review(archive, context.partition_key))


@dg.op
def discard_failed_load(context: Context, archive: ArchiveParam) -> dg.Output[Removal]:
    """Drop what a failed run had staged. A batch that is online, or in review, stays as it is."""
    with plain_failures():
        return _shown(_take_over(archive, context.partition_key))


@dg.op(ins=_AFTER)
def remove_documents(context: Context, archive: ArchiveParam) -> None:
    """Remove the pages that have gone from the search index. If it is down, a later run finishes this."""
    with plain_failures():
        if _has_lock(context, archive):
            sync.remove_documents(archive, context.partition_key)


@dg.op(ins=_AFTER, tags={"dagster/priority": "-1"})
def remove_files(context: Context, archive: ArchiveParam) -> Sequence[Problem]:
    """Remove their coordinates and text, an outdated OCR dump, and a purged batch's link."""
    with plain_failures():
        problems = sync.remove_files(archive, context.partition_key) if _has_lock(context, archive) else []
    context.add_output_metadata(metadata.warnings(problems))
    return problems


@dg.op(ins=_AFTER)
def end_purge(context: Context, archive: ArchiveParam) -> Sequence[Problem]:
    """Index whatever stays online and is not yet searchable, and run the site's command."""
    batch = context.partition_key
    with plain_failures():
        if not _has_lock(context, archive):
            return []
        sync.add_documents(archive, batch, progress(context))
        problems = sync.finish(archive, batch)
        partitions.show(context.instance, archive, batch, changed=context.job_name == withdraw_issues.name)
    context.add_output_metadata(metadata.warnings(problems))
    return problems


def _take_over(archive: Archive, batch: str) -> Removal:
    return Removal(batch, "recovered" if discard.take_over(archive, batch) else "unchanged")


def _has_lock(context: Context, archive: Archive) -> bool:
    """Say whether this run has the batch, taking it over if the run was re-executed from a later step."""
    batch = context.partition_key
    return archive.has_lock(batch) or (
        context.run.parent_run_id is not None and discard.take_over(archive, batch)
    )


def _shown(result: Removal) -> dg.Output[Removal]:
    shown: metadata.Metadata = {"outcome": result.outcome, "pages": result.pages}
    shown |= metadata.warnings(result.problems)
    return dg.Output(result, metadata=shown)


def _follow(rows_changed: object) -> None:
    """Remove documents and files side by side, so that either goes even if the other cannot."""
    end_purge([remove_documents(rows_changed), remove_files(rows_changed)])


@dg.job(partitions_def=batch_partitions)
def purge_batch() -> None:
    """DELETES a batch from the site. Its delivered files and its titles stay."""
    _follow(begin_purge())


@dg.job(partitions_def=batch_partitions)
def withdraw_issues() -> None:
    """Take issues of a batch offline. They stay out of later loads until they are restored."""
    _follow(withdraw())


@dg.job(partitions_def=batch_partitions)
def leave_out_issues() -> None:
    """Keep issues of a batch in review from being published with the rest."""
    leave_out()


@dg.job(partitions_def=batch_partitions)
def discard_batch() -> None:
    """End a review without publishing anything."""
    _follow(discard_review())


@dg.job(partitions_def=batch_partitions)
def clear_up_after_failure() -> None:
    """Discard what a failed load had staged, and finish its indexing. Nothing online is removed."""
    _follow(discard_failed_load())


def failed_partition_sensor(context: dg.SensorEvaluationContext, archive: ArchiveParam) -> dg.SensorResult:
    """Clears up after each run that failed, was cancelled or was killed, whatever launched it."""
    instance = context.instance
    with explained():
        liveness.end_killed_commands(instance)
        liveness.end_runs_of_dead_workers(instance, archive.catalog)
        under_way = liveness.busy_batches(instance, clear_up_after_failure.name)
        abandoned = discard.abandoned(archive)

    # When each batch was last asked for, and how often: Solr may be down for days.
    earlier = read_cursor(context, dict[str, tuple[float, int]])
    tries = {name: earlier[name] for name in (*abandoned, *under_way) if name in earlier}
    requests, notes, now = [], [], time.time()
    for name in abandoned:
        asked, count = tries.get(name, (0, 0))
        left = asked + backoff.pause(count, 2 * archive.settings.sensor_seconds, LONGEST_BACKOFF) - now
        if name in under_way:
            notes.append(f"{name}: clearing up is under way.")
        elif count and left > 0:
            notes.append(f"{name}: clearing up did not finish, and is tried again in {left:.0f} s.")
        else:
            tries[name] = (now, count + 1)
            requests.append(dg.RunRequest(partition_key=name, tags={"dagster/priority": "1"}))
    keys = [batch_partitions.build_add_request(abandoned)] if requests else []
    reason = None if requests else "\n".join(notes[:20]) or "Nothing to clear up."
    return dg.SensorResult(requests, reason, json.dumps(tries), keys)


def sensors() -> dg.Definitions:
    return dg.Definitions(sensors=[launching.sensor(failed_partition_sensor, clear_up_after_failure)])


defs = dg.Definitions(
    jobs=[purge_batch, withdraw_issues, leave_out_issues, discard_batch, clear_up_after_failure]
)
