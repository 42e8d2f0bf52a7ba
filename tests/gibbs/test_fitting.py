"""Whole fits, on days drawn from the model."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from hfsv_batch.fitting import priors
from hfsv_batch.fitting.diagnostics import MAX_RHAT, MIN_ESS, ess
from hfsv_batch.fitting.run import fit_symbol, sample
from hfsv_batch.fitting.settings import FitSettings
from hfsv_stream.errors import ConvergenceWarning, InputError, ZeroReturnWarning
from hfsv_stream.ticks.records import Day
from tests.model.law import MARKET, PAPER, SESSION, constants, simulate
from tools.benchmarks.plain_sweep import PlainChain

pytestmark = pytest.mark.filterwarnings("ignore::hfsv_stream.errors.ConvergenceWarning")

QUICK = FitSettings(60.0, draws=40, chains=2)
both_models = pytest.mark.parametrize("model", ["paper", "market"])


def fit(days, settings, **options):
    """The sampler's part: `tests/filter/test_market.py` has the level that follows it."""
    return sample(days, settings, SESSION, **options)


def coarse_days(count, seed=0, named=MARKET):
    return simulate(named, constants(60.0), count, seed).days()


def with_prices(day, prices):
    bins = day.bins.copy()
    bins["price"], bins["stamps"] = prices, bins["stamps"] * (prices > 0)
    return Day(day.date, bins)


def assert_finite(result):
    for name, value in (result.posterior | result.daily | {"path": result.path}).items():
        assert np.isfinite(value).all(), name


def misses(draws, truth):
    """How many posterior sds the truth is from the posterior mean."""
    return np.abs(draws.mean(axis=(0, 1)) - truth) / draws.std(axis=(0, 1))


@pytest.mark.parametrize("named", [PAPER, MARKET], ids=["paper", "market"])
def test_the_truth_is_recovered(named):
    market = named is MARKET
    truth = simulate(named, constants(5.0), 4, seed=1, level=np.array([0.3, 0.1, -0.1, -0.3]))
    result = fit(truth.days(), FitSettings(5.0, "market" if market else "paper", draws=200))

    for name, draws in result.posterior.items():
        if name not in ("last_level", "xi2" if market else ""):
            assert misses(draws, named[name]).max() < 3.5, name
    assert misses(result.daily["iv"], truth.iv[:, -1]).max() < 3.5
    assert result.posterior["rho"].std() < 0.15
    assert (result.daily["iv"].std(axis=(0, 1)) < 0.12 * truth.iv[:, -1]).all()

    at_points = np.searchsorted(truth.days()[0].bins["time"], result.path_time[0])
    log_vol, (_, low, high) = truth.log_vol[:, at_points], np.moveaxis(result.path, -1, 0)
    assert 0.89 < np.mean((low < log_vol) & (log_vol < high)) < 0.99


@pytest.mark.parametrize("leverage", [False, True])
def test_the_plain_sweep_finds_the_same_posterior(leverage):
    named, delta = PAPER | {"xi2": 1e-7, "tau2": 5e-4, "theta": 2e-3}, 60.0
    (day,) = simulate(named, constants(delta), 1, seed=2, count=200, rate=2).days()
    given = {"xi2": (1e-7, 5e-8), "tau2": (5e-4, 3e-4), "theta": (2e-3, 1e-3)}
    settings = FitSettings(delta, "paper", leverage=leverage, priors=given, draws=600, chains=16)
    ours = fit([day], settings)
    start = named | {"rho": 0.0}
    chain = PlainChain(
        day.bins["price"], delta, priors.at_delta(ours.constants, settings), start, 0
    )
    plain = chain.named(chain.run(30_000)[500:])

    for name in ours.diagnostics:
        a = ours.posterior[name] if name != "iv" else ours.daily["iv"][..., 0] * 199 / 200
        b, error = plain[name], np.sqrt(1 / ess(a) + 1 / ess(plain[name][None]))
        for share in (0.1, 0.5, 0.9):
            below = np.mean(b < np.quantile(a, share))
            assert below == pytest.approx(share, abs=4 * error * np.sqrt(share * (1 - share))), name


def test_by_default_it_runs_until_the_chains_agree():
    reports = []
    with warnings.catch_warnings(action="error"):
        result = fit(
            coarse_days(2, named=PAPER),
            FitSettings(60.0, "paper"),
            progress=lambda *report: reports.append(report),
        )
    assert all(size > MIN_ESS and ratio < MAX_RHAT for size, ratio in result.diagnostics.values())
    done, planned = np.transpose(reports)
    assert (np.diff(done) > 0).all() and (done <= planned).all() and done[-1] == planned[-1]


