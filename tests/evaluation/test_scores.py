import math
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

from hfsv_batch.evaluation.baselines import BASELINES
from hfsv_batch.evaluation.scores import clustered_error, match, summarise
from hfsv_batch.evaluation.targets import bins_per_block, cut_blocks
from hfsv_batch.evaluation.yardsticks import MOVES, yardsticks
from hfsv_batch.realized.prices import Prices, clean_prices
from hfsv_stream.errors import InputError
from hfsv_stream.filter.settings import FilterSettings
from hfsv_stream.simulation.days import simulate_days
from hfsv_stream.simulation.design import ONE_TICK

SETTINGS = FilterSettings(delta=60.0)
BOUNCE = 2 * 0.006**2  # of a long return, in dollars squared: half a cent, and stale quotes


@pytest.fixture(scope="module")
def simulated():
    return list(simulate_days(replace(ONE_TICK, jumps=0), 10, seed=3))


@pytest.fixture(scope="module")
def days(simulated):
    return [day.binned(SETTINGS.delta) for day in simulated]


@pytest.fixture(scope="module")
def prices(simulated):
    return {day.date: clean_prices(day.prints["time"], day.prints["price"]) for day in simulated}


@pytest.fixture(scope="module")
def measured(days, prices):
    return yardsticks("SIM", days, prices, SETTINGS, 5)


@pytest.fixture(scope="module")
def oracle(simulated):
    """The estimates of a filter that knows the truth, and the future."""
    frames = []
    for day in simulated:
        iv = day.truth["iv"]
        shocks = np.diff(np.log(day.truth["price"])) / np.sqrt(np.diff(iv))
        frame = day.truth_frame().with_columns(
            iv_ahead=np.r_[iv[300:], np.full(300, iv[-1])] - iv,
            iv_close=iv[-1],
            iv_close_lo=0.9 * iv[-1],
            iv_close_hi=1.1 * iv[-1],
            log_vol_lo=pl.col("log_vol") - 0.5,
            log_vol_hi=pl.col("log_vol") + 0.5,
            bin_var=iv - iv[np.maximum(np.arange(len(iv)) - 60, 0)],
            pit=np.r_[np.nan, norm.cdf(shocks)],
            log_score=np.r_[np.nan, norm.logpdf(shocks)],
        )
        sd = (pl.col("iv_ahead") + BOUNCE / pl.col("price") ** 2).sqrt()
        frames.append(frame.with_columns(move_95=1.96 * sd, move_99=2.576 * sd)[60::60])
    return pl.concat(frames)


def test_the_target_is_nearly_free_of_the_bounce_that_swamps_plain_returns(simulated, days, prices):
    blocks = [cut_blocks(day, prices[day.date], 60, 300) for day in days]
    iv = sum(day.truth["iv"][-1] for day in simulated)
    assert sum(day.plain.sum() for day in blocks) > 5 * iv
    assert sum(day.target.sum() for day in blocks) == pytest.approx(iv, rel=0.15)


def test_an_oracle_beats_every_baseline_and_is_calibrated(oracle, measured):
    scores = summarise(match(oracle, measured))
    assert len(scores["days"]) == 9
    assert scores["iv"]["median_abs_log_ratio"] < 0.1
    assert scores["pit"]["deciles"] == pytest.approx([0.1] * 10, abs=0.02)
    assert scores["pit"]["outside_95"] == pytest.approx(0.05, abs=0.015)
    assert scores["log_score"] == pytest.approx(-math.log(2 * math.pi * math.e) / 2, abs=0.04)
    ahead = scores["qlike"]["iv_ahead"]
    assert [ahead[name]["forecasts"] for name in BASELINES] == [9 * 77, 9 * 77, 7 * 77, 9 * 77]
    assert all(score["difference"] < -2 * score["se"] for score in ahead.values())
    assert all(score["difference"] < 0 for score in scores["qlike"]["iv_close"].values())
    assert scores["rescaled"]["log_vol"]["desk"]["forecasts"] == 9 * 389
    assert scores["band"] == pytest.approx(math.e)
    assert (scores["iv"]["bin_var_ratio"], scores["iv"]["close_held"]) == pytest.approx((1, 1))
    for name, chance in MOVES.items():
        moves = scores["moves"][name]
        assert moves["passed"] == pytest.approx(chance, abs=3 * math.sqrt(chance / (9 * 77)))
        assert moves["loss"] < moves["desk_loss"]


def test_rescaling_forgives_a_level_and_nothing_else(oracle, measured):
    tripled = oracle.with_columns(pl.col("iv_ahead") * 3)
    right, high = (summarise(match(each, measured)) for each in (oracle, tripled))
    assert high["qlike"]["iv_ahead"]["desk"]["difference"] > 0
    assert high["rescaled"]["iv_ahead"]["desk"] == pytest.approx(
        right["rescaled"]["iv_ahead"]["desk"]
    )


def test_every_baseline_beats_a_forecast_that_never_moves(oracle, measured):
    constant = oracle.with_columns(pl.col("iv_ahead").mean())
    ahead = summarise(match(constant, measured))["qlike"]["iv_ahead"]
    assert all(ahead[name]["difference"] > 2 * ahead[name]["se"] for name in BASELINES)


def test_no_baseline_sees_a_later_price(days, prices, measured):
    today = prices[days[-1].date]
    noon = days[-1].bins["time"][149]
    wild = today.log_price + (today.time > noon) * np.sin(today.time / 1e11) / 50
    changed = prices | {days[-1].date: Prices(today.time, wild)}
    after = yardsticks("SIM", days, changed, SETTINGS, 5).forecasts
    known = pl.col("time").cast(pl.Int64) <= noon
    for span, equal in ((known, True), (~known, False)):
        before = measured.forecasts.filter(span).select(BASELINES)
        assert before.equals(after.filter(span).select(BASELINES)) == equal


def test_still_prices_and_a_short_file_leave_finite_scores(days, prices, oracle):
    cut = {}
    for date, day in prices.items():
        log_price = day.log_price.copy()
        log_price[10_000:20_000] = log_price[10_000]
        cut[date] = Prices(day.time[2_000:50_000], log_price[2_000:50_000])
    matched = match(oracle, yardsticks("SIM", days, cut, SETTINGS, 5))
    assert matched.forecasts["target"].min() == 0
    ahead, rest = summarise(matched)["qlike"].values()
    assert np.isfinite([list(ahead[name].values()) for name in BASELINES]).all()
    assert not rest


def test_the_error_counts_clusters_and_not_their_copies():
    values = np.random.default_rng(0).normal(size=30)
    copies = clustered_error(np.repeat(values, 7), np.repeat(np.arange(30), 7))
    assert copies == pytest.approx(values.std(ddof=1) / math.sqrt(30))
    assert clustered_error(values, np.zeros(30)) is None


@pytest.mark.parametrize(("delta", "horizon"), [(7, 300), (5, 30), (600, 300)])
def test_a_horizon_off_the_grid_is_refused(delta, horizon):
    with pytest.raises(InputError, match="--horizon"):
        bins_per_block(delta, horizon)
