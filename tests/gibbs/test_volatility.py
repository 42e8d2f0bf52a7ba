"""The volatility's recursions against dense Gaussian algebra, and the mixture behind them."""

import numpy as np
import pytest
from scipy import linalg, special, stats

from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs import mixture, volatility
from hfsv_batch.gibbs.hierarchy import SEASON_SD
from tests.gibbs import rig
from tests.model.law import factor, grid_of

both_models = pytest.mark.parametrize("market", [False, True], ids=["paper", "market"])


class Dense:
    """Days of proxies, the same in every chain, as affine maps of standard normals."""

    def __init__(self, market, counts, copies, seed=0):
        rng = np.random.default_rng(seed)
        self.x = rig.from_quantiles(market, rng.uniform(0.1, 0.9, at.PARAMETERS))
        days = [rig.awkward_day(market, count, seed) for count in counts]
        self.chains = chains = rig.make_chains(market, days, np.tile(self.x, (copies, 1)))
        self.law, self.grids = rig.law_of(self.x), [grid_of(day, rig.FIXED) for day in days]
        if market:
            _, terms, level, _ = rig.parts(chains)
            level += 0.3 * rng.standard_normal(len(days))
            terms += 0.1 * rng.standard_normal(terms.shape[1])
            chains.write_season()

        shape = max(counts), len(days)
        self.inside = np.transpose(
            [np.pad(g.inside, (0, shape[0] - len(g.seen))) for g in self.grids]
        )
        component = rng.integers(mixture.COMPONENTS, size=shape)
        self.proxy, self.var = rng.normal(0.3, 0.8, shape), mixture.VARIANCE[component]
        self.slope = rng.choice([-1, 1], shape) * mixture.SLOPE[component] * self.inside
        rig.put(chains, at.PROXY, self.proxy[:, None])
        rig.put(chains, at.PROXY_VAR, np.where(self.inside, self.var, at.UNSEEN)[:, None])
        rig.put(chains, at.SLOPE, self.slope[:, None])

    def maps(self, day):
        """Both factors' shocks, and the proxies less their mean."""
        law, count = self.law, len(self.proxy)
        unit = np.eye(3 * count + 3)
        own, fast, errors = np.split(unit[1:], [count + 1, 2 * count + 2])
        errors = np.sqrt(self.var[:, day, None]) * errors
        epsilon, inside = self.slope[:, day, None] * (unit[0] + errors), self.inside[:, day]
        slow = own.copy()
        slow[1:][inside] = (law.rho * epsilon + np.sqrt(1 - law.rho**2) * own[1:])[inside]
        h = factor(law.theta, law.slow_sd, slow) + factor(law.fast_theta, law.fast_sd, fast)
        return np.vstack([slow, fast]), (h + errors)[inside]

    def regressors(self, day):
        """Of α, and for `market` of the season's terms and of each day's effect."""
        terms = self.grids[day].terms[self.grids[day].inside]
        ones = np.ones((len(terms), 1))
        own = ones * np.eye(len(self.grids))[day]
        return np.hstack([ones, terms, own]) if self.chains.hierarchy.market else ones

    def coefficients(self):
        x, terms, level, _ = rig.parts(self.chains)
        return np.hstack([x[:, [at.ALPHA]], terms, level if terms.size else level[:, :0]])

    def residuals(self, day):
        return self.proxy[self.inside[:, day], day] - self.regressors(day) @ self.coefficients()[0]


@both_models
@pytest.mark.parametrize("seed", range(4))
def test_the_likelihood_is_the_dense_one(market, seed):
    dense = Dense(market, (30, 17), 8, seed)
    chains = dense.chains
    (lanes,) = chains.panel.parameters(chains.u)
    found = volatility.log_likelihood(chains.panel.latent[0], lanes)
    for day in range(2):
        expected = rig.log_density(dense.maps(day)[1], dense.residuals(day))
        expected += 0.5 * np.log(dense.var[dense.inside[:, day], day]).sum()  # a constant it drops
        assert found[day] == pytest.approx(expected, abs=1e-3)