def test_too_few_draws_are_warned_of():
    with pytest.warns(ConvergenceWarning, match=r"ESS.*--draws"):
        fit(coarse_days(1), QUICK)


def test_the_draws_depend_on_the_seed_and_not_on_the_threads():
    days = coarse_days(9)
    one, two = (fit_symbol(days, QUICK, session_seconds=SESSION, threads=n) for n in (1, 2))
    np.testing.assert_equal(vars(one), vars(two))
    other = fit(days, replace(QUICK, seed=1))
    assert not np.isin(other.posterior["alpha"], one.posterior["alpha"]).any()


@both_models
def test_a_warm_start_takes_fewer_sweeps_whatever_last_nights_options(model):
    days, settings, done = coarse_days(3), replace(QUICK, model=model, draws=200), []
    earlier = fit(
        simulate(MARKET, constants(30.0), 1, seed=3).days(),
        replace(settings, delta=30.0, noise=0.0, leverage=False, chains=3, draws=10),
    )
    warm = fit(days, settings, warm=earlier, progress=lambda sweeps, _: done.append(sweeps))
    warm_sweeps = done[-1]
    cold = fit(days, settings, progress=lambda sweeps, _: done.append(sweeps))
    assert warm_sweeps < done[-1]
    assert misses(warm.daily["iv"], cold.daily["iv"].mean(axis=(0, 1))).max() < 1
    assert warm.posterior["rho"].std() > 0.05


@both_models
def test_noise_that_is_left_out_is_taken_for_volatility(model):
    named = PAPER | {"xi2": 4e-7}
    truth = simulate(named, constants(60.0), 4, seed=4, rate=20)
    ratios = {}
    for noise in (0.0, 4e-7, "estimate"):
        result = fit(truth.days(), replace(QUICK, model=model, noise=noise, leverage=False))
        ratios[noise] = result.daily["iv"].mean() / truth.iv[:, -1].mean()
        assert not result.posterior["rho"].any() and "rho" not in result.diagnostics
        if noise != "estimate":
            assert (result.posterior["xi2"] == noise).all() and "xi2" not in result.diagnostics
    assert (ratios[4e-7], ratios["estimate"]) == pytest.approx((1, 1), abs=0.25)
    assert ratios[0.0] > (1.4 if model == "paper" else 1.1)  # `market` takes some for reversion


@both_models
def test_half_days_and_thin_days_take_their_place(model):
    truth = simulate(PAPER, constants(60.0), 5, seed=5, rate=20)
    days, index = truth.days(), np.arange(390)
    days[1] = Day(days[1].date, days[1].bins[:210])
    days[1].bins["count"] = 210
    days[2] = with_prices(days[2], np.where(index % 150 == 0, days[2].bins["price"], np.nan))
    days[3] = with_prices(days[3], np.where(index == 7, 100.0, np.nan))
    result = fit_symbol(days, replace(QUICK, model=model, draws=200), session_seconds=SESSION)

    assert_finite(result)
    assert result.dates == tuple(days[n].date for n in (0, 1, 2, 4))
    assert result.path_time[1, -1] == days[1].bins["time"][-1]
    iv = result.daily["iv"]
    assert misses(iv, truth.iv[[0, 1, 2, 4], [-1, 209, -1, -1]]).max() < 3.5
    spread = np.log(iv).std(axis=(0, 1))
    assert spread[2] > 1.5 * spread[0]


def test_a_wild_print_and_a_gap_stay_out_of_the_variance():
    (day,) = coarse_days(1, named=PAPER)
    prices, seen = day.bins["price"].copy(), np.flatnonzero(day.bins["price"] > 0)
    prices[seen[100]] *= 1.01
    prices[seen[200] :] *= 1.02
    settings = replace(QUICK, draws=200)
    clean, result = fit([day], settings), fit([with_prices(day, prices)], settings)
    assert misses(result.daily["iv"], clean.daily["iv"].mean()) < 1.5
    assert result.daily["jump_var"].mean() == pytest.approx(np.log(1.02) ** 2, rel=0.2)


def test_sticky_prices_are_warned_of_in_the_papers_model_alone():
    days = [with_prices(day, (day.bins["price"] / 15).round(2)) for day in coarse_days(2)]
    with pytest.warns(ZeroReturnWarning, match="--model market"):
        assert_finite(fit(days, replace(QUICK, model="paper")))
    with warnings.catch_warnings(action="error", category=ZeroReturnWarning):
        assert_finite(fit(days, QUICK))


def test_days_with_one_price_each_are_refused():
    days = [with_prices(d, np.where(np.arange(390) == 7, 100.0, np.nan)) for d in coarse_days(2)]
    with pytest.raises(InputError, match="too few observations"):
        fit_symbol(days, QUICK, session_seconds=SESSION)
