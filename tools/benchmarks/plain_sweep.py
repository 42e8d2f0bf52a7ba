"""The plain Gibbs sweep for the `paper` model: scalar, float64, one day and one chain.

    y_j = x_j + ξ ζ_j        x_j = x_{j−1} + μ + exp(h_j) ε_j        corr(ε_j, η_j) = ρ
    h_{j+1} = α + θ (h_j − α) + τ η_j

It draws x by FFBS, then μ and ξ², the mixture indicators, h by FFBS, and α, θ, τ and ρ, each
given all else. It is the baseline of sampler.py, and a second opinion on the posterior.
Prices are in basis points. Below, h[j] belongs to the step from x[j] to x[j + 1].
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.mixture import COMPONENTS, MEAN, SLOPE, VARIANCE, WEIGHT
from hfsv_batch.gibbs.prior import Prior
from hfsv_stream.model.signals import BASIS_POINT

NAMES = ("mu", "alpha", "theta", "tau2", "xi2", "rho", "iv")
MU, ALPHA, THETA, TAU2, XI2, RHO, IV = range(len(NAMES))

_LOG_HEIGHT = np.log(WEIGHT / np.sqrt(VARIANCE))
_FALLOFF = 0.5 / VARIANCE
_METROPOLIS_STEPS = 20  # each costs as much as one bin, and together they are a fresh draw


class Hyper(NamedTuple):
    """The priors for one bin: (mean, sd) of a normal, or (shape, scale) of an inverse gamma."""

    mu: tuple[float, float]
    alpha: tuple[float, float]
    decay: tuple[float, float]  # 1 − θ has a density ∝ exp(a s − b s²) on [0, 1]
    tau2: tuple[float, float]
    xi2: tuple[float, float]
    rho: float  # the shape of its symmetric beta; 0 without leverage


def hyper(prior: Prior) -> Hyper:
    """The same priors as the product's sampler has. That of ξ² must be an inverse gamma."""
    decay, tau2, xi2 = (prior.laws[k] for k in (at.DECAY, at.TAU2, at.NOISE))
    return Hyper(
        prior.normal(at.DRIFT),
        prior.normal(at.ALPHA),
        (float(decay.s), float(-decay.s2)),
        (-tau2.u, -tau2.inverse),
        (-xi2.u, -xi2.inverse),
        prior.laws[at.RHO].u if prior.free[at.RHO] else 0.0,
    )


# Not cached: the tests import this module under another name, which a cache would remember.
compiled = njit(error_model="numpy")


