"""What to print: a newspaper, its issues, and those that the demo uses."""

import datetime
from dataclasses import dataclass

from ndnp.ids import IssueId


@dataclass(frozen=True, slots=True)
class Newspaper:
    lccn: str = "sn00000001"
    name: str = "The Alder Creek Gazette"
    city: str = "Alder Creek"
    county: str = "Tillamook"
    state: str = "Oregon"
    country: str = "oru"
    """A MARC country code."""
    language: str = "eng"
    """A MARC language code. It labels the record and the OCR; the prose is always English."""
    frequency: str = "Weekly"
    start_year: int = 1895
    end_year: int = 1925


GAZETTE = Newspaper()


@dataclass(frozen=True, slots=True)
class IssuePlan:
    date: datetime.date
    pages: int = 2
    edition: int = 1
    text: str = ""
    """Opens the story on every page, and is never split across lines."""
    newspaper: Newspaper = GAZETTE
    misdated: datetime.date | None = None
    """A wrong date under which the batch lists the issue. Its pages still print `date`."""

    @property
    def id(self) -> IssueId:
        """The id under which the issue is delivered."""
        return IssueId(self.newspaper.lccn, self.misdated or self.date, self.edition)

    @property
    def volume(self) -> int:
        return max(1, self.date.year - self.newspaper.start_year + 1)

    @property
    def number(self) -> int:
        """The week of the year."""
        return (self.date.timetuple().tm_yday + 6) // 7


DEMO_BATCH = "batch_oru_aldercreek_ver01"
DEMO_MISDATED = IssuePlan(datetime.date(1900, 2, 17), misdated=datetime.date(1900, 3, 17))
# The issue of 27 January is left out, so that the report has a gap to show.
_DEMO_DAYS = (1, 6), (1, 13), (1, 20), (2, 3), (2, 10)
DEMO_ISSUES = (*(IssuePlan(datetime.date(1900, month, day)) for month, day in _DEMO_DAYS), DEMO_MISDATED)
DEMO_WORDS_A_PAGE = 420
DEMO_WORD = "lighthouse"
