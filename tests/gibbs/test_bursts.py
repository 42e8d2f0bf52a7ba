"""The joint draw of a jump and a burst: it keeps the model's law, and it does swap the two."""

import numpy as np
import pytest
from scipy import stats

from hfsv_batch.gibbs import bursts, prices
from hfsv_batch.gibbs import layout as at
from tests.gibbs import rig
from tests.gibbs.rig import FIXED
from tests.model import law as model

BINS, COPIES, LIMIT = 24, 32_768, 4.5  # the limit is in standard errors, for some 150 statistics


def state(chains):
    return rig.get(chains, at.FAST_SHOCK)[..., 0], rig.get(chains, at.JUMP)[:-1, :, 0]


def on_each_group(chains, work):
    panel = chains.panel
    for g, p in enumerate(panel.parameters(chains.u)):
        work(g, panel.data[g], panel.latent[g], p, chains.constants)


def describe(chains):
    on_each_group(chains, lambda _, *arguments: prices.describe_steps(*arguments))


@pytest.fixture(scope="module")
def swept():
    """Independent days from the model, their state then, and the steps that the draw was given."""
    rng, day = np.random.default_rng(0), rig.awkward_day(True, BINS, 0)
    x = rig.from_quantiles(True, np.full(at.PARAMETERS, 0.5))
    x[[at.ALPHA, at.FAST_SD, at.FAST_DECAY]] = -0.3, np.log(0.8), -1.0
    chains = rig.make_chains(True, [day], np.tile(x, (COPIES, 1)))
    for field in (at.SLOW_SHOCK, at.FAST_SHOCK):
        rig.put(chains, field, rng.standard_normal((BINS + 1, COPIES, 1)))
    grid = model.Grid(*(field[:, None, None] for field in vars(model.grid_of(day, FIXED)).values()))
    jump, outlier = model.draw_events(rig.law_of(x), grid, FIXED, (BINS, COPIES, 1), rng)
    rig.put(chains, at.JUMP, jump)
    rig.put(chains, at.OUTLIER, outlier)
    describe(chains)
    sigma, eta = rig.get(chains, at.SIGMA)[:-1], rig.get(chains, at.SLOW_SHOCK)[1:]
    rho = rig.law_of(x).rho
    steps = rng.normal(rho * sigma * eta, np.sqrt((1 - rho**2) * sigma**2 + jump))
    rig.put(chains, at.RETURN, steps)

    before = state(chains)
    for _ in range(5):
        keys = rng.integers(2**64, size=COPIES, dtype=np.uint64)
        on_each_group(chains, lambda g, *arguments, keys=keys: bursts.draw(*arguments, keys[g]))
    return chains, before, steps[..., 0]


def test_the_joint_law_is_kept(swept):
    chains, before, steps = swept

    def statistics(shocks, jumps):
        size = np.tanh(np.abs(steps) / 8)
        by_bin = [shocks, shocks**2, jumps > 0, shocks[:-1] * size, shocks[1:] * size]
        rows = [*by_bin, (jumps > 0) * size, [(jumps == jumps.max()).sum(axis=0)]]
        return np.vstack([*rows, [np.sum(each, axis=0) for each in rows]])

    changes = statistics(*state(chains)) - statistics(*before)
    changes = changes[changes.any(axis=1)]
    assert np.abs(changes.mean(axis=1) / stats.sem(changes, axis=1)).max() < LIMIT


def test_jumps_turn_into_bursts(swept):
    """Standing still would also keep the law."""
    chains, (_, before), _ = swept
    after = state(chains)[1]
    assert min(np.sum((before > 0) & (after == 0)), np.sum((before == 0) & (after > 0))) > 500


def test_the_volatility_follows_the_new_shocks(swept):
    chains = swept[0]
    kept = [rig.get(chains, field) for field in (at.LOG_VOL, at.SIGMA)]
    describe(chains)
    np.testing.assert_allclose(kept[0], rig.get(chains, at.LOG_VOL), atol=1e-4)
    np.testing.assert_allclose(kept[1], rig.get(chains, at.SIGMA), rtol=1e-4)
