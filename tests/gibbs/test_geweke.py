"""Geweke's (2004) test of the whole sweep.

Draw parameters, latent paths and data from the model. A correct sweep leaves that joint law as it
is, and so does drawing new data; so however often the two alternate, everything keeps its prior.
Each chain here has data of its own, so chains are independent and standard errors are exact.
"""

from collections import defaultdict

import numpy as np
import pytest
from scipy import special, stats

from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.hierarchy import SEASON_SD
from hfsv_batch.gibbs.sweep import Chains
from hfsv_stream.model.fit import DAY_NOISE_SD, REACH
from tests.gibbs import rig
from tests.gibbs.rig import FIXED
from tests.model import law as model

LENGTHS = {False: (40, 28), True: (40, 28, 40)}
LIMIT = 4.5  # standard errors, for the worst of a few hundred statistics


class Joint:
    def __init__(self, market, kind, count, seed):
        self.market, self.rng = market, np.random.default_rng(seed)
        days = [rig.awkward_day(market, n, seed) for seed, n in enumerate(LENGTHS[market])]
        self.chains = rig.make_chains(market, days, np.zeros((count, at.PARAMETERS)), kind)
        self.shape = (max(LENGTHS[market]), count, len(days))
        fields = zip(*(vars(model.grid_of(day, FIXED)).values() for day in days), strict=True)
        self.grid = model.Grid(*(self.side_by_side(field) for field in fields))

    def side_by_side(self, days):
        padded = np.zeros((self.shape[0], 1, len(days), *days[0].shape[1:]), days[0].dtype)
        for d, day in enumerate(days):
            padded[: len(day), 0, d] = day
        return padded

    def law(self):
        x, _, effect, noise = rig.parts(self.chains)
        return rig.law_of(x.T[..., None], effect, noise)

    def draw_from_the_prior(self):
        chains, rng, (bins, count, days) = self.chains, self.rng, self.shape
        x, terms, effect, noise = rig.parts(chains)
        x[:] = rig.from_quantiles(self.market, rng.random((count, at.PARAMETERS)))
        for field in (at.SLOW_SHOCK, at.FAST_SHOCK):
            rig.put(chains, field, rng.standard_normal((bins + 1, count, days)))
        if self.market:
            memory, sd = self.effect_law()
            effect[:] = model.factor(memory, sd, rng.standard_normal((days + 1, count))).T
            noise[:] = DAY_NOISE_SD * rng.standard_normal((count, days))
            terms[:] = SEASON_SD * rng.standard_normal(terms.shape)
            chains.write_season()
            jump, outlier = model.draw_events(self.law(), self.grid, FIXED, self.shape, rng)
            rig.put(chains, at.JUMP, jump)
            rig.put(chains, at.OUTLIER, outlier)
            chains.events[:] = np.count_nonzero([jump, outlier], axis=1)

    def effect_law(self):
        x = self.chains.u
        return special.expit(x[:, at.EFFECT_MEMORY]), np.exp(x[:, at.EFFECT_SD])

    def draw_data(self):
        """Give each lane new prices, and return their moves."""
        chains, law = self.chains, self.law()
        slow, fast = rig.get(chains, at.SLOW_SHOCK), rig.get(chains, at.FAST_SHOCK)
        h = model.log_volatility(law, slow, fast)
        if self.market:
            h += np.einsum("bdk,ck->bcd", self.grid.terms[:, 0], rig.parts(chains)[1])
        events = np.array([rig.get(chains, at.JUMP), rig.get(chains, at.OUTLIER)])
        prints = model.show_prices(
            law, h.clip(-REACH, REACH), slow[1:], events, self.grid, FIXED, self.rng
        )
        rig.put(chains, at.MOVE, np.nan_to_num(prints.move), "data")
        rig.put(chains, at.ROW_OF_SIGNAL["stale"], prints.move == 0, "data")
        rig.put(chains, at.ROW_OF_SIGNAL["trend"], prints.trend, "data")
        return np.nan_to_num(prints.move)

    def scores(self):
        """Functions of the state, shaped (chain,), that are standard normal under the prior."""
        chains = self.chains
        x, terms, effect, noise = rig.parts(chains)
        scores = rig.normal_scores(self.market, x)
        slow, fast = rig.get(chains, at.SLOW_SHOCK), rig.get(chains, at.FAST_SHOCK)
        for name, shocks in {"slow": slow, "fast": fast}.items():
            scores[f"{name} start"] = shocks[0, :, 0]
            scores[f"{name} sum"] = shocks.sum(axis=(0, 2)) / np.sqrt(shocks[:, 0].size)
            size = stats.chi2.cdf((shocks**2).sum(axis=(0, 2)), shocks[:, 0].size)
            scores[f"{name} size"] = special.ndtri(size)
        if self.market:
            (memory, sd), effect = self.effect_law(), effect.T
            scores["first effect"] = effect[0] / sd
            scores["next effect"] = (effect[1] - memory * effect[0]) / sd / np.sqrt(1 - memory**2)
            scores["day noise"] = noise[:, 1] / DAY_NOISE_SD
            scores |= {f"term {k}": terms[:, k] / SEASON_SD[k] for k in (0, 1, 5)}
        return scores

    def ties(self, scores, moves):
        """Functions of the state and the data together, which a blind sweep would loosen."""
        soft, eta = np.tanh(moves / 4), rig.get(self.chains, at.SLOW_SHOCK)[1:]
        summaries = [soft, soft**2, soft[1:] * soft[:-1], moves == 0]
        ties = {"leverage": (soft * eta).mean(axis=(0, 2))}
        for k, summary in enumerate(summaries[: 3 + self.market]):
            summary = stats.zscore(summary.mean(axis=(0, 2)))
            ties |= {f"{name} with data {k}": score * summary for name, score in scores.items()}
        if self.market:
            for name, field in {"jumps": at.JUMP, "outliers": at.OUTLIER}.items():
                happened = rig.get(self.chains, field)[:-1] > 0
                ties[f"{name} with data"] = (happened * soft**2).mean(axis=(0, 2))
        return ties


