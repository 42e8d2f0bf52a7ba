"""Priors that mean the same at every Δ.

A prior is a mean and a standard deviation in continuous time. At Δ, each parameter gets the member
of its family with the moments that those imply. θ̂ is taken to be gamma for this, which agrees with
the delta method to second order and, unlike it, holds at any Δ.
"""

import math
import warnings
from collections.abc import Mapping

import numpy as np
from scipy import optimize, special

from hfsv_batch.fitting.settings import FitSettings
from hfsv_batch.gibbs import layout as at
from hfsv_batch.gibbs.prior import Law, Prior, beta, inverse_gamma, normal, truncated_normal
from hfsv_stream.errors import PriorWarning
from hfsv_stream.model.price import PARTS, Part
from hfsv_stream.model.signals import BASIS_POINT

Moments = tuple[float, float]  # a mean and a standard deviation

_SLOW_RATE = 1 / 1800  # per second
_SLOW_SD = 0.3  # of log volatility within a day
_NOISE_LOG_SD = 2.0
_FAST_SECONDS = 20.0  # held fairly tightly, or the two factors could swap roles
_JUMPS_A_DAY = 0.5
_RHO_SD = {"paper": 0.35, "market": 0.2}  # liquid symbols of the corpus lie within ±0.25
_FLAT_RHO_SD = 1 / math.sqrt(3)


def noise_floor(constants: Mapping[str, float], settings: FitSettings) -> float:
    """The part of ξ² that is not estimated: a given value, or the variance of rounding."""
    if settings.noise != "estimate":
        return float(settings.noise)
    return (constants["tick"] / constants["price"]) ** 2 / 12 if settings.model == "market" else 0.0


def _usual_noise(constants: Mapping[str, float]) -> float:
    """ξ² for an error uniform within the spread, or the bounce that the returns show."""
    width = max(constants["spread"], constants["tick"]) / constants["price"]
    return max(width**2 / 12, constants["bounce"], (constants["typical_move"] / 30) ** 2)


def moments(constants: Mapping[str, float], settings: FitSettings) -> dict[str, Moments]:
    """The user's priors, and for the rest defaults scaled from the data."""
    day_sd, session = constants["day_sd"], constants["session_seconds"]
    tau2 = 2 * _SLOW_RATE * _SLOW_SD**2
    noise = _usual_noise(constants) * math.exp(_NOISE_LOG_SD**2 / 2)
    return {
        "mu": (0.0, 0.2 * day_sd / session),
        "alpha": (math.log(day_sd / math.sqrt(session)), 1.0),
        "theta": (_SLOW_RATE, 0.9 * _SLOW_RATE),
        "tau2": (tau2, 3 * tau2),
        "xi2": (noise, noise * math.sqrt(math.expm1(_NOISE_LOG_SD**2))),
        "rho": (0.0, _RHO_SD[settings.model]),
        **settings.priors,
    }


def decay_moments(theta: Moments, delta: float) -> Moments:
    """Those of 1 − exp(−θ̂Δ), by the gamma's Laplace transform."""
    shape, scale = (theta[0] / theta[1]) ** 2, theta[1] ** 2 / theta[0] * delta
    once, twice = shape * math.log1p(scale), shape * math.log1p(2 * scale)
    mean = min(-math.expm1(-once), 0.999)  # a θ of exactly 0 has no logit
    sd = math.sqrt(math.exp(-twice) * -math.expm1(twice - 2 * once))
    return mean, max(sd, 1e-3 * min(mean, 1 - mean))


def tau2_moments(tau2: Moments, theta: Moments, delta: float) -> Moments:
    """Those of τ̂² (1 − exp(−2θ̂Δ)) / 2θ̂, with τ̂² and θ̂ independent."""
    shape, scale = (theta[0] / theta[1]) ** 2, theta[1] ** 2 / theta[0]
    rates = scale * special.gammaincinv(shape, (np.arange(2000) + 0.5) / 2000)
    span = delta * special.exprel(-2 * rates * delta)
    variance = tau2[1] ** 2 * np.mean(span**2) + tau2[0] ** 2 * np.var(span)
    return tau2[0] * float(span.mean()), math.sqrt(variance)


