from resources.progress import Pace


def test_the_time_left_follows_the_rate_since_a_task_was_first_reported():
    pace = Pace(iter([0, 60, 36_000, 36_000, 36_000]).__next__)
    reports = [
        ("Pages", 10, 610),
        ("Pages", 11, 610),
        ("Pages", 600, 610),
        ("Pages", 610, 610),
        ("Files", 5, None),
    ]
    assert [pace.line(*report) for report in reports] == [
        "Pages: 10 of 610",
        "Pages: 11 of 610, about 10 hours left",
        "Pages: 600 of 610, about 10 minutes left",
        "Pages: 610 of 610",
        "Files: 5",
    ]
