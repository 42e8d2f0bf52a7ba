"""One sweep of the sampler, over a few chains at once.

The sweep looks at the model from two sides. Given the volatility shocks it integrates the price
out; given the returns it integrates the volatility out. Parameters move in both views, so none
waits for a path that is itself waiting for them.
"""

from collections.abc import Sequence

import numpy as np

from hfsv_batch.gibbs import bursts, feedback, means, mixture, prices, volatility
from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.hamiltonian import Hamiltonian
from hfsv_batch.gibbs.hierarchy import Hierarchy
from hfsv_batch.gibbs.panel import Panel
from hfsv_batch.gibbs.summaries import Slopes
from hfsv_batch.gibbs.walk import Walk
from hfsv_stream.errors import InputError

# The warm-up sweeps at which curvatures are measured, and the weight that each measure gets.
_RESHAPE_AT = dict.fromkeys((0, 1, 2, 4, 7, 12), 1.0) | {20: 0.7, 32: 0.6}
_MEANS_EVERY = 2  # sweeps; the draw is dear, and its unknowns are far from the slowest
_DIFFERENCES_EVERY = 4  # sweeps; the factors' slopes cost two passes each


class Chains:
    """The state of some chains, and the conditionals that move it.

    Attributes:
        u: The `Unknowns`, shaped (chain, unknown).
        iv, jump_var: The latest draw of each sampled day's sums, in bp², before reversion.
        events: Its numbers of jumps and of outliers, shaped (2, chain, day).
        slopes: What the sweeps since the warm-up have met, from which days are summarised.
    """

    def __init__(
        self,
        days: Sequence[np.ndarray],
        constants: np.ndarray,
        hierarchy: Hierarchy,
        start: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        """`days` are the data of the hierarchy's sampled days."""
        places, free = hierarchy.places, hierarchy.free
        self.panel = Panel(days, len(start), places, hierarchy.sampled)
        self.constants, self.hierarchy, self.rng = constants, hierarchy, rng
        self.u, self.sweeps = start.copy(), 0
        self.iv, self.jump_var = np.zeros((2, *self.panel.shape))
        self.events = np.zeros((2, *self.panel.shape))
        self.write_season()

        views = np.array([places.view(day) for day in hierarchy.sampled])
        others = [k for k in range(at.PARAMETERS) if free[k] and k != at.ALPHA]
        factors = [k for k in at.OF_FACTORS if free[k]]
        self.slopes = [Slopes(views, rows) for rows in (others, factors, [at.ALPHA, *places.terms])]

        self._tuning = False
        self._bins_a_day = np.mean([day[at.INSIDE].sum() for day in days])
        self._hamiltonian = Hamiltonian(days, self.panel, constants, hierarchy, self.events)
        again = [at.RHO] if at.RHO in factors else []  # the drives hold it tightest
        self._walk = Walk(factors, places.size, turns=factors + again)

    def sweep(self, tune: bool = False) -> None:
        """Draw everything once. Warm-up sweeps `tune` the Metropolis blocks."""
        self._tuning = tune
        self.draw_drives()
        self.draw_prices()
        self.draw_components()
        self.draw_factor_parameters()
        if self.sweeps % _MEANS_EVERY == 0 or not self.hierarchy.market:
            self.draw_means()
        self.draw_shocks()
        if not np.isfinite(self.u).all():
            raise InputError("the sampler diverged; try --model market, or a larger --delta")
        self.sweeps += 1

    def draw_drives(self) -> None:
        """The volatility path and all unknowns but the season, with the price integrated out."""
        move = self._hamiltonian
        if self._reshaping:
            self._tune_gains()
        if not feedback.is_stable(self.u, move.gains):  # no move below enters or leaves that set
            return
        self._convert(hold=True)
        if self._reshaping:
            self.u = move.reshape(self.u, self._reshaping, self.rng)
        before = self.u
        self.u, slopes = move.move(before, self.rng, self._adapt)
        self._convert(hold=False)
        if self._summarising:
            self.slopes[0].add(before, slopes[self.slopes[0].rows])

    def draw_prices(self) -> None:
        """Jumps and outliers, with the price integrated out; the price; then `bursts`."""
        data, latent, p = self.panel.data, self.panel.latent, self.panel.parameters(self.u)

        def run(g: int) -> np.ndarray:
            prices.describe_steps(data[g], latent[g], p[g], self.constants)
            if self.hierarchy.market:
                prices.draw_events(data[g], latent[g], p[g], self.constants, self._key())
            prices.draw_steps(data[g], latent[g], p[g], self._key())
            if self.hierarchy.market:
                bursts.draw(data[g], latent[g], p[g], self.constants, self._key())
            return prices.take_out_jumps(data[g], latent[g], p[g], self._key())

        sums = self.panel.gather(run)
        self.iv, self.jump_var, self.events[:] = sums[0], sums[1], sums[2:]

    def draw_components(self) -> None:
        """The mixture component of each return."""
        panel = self.panel
        for data, latent, p in zip(panel.data, panel.latent, panel.parameters(self.u), strict=True):
            mixture.draw_components(data, latent, p, self.constants, self._key())

    def draw_factor_parameters(self) -> None:
        """The factors' speeds, sizes and leverage, with their paths integrated out."""

        def by_day(u: np.ndarray) -> np.ndarray:
            latent, p = self.panel.latent, self.panel.parameters(u)
            return self.panel.gather(lambda g: volatility.log_likelihood(latent[g], p[g]))

        def density(u: np.ndarray) -> np.ndarray:
            return by_day(u).sum(axis=1) + self.hierarchy.evaluate(u)[0]

        if self._reshaping:
            self._walk.reshape(density, self.u, self._reshaping)
        self.u = self._walk.move(density, self.u, self.rng, self._adapt)
        if self._summarising and self.sweeps % _DIFFERENCES_EVERY == 0:
            self.slopes[1].add_differences(self.u, by_day)

    def draw_means(self) -> None:
        """α, the season and the day effects together, with the factors integrated out."""
        data, latent, p = self.panel.data, self.panel.latent, self.panel.parameters(self.u)
        terms = len(self.hierarchy.places.terms)
        products = self.panel.gather(
            lambda g: volatility.mean_information(data[g], latent[g], p[g], terms)
        )
        if self._summarising:
            self.slopes[2].add(self.u, products[1:, 0])
        self.u = means.draw(products, self.u, self.hierarchy, self.rng)
        self.write_season()

    def draw_shocks(self) -> None:
        """The paths of both factors."""
        for latent, p in zip(self.panel.latent, self.panel.parameters(self.u), strict=True):
            volatility.draw_shocks(latent, p, self._key())

    def write_season(self) -> None:
        """Bring each bin's time-of-day term up to date with `u`."""
        if self.hierarchy.market:
            terms = self.panel.spread(self.u[:, self.hierarchy.places.terms])
            for data, latent, own in zip(self.panel.data, self.panel.latent, terms, strict=True):
                volatility.write_season(data, latent, own)

    @property
    def _adapt(self) -> float:
        return self._tuning / np.sqrt(1 + self.sweeps)

    @property
    def _summarising(self) -> bool:
        return self.hierarchy.market and not self._tuning

    @property
    def _reshaping(self) -> float:
        """The weight of this sweep's measure of curvatures; 0 if it takes none."""
        return self._tuning * _RESHAPE_AT.get(self.sweeps, 0.0)

    def _tune_gains(self) -> None:
        """Measure what a bin says about h, by shifting α, and set the feedback by it."""
        panel, shift = self.panel, 0.1
        gains = self._hamiltonian.gains = feedback.NO_FEEDBACK
        self._convert(hold=True)

        def fit(change: float) -> float:
            p = panel.parameters(self.u + change * (np.arange(self.u.shape[1]) == at.ALPHA))
            return panel.gather(
                lambda g: prices.log_density(
                    panel.data[g], panel.latent[g], p[g], self.constants, gains, at.DRIVE, True
                )
            ).mean()

        curvature = np.nan_to_num((2 * fit(0.0) - fit(shift) - fit(-shift)) / shift**2)
        information = np.clip(curvature / self._bins_a_day, 0.01, 2.0)
        self._hamiltonian.gains = feedback.regulator(self.u.mean(axis=0), information)

    def _convert(self, hold: bool) -> None:
        for latent, p in zip(self.panel.latent, self.panel.parameters(self.u), strict=True):
            feedback.convert(latent, p, self._hamiltonian.gains, hold)

    def _key(self) -> np.uint64:
        return np.uint64(self.rng.bit_generator.random_raw())
