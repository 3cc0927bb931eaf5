import pytest

from resources import backoff


@pytest.mark.parametrize(("failures", "seconds"), [(0, 3), (1, 3), (2, 6), (3, 12), (4, 20), (10**6, 20)])
def test_a_pause_doubles_up_to_the_longest(failures, seconds):
    assert backoff.pause(failures, first=3, longest=20) == seconds
