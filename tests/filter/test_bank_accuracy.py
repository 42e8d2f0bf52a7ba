"""The bank against the Kalman filter, a plain twin, simulated truth and the batch posterior."""

import warnings
from functools import cache

import numpy as np
import pytest
from scipy import stats

from hfsv_batch.fitting.run import fit_symbol
from hfsv_batch.fitting.settings import FitSettings
from hfsv_stream.errors import ConvergenceWarning
from hfsv_stream.filter.cloud import layout as at
from tests.filter.banks import YEAR, make_bank, run
from tests.filter.twin import kalman, twin
from tests.model.law import BP, MARKET, PAPER, SESSION, certain_fit, constants, simulate

FIXED = constants(5.0)
MODELS = {"paper": PAPER, "market": MARKET}


@pytest.mark.parametrize("xi2", [0.0, 1e-8, 1e-6])
def test_with_constant_volatility_it_is_the_kalman_filter(xi2):
    named = PAPER | {"tau2": 0.0, "rho": 0.0, "mu": 2e-6, "xi2": xi2}
    (bins,) = simulate(named, FIXED, 1, seed=0, rate=1).bins
    found, exact = run(named, FIXED, bins, particles=64), kalman(named, FIXED, bins)
    np.testing.assert_allclose(found["price"], exact["price"], rtol=1e-8)
    np.testing.assert_allclose(found["log_score"], exact["log_score"], atol=1e-4)
    np.testing.assert_allclose(found["pit"], exact["pit"], atol=3e-4)

    per_second, elapsed = np.exp(2 * named["alpha"]), 5.0 * (bins["index"] + 1)
    expected = {
        "log_vol": named["alpha"],
        "iv": per_second * elapsed,
        "iv_close": per_second * SESSION,
    }
    for name, value in expected.items():
        for field in (name, f"{name}_lo", f"{name}_hi"):
            np.testing.assert_allclose(found[field], value, rtol=1e-3, err_msg=field)
    np.testing.assert_allclose(found["iv_ahead"], per_second * 300, rtol=1e-4)
    for field in ("vol_annual", "vol_usual"):
        np.testing.assert_allclose(found[field], np.sqrt(per_second * YEAR), rtol=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_it_agrees_with_a_plain_twin(model):
    named = MODELS[model]
    (bins,) = simulate(named, FIXED, 1, seed=1, count=300, rate=2).bins
    found, plain = run(named, FIXED, bins, particles=16_384), twin(named, FIXED, bins, 16_384)

    def gap(name, scale=np.asarray):
        return np.sqrt(np.nanmean((scale(found[name]) - scale(plain[name])) ** 2))

    room = 1.0 if named is MARKET else 0.5  # two runs of the twin differ by up to half of these
    if named is PAPER:  # the market model's come from its level
        assert gap("log_vol") < 0.02 and gap("iv", np.log) < 0.03
        assert max(gap("log_vol_lo"), gap("log_vol_hi")) < 0.03
        assert max(gap("iv_lo", np.log), gap("iv_hi", np.log)) < 0.065
    # After an unusually large move, `market` shows the likelier explanation and not the mean.
    apart = np.abs(np.log(found["price"] / plain["price"]))
    assert np.quantile(apart, 0.9) < 0.05 * BP and apart.max() < 3 * BP * room
    assert gap("log_score") < 0.035 * room
    assert np.nansum(found["log_score"]) == pytest.approx(np.nansum(plain["log_score"]), abs=0.5)


@cache
def many_days(model):
    """The truth and the estimates of 300 days at 15 s."""
    named, fixed = MODELS[model], constants(15.0)
    truth = simulate(named, fixed, 300, seed=2)
    bank = make_bank(certain_fit(named, fixed), len(truth.bins), particles=512)
    found = bank.step(truth.bins.ravel()).reshape(truth.bins.shape)
    return truth, found


@pytest.mark.parametrize("model", MODELS)
def test_the_predictive_distribution_is_calibrated(model):
    found = many_days(model)[1]
    pit = found["pit"][~np.isnan(found["pit"])]
    assert stats.kstest(pit, "uniform").statistic < 0.003
    assert np.mean(np.abs(pit - 0.5) > 0.495) == pytest.approx(0.01, abs=0.002)
    size = np.abs(pit - 0.5)
    assert abs(np.corrcoef(size[1:], size[:-1])[0, 1]) < 0.006


@pytest.mark.parametrize("j", [20, 780, 1540])
def test_intervals_cover_the_truth(j):
    truth = many_days("paper")[0]
    wanted = {"log_vol": truth.log_vol[:, j + 1], "iv": truth.iv[:, j], "iv_close": truth.iv[:, -1]}
    wanted["iv_ahead"] = truth.iv[:, j + 18] - truth.iv[:, j - 2]
    for name, value in wanted.items():
        found = many_days("paper")[1][:, j - 2 * (name == "iv_ahead")]
        covered = (found[f"{name}_lo"] < value) & (value < found[f"{name}_hi"])
        assert 0.89 < covered.mean() < 0.99, name


def test_estimates_and_forecasts_are_unbiased():
    truth, found = many_days("paper")
    later = truth.iv[:, 20:] - truth.iv[:, :-20]
    ratios = {
        "iv": truth.iv[:, -1] / found["iv"][:, -1],
        "iv_ahead": (later / found["iv_ahead"][:, :-20]).mean(axis=1),
        "iv_close at the open": truth.iv[:, -1] / found["iv_close"][:, 0],
        "iv_close at noon": truth.iv[:, -1] / found["iv_close"][:, 600],
    }
    for name, ratio in ratios.items():
        assert ratio.mean() == pytest.approx(1, abs=0.01 + 3 * stats.sem(ratio)), name


@pytest.mark.parametrize("model", MODELS)
def test_moves_are_passed_as_often_as_they_say(model):
    truth, found = many_days(model)
    log_price = np.log(truth.bins["price"])
    sizes = np.abs(log_price[:, 20::20] - log_price[:, :-20:20])
    known = np.isfinite(sizes)
    # Each day starts from the pooled multiples, which are those of real ticks' heavier tails.
    for name, low, high in ("move_95", 0.035, 0.06), ("move_99", 0.003, 0.014):
        assert low < np.mean((sizes > found[name][:, :-20:20])[known]) < high


@pytest.mark.parametrize("model", MODELS)
def test_the_bins_variances_are_positive_and_add_up_to_the_day(model):
    found = many_days(model)[1]
    assert found["bin_var"].min() > 0 > np.diff(found["iv"]).min()
    np.testing.assert_allclose(found["bin_var"].sum(axis=1), found["iv"][:, -1], rtol=0.1)


def test_the_days_level_and_noise_keep_the_spread_of_the_batch_posterior():
    named = MARKET | {"xi2": 4e-8}
    days = simulate(named, FIXED, 4, seed=3).days()
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fit = fit_symbol(days, FitSettings(draws=200), session_seconds=SESSION)
    bank, bins = make_bank(fit, 12), np.tile(np.concatenate([day.bins for day in days]), (12, 1))
    bins["symbol"] = np.arange(12)[:, None]  # twelve runs, each with its own random numbers
    bank.step(bins[:, -2 * len(days[0].bins) :].ravel())
    clouds, shared = bank.clouds.clouds, bank.clouds.shared

    noise = np.log(fit.daily["xi2"][..., -1] / BP**2)
    means = np.average(clouds[:, at.NOISE], axis=1, weights=clouds[:, at.WEIGHT])
    squares = (clouds[:, at.NOISE] - means[:, None]) ** 2
    sds = np.sqrt(np.average(squares, axis=1, weights=clouds[:, at.WEIGHT]))
    assert abs(means.mean() - noise.mean()) < 3 * noise.std()
    assert 0.5 < np.median(sds) / noise.std() < 2.5  # the filter lets the noise drift a little

    level = fit.posterior["alpha"] + fit.posterior["last_level"]
    own, weights = clouds[:, at.DAY_MEAN], clouds[:, at.WEIGHT]
    means = np.average(own, axis=1, weights=weights)
    mean = np.mean(means + shared["calibrated"]["to_log_vol"])
    var = np.mean(np.average((own - means[:, None]) ** 2, 1, weights) + shared["day_mean_var"])
    assert abs(mean - level.mean()) < level.std()
    assert np.sqrt(var) == pytest.approx(level.std(), rel=0.3)
