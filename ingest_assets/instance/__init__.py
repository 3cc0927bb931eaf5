"""The Dagster instance: its configuration, its processes, and keeping its view of runs and batches true."""

from ingest_assets.instance.liveness import attended_run
from ingest_assets.instance.opening import open_instance

__all__ = ["attended_run", "open_instance"]
