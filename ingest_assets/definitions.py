"""The one factory of definitions, for the UI, the command line and tests."""

import dagster as dg

from ingest_assets.defs import load, purge, resources, verify
from resources.settings import read_settings

_OF_BATCHES = load.defs, purge.defs, verify.defs


def make_definitions(**overrides: object) -> dg.Definitions:
    """Give a `catalog`, an `index` or a `storage` resource to use it in place of what the settings name."""
    from ingest_assets.defs import building, feeds, imports, inbox, partitions, profiles, report, titles

    fixed = (titles.defs, report.defs)
    from_settings = (
        purge.sensors(),
        partitions.defs(),
        inbox.defs(),
        building.defs(),
        imports.defs(),
        feeds.defs(),
        profiles.defs(),
    )
    return dg.Definitions.merge(_shared(**overrides), *_OF_BATCHES, *fixed, *from_settings)


@dg.definitions
def definitions() -> dg.Definitions:
    return make_definitions()


def job(name: str) -> dg.JobDefinition:
    """Return one job. A batch's jobs are built alone, which saves a short command a tenth of its time."""
    if any(one.name == name for defs in _OF_BATCHES for one in defs.jobs or ()):
        return dg.Definitions.merge(_shared(), *_OF_BATCHES).resolve_job_def(name)
    return definitions().resolve_job_def(name)


def _shared(**overrides: object) -> dg.Definitions:
    parts = resources.from_settings(read_settings()) | overrides
    return dg.Definitions(
        resources=parts
        | {"archive": resources.ArchiveResource(**parts), "io_manager": resources.NoStorage()},
        # A run's steps share its locks, and a process for each would cost seconds.
        executor=dg.in_process_executor,
    )
