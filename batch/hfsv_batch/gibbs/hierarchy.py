"""All of the posterior but the sampled days' ticks: the priors, and the days known by summary."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import expit

from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.prior import Prior
from hfsv_batch.gibbs.summaries import Summary, natural
from hfsv_batch.gibbs.unknowns import Unknowns
from hfsv_stream.lanes.compiled import kernel
from hfsv_stream.model import season
from hfsv_stream.model.fit import DAY_NOISE_SD

SEASON_SCALE = 0.4  # the first term is about this large on stocks, whose open is busiest
SEASON_SD = SEASON_SCALE / np.arange(1, season.TERMS + 1)  # the prior prefers a smooth pattern


@kernel
def _normals_about_zero(u: np.ndarray, precision: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    density, slopes = np.zeros(len(u)), np.zeros(u.shape)
    for c in range(len(u)):
        for k in range(len(precision)):
            slopes[c, k] = -precision[k] * u[c, k]
            density[c] += 0.5 * u[c, k] * slopes[c, k]
    return density, slopes


@kernel
def _add_effects(
    u: np.ndarray, effects: np.ndarray, density: np.ndarray, slopes: np.ndarray
) -> None:
    """Add the log density of the day effects, a stationary AR(1), and its slopes."""
    for c in range(len(u)):
        memory = 1 / (1 + math.exp(-u[c, at.EFFECT_MEMORY]))
        for d, place in enumerate(effects):
            kept, before = (memory, u[c, place - 1]) if d else (0.0, 0.0)
            fresh = 1 - kept * kept
            var = math.exp(2 * u[c, at.EFFECT_SD]) * fresh
            pull = (u[c, place] - kept * before) / var
            square = pull * pull * var
            density[c] -= 0.5 * (math.log(var) + square)
            slopes[c, place] -= pull
            slopes[c, place - 1] += kept * pull
            slopes[c, at.EFFECT_SD] += square - 1
            by_memory = pull * before + kept * (1 - square) / fresh
            slopes[c, at.EFFECT_MEMORY] += kept * (1 - kept) * by_memory


class Hierarchy:
    """A log density of the `Unknowns`, for vectors shaped (chain, unknown).

    Attributes:
        sampled: The days that have no summary, and so run in the lanes.
        free: Which unknowns are sampled.
    """

    def __init__(
        self, prior: Prior, market: bool, days: int, summaries: Mapping[int, Summary] | None = None
    ) -> None:
        self.prior, self.market, summaries = prior, market, summaries or {}
        self.places = places = Unknowns(season.TERMS if market else 0, days)
        self.sampled = [day for day in range(days) if day not in summaries]
        self.free = np.r_[prior.free, np.full(places.size - at.PARAMETERS, market)]
        self.free[places.noises] &= prior.free[at.NOISE]

        self._precision = np.zeros(places.size)  # of the priors that are normal about zero
        self._precision[places.terms] = SEASON_SD[: len(places.terms)] ** -2.0
        self._precision[places.noises] = DAY_NOISE_SD**-2
        self._views = np.array([places.view(day) for day in summaries])
        self._summaries = [np.array(part) for part in zip(*summaries.values(), strict=True)]

    def evaluate(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each chain's log density, up to a constant, and its slopes."""
        density, slopes = _normals_about_zero(u, self._precision)
        if self._summaries:
            centre, slope, curvature = self._summaries
            values, derivatives = natural(u @ self._views.swapaxes(1, 2))
            gap = values - centre[:, None]
            here = slope[:, None] - gap @ curvature
            density += np.vecdot(gap, here + slope[:, None]).sum(axis=0) / 2
            slopes += ((here * derivatives) @ self._views).sum(axis=0)
        self.prior.add(u, density, slopes)
        if self.market:
            _add_effects(u, self.places.effects, density, slopes)
        return density, slopes

    def curvature(self, u: np.ndarray) -> np.ndarray:
        """For each chain. It holds only among α, the terms and the effects; there it is fixed."""
        shared = np.diag(self._precision)
        if self._summaries:
            shared += (self._views.swapaxes(1, 2) @ self._summaries[2] @ self._views).sum(axis=0)
        result = np.tile(shared, (len(u), 1, 1))
        result[:, at.ALPHA, at.ALPHA] += self.prior.normal(at.ALPHA)[1] ** -2
        if self.market:
            days, effects = self.places.days, self.places.effects
            memory = expit(u[:, at.EFFECT_MEMORY])[:, None, None]
            whitener = np.eye(days) - memory * np.eye(days, k=-1)
            whitener[:, 1:] /= np.sqrt(1 - memory**2)
            whitener /= np.exp(u[:, at.EFFECT_SD])[:, None, None]
            result[:, effects[:, None], effects] += whitener.swapaxes(1, 2) @ whitener
        return result