@compiled
def _draw_prices(
    y: np.ndarray, h: np.ndarray, p: np.ndarray, work: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """FFBS for x. It leaves each step's σ, its mean less μ and its variance in `work`."""
    x, var, sigma, lean, step_var = work[0], work[1], work[2], work[3], work[4]
    n, pull, own = len(h), p[RHO] / math.sqrt(p[TAU2]), 1 - p[RHO] ** 2
    x[0], var[0] = y[0], p[XI2]
    for j in range(n):
        sigma[j] = math.exp(h[j])
        lean[j], step_var[j] = 0.0, sigma[j] ** 2
        if j < n - 1:
            lean[j] = pull * sigma[j] * (h[j + 1] - p[ALPHA] - p[THETA] * (h[j] - p[ALPHA]))
            step_var[j] *= own
        mean, spread = x[j] + p[MU] + lean[j], var[j] + step_var[j]
        if not math.isnan(y[j + 1]):
            gain = spread / (spread + p[XI2])
            mean, spread = mean + gain * (y[j + 1] - mean), gain * p[XI2]
        x[j + 1], var[j + 1] = mean, spread

    x[n] += math.sqrt(var[n]) * rng.standard_normal()
    for j in range(n - 1, -1, -1):
        gain = var[j] / (var[j] + step_var[j])
        shock = math.sqrt(gain * step_var[j]) * rng.standard_normal()
        x[j] += gain * (x[j + 1] - x[j] - p[MU] - lean[j]) + shock
    return x


@compiled
def _draw_drift_and_noise(
    y: np.ndarray, p: np.ndarray, prior: Hyper, work: np.ndarray, rng: np.random.Generator
) -> None:
    x, lean, step_var = work[0], work[3], work[4]
    precision = prior.mu[1] ** -2
    pull, shape, scale = prior.mu[0] * precision, prior.xi2[0], prior.xi2[1]
    for j in range(len(y) - 1):
        weight = 1 / step_var[j]
        precision += weight
        pull += weight * (x[j + 1] - x[j] - lean[j])
    for j in range(len(y)):
        if not math.isnan(y[j]):
            shape += 0.5
            scale += 0.5 * (y[j] - x[j]) ** 2
    p[MU] = pull / precision + rng.standard_normal() / math.sqrt(precision)
    p[XI2] = scale / rng.standard_gamma(shape)


@compiled
def _draw_indicators(
    h: np.ndarray, p: np.ndarray, work: np.ndarray, rng: np.random.Generator
) -> None:
    """Leave each return, its log size less its component's mean, that variance and slope."""
    x, proxy, returns, proxy_var, slope = work[0], work[1], work[2], work[3], work[4]
    n, lean = len(h), p[RHO] * math.sqrt(p[TAU2])
    falloff = 0.5 / (p[TAU2] - lean * lean)
    odds = np.empty(COMPONENTS)
    for j in range(n):
        returns[j] = r = x[j + 1] - x[j] - p[MU]
        size, sign = math.log(abs(r) + 1e-12), math.copysign(1.0, r)
        leverage = lean != 0 and j < n - 1
        shock = h[j + 1] - p[ALPHA] - p[THETA] * (h[j] - p[ALPHA]) if leverage else 0.0
        total = 0.0
        for k in range(COMPONENTS):
            e = size - h[j] - MEAN[k]
            exponent = _LOG_HEIGHT[k] - _FALLOFF[k] * e * e
            if leverage:
                exponent -= falloff * (shock - lean * sign * SLOPE[k] * (1 + e)) ** 2
            if exponent > -30 or k == COMPONENTS - 1:
                total += math.exp(exponent)
            odds[k] = total
        u, chosen = rng.random() * total, 0
        for k in range(COMPONENTS - 1):
            chosen += odds[k] <= u
        proxy[j], proxy_var[j] = size - MEAN[chosen], VARIANCE[chosen]
        slope[j] = lean * sign * SLOPE[chosen]


@compiled
def _draw_log_volatility(
    h: np.ndarray, p: np.ndarray, work: np.ndarray, rng: np.random.Generator
) -> None:
    """FFBS for h. Given its component, h′ = intercept + (θ − slope) h + a shock of its own."""
    proxy, proxy_var, slope, var, intercept = work[1], work[3], work[4], work[5], work[6]
    n, own = len(h), p[TAU2] * (1 - p[RHO] ** 2)
    mean, spread = p[ALPHA], p[TAU2] / (1 - p[THETA] ** 2)
    for j in range(n):
        gain = spread / (spread + proxy_var[j])
        h[j], var[j] = mean + gain * (proxy[j] - mean), gain * proxy_var[j]
        intercept[j] = p[ALPHA] * (1 - p[THETA]) + slope[j] * (1 + proxy[j])
        keep = p[THETA] - slope[j]
        mean, spread = intercept[j] + keep * h[j], keep * keep * var[j] + own

    h[n - 1] += math.sqrt(var[n - 1]) * rng.standard_normal()
    for j in range(n - 2, -1, -1):
        keep = p[THETA] - slope[j]
        share = var[j] / (keep * keep * var[j] + own)
        shock = math.sqrt(share * own) * rng.standard_normal()
        h[j] += share * keep * (h[j + 1] - intercept[j] - keep * h[j]) + shock


@compiled
def _cross_products(h: np.ndarray, returns: np.ndarray, p: np.ndarray) -> np.ndarray:
    """The sums of products of (1, h − α, h′ − h, ε) over the day. It also sets IV."""
    sums, p[IV] = np.zeros((4, 4)), math.exp(2 * h[-1])
    for j in range(len(h) - 1):
        sigma = math.exp(h[j])
        p[IV] += sigma * sigma
        row = (1.0, h[j] - p[ALPHA], h[j + 1] - h[j], returns[j] / sigma)
        for a in range(4):
            for b in range(4):
                sums[a, b] += row[a] * row[b]
    return sums


@compiled
def _product(sums: np.ndarray, left: tuple[float, ...], right: tuple[float, ...]) -> float:
    """The day's sum of the product of two linear combinations of those four."""
    total = 0.0
    for a in range(4):
        for b in range(4):
            total += left[a] * sums[a, b] * right[b]
    return total


@compiled
def _shock_density(
    log_tau2: float, z: float, squares: tuple[float, float, float, float], n: int, prior: Hyper
) -> float:
    """The log conditional of log τ² and z = artanh ρ, from Σu², Σuε, Σε² and the first h."""
    tau2, rho = math.exp(log_tau2), math.tanh(z)
    lean, own = rho * math.sqrt(tau2), 1 - rho * rho
    misses = squares[0] - 2 * lean * squares[1] + lean * lean * squares[2]
    density = -(prior.tau2[0] + n / 2) * log_tau2 + (prior.rho - (n - 1) / 2) * math.log(own)
    return density - (prior.tau2[1] + 0.5 * (squares[3] + misses / own)) / tau2


@compiled
def _draw_dynamics(
    h: np.ndarray, returns: np.ndarray, p: np.ndarray, prior: Hyper, rng: np.random.Generator
) -> None:
    """α, θ, τ² and ρ, each from the day's cross products."""
    sums, n = _cross_products(h, returns, p), len(h)
    lean, own = p[RHO] * math.sqrt(p[TAU2]), p[TAU2] * (1 - p[RHO] ** 2)
    decay, start = 1 - p[THETA], (1 - p[THETA] ** 2) / p[TAU2]

    precision = prior.alpha[1] ** -2 + start + (n - 1) * decay**2 / own
    pull = (prior.alpha[0] - p[ALPHA]) / prior.alpha[1] ** 2 + start * (h[0] - p[ALPHA])
    pull += decay * _product(sums, (1.0, 0.0, 0.0, 0.0), (0.0, decay, 1.0, -lean)) / own
    shift = pull / precision + rng.standard_normal() / math.sqrt(precision)
    p[ALPHA] += shift

    away, first = (-shift, 1.0, 0.0, 0.0), (h[0] - p[ALPHA]) ** 2
    precision = 2 * prior.decay[1] + _product(sums, away, away) / own
    pull = prior.decay[0] - _product(sums, away, (0.0, 0.0, 1.0, -lean)) / own
    for _ in range(_METROPOLIS_STEPS):  # independent proposals, corrected for the first h
        proposal = pull / precision + rng.standard_normal() / math.sqrt(precision)
        new, old = proposal * (2 - proposal), decay * (2 - decay)
        gain = 0.5 * (math.log(new / old) - first * (new - old) / p[TAU2])
        if 0 < proposal < 1 and gain > -rng.standard_exponential():
            decay = proposal
    p[THETA] = 1 - decay

    u, first = (-shift * decay, decay, 1.0, 0.0), first * decay * (2 - decay)
    squares = _product(sums, u, u), _product(sums, u, (0.0, 0.0, 0.0, 1.0)), sums[3, 3], first
    if prior.rho == 0:
        scale = prior.tau2[1] + 0.5 * (squares[0] + first)
        p[TAU2] = scale / rng.standard_gamma(prior.tau2[0] + n / 2)
        return
    log_tau2, z = math.log(p[TAU2]), math.atanh(p[RHO])
    current, step = _shock_density(log_tau2, z, squares, n, prior), 1.7 / math.sqrt(n)
    for _ in range(_METROPOLIS_STEPS):  # the two have conditional sds near √(2/n) and √(1/n)
        a = log_tau2 + math.sqrt(2.0) * step * rng.standard_normal()
        b = z + step * rng.standard_normal()
        proposed = _shock_density(a, b, squares, n, prior)
        if proposed > current - rng.standard_exponential():
            log_tau2, z, current = a, b, proposed
    p[TAU2], p[RHO] = math.exp(log_tau2), math.tanh(z)


@compiled
def _run(
    y: np.ndarray, h: np.ndarray, p: np.ndarray, prior: Hyper, sweeps: int, rng: np.random.Generator
) -> np.ndarray:
    draws, work = np.empty((sweeps, len(p))), np.empty((7, len(y)))
    for sweep in range(sweeps):
        _draw_prices(y, h, p, work, rng)
        _draw_drift_and_noise(y, p, prior, work, rng)
        _draw_indicators(h, p, work, rng)
        _draw_log_volatility(h, p, work, rng)
        _draw_dynamics(h, work[2], p, prior, rng)
        for k in range(len(p)):
            draws[sweep, k] = p[k]
    return draws


class PlainChain:
    """One chain on one day's prices (NaN where missing), from parameters in continuous time."""

    def __init__(
        self, prices: np.ndarray, delta: float, prior: Prior, start: dict[str, float], seed: int
    ) -> None:
        seen = np.flatnonzero(prices > 0)
        self._y = np.log(prices[seen[0] : seen[-1] + 1] / prices[seen[0]]) / BASIS_POINT
        self._delta, self._prior, self._rng = delta, hyper(prior), np.random.default_rng(seed)
        theta = math.exp(-start["theta"] * delta)
        self._p = np.zeros(len(NAMES))
        self._p[MU] = start["mu"] * delta / BASIS_POINT
        self._p[ALPHA] = start["alpha"] + math.log(math.sqrt(delta) / BASIS_POINT)
        self._p[THETA], self._p[RHO] = theta, start["rho"]
        self._p[TAU2] = start["tau2"] * (1 - theta**2) / (2 * start["theta"])
        self._p[XI2] = start["xi2"] / BASIS_POINT**2
        self._h = np.full(len(self._y) - 1, self._p[ALPHA])

    def run(self, sweeps: int) -> np.ndarray:
        """Sweep on. The rows are draws of `NAMES`, for one bin."""
        return _run(self._y, self._h, self._p, self._prior, sweeps, self._rng)

    def named(self, draws: np.ndarray) -> dict[str, np.ndarray]:
        """Those draws in continuous time, as a fit names them."""
        rate = -np.log(draws[:, THETA]) / self._delta
        return {
            "mu": draws[:, MU] * BASIS_POINT / self._delta,
            "alpha": draws[:, ALPHA] - math.log(math.sqrt(self._delta) / BASIS_POINT),
            "theta": rate,
            "tau2": draws[:, TAU2] * 2 * rate / (1 - draws[:, THETA] ** 2),
            "xi2": draws[:, XI2] * BASIS_POINT**2,
            "rho": draws[:, RHO],
            "iv": draws[:, IV] * BASIS_POINT**2,
        }
