"""Calibrations of random numbers, for tests that need no sampler."""

import datetime as dt
from dataclasses import asdict

import numpy as np

from hfsv_stream.calibration import Calibration
from hfsv_stream.model.fit import SymbolFit
from hfsv_stream.ticks.hours import Market

TYPICAL = {"mu": 1e-9, "alpha": -9.5, "theta": 5e-4, "tau2": 1e-4, "xi2": 1e-8, "rho": -0.2}


def made_up_fit(seed=0, days=2, first=dt.date(2024, 3, 4), shape=(2, 30)):
    rng = np.random.default_rng(seed)
    dates = tuple(first + dt.timedelta(day) for day in range(days))
    midnights = np.array(dates, "M8[ns]").astype(np.int64)
    return SymbolFit(
        posterior={
            **{name: value * rng.lognormal(0, 0.02, shape) for name, value in TYPICAL.items()},
            "season": rng.normal(0, 0.1, (*shape, 5)),
        },
        constants={"price": 100.0 + seed, "tick": 0.01, "session_seconds": 23400.0, "delta": 5.0}
        | {"day_sd": 0.012, "last_day": 19_787.0},
        priors={"alpha": (-9.0, 2.0)},
        diagnostics={"alpha": (812.0, 1.002), "theta": (95.0, 1.04)},
        dates=dates,
        daily={name: rng.lognormal(-9, 0.1, (*shape, days)) for name in ("iv", "jump_var")},
        path_time=midnights[:, None] + np.arange(15, 21) * 3600 * 10**9 + 1,
        path=np.sort(rng.normal(-9.5, 0.3, (days, 6, 3)))[..., [1, 0, 2]],
    )


def made_up_calibration(fits, **choices):
    return Calibration(fits, "market", 5.0, Market("XNYS"), "mid", **choices)


def assert_same_fits(left, right):
    assert list(left) == list(right)
    for symbol in left:
        np.testing.assert_equal(asdict(left[symbol]), asdict(right[symbol]))
