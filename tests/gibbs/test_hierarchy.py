"""The priors across days, and days that are known by their summaries."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from hfsv_batch.fitting import carry_over
from hfsv_batch.fitting.run import fit_symbol
from hfsv_batch.fitting.settings import FitSettings
from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.hierarchy import SEASON_SD
from hfsv_batch.gibbs.summaries import Slopes, Summary, natural, summarise
from hfsv_stream.calibration import Calibration, load_calibration
from hfsv_stream.model.fit import DAY_NOISE_SD
from hfsv_stream.ticks.hours import Market
from hfsv_stream.ticks.records import Day
from tests.gibbs import rig
from tests.model.law import MARKET, SESSION, constants, simulate

pytestmark = pytest.mark.filterwarnings("ignore::hfsv_stream.errors.ConvergenceWarning")

VIEW = at.PARAMETERS + len(SEASON_SD)
SETTINGS = FitSettings(60.0, draws=600)


def any_summary(rng):
    root = rng.standard_normal((VIEW, VIEW))
    root[[at.EFFECT_SD, at.EFFECT_MEMORY]] = 0
    return Summary(rng.standard_normal(VIEW), root @ rng.standard_normal(VIEW), root @ root.T)


def test_the_density_and_its_slopes_are_those_of_a_dense_statement():
    rng = np.random.default_rng(0)
    summary, days = any_summary(rng), [rig.awkward_day(True, 20, 0)] * 3
    x = rig.from_quantiles(True, rng.uniform(0.1, 0.9, (2, at.PARAMETERS)))
    hierarchy = rig.make_chains(True, days, x, summaries={1: summary}).hierarchy
    u = np.hstack([x, 0.3 * rng.standard_normal((2, len(SEASON_SD) + 6))])

    def dense(u):
        x, terms, effect, noise = np.split(u, [at.PARAMETERS, VIEW, VIEW + 3])
        lags = np.abs(np.subtract.outer(range(3), range(3)))
        cov = np.exp(2 * x[at.EFFECT_SD]) * special.expit(x[at.EFFECT_MEMORY]) ** lags
        view = u[:VIEW].copy()
        view[at.ALPHA], view[at.NOISE] = x[at.ALPHA] + effect[1], np.exp(x[at.NOISE] + noise[1])
        view[[at.STALE_PROB, at.ROW_OF_PART["tick_clock"]]] = special.expit(
            x[[at.STALE_PROB, at.ROW_OF_PART["tick_clock"]]]
        )
        view[at.DECAY] = np.exp(x[at.DECAY] / 2)
        gap = view - summary.centre
        return (
            hierarchy.prior.log_density(x[None])[0]
            + stats.multivariate_normal.logpdf(effect, cov=cov)
            + stats.norm.logpdf(np.r_[terms / SEASON_SD, noise / DAY_NOISE_SD]).sum()
            + gap @ (summary.slope - summary.curvature @ gap / 2)
        )

    density, slopes = hierarchy.evaluate(u)
    assert density[0] - density[1] == pytest.approx(dense(u[0]) - dense(u[1]))
    steps = 1e-5 * np.eye(u.shape[1])
    rises = [(dense(u[0] + step) - dense(u[0] - step)) / 2e-5 for step in steps]
    np.testing.assert_allclose(slopes[0], rises, atol=1e-4)


def test_noisy_slopes_give_back_a_quadratic_and_the_quieter_kind_counts():
    rng = np.random.default_rng(1)
    truth, rows = (
        any_summary(rng),
        [k for k in range(VIEW) if k not in (at.EFFECT_SD, at.EFFECT_MEMORY)],
    )
    kinds = [Slopes(np.eye(VIEW)[None], rows) for _ in range(2)]
    for kind, noise in zip(kinds, (30.0, 1.0), strict=True):
        views = rng.standard_normal((10_000, VIEW))
        values, derivatives = natural(views)
        slopes = truth.slope - (values - truth.centre) @ truth.curvature
        slopes += noise * rng.standard_normal(slopes.shape)
        kind.add(views, (slopes * derivatives).T[rows, :, None])
    found = summarise([kinds], 0, np.ones(at.PARAMETERS, bool))
    np.testing.assert_allclose(
        found.curvature, truth.curvature, atol=0.15
    )  # errors are up to 0.035
    expected = truth.slope - truth.curvature @ (found.centre - truth.centre)
    np.testing.assert_allclose(found.slope, expected, atol=0.05)


@pytest.fixture(scope="module")
def two_nights(tmp_path_factory):
    """Four days, whose first reverts far more than the rest, and the first three's stored fit."""
    days = simulate(MARKET, constants(60.0), 4, seed=6).days()
    days[0] = simulate(MARKET | {"reversion": 0.7}, constants(60.0), 1, seed=7).days()[0]
    fits = {"SIM": fit_symbol(days[:3], SETTINGS, session_seconds=SESSION)}
    path = tmp_path_factory.mktemp("nights") / "cal.nc"
    Calibration(fits, "market", 60.0, Market("XNYS"), "trades", 0, "estimate", True).save(path)
    return days, load_calibration(path).fits["SIM"]


def test_the_next_night_agrees_with_a_cold_fit(two_nights):
    days, earlier = two_nights
    cold = fit_symbol(days[1:], SETTINGS, session_seconds=SESSION)
    warm = fit_symbol(days[1:], SETTINGS, session_seconds=SESSION, warm=earlier)
    assert warm.dates == cold.dates
    np.testing.assert_array_equal(warm.summaries["slope"][:2], earlier.summaries["slope"][1:])

    def gap(fit, name):
        return (
            abs(fit.posterior[name].mean() - cold.posterior[name].mean())
            / cold.posterior[name].std()
        )

    assert gap(earlier, "reversion") > 2
    # Monte Carlo error gives gaps of up to 0.2, and the summaries' approximation as much again.
    for name, draws in cold.posterior.items():
        assert gap(warm, name) < 0.6, name
        assert stats.iqr(warm.posterior[name]) == pytest.approx(stats.iqr(draws), rel=0.35), name


def test_a_summary_serves_only_the_same_ticks_and_options(two_nights):
    days, earlier = two_nights

    def known(days, **changes):
        return list(
            carry_over.recall(earlier, days, earlier.constants, replace(SETTINGS, **changes))
        )

    corrected = Day(days[1].date, days[1].bins.copy())
    corrected.bins["price"][0] += 0.01
    assert known(days) == [0, 1, 2]
    assert known(days[:3]) == [0, 1]
    assert known([days[0], corrected, *days[2:]]) == [0, 2]
    assert known(days, leverage=False) == known(days, noise=0.0) == []