@both_models
def test_shocks_are_drawn_from_their_conditional(market):
    dense = Dense(market, (20,), 16_384)
    dense.chains.draw_shocks()
    drawn = np.vstack([rig.get(dense.chains, f)[..., 0] for f in (at.SLOW_SHOCK, at.FAST_SHOCK)])
    rig.assert_normal(drawn.T, *rig.conditional(*dense.maps(0), dense.residuals(0)))


@both_models
def test_levels_are_drawn_from_their_conditional(market):
    dense = Dense(market, (90, 17, 40), 8192)
    alpha, lags = rig.PAPER_PRIORS[at.ALPHA][1], np.abs(np.subtract.outer(range(3), range(3)))
    days = np.exp(2 * dense.x[at.EFFECT_SD]) * special.expit(dense.x[at.EFFECT_MEMORY]) ** lags
    blocks = [alpha.var(), np.diag(SEASON_SD**2), days] if market else [alpha.var()]
    precision = np.linalg.inv(linalg.block_diag(*blocks))
    pull = precision[0] * alpha.mean()
    for day in range(3):
        rest, design = dense.maps(day)[1], dense.regressors(day)
        weighted = np.linalg.solve(rest[:, 1:] @ rest[:, 1:].T, design).T
        precision = precision + weighted @ design
        pull += weighted @ (dense.proxy[dense.inside[:, day], day] - rest[:, 0])

    dense.chains.draw_means()
    cov = np.linalg.inv(precision)
    rig.assert_normal(dense.coefficients(), cov @ pull, cov)


def test_the_mixture_is_close_to_the_law_of_a_log_normal_size():
    z = np.linspace(-12, 2.5, 2000)
    exact = stats.halfnorm.pdf(np.exp(z)) * np.exp(z)
    parts = mixture.WEIGHT * stats.norm.pdf(z[:, None], mixture.MEAN, np.sqrt(mixture.VARIANCE))
    assert np.abs(parts.sum(axis=1) - exact).max() < 1e-3
    mean_size = np.exp(mixture.MEAN + mixture.VARIANCE / 2)
    np.testing.assert_allclose(mixture.SLOPE, mean_size, rtol=1e-5)


@both_models
def test_components_are_drawn_from_their_conditional(market):
    count, rng = 16, np.random.default_rng(0)
    dense = Dense(market, (count,), 16_384)
    chains, rho = dense.chains, dense.law.rho
    epsilon = np.geomspace(1e-3, 4, count) * rng.choice([-1, 1], count)
    h, eta = rng.standard_normal((2, count))
    sigma = np.exp(h) * rng.uniform(0.7, 1.5, count)
    paths = {at.RETURN: sigma * epsilon, at.SIGMA: sigma, at.LOG_VOL: h, at.SLOW_SHOCK: [0, *eta]}
    for field, path in paths.items():
        rig.put(chains, field, np.array(path)[:, None, None])
    chains.draw_components()

    proxy, var, slope = (rig.get(chains, f)[..., 0] for f in (at.PROXY, at.PROXY_VAR, at.SLOPE))
    for j, inside in enumerate(dense.inside[:, 0]):
        if not inside:
            assert (var[j] >= at.UNSEEN).all() and not slope[j].any()
            continue
        error, signed = np.log(abs(epsilon[j])) - mixture.MEAN, np.sign(epsilon[j]) * mixture.SLOPE
        chance = mixture.WEIGHT * stats.norm.pdf(error, 0, np.sqrt(mixture.VARIANCE))
        chance *= stats.norm.pdf(eta[j], rho * signed * (1 + error), np.sqrt(1 - rho**2))
        drawn = np.searchsorted(mixture.VARIANCE, var[j])
        counts = np.bincount(drawn, minlength=mixture.COMPONENTS)
        low, high = stats.binom.interval(1 - 1e-5, len(drawn), chance / chance.sum())
        assert ((low <= counts) & (counts <= high)).all()
        np.testing.assert_allclose(proxy[j], h[j] + error[drawn], atol=1e-3)
        np.testing.assert_allclose(slope[j], signed[drawn])
