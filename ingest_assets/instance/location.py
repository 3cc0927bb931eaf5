"""The definitions as `up` and its workers load them.

Dagster's programs lay their directory's `.env` over the environment, and expand any `$` in its passwords. So
they start where there is none, and this returns to the directory that relative settings are relative to.
"""

import os

from ingest_assets.definitions import definitions
from ingest_assets.instance.opening import STARTED_IN

__all__ = ["definitions"]

os.chdir(os.environ[STARTED_IN])
