"""The `market` model from calibration to estimate, on a simulator with a law of its own."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

from hfsv_batch.fitting.levels import live_bins
from hfsv_batch.fitting.run import fit_symbol
from hfsv_batch.fitting.settings import FitSettings
from hfsv_batch.summary.quantities import annual_percent, human_table
from hfsv_stream.errors import ConvergenceWarning, DataWarning
from hfsv_stream.filter.bank import ParticleBank
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.model.forecast import predict_iv
from hfsv_stream.model.general import general_fit
from hfsv_stream.simulation.days import MARKET, simulate_days
from hfsv_stream.simulation.design import STOCKS, Design

DELTA, DAYS = 15.0, 30
CENT = Design(price=100.0, spread=0.01)


def calibrate(days):
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        settings = FitSettings(DELTA, draws=20, chains=2)
        binned = [day.binned(DELTA) for day in days]
        return fit_symbol(binned, settings, session_seconds=MARKET.session_seconds)


def run(fit, days, seed=0):
    """Each day's estimates, and the truth at their times."""
    bank = ParticleBank(["SIM"], [fit], FilterSettings(DELTA, seed=seed), MARKET.seconds_per_year)
    found = [bank.step(live_bins([day.binned(DELTA)])) for day in days]
    return found, [day.truth_at(rows["time"]) for day, rows in zip(days, found, strict=True)]


@cache
def stock(name):
    days = list(simulate_days(STOCKS[name], 8 + DAYS, seed=7))
    fit = calibrate(days[:8])
    return days, fit, *run(fit, days[8:])


def held(found, truth, name):
    return np.mean((found[f"{name}_lo"] < truth[name]) & (truth[name] < found[f"{name}_hi"]))


def closes(days):
    return np.array([day[-1] for day in days])


@pytest.mark.parametrize("name", STOCKS)
def test_iv_is_unbiased_and_both_bands_hold(name):
    _, _, found, truth = stock(name)
    ratios = closes(found)["iv"] / closes(truth)["iv"]
    assert ratios.mean() == pytest.approx(1, abs=0.1 + 2 * ratios.std() / np.sqrt(DAYS))
    assert held(closes(found), closes(truth), "iv") > 0.95 - 3 * np.sqrt(0.95 * 0.05 / DAYS)
    assert 0.85 < held(np.concatenate(found), np.concatenate(truth), "log_vol") < 0.99


def test_a_bounce_of_a_tick_or_two_is_no_jump():
    _, _, found, _ = stock("coarse")
    assert np.median(closes(found)["jump_var"] / closes(found)["iv"]) < 0.02


def test_two_seeds_agree_on_the_forecast():
    days, fit, found, _ = stock("wide")
    other = run(fit, days[8:11], seed=1)[0]
    gaps = np.log(np.concatenate(other)["iv_ahead"] / np.concatenate(found[:3])["iv_ahead"])
    assert 0 < np.quantile(np.abs(gaps), 0.9) < 0.03


def test_the_summary_the_days_and_the_estimates_share_one_scale():
    _, fit, found, _ = stock("wide")
    summary = float(human_table(fit, MARKET)[1][1])
    assert summary == pytest.approx(100 * np.sqrt(np.mean(found[0]["vol_usual"] ** 2)), rel=0.02)
    assert summary == pytest.approx(annual_percent(fit.daily["iv"].mean(), MARKET), rel=0.1)
    assert predict_iv(fit, MARKET.session_seconds, 900).mean() == pytest.approx(
        fit.daily["iv"].mean(), rel=0.45
    )  # of 40 draws, whose log has an sd near 0.6


def test_with_no_calibration_a_first_day_finds_its_scale():
    fit = general_fit(MARKET.session_seconds, "trades")
    for shift in (-1.5, 1.5):
        design = replace(STOCKS["wide"], alpha=Design.alpha + shift, price=180 * np.exp(-shift))
        runs = [run(fit, [day]) for day in simulate_days(design, 8, seed=2)]
        found, truth = ([each[k][0] for each in runs] for k in range(2))
        assert np.median(np.abs(np.log(closes(found)["iv"] / closes(truth)["iv"]))) < 0.15
        assert (
            held(*(np.concatenate([d[20:] for d in side]) for side in (found, truth)), "log_vol")
            > 0.87
        )


def test_with_no_calibration_a_wild_first_minute_does_not_spoil_the_day():
    bins = live_bins([next(simulate_days(STOCKS["wide"], 1, seed=0)).binned(5.0)])
    bins["price"][:24] *= np.exp(0.004 * np.random.default_rng(0).standard_normal(24))
    fit = general_fit(MARKET.session_seconds, "trades")
    pit = ParticleBank(["SIM"], [fit], FilterSettings(5.0), 1.0).step(bins)["pit"][2000:]
    assert np.mean(np.abs(pit[np.isfinite(pit)] - 0.5) > 0.475) < 0.1


@pytest.mark.parametrize("fitted", [1, 2], ids=["after the calibration", "within it"])
def test_a_split_does_no_harm(fitted):
    """The third day reads as it does for a stock that was always at $10."""
    ratios, inside = [], []
    for seed in range(10):
        steady = list(simulate_days(replace(CENT, price=10.0), 3, seed))
        days = [next(simulate_days(CENT, 1, seed)), *steady[1:]]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            fit = calibrate(days[:fitted])
        assert sum("price changes scale" in str(each.message) for each in caught) == fitted - 1
        found, truth = run(fit, days[fitted:])
        inside.append(held(found[-1][-1], truth[-1][-1], "iv"))
        control = run(calibrate(steady[:fitted]), steady[fitted:])[0]
        ratios.append(found[-1]["iv"][-1] / control[-1]["iv"][-1])
    assert np.mean(ratios) == pytest.approx(1, abs=0.12)
    room = 3 * stats.sem(ratios)
    assert abs(np.mean(ratios) - 1) < room < 0.15  # the first release read 17 to 34% low
    assert sum(inside) >= stats.binom.ppf(0.01, len(inside), 0.95)


def test_a_new_tick_among_the_days_is_noticed():
    days = list(simulate_days(STOCKS["wide"], 4, seed=3))
    for day in days[2:]:
        day.prints["price"] = np.round(day.prints["price"] * 4) / 4
    with pytest.warns(DataWarning, match="tick changes scale on 2024-01-04"):
        assert calibrate(days).dates == (days[2].date, days[3].date)


@pytest.mark.parametrize("delta", [1.0, 60.0])
def test_a_calibration_serves_another_grid(delta):
    days, fit, found, _ = stock("wide")
    bank = ParticleBank(["SIM"], [fit], FilterSettings(delta, 64), MARKET.seconds_per_year)
    other = [bank.step(live_bins([day.binned(delta)])) for day in days[8:14]]
    ratios = closes(other)["iv"] / closes(found[:6])["iv"]
    assert np.median(ratios) == pytest.approx(1, abs=0.15)
    means = [np.concatenate(side)["log_vol"].mean() for side in (other, found[:6])]
    assert means[0] == pytest.approx(means[1], abs=0.12)
