"""Checking schedules. Each message completes a sentence that begins with the key or setting."""

from zoneinfo import ZoneInfo

from croniter import CroniterBadDateError, croniter


def check_schedule(text: str) -> str:
    """Refuse a schedule that is malformed or never comes.

    Dagster reads schedules with its own copy of croniter, but lets 31 April through.
    """
    try:
        # Even beside a weekday, which would do instead, Dagster looks for such a day in vain.
        schedule = croniter(text, day_or=False)
        if len(schedule.expanded) != 5:
            raise ValueError(text)
        schedule.get_next()
    except CroniterBadDateError:
        raise ValueError("names a day that its month does not have") from None
    except ValueError:
        form = 'minute, hour, day, month and weekday, as in "30 2 * * 1-5"'
        raise ValueError(f"must be a cron schedule: {form}") from None
    return text


def check_timezone(name: str) -> str:
    try:
        ZoneInfo("UTC" if name == "utc" else name)
    except (KeyError, ValueError, OSError):
        raise ValueError("must be the name of a time zone, such as America/Chicago") from None
    return name
