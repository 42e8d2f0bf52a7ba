"""A Hamiltonian move of the drives and of every unknown but the season, the price integrated out.

The unknowns take leapfrog steps beside the drives' `leaps`. Their mass is dense: it is their
curvature given the drives. Under `market` the noise moves in the coordinate of `warp`, and the
frictions, whose slopes are dear and change slowly, are kicked twice as hard on every second leap.
Leaps come in pairs there, so that a path is still the same backwards.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hfsv_batch.gibbs import events, feedback, leaps, warp
from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.hierarchy import Hierarchy
from hfsv_batch.gibbs.panel import Panel
from hfsv_batch.gibbs.shape import Shape

# These gave about the most effective draws a second, over liquid and thin symbols of the corpus.
_LEAPS, _MARKET_PAIRS = 4, 11  # of leaps
# An unknown's step in sds, over the drives' angle. The factors' parameters have furthest to go,
# since the drives hold them far tighter than the ticks do.
_PACE, _SLOW_PACE = 0.5, 2.0
_WIDEST_ANGLE, _TARGET_RATE = 0.7, 0.75

_FAR = 4.0  # a chain that meets a steeper slope than this, per sd, is not in the posterior yet


class _Point(NamedTuple):
    """What a leap finds. `slopes` are along the shape's rows, and `by_day` each day's own."""

    density: np.ndarray
    kinetic: np.ndarray
    slopes: np.ndarray
    by_day: np.ndarray


class Hamiltonian:
    """The move, with its tuning. `gains` is the feedback that defines the drives."""

    def __init__(
        self,
        days: Sequence[np.ndarray],
        panel: Panel,
        constants: np.ndarray,
        hierarchy: Hierarchy,
        counts: np.ndarray,
    ) -> None:
        """`counts` are the days' numbers of `events`, which the caller keeps up to date."""
        self.panel, self.constants, self.hierarchy = panel, constants, hierarchy
        self.gains, self.angle = feedback.NO_FEEDBACK, 0.3
        places = hierarchy.places
        slow = [k for k in at.OF_FACTORS if hierarchy.free[k]]
        rest = np.setdiff1d(np.flatnonzero(hierarchy.free), [*slow, *places.terms]).tolist()
        self.shape = Shape(slow + rest, places.size)
        self._paces = np.repeat([_SLOW_PACE, _PACE], [len(slow), len(rest)])
        self._events, self._moving = (counts, events.chances(days)), 2 if hierarchy.market else 1
        self._own = np.array([places.effects, places.noises])[:, hierarchy.sampled].copy()
        self._weights = np.tile(hierarchy.prior.free, (3, 1)).astype(float)  # by `frictions`
        self._weights[:, leaps.FRICTIONS] *= np.arange(3)[:, None]
        self._warp = None
        if hierarchy.market and hierarchy.free[at.NOISE]:
            self._warp = places.noises, warp.log_knee(days, places.days)

    def move(
        self, u: np.ndarray, rng: np.random.Generator, adapt: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Move the drives in place, which spoils the shocks.

        Returns:
            The new unknowns, and each day's slopes at the old, shaped (parameter, chain, day).
        """
        angle = self.angle * rng.uniform(0.6, 1.0)  # a short step frees a chain that sticks
        step, kick = self._paces * angle, math.tan(angle / 2)
        kinetic = self._launch(rng)
        momentum = rng.standard_normal((len(u), len(self.shape.root)))
        trial = self._warped(u)
        count, every = (2 * _MARKET_PAIRS, 2) if self.hierarchy.market else (_LEAPS, 1)
        first = point = self._leap(trial, 0.0, kick, frictions=every)
        before = first.density - kinetic - np.vecdot(momentum, momentum) / 2

        momentum += step / 2 * first.slopes
        strides = step[:, None] * self.shape.root
        with np.errstate(all="ignore"):  # a trajectory that diverges is simply refused
            for done in range(1, count + 1):
                last, frictions = done == count, 0 if done % every else every
                trial = trial + momentum @ strides
                point = self._leap(trial, angle, kick if last else 2 * kick, last, frictions)
                momentum += (step / 2 if last else step) * point.slopes
            ratio = point.density - point.kinetic - np.vecdot(momentum, momentum) / 2 - before
        chance = np.exp(np.minimum(np.where(np.isfinite(ratio), ratio, -np.inf), 0.0))
        accept = (rng.random(len(u)) < chance)[:, None]

        for latent, accepted in zip(self.panel.latent, self.panel.spread(accept), strict=True):
            leaps.land(latent, self._moving, accepted)
        self.angle = min(self.angle * np.exp(adapt * (chance.mean() - _TARGET_RATE)), _WIDEST_ANGLE)
        return np.where(accept, self._unwarped(trial), u), first.by_day

    def reshape(self, u: np.ndarray, weight: float, rng: np.random.Generator) -> np.ndarray:
        """Measure the curvature at `u`. Gives `u`, with any chain that is far out moved in."""
        self._launch(rng)
        u = self._warped(u)

        def slopes_at(step: np.ndarray) -> np.ndarray:
            return self._leap(u + step, scored=False).slopes

        with np.errstate(all="ignore"):
            bends = [(slopes_at(-row) - slopes_at(row)) / 2 for row in self.shape.root]
            curvature = np.nan_to_num(bends, posinf=0.0, neginf=0.0).mean(axis=1)
            self.shape.learn((curvature + curvature.T) / 2, weight)

            here = self._leap(u)
            newton, far = here.slopes @ self.shape.root, np.abs(here.slopes).max(axis=1) > _FAR
            for share in (1.0, 0.3, 0.1) * bool(far.any()):
                trial = u + share * newton
                better = far & (self._leap(trial).density > here.density)
                u, far = np.where(better[:, None], trial, u), far & ~better
        return self._unwarped(u)

    def _warped(self, u: np.ndarray) -> np.ndarray:
        return warp.to_warped(u, *self._warp) if self._warp else u

    def _unwarped(self, warped: np.ndarray) -> np.ndarray:
        return warp.from_warped(warped, *self._warp) if self._warp else warped

    def _launch(self, rng: np.random.Generator) -> np.ndarray:
        latent = self.panel.latent
        keys = rng.integers(2**64, size=len(latent), dtype=np.uint64)
        energy = self.panel.gather(
            lambda g: leaps.launch(latent[g], self.gains, self._moving, keys[g])
        )
        return energy.sum(axis=1)

    def _leap(
        self,
        warped: np.ndarray,
        angle: float = 0.0,
        kick: float = 0.0,
        scored: bool = True,
        frictions: int = 1,
    ) -> _Point:
        """`frictions` is the weight of their slopes."""
        u = self._unwarped(warped)
        data, latent, p = self.panel.data, self.panel.latent, self.panel.parameters(u)
        shared = self.constants, self.gains, angle, kick, scored, frictions > 0
        by_day = self.panel.gather(lambda g: leaps.leap(data[g], latent[g], p[g], *shared))
        if self.hierarchy.market:
            events.add_density(u, *self._events, by_day)
        density, slopes = self.hierarchy.evaluate(u)
        kinetic = leaps.add_days(by_day, self._weights[frictions], self._own, density, slopes)
        if self._warp:
            warp.change_variable(u, *self._warp, density, slopes)
        return _Point(density, kinetic, slopes @ self.shape.root.T, by_day[: at.PARAMETERS])
