import polars as pl
import pytest

from hfsv_batch.overnight.calibrate import calibrate
from hfsv_stream.simulation.days import simulate_days
from hfsv_stream.simulation.design import Design

SYMBOLS = ("A", "B/1", "C", "D")


@pytest.fixture(scope="session")
def quick():
    """Options under which a fit takes a moment."""
    return {"delta": "120s", "draws": 20, "chains": 2, "seed": 5}


@pytest.fixture(scope="session")
def ticks():
    """Two days of four symbols."""
    days = (d for s in SYMBOLS for d in simulate_days(Design(rate=0.05), 2, symbol=s))
    return pl.concat(day.tick_frame() for day in days).sort("time")


@pytest.fixture(scope="session")
def expected(ticks, quick):
    """Their fits, made one after another in this process."""
    return calibrate(ticks, jobs=1, **quick).fits
