"""What the rest of the program knows of builds: where their batches go, and how they queue."""

BUILT = ".built"
"""The folder of built batches. It is in the inbox, which a site can read, and hidden from the sensor."""

LANE_TAG = "oni-ingest/build"
"""Dagster's queue limits the runs that have each value of this tag, so a short build passes a long one."""
SHORT_PAGES = 200


def lane(pages: int | None) -> dict[str, str]:
    """Return the tag of a build of so many pages. One whose size is unknown counts as long."""
    return {LANE_TAG: "short" if pages is not None and pages <= SHORT_PAGES else "long"}
