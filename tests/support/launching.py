"""Running a job in this process, with the tags that the UI or a sensor would give it."""

from contextlib import nullcontext
from dataclasses import dataclass
from unittest import mock

import dagster as dg

from ingest_assets import definitions
from ingest_assets.defs.runtime import failure_problems

FROM_UI = {"dagster/from_ui": "true"}
BACKFILL = FROM_UI | {"dagster/backfill": "abc"}
FROM_SENSOR = {"dagster/sensor_name": "a_sensor"}


@dataclass(frozen=True)
class Launched:
    run_id: str
    failures: list
    """The code of each error."""
    log: str


def launch(instance, job, batch, config=None, tags=None, again=None):
    """`config` is by op. `again` is an earlier launch, which this one re-executes."""
    instance.add_dynamic_partitions("batches", [batch] if batch else [])
    run_config = {"ops": {op: {"config": values} for op, values in (config or {}).items()}}
    with mock.patch.object(dg.DagsterRun, "root_run_id", again.run_id) if again else nullcontext():
        run = definitions.job(job).execute_in_process(
            run_config, instance, batch, raise_on_error=False, tags=tags
        )
    problems = [] if run.success else failure_problems(run.get_step_failure_events())
    log = "\n".join(entry.user_message for entry in instance.all_logs(run.run_id))
    return Launched(run.run_id, [problem.code for problem in problems if problem.is_error], log)
