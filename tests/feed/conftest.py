import datetime as dt

import polars as pl
import pytest

from hfsv_stream.filter.live import VolatilityFilter
from hfsv_stream.simulation.days import simulate_days
from hfsv_stream.simulation.design import WIDE
from tests.feed.rig import PARTICLES


@pytest.fixture(scope="session")
def ticks():
    """Simulated trades of AAA and BBB on the day after the calibration's, in time order."""
    start = dt.date(2024, 1, 4)
    days = (
        day for name in ("AAA", "BBB") for day in simulate_days(WIDE, 1, symbol=name, start=start)
    )
    return pl.concat(day.tick_frame() for day in days).sort("time", maintain_order=True)


@pytest.fixture(scope="session")
def today(ticks, tmp_path_factory):
    """`ticks` as a file."""
    path = tmp_path_factory.mktemp("today") / "today.parquet"
    ticks.write_parquet(path)
    return path


@pytest.fixture(scope="session")
def expected(ticks, calibration_file):
    """What the engine makes of `ticks` without any socket."""
    return VolatilityFilter(calibration_file, particles=PARTICLES).run(ticks)


@pytest.fixture
def quick_heartbeat(monkeypatch):
    """For tests that wait on a stream's status."""
    monkeypatch.setattr("hfsv_stream.feed.service.stream._HEARTBEAT", 0.05)