def match_truncated_normal(mean: float, sd: float) -> tuple[Law, float]:
    """The normal on [0, 1] with this mean and the nearest sd that exists, and that sd."""
    grid = np.linspace(max(mean - 20 * sd, 0.0), min(mean + 20 * min(sd, mean), 1.0), 4001)
    z = ((grid[1:] + grid[:-1]) / 2 - mean) / sd

    def weights(slope: float, bend: float) -> np.ndarray:
        return special.softmax(slope * z - bend * z * z)

    def centring_slope(bend: float) -> float:
        return float(optimize.brentq(lambda slope: weights(slope, bend) @ z, -1e6, 1e6))

    def variance(bend: float) -> float:
        return float(weights(centring_slope(bend), bend) @ (z * z))

    bend = optimize.brentq(lambda b: variance(b) - 1, 0.0, 1.0) if variance(0.0) > 1 else 0.0
    slope = centring_slope(bend) / sd + 2 * bend * mean / sd**2
    return truncated_normal(slope, bend / sd**2), sd * math.sqrt(variance(bend))


def _market_laws(constants: Mapping[str, float], delta: float) -> dict[int, Law]:
    fast_decay = -math.expm1(-min(delta / _FAST_SECONDS, 2.0))
    bins = constants["session_seconds"] / delta

    def of_price(part: Part) -> Law:
        unit = constants["typical_move"] / BASIS_POINT if part.kind == "size" else 1.0
        return normal(part.prior[0] + math.log(unit), part.prior[1])

    return {
        at.FAST_DECAY: normal(special.logit(fast_decay), 0.5),
        at.FAST_SD: normal(math.log(0.25), 0.5),
        **{at.ROW_OF_PART[name]: of_price(part) for name, part in PARTS.items()},
        at.JUMP_ODDS: normal(math.log(_JUMPS_A_DAY / bins), 0.7),
        at.OUTLIER_ODDS: normal(math.log(1e-4), 0.8),
        at.EFFECT_SD: normal(math.log(0.25), 0.4),
        at.EFFECT_MEMORY: normal(1.0, 0.7),
    }


def at_delta(constants: Mapping[str, float], settings: FitSettings) -> Prior:
    """The prior on the sampler's parameters, for one bin."""
    given, delta = moments(constants, settings), settings.delta
    decay = decay_moments(given["theta"], delta)
    decay_law, sd = match_truncated_normal(*decay)
    if sd < 0.95 * decay[1] and "theta" in settings.priors:
        warnings.warn(
            f"no truncated normal has the prior sd asked of theta; its mean is kept, and its sd "
            f"is {sd / decay[1]:.0%} of that asked",
            PriorWarning,
            stacklevel=2,
        )

    to_bin = math.log(math.sqrt(delta) / BASIS_POINT)
    laws = {
        at.DRIFT: normal(*(value * delta / BASIS_POINT for value in given["mu"])),
        at.ALPHA: normal(given["alpha"][0] + to_bin, given["alpha"][1]),
        at.DECAY: decay_law,
        at.TAU2: inverse_gamma(*tau2_moments(given["tau2"], given["theta"], delta)),
    }
    if settings.leverage:
        shape = (min(given["rho"][1], _FLAT_RHO_SD) ** -2 - 1) / 2
        laws[at.RHO] = beta(shape, shape)
    if settings.noise == "estimate" and "xi2" in settings.priors:
        laws[at.NOISE] = inverse_gamma(*(value / BASIS_POINT**2 for value in given["xi2"]))
    elif settings.noise == "estimate":  # an inverse gamma would rule out much less noise
        laws[at.NOISE] = normal(math.log(_usual_noise(constants) / BASIS_POINT**2), _NOISE_LOG_SD)
    if settings.model == "market":
        laws |= _market_laws(constants, delta)
    return Prior(laws)
