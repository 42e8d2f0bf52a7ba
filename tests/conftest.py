import os
import warnings
from pathlib import Path

import pytest

from hfsv_stream.errors import ConvergenceWarning


@pytest.fixture(scope="session")
def tick_data():
    """The folder of real tick samples."""
    folder = os.environ.get("HFSV_TICK_DATA")
    if not folder:
        pytest.skip("HFSV_TICK_DATA names no folder of real ticks")
    return Path(folder)


@pytest.fixture(scope="session")
def past_ticks(tmp_path_factory):
    """A CSV of simulated trades: AAA and BBB on 2024-01-02 and 2024-01-03."""
    import polars as pl

    from hfsv_stream.simulation.days import simulate_days
    from hfsv_stream.simulation.design import WIDE

    path = tmp_path_factory.mktemp("past") / "past.csv"
    days = (day for symbol in ("AAA", "BBB") for day in simulate_days(WIDE, 2, symbol=symbol))
    pl.concat(day.tick_frame() for day in days).sort("time", "symbol").write_csv(path)
    return path


@pytest.fixture(scope="session")
def calibration_file(past_ticks):
    """The market model fitted to `past_ticks` at 5 s, with few draws."""
    from hfsv_batch.overnight.calibrate import calibrate

    path = past_ticks.with_name("cal.nc")
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        calibrate(past_ticks, draws=64, chains=2, jobs=1, progress=False).save(path)
    return path
