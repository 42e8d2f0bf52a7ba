"""Priors on the sampler's unconstrained parameters.

Every family used, Jacobian included, is linear in the same six functions of a parameter u, so
the whole prior is one table of coefficients.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hfsv_batch.gibbs import layout as at
from hfsv_stream.lanes.compiled import kernel


class Law(NamedTuple):
    """A log density: the weights of u, u², e⁻ᵘ, log(1 + eᵘ), s and s², where s = logistic(u)."""

    u: float = 0.0
    u2: float = 0.0
    inverse: float = 0.0
    softplus: float = 0.0
    s: float = 0.0
    s2: float = 0.0


def normal(mean: float, sd: float) -> Law:
    """u is normal."""
    return Law(u=mean / sd**2, u2=-0.5 / sd**2)


def inverse_gamma(mean: float, sd: float) -> Law:
    """eᵘ is inverse gamma."""
    shape = 2 + (mean / sd) ** 2
    return Law(u=-shape, inverse=-mean * (shape - 1))


def beta(a: float, b: float) -> Law:
    """s is beta."""
    return Law(u=a, softplus=-(a + b))


def truncated_normal(slope: float, bend: float) -> Law:
    """s has a density proportional to exp(slope s − bend s²) on [0, 1]."""
    return Law(u=1.0, softplus=-2.0, s=slope, s2=-bend)


@kernel
def _add(
    table: np.ndarray, free: np.ndarray, x: np.ndarray, density: np.ndarray, slopes: np.ndarray
) -> None:
    for chain in range(len(x)):
        for k in range(len(free)):
            if free[k]:
                u, w = x[chain, k], table[k]
                inverse = math.exp(-u)
                s = 1 / (1 + inverse)
                density[chain] += u * (w[0] + w[1] * u) + w[2] * inverse + s * (w[4] + w[5] * s)
                density[chain] += w[3] * (u + math.log1p(inverse))
                slopes[chain, k] += w[0] + 2 * w[1] * u - w[2] * inverse + w[3] * s
                slopes[chain, k] += s * (1 - s) * (w[4] + 2 * w[5] * s)


class Prior:
    """Independent laws, by parameter. A parameter without one is not sampled."""

    def __init__(self, laws: Mapping[int, Law]) -> None:
        self.laws = dict(laws)
        self.free = np.array([k in laws for k in range(at.PARAMETERS)])
        self._table = np.array([laws.get(k, Law()) for k in range(at.PARAMETERS)], float)

    def add(self, x: np.ndarray, density: np.ndarray, slopes: np.ndarray) -> None:
        """Add each chain's log prior, up to a constant, and its slopes, in place."""
        _add(self._table, self.free, x, density, slopes)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        """That log prior alone."""
        density = np.zeros(len(x))
        self.add(x, density, np.zeros(x.shape))
        return density

    def normal(self, parameter: int) -> tuple[float, float]:
        """The mean and sd of a parameter whose law is normal."""
        variance = -0.5 / self.laws[parameter].u2
        return self.laws[parameter].u * variance, math.sqrt(variance)
