"""The price's recursions against dense Gaussian algebra."""

import itertools

import numpy as np
import pytest
from scipy import stats

from hfsv_batch.gibbs import feedback, leaps, prices
from hfsv_batch.gibbs import layout as at
from tests.gibbs import rig
from tests.gibbs.rig import FIXED
from tests.model.law import BP, event_table, follow, grid_of, log_volatility, make_bins

both_models = pytest.mark.parametrize("market", [False, True], ids=["paper", "market"])


class Dense:
    """One day given its volatility. Its steps and moves are affine maps of standard normals."""

    def __init__(self, market, bins, copies, seed=0):
        rng, self.count = np.random.default_rng(seed), len(bins)
        x = rig.from_quantiles(market, rng.uniform(0.1, 0.9, at.PARAMETERS))
        self.chains = rig.make_chains(market, [bins], np.tile(x, (copies, 1)))
        self.chains.u[:, -2:] = 0.2, -0.3  # the day's effect and noise
        self.law, self.grid = rig.law_of(x, 0.2, -0.3), grid_of(bins, FIXED)
        slow, fast, pattern = rng.standard_normal((3, self.count + 1))
        pattern *= 0.2 * market
        for field, path in (at.SLOW_SHOCK, slow), (at.FAST_SHOCK, fast), (at.SEASON, pattern):
            rig.put(self.chains, field, path[:, None, None])
        h = log_volatility(self.law, slow, fast) + pattern[:-1]
        self.sigma, self.eta = (
            np.exp(h) * np.sqrt(1 + self.law.tick_clock * self.grid.busy),
            slow[1:],
        )

        self.pairs, self.moves, self.drift = [], [], []
        last, trend, y = None, 0.0, np.log(bins["price"]) / BP
        for j in range(self.count):
            if bins["resumed"][j]:
                last, trend = None, 0.0
            self.drift.append(self.law.mu - self.law.reversion * trend)
            follows = self.grid.seen[j] and last is not None
            if follows:
                self.pairs.append((last, j))
                self.moves.append(y[j] - y[last])
            trend = follow(trend, self.moves[-1] if follows else 0.0, FIXED)
            last = j if self.grid.seen[j] else last
        self.moves = np.array(self.moves)
        self.stale = np.isin(range(self.count), [b for a, b in self.pairs if y[a] == y[b]])

    def maps(self, jump, outlier):
        """The returns, the jumps and the moves between observations."""
        law, unit = self.law, np.eye(1 + 3 * self.count)
        own, leap, error = unit[1:].reshape(3, self.count, -1)
        returns = self.sigma[:, None] * (
            law.rho * np.outer(self.eta, unit[0]) + np.sqrt(1 - law.rho**2) * own
        )
        jumps = np.sqrt(jump)[:, None] * leap
        noise = law.floor + law.noise * self.grid.spread2 + outlier + self.stale * law.width**2
        y = np.cumsum(np.outer(self.drift, unit[0]) + returns + jumps, axis=0)
        y += np.sqrt(noise)[:, None] * error
        return returns, jumps, np.array([y[b] - y[a] for a, b in self.pairs])

    def log_likelihood(self, jump, outlier):
        law, moves = self.law, self.moves
        moved = 1 - law.stale_prob * np.exp(-0.5 * (moves / law.width) ** 2)
        shown = np.where(moves == 0, law.stale_prob * law.width * np.sqrt(2 * np.pi), moved)
        return rig.log_density(self.maps(jump, outlier)[2], moves) + np.log(shown).sum()

    def set_events(self, jumps, outliers):
        events = np.zeros((2, self.count))
        for row, field, given in zip(events, (at.JUMP, at.OUTLIER), (jumps, outliers), strict=True):
            row[list(given)] = list(given.values())
            rig.put(self.chains, field, row[:, None, None])
        return events

    def run(self, kernel):
        """Call `kernel(data, latent, parameters, key)` on each group, its steps described."""
        chains, panel = self.chains, self.chains.panel
        lanes = panel.parameters(chains.u)

        def group(g):
            arrays = panel.data[g], panel.latent[g], lanes[g]
            prices.describe_steps(*arrays, chains.constants)
            return kernel(*arrays, chains.rng.integers(2**63, dtype=np.uint64))

        return panel.gather(group)[..., 0]


def awkward(market, copies, seed=0):
    dense = Dense(market, rig.awkward_day(market, 24, seed), copies, seed)
    events = ({4: 9.0, 9: 400.0}, {1: 9.0, 15: 400.0}) if market else ({}, {})
    return dense, dense.set_events(*events)


def hold_drives(dense, with_feedback=True):
    """Write the drives, and give the gains."""
    gains = feedback.regulator(dense.chains.u[0], 1.0) if with_feedback else feedback.NO_FEEDBACK
    assert (gains[0, 0] > 0.01) == with_feedback

    def convert(_, latent, parameters, __):
        feedback.convert(latent, parameters, gains, True)
        return np.zeros(16)

    dense.run(convert)
    return gains


def density(dense, gains):
    constants = dense.chains.constants
    return dense.run(
        lambda d, z, p, _: prices.log_density(d, z, p, constants, gains, at.DRIVE, True)
    )


