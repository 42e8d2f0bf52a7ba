"""The level's filter and forecasts, against draws from the model that it states."""

import numpy as np
import pytest
from numba import njit
from scipy import stats

from hfsv_stream.lanes import fill, largest
from hfsv_stream.model import level
from hfsv_stream.model.pooled import level_law, shipped

STEP = 10.0
LAW = level_law(shipped(), STEP, 0.4, 1.0)[None][0]
V = slice(level.FACTORS)


def later(states, seconds, rng):
    keep = np.exp(-seconds / LAW["seconds"])
    return keep * states + np.sqrt(LAW["var"] * (1 - keep**2)) * rng.standard_normal(states.shape)


@njit
def run(states, law, measured, information):
    pull = np.empty(level.STATES)
    for n in range(len(states)):
        level.reset(states[n], law)
        for row in measured[:, n]:
            level.predict(states[n], law, law["keep"])
            for k in range(3):
                log_mean, var = level.expect(states[n], law, law["loadings"][k], pull)
                level.observe(states[n], pull, var, row[k] / np.exp(log_mean), information[k], 1e9)


@njit
def ahead(state, law, seconds):
    mean = largest(level.ahead(state, law, fill(seconds)))
    return mean, level.doubt_ahead(state, law, seconds, np.empty(level.STATES))


def filtered(noise):
    """The errors in V of 1,500 runs, and their stated variance."""
    rng, count, information = np.random.default_rng(0), 1500, np.array([0.04, 0.2, 0.3])
    truth, measured = later(np.zeros((count, level.STATES)), np.inf, rng), []
    for _ in range(600):
        truth = later(truth, STEP, rng)
        means = np.exp(truth @ LAW["loadings"].T - LAW["loadings"] ** 2 @ LAW["var"] / 2)
        measured.append(rng.gamma(information, means / information) if noise else means)
    states = np.zeros(count, level.LEVEL)
    run(states, LAW, np.array(measured), information)
    return (truth - states["mean"])[:, V].sum(axis=1), states["cov"][0, V, V].sum()


def assert_mean_is_one(ratios):
    assert ratios.mean() == pytest.approx(1, abs=3 * stats.sem(ratios))


def test_the_filter_holds_the_true_state_as_often_as_it_says():
    errors, var = filtered(noise=True)
    assert errors.var() < 0.5 * LAW["var"][V].sum()
    assert 0.92 < np.mean(errors**2 < 1.96**2 * var) < 0.98
    assert_mean_is_one(np.exp(errors - var))  # low by var / 2, as the module says


def test_smooth_measures_give_the_right_scale():
    errors, var = filtered(noise=False)
    assert_mean_is_one(np.exp(errors - var / 2))


def test_forecasts_match_simulated_paths():
    rng, state = np.random.default_rng(1), np.zeros(1, level.LEVEL)[0]
    root = rng.normal(0, 0.07, (level.STATES, level.STATES))
    state["mean"], state["cov"] = rng.normal(0, 0.3, level.STATES), root @ root.T
    paths, sums = rng.multivariate_normal(state["mean"], state["cov"], 20_000), 0.0
    for _ in range(60):
        paths = later(paths, 10.0, rng)
        sums += paths[:, V].sum(axis=1)
    log_mean, var = ahead(state, LAW, 600.0)
    ends = np.exp(paths[:, V].sum(axis=1) - LAW["var"][V].sum() / 2)
    assert np.exp(log_mean) == pytest.approx(ends.mean(), abs=4 * ends.std() / np.sqrt(len(ends)))
    assert var == pytest.approx((sums / 60).var(), rel=0.05)
