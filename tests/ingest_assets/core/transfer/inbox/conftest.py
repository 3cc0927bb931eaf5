import pytest

from tests.support import shortcuts
from tests.support.inbox import Inbox


@pytest.fixture
def inbox(site, monkeypatch, runs_in_memory):
    with shortcuts.instance_in_memory() as instance:
        yield Inbox(site, monkeypatch, instance)
