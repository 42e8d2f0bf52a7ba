"""What the sampler and the filter share: the signals, the time of day, and the next day's IV."""

from dataclasses import replace

import numpy as np
import pytest
from numba import njit
from scipy import stats

from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.panel import day_data
from hfsv_stream.lanes import WIDTH, as_lanes
from hfsv_stream.model import level, season
from hfsv_stream.model.forecast import predict_iv
from tests.model import law as model
from tests.model.law import MARKET, PAPER, SESSION, constants, make_bins

FIXED = constants(5.0, spread=0.02, day_sd=0.001)


def test_signals_are_those_that_the_model_made_its_prices_from():
    rng = np.random.default_rng(0)
    seen, spread = rng.random(300) < 0.7, rng.choice([0.01, 0.02, 0.05], 300)
    bins = make_bins(np.where(seen, 100.0, np.nan), 5.0, spread=spread, resumed_at=150)
    h, eta = rng.standard_normal((2, 300))
    law, grid = model.per_bin(MARKET, FIXED), model.grid_of(bins, FIXED)
    prints = model.show_prices(law, h, eta, np.zeros((2, 300)), grid, FIXED, rng)
    bins["price"] = 100 * np.exp(model.BP * prints.shown)

    data = day_data(bins, FIXED)
    np.testing.assert_allclose(data[at.MOVE], np.nan_to_num(prints.move), atol=1e-5)
    np.testing.assert_allclose(data[at.ROW_OF_SIGNAL["trend"]], prints.trend, atol=1e-5)
    np.testing.assert_array_equal(data[at.ROW_OF_SIGNAL["stale"]], prints.move == 0)
    np.testing.assert_array_equal(data[at.FRESH] > 0, seen & np.isnan(prints.move))
    np.testing.assert_array_equal(data[[at.SEEN, at.INSIDE]], [seen, grid.inside])
    np.testing.assert_allclose(
        data[at.ROW_OF_SIGNAL["spread2"], seen], (spread[seen] / 0.02) ** 2, rtol=0.05
    )


@pytest.mark.parametrize("rate", [0.02, 0.5, 5, 200])
def test_the_tick_clock_keeps_time_on_average(rate):
    stamps = np.random.default_rng(0).poisson(rate, 20_000)
    busy = day_data(make_bins(np.where(stamps, 100, np.nan), 5.0, stamps=stamps), FIXED)[
        at.ROW_OF_SIGNAL["busy"]
    ]
    assert busy.min() >= -1 and abs(busy.mean()) < (0.03 if rate > 0.1 else 0.12)
    assert np.corrcoef(busy, stamps)[0, 1] > 0.9


def test_a_long_silence_runs_at_the_usual_pace():
    prices = np.where((np.arange(400) < 200) | (np.arange(400) >= 300), 100, np.nan)
    busy = day_data(make_bins(prices, 5.0, stamps=10), FIXED)[at.ROW_OF_SIGNAL["busy"]]
    assert not busy[210:300].any() and np.abs(busy[300:]).max() < 0.3


def test_the_pattern_averages_zero_over_a_regular_day():
    elapsed = np.arange(SESSION) + 0.5
    assert np.abs(season.basis(elapsed, SESSION - elapsed, SESSION).mean(axis=0)).max() < 2e-3


def test_a_half_day_keeps_the_open_and_the_close():
    near, half = np.array([5.0, 60.0, 120.0]), 12_600.0
    for ends in (lambda length: (near, length - near), lambda length: (length - near, near)):
        short, regular = (
            season.basis(*ends(n), SESSION) @ MARKET["season"] for n in (half, SESSION)
        )
        np.testing.assert_allclose(short, regular, atol=0.01)


@njit(error_model="numpy")
def compiled_pattern(elapsed, length, coefficients):
    out = np.empty_like(elapsed)
    for i, time in enumerate(as_lanes(elapsed)):
        as_lanes(out)[i] = season.pattern(season.clock_lanes(time, length, SESSION), coefficients)
    return out


@pytest.mark.parametrize("length", [SESSION, 12_600.0, 30_000.0])
def test_kernels_see_the_same_pattern(length):
    elapsed = np.linspace(0.5, length, 20 * WIDTH)
    coefficients = np.random.default_rng(0).normal(0, 0.2, season.TERMS)
    expected = season.basis(elapsed, length - elapsed, SESSION) @ coefficients
    found = compiled_pattern(elapsed.astype(np.float32), length, coefficients)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("seconds", [3600, SESSION])
def test_the_next_days_variance_has_the_law_of_simulated_days(seconds):
    named, fixed, copies = PAPER, constants(30.0), 1000
    fit = model.certain_fit(named, fixed)
    fit = replace(fit, posterior={k: v.repeat(8 * copies, 1) for k, v in fit.posterior.items()})
    truth = model.simulate(named, fixed, copies, seed=0, rate=100).iv[:, int(seconds / 30) - 1]
    assert stats.ks_2samp(predict_iv(fit, seconds), truth).pvalue > 1e-3

    far = np.log(predict_iv(fit, seconds, days_ahead=50)).mean() - np.log(truth).mean()
    assert far == pytest.approx(0, abs=0.06)


def test_the_market_models_next_day_starts_where_the_last_ended_and_fades_to_the_usual():
    fit, mean = model.certain_fit(MARKET, constants(30.0)), np.zeros(level.STATES)
    mean[3] = 0.8  # the factor that lasts for days
    known = {"log_rates": np.zeros(3), "season": np.zeros((3, season.LEVEL_TERMS))}
    known |= {"mean": mean, "cov": np.zeros((level.STATES, level.STATES))}
    fit = replace(
        fit, posterior={k: v.repeat(4000, 1) for k, v in fit.posterior.items()}, level=known
    )
    near, far = (predict_iv(fit, SESSION, days) / (SESSION * 1e-8) for days in (1, 2000))
    assert far.mean() == pytest.approx(1, abs=4 * stats.sem(far))
    assert 1.3 < near.mean() < np.exp(0.8)
