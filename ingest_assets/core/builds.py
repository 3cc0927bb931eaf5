"""What the rest of the program knows of builds: where their batches go, and how they queue."""

BUILT = ".built"
"""The folder of built batches. It is in the inbox, which a site can read, and hidden from the sensor."""

LANE_TAG = "oni-ingest/build"
"""Dagster's queue limits the runs that have each value of this tag, so a short build passes a long one."""
_SHORT_PAGES = 200
_PAGES_A_SCAN = 50
"""OCR makes a page take about this many times as long."""


def lane(pages: int | None, scans: int = 0) -> dict[str, str]:
    """Return the tag of a build of so many pages, of which `scans` need OCR. An unknown size is long."""
    is_short = pages is not None and pages + scans * _PAGES_A_SCAN <= _SHORT_PAGES
    return {LANE_TAG: "short" if is_short else "long"}