@both_models
@pytest.mark.parametrize("seed", range(4))
def test_the_density_is_the_dense_one(market, seed):
    dense, events = awkward(market, 16, seed)
    assert dense.stale.any() == market
    shocks = [rig.get(dense.chains, f)[1:, 0, 0] for f in (at.SLOW_SHOCK, at.FAST_SHOCK)]
    expected = dense.log_likelihood(*events) - 0.5 * np.square(shocks[: 1 + market]).sum()
    found = density(dense, hold_drives(dense, with_feedback=seed > 0))
    np.testing.assert_allclose(found, expected, atol=1e-3)


@both_models
def test_a_leap_is_pushed_by_the_slopes_of_that_density(market):
    dense, _ = awkward(market, 16)
    chains, gains, step = dense.chains, hold_drives(dense), 0.01
    drives = [rig.get(chains, at.DRIVE + k) for k in range(1 + market)]
    for k, path in enumerate(drives):
        rig.put(chains, at.TRIAL + k, path)
    slopes = dense.run(
        lambda d, z, p, _: leaps.leap(d, z, p, chains.constants, gains, 0.0, 1.0, True, True)
    )

    either_way = step * np.resize([1, -1], 16)
    for k in range(at.JUMP_ODDS if market else at.FAST_DECAY):
        chains.u[:, k] += either_way
        up, down = density(dense, gains)[:2]
        chains.u[:, k] -= either_way
        assert slopes[k, 0] == pytest.approx((up - down) / (2 * step), abs=5e-3, rel=5e-3)

    for k, path in enumerate(drives):
        force = gains[2, k] * (rig.get(chains, at.VELOCITY + k) - path)[:, 0, 0]
        for j in range(1, len(path)):
            nudged = path.copy()
            nudged[j, :, 0] += either_way
            rig.put(chains, at.DRIVE + k, nudged)
            up, down = density(dense, gains)[:2]
            assert force[j] == pytest.approx((up - down) / (2 * step), abs=5e-3, rel=5e-3)
        rig.put(chains, at.DRIVE + k, path)


@both_models
def test_returns_are_drawn_from_their_conditional(market):
    dense, events = awkward(market, 16_384)

    def draw(data, latent, parameters, key):
        prices.draw_steps(data, latent, parameters, key)
        return prices.take_out_jumps(data, latent, parameters, ~key)

    iv, jump_var, jump_count, outlier_count = dense.run(draw)
    returns, jumps, moves = dense.maps(*events)
    drawn = rig.get(dense.chains, at.RETURN)[:-1, :, 0].T
    rig.assert_normal(drawn, *rig.conditional(returns, moves, dense.moves))

    mean, cov = rig.conditional(jumps, moves, dense.moves)
    assert abs(jump_var.mean() - mean @ mean - cov.trace()) <= 4 * stats.sem(jump_var)
    np.testing.assert_allclose(iv, np.sum(dense.sigma[1:] ** 2), rtol=1e-5)
    assert {*jump_count, *outlier_count} == {2 * market}


def test_a_pass_over_the_events_has_the_enumerated_law():
    shown = 100 * np.exp(BP * np.array([0.0, 9.0, np.nan, 2.0, 2.0, -7.0, np.nan]))
    dense = Dense(True, make_bins(shown, 5.0, stamps=2, spread=0.02), 32_768)
    table = np.array(event_table(dense.law, FIXED))
    options = [
        [k for k, (_, a, b) in enumerate(table) if (inside or not a) and (seen or not b)]
        for inside, seen in zip(dense.grid.inside, dense.grid.seen, strict=True)
    ]
    joint = np.zeros([len(table)] * dense.count)
    for choice in itertools.product(*options):
        odds, *events = table[list(choice)].T
        joint[choice] = odds.prod() * np.exp(dense.log_likelihood(*events))

    start = 0, 0, 1, 0, 3, 0, 0
    expected = np.zeros_like(joint)
    expected[start] = 1
    for j in range(dense.count):
        given_the_rest = joint / (joint.sum(axis=j, keepdims=True) + 1e-300)
        expected = expected.sum(axis=j, keepdims=True) * given_the_rest

    def draw(data, latent, parameters, key):
        prices.draw_events(data, latent, parameters, dense.chains.constants, key)
        return np.zeros(16)

    dense.set_events({2: table[1, 1]}, {4: table[3, 2]})
    dense.run(draw)
    drawn = np.stack([rig.get(dense.chains, f)[:-1, :, 0] for f in (at.JUMP, at.OUTLIER)], axis=-1)
    choices = np.abs(drawn[..., None, :] - table[:, 1:]).sum(axis=-1).argmin(axis=-1)
    counts = np.bincount(np.ravel_multi_index(choices, joint.shape), minlength=joint.size)
    expected = expected.ravel() * counts.sum()
    common = expected > 8
    assert common.sum() > 30 and not counts[expected == 0].any()
    pooled = (np.r_[a[common], a[~common].sum()] for a in (counts, expected))
    assert stats.chisquare(*pooled).pvalue > 1e-3
