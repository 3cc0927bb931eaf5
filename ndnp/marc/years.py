"""When a title was published, as far as its record knows."""

import re
from typing import NamedTuple

from pymarc import Record

from ndnp.marc.identifiers import control


class Year(NamedTuple):
    """A year that may be only partly known: MARC's `189u` is any from 1890 to 1899."""

    earliest: int = 0
    latest: int = 9999

    @property
    def is_exact(self) -> bool:
        return self.earliest == self.latest

    def may_be(self, other: "Year", within: int = 0) -> bool:
        return self.earliest - within <= other.latest and other.earliest - within <= self.latest


class Run(NamedTuple):
    """A title's first year and its last."""

    start: Year = Year()
    end: Year = Year()

    @property
    def span(self) -> Year:
        """The years in which it may have been published."""
        return Year(self.start.earliest, self.end.latest)


def run(record: Record) -> Run:
    fixed = control(record, "008")
    return between(fixed[7:11], fixed[11:15])


def between(first: str, last: str) -> Run:
    """Return the run between two years as MARC or a site writes them. What is not a digit is unknown."""
    start, end = _year(first[:4]), _year(last[:4])
    if start.earliest > end.latest:
        return Run()
    # It did not end before it began.
    return Run(
        Year(start.earliest, min(start.latest, end.latest)),
        Year(max(start.earliest, end.earliest), end.latest),
    )


def _year(text: str) -> Year:
    earliest, latest = (int(re.sub("[^0-9]", digit, text.ljust(4))) for digit in ("0", "9"))
    return Year(earliest, latest)
