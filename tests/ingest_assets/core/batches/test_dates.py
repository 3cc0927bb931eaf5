from datetime import date
from pathlib import Path

import pytest

from ingest_assets.core.batches import dates, restage
from ingest_assets.core.batches.decisions import Amendment
from ingest_assets.core.review.batch import find_batch, look_at
from ingest_assets.core.review.doubts import date_reading
from ingest_assets.core.review.issues import Deliveries
from ndnp.batch.records import Changes, Issue
from ndnp.ids import IssueId, parse_issue_id
from ndnp.marc.years import between
from tests.support import direct
from tests.support.state import alto_path, codes, issue_id

ALDER = "batch_dlc_alder_ver01"


def misdate(batch, day, written, questionable=""):
    mets = alto_path(batch, day).with_name(f"190001{day:02}01.xml")
    for path in mets, batch / "data" / "batch.xml":
        path.write_text(path.read_text().replace(f"1900-01-{day:02}", written))
    end = next(part for part in mets.read_text().split("<") if part.startswith("/") and "dateIssued" in part)
    name = end.strip().strip("/>")
    more = f'<{name} qualifier="questionable">{questionable}</{name}>' if questionable else ""
    mets.write_text(mets.read_text().replace(f"</{name}>", f"</{name}>{more}"))


def verdicts(site):
    with site.archive() as archive:
        view = look_at(archive, find_batch(archive, ALDER), Deliveries())
    found = {issue.id: date_reading(issue) for issue in view.counted}
    return {id.date.day: (one.verdict, one.printed_date.day, one.page) for id, one in found.items()}


def test_a_wrong_date_is_warned_of_once_and_its_reading_follows_a_correction(any_site):
    site = any_site
    misdate(batch := site.deliver(ALDER, 1, 13), 13, "1900-01-20")
    (problem,) = direct.load(batch, review=True).problems
    assert (problem.code, problem.subject) == ("date-disagrees", issue_id(20))
    assert 'page 1 reads "January 13, 1900"' in problem.cause
    assert verdicts(site) == {1: ("confirmed", 1, 1), 20: ("disagrees", 13, 1)}

    with direct.locked(ALDER) as archive:
        restage.correct(
            archive, ALDER, [Amendment(parse_issue_id(issue_id(20)), Changes(date=date(1900, 1, 13)))]
        )
    assert direct.codes(direct.publish_review(ALDER)) == []
    assert verdicts(site) == {1: ("confirmed", 1, 1), 13: ("confirmed", 13, 1)}


def test_a_slip_in_a_year_typed_in_review_is_warned_of_until_it_is_put_right(site):
    direct.load(site.deliver(ALDER, 13), review=True)

    def warnings_after(changes):
        with direct.locked(ALDER) as archive:
            restage.correct(archive, ALDER, [Amendment(parse_issue_id(issue_id(13)), changes)])
            view = look_at(archive, find_batch(archive, ALDER), Deliveries())
        return [problem.code for problem in view.problems]

    assert warnings_after(Changes(date=date(2900, 1, 13))) == ["date-outside-title"]
    assert warnings_after(Changes(volume="IX")) == ["date-outside-title"]
    assert warnings_after(Changes(date=date(1900, 1, 13))) == []


def test_a_printed_date_that_the_mets_calls_questionable_is_no_news(site):
    misdate(batch := site.deliver(ALDER, 13), 13, "1900-01-20", questionable="1900-01-13")
    assert direct.codes(direct.load(batch)) == []


def test_a_slip_in_the_year_is_found_by_a_check_and_by_a_load_without_ocr(site):
    misdate(batch := site.deliver(ALDER, 13), 13, "2900-01-13")
    assert codes(site.json("check", batch)) == ["date-disagrees", "date-outside-title"]
    site.run("titles", "load", site.marc)
    assert direct.codes(direct.load(batch, skip_ocr=True)) == ["date-outside-title"]


@pytest.mark.parametrize(
    ("start", "end", "year", "fault"),
    [
        ("1895", "1925", 1895, None),
        ("1895", "1925", 1925, None),
        ("1895", "1925", 1894, "first year, 1895"),
        ("1895", "1925", 1926, "last year, 1925"),
        ("189?", "19??", 1890, None),
        ("189?", "19??", 2000, "last year, 1999"),
        ("1925", "1895", 1800, None),
        ("", "", 1800, None),
        ("1895", "current", 2020, None),
        ("1895", "current", 2021, "in the future"),
    ],
)
def test_which_years_are_outside_a_title(start, end, year, fault):
    issue, years = Issue(IssueId("sn1", date(year, 1, 1), 1), "mets.xml"), {"sn1": between(start, end).span}
    found = dates.outside_titles([issue], years, Path(), date(2020, 1, 1))
    assert [problem.cause.endswith(str(fault)) for problem in found] == ([True] if fault else [])
