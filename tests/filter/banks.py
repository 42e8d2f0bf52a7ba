"""Running the bank on days from the model, with parameters that it knows."""

import numpy as np

from hfsv_stream.filter.bank import ParticleBank
from hfsv_stream.filter.settings import FilterSettings
from tests.model.law import SESSION, certain_fit

YEAR = 252 * SESSION


def make_bank(fit, count=1, **settings):
    symbols = [f"S{n}" for n in range(count)]
    settings = FilterSettings(fit.constants["delta"], **{"particles": 1024} | settings)
    return ParticleBank(symbols, [fit] * count, settings, YEAR)


def run(named, fixed, bins, **settings):
    """Estimates for bins shaped (bin,) or (symbol, bin), in the same shape."""
    bank = make_bank(certain_fit(named, fixed), len(np.atleast_2d(bins)), **settings)
    return bank.step(bins.ravel()).reshape(bins.shape)


def assert_same(a, b):
    for name in a.dtype.names:
        if name != "symbol":
            np.testing.assert_array_equal(a[name], b[name], name)
