from datetime import date, timedelta

import pytest

from ingest_assets.core.review.calendars import Coverage, calendar
from ingest_assets.core.review.gaps import find_gaps
from ingest_assets.core.review.issues import IssueView, Standing
from ndnp.ids import IssueId
from resources.catalog.site.browse import TitleCount

MONDAY = date(1900, 1, 1)


def days(weekdays, weeks=range(10)):
    return [MONDAY + timedelta(7 * week + day) for week in weeks for day in weekdays]


def missing(dates):
    return [day for gap in find_gaps(dates) for day in gap.expected]


@pytest.mark.parametrize("weekdays", [[3], [1, 4], [0, 2, 4], range(5), range(6), range(7)])
def test_any_one_missing_issue_is_found_and_days_off_are_not(weekdays):
    run = days(weekdays)
    assert missing(run) == []
    for lost in run[1:-1]:
        assert missing(day for day in run if day != lost) == [lost]


def test_a_long_gap_is_one_gap():
    (gap,) = find_gaps(days([0], [0, 1, 2, 3, 8, 9]))
    assert (gap.after, gap.before) == (date(1900, 1, 22), date(1900, 2, 26))
    assert gap.expected == days([0], range(4, 8))


def test_a_distant_run_on_other_days_hides_no_gap():
    run = days([5], range(-40, -30)) + days(range(6), range(4))
    lost = run.pop(11)
    assert lost in missing(run)


def test_a_weekly_that_changes_its_day_in_a_gap_lacks_one_issue_a_week():
    assert missing(days([0], range(4)) + days([2], range(5, 9))) == days([0], [4])


def test_a_weekday_that_has_half_of_its_issues_is_a_regular_one():
    assert missing(days([0, 1, 2, 3], range(4)) + days([4], range(2))) == days([4], [2])


def test_a_monthly_is_followed():
    (lost,) = missing(date(1900, month, 15) for month in range(1, 13) if month != 6)
    assert lost.month == 6


@pytest.mark.parametrize(
    "dates",
    [
        [],
        [MONDAY, MONDAY],
        [MONDAY, date(1900, 3, 1)],
        [date(year, 1, 1) for year in (1860, 1861, 1862, 1890)],
        days([3], range(4)) + days([4], [4]) + days([3], range(5, 9)),
        days([0], range(20)) + days([4], range(19, 40)),
        days([3], range(30)) + days(range(6), range(30, 40)),
        days(range(6), range(10)) + days([3], range(10, 40)),
    ],
    ids=["none", "editions", "two", "sparse", "a day late", "a new day", "turns daily", "turns weekly"],
)
def test_these_have_no_gaps(dates):
    assert missing(dates) == []


def test_a_calendar_tells_gaps_from_what_is_held_elsewhere():
    def issue(week, pages=4):
        id = IssueId("sn1", MONDAY + timedelta(7 * week), 1)
        return IssueView(id, "batch", Standing.ONLINE, pages=[None] * pages)

    ours = [issue(0), issue(1, pages=0), issue(4), issue(5)]
    title = TitleCount("sn1", "A title", 4, 12, ours[0].id.date, ours[-1].id.date)
    found = calendar(title, ours, [issue(2).id, issue(20).id])
    marks = [mark for month in found.years[1900].values() for _, mark in month if mark]
    assert marks == [
        Coverage.LOADED,
        Coverage.NOT_DIGITIZED,
        Coverage.ELSEWHERE,
        Coverage.GAP,
        Coverage.LOADED,
        Coverage.LOADED,
    ]
    assert [gap.expected for gap in found.gaps] == [[date(1900, 1, 22)]]
