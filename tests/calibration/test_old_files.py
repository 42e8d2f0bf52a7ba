"""Files that earlier releases wrote must keep working. Never regenerate one; add the next."""

import datetime as dt
from pathlib import Path

import pytest

from hfsv_batch.summary.quantities import summarise
from hfsv_stream import VolatilityFilter, load_calibration
from hfsv_stream.simulation.days import simulate_days
from hfsv_stream.simulation.design import WIDE
from hfsv_stream.ticks.hours import Market

VERSION_1 = Path(__file__).with_name("version-1.netcdf")  # the first two days below, at 30 s


def test_version_1_opens_and_seeds_a_filter():
    first, _, third = simulate_days(WIDE, 3, seed=1)
    calibration = load_calibration(VERSION_1)
    assert (calibration.model, calibration.delta, calibration.market) == ("market", 30, Market())
    fit = calibration.fits["SIM"]
    assert fit.dates == (dt.date(2024, 1, 2), dt.date(2024, 1, 3))
    assert summarise(fit)["days"][0]["iv"]["mean"] == pytest.approx(first.truth["iv"][-1], rel=0.3)
    assert len(calibration.smoothed_volatility()) == 780

    true_iv = third.truth["iv"][-1]
    predicted = calibration.predict_iv().row(0, named=True)
    assert true_iv / 5 < predicted["iv"] < 5 * true_iv
    estimates = VolatilityFilter(VERSION_1).run(third.tick_frame())
    assert estimates["iv"][-1] == pytest.approx(true_iv, rel=0.3)
