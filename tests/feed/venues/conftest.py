import pytest

from hfsv_stream.feed.sources import backoff, connection
from tests.feed.venues.mock import KEYS


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    """The mocks' keys, and no long pauses."""
    for name, value in KEYS.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(backoff, "FIRST_SECONDS", 0.002)
    monkeypatch.setattr(connection, "_HEAD_START", 0.0)
