"""A small fictional newspaper, written as an NDNP batch: for the demo, the tests and the benchmarks."""

from ndnp.fiction.batch import write_batch
from ndnp.fiction.marc import write_marc
from ndnp.fiction.plans import (
    DEMO_BATCH,
    DEMO_ISSUES,
    DEMO_MISDATED,
    DEMO_WORD,
    DEMO_WORDS_A_PAGE,
    GAZETTE,
    IssuePlan,
    Newspaper,
)

__all__ = [
    "DEMO_BATCH",
    "DEMO_ISSUES",
    "DEMO_MISDATED",
    "DEMO_WORD",
    "DEMO_WORDS_A_PAGE",
    "GAZETTE",
    "IssuePlan",
    "Newspaper",
    "write_batch",
    "write_marc",
]
