import math

import arviz
import numpy as np
import pytest
from scipy.signal import lfilter

from hfsv_batch.fitting.diagnostics import ess, rhat


def autoregression(slope, shape, seed=0):
    return lfilter([1], [1, -slope], np.random.default_rng(seed).normal(size=shape))


CHAINS = {
    "independent": autoregression(0, (4, 500)),
    "slow": autoregression(0.98, (4, 1000)),
    "antithetic": autoregression(-0.7, (2, 400)),
    "odd length": autoregression(0.5, (3, 101)),
    "short": autoregression(0.5, (4, 9)),
    "heavy tails": np.exp(3 * autoregression(0.8, (4, 300))),
    "ties": autoregression(0.6, (4, 300)).round(),
    "apart": autoregression(0.3, (4, 200)) + np.arange(4)[:, None],
    "one wide": autoregression(0.3, (4, 200)) * np.array([1, 1, 1, 5])[:, None],
}


@pytest.mark.parametrize("name", CHAINS)
def test_agrees_with_arviz(name):
    draws = CHAINS[name]
    assert ess(draws) == pytest.approx(arviz.ess(draws, method="bulk"), rel=1e-9)
    assert rhat(draws) == pytest.approx(arviz.rhat(draws, method="rank"), rel=1e-9)


def test_ess_of_an_autoregression_is_its_closed_form():
    assert ess(autoregression(0.8, (4, 20_000))) == pytest.approx(80_000 * 0.2 / 1.8, rel=0.1)


def test_one_drifting_chain_is_caught():
    assert rhat(autoregression(0, (1, 400)) + np.linspace(0, 3, 400)) > 1.1


def test_chains_stuck_apart_are_caught():
    assert rhat(np.repeat([[0.0], [1.0]], 50, axis=1)) > 10


@pytest.mark.parametrize("draws", [np.ones((4, 50)), np.eye(3), np.full((2, 50), np.nan)])
def test_draws_that_cannot_be_judged_give_nan(draws):
    assert math.isnan(ess(draws))
    assert math.isnan(rhat(draws))
