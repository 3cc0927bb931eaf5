"""How a time is written in every result, and how people write a period."""

import calendar
import re
from datetime import date, datetime


def utc_text(moment: datetime) -> str:
    """Write a time in UTC, with or without its zone, as in 2026-01-31T02:30:00Z."""
    return f"{moment:%Y-%m-%dT%H:%M:%S}Z"


def period(text: str) -> tuple[date, date]:
    """The first and last day of a year, a month or a day. Raises a ValueError that a person can read."""
    try:
        if re.fullmatch(r"\d{4}", text):
            return date(int(text), 1, 1), date(int(text), 12, 31)
        if re.fullmatch(r"\d{4}-\d\d", text):
            first = date.fromisoformat(f"{text}-01")
            return first, first.replace(day=calendar.monthrange(first.year, first.month)[1])
        return date.fromisoformat(text), date.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a date such as 1878, 1878-01 or 1878-01-03") from None
