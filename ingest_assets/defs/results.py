"""A job's result in the Dagster UI."""

from collections.abc import Sequence
from typing import Any

import dagster as dg
from pydantic_core import to_jsonable_python

from ingest_assets.defs.markdown import code_block
from ingest_assets.defs.runtime import Context
from ndnp.problems import Problem, describe

_MOST_OF_A_KIND = 100


def shown(context: Context, fields: object, problems: Sequence[Problem]) -> dict[str, Any]:
    """Metadata from a dataclass or a mapping. The problems are logged too, but fail nothing."""
    text = describe(problems, _MOST_OF_A_KIND)
    if any(problem.is_error for problem in problems):
        context.log.error(text)
    elif problems:
        context.log.warning(text)
    metadata = to_jsonable_python(fields, exclude={"problems"})
    return {**metadata, "problems": dg.MetadataValue.md(code_block(text or "None."))}
