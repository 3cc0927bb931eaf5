"""The one factory of definitions, for the UI, the command line and tests."""

import importlib
import importlib.util

import dagster as dg

from ingest_assets.runtime import archive_resource

FEATURES = (
    ["batches", "inbox", "titles", "reference", "exports", "reconciliation", "profiles", "report", "imports", "feeds", "notices"]
)


@dg.definitions
def definitions() -> dg.Definitions:
    shared = dg.Definitions(
        resources={"archive": archive_resource, "io_manager": dg.mem_io_manager},
        # A run's steps share its locks, and a process for each would cost seconds.
        executor=dg.in_process_executor,
    )
    found = []
    for feature in FEATURES:
        try:
            defs = importlib.import_module(f"ingest_assets.{feature}.definitions").defs
        except ModuleNotFoundError:
            continue
        found.append(defs() if callable(defs) else defs)
    return dg.Definitions.merge(shared, *found)