def z_scores(market, kind=Chains, count=512, rounds=60, seed=0):
    """How far each statistic is from its expected value, and how much each score moves."""
    joint = Joint(market, kind, count, seed)
    joint.draw_from_the_prior()
    for _ in range(17):
        joint.draw_data()
        joint.chains.sweep(tune=True)

    joint.draw_from_the_prior()
    sums, first = defaultdict(float), joint.scores()
    scores = first
    for _ in range(rounds):
        moves = joint.draw_data()
        before = joint.ties(scores, moves)
        joint.chains.sweep()
        scores = joint.scores()
        for name, value in joint.ties(scores, moves).items():
            sums[name] += value - before[name]
        for name, score in scores.items():
            sums[name] += score
            sums[f"{name} squared"] += score**2 - 1
    z = {name: float(total.mean() / stats.sem(total)) for name, total in sums.items()}
    return z, {name: np.corrcoef(first[name], scores[name])[0, 1] for name in first}


def beyond(z, limit):
    return {name: round(value, 1) for name, value in z.items() if not abs(value) < limit}


@pytest.mark.parametrize("market", [False, True], ids=["paper", "market"])
def test_the_sweep_keeps_the_joint_law(market):
    z, memory = z_scores(market)
    assert not beyond(z, LIMIT)
    assert not beyond(memory, 0.6)  # standing still would also keep it


class PricesWithoutLeverage(Chains):
    """The published step 1, which leaves leverage out."""

    def draw_prices(self):
        rho = self.u[:, at.RHO].copy()
        self.u[:, at.RHO] = 0.0
        super().draw_prices()
        self.u[:, at.RHO] = rho


class StalePricesAsExact(Chains):
    def draw_prices(self):
        stale = self.panel.data[:, at.ROW_OF_SIGNAL["stale"]].copy()
        self.panel.data[:, at.ROW_OF_SIGNAL["stale"]] = 0.0
        super().draw_prices()
        self.panel.data[:, at.ROW_OF_SIGNAL["stale"]] = stale


@pytest.mark.parametrize(
    ("market", "broken"), [(False, PricesWithoutLeverage), (True, StalePricesAsExact)]
)
def test_one_broken_conditional_is_caught(market, broken):
    assert beyond(z_scores(market, broken, rounds=30)[0], 1.5 * LIMIT)
