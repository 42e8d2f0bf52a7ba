"""From the sampler's parameters, for one bin, to the continuous-time ones that users see."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import expit, logit

from hfsv_batch.gibbs import layout as at
from hfsv_stream.model.fit import long_run_gain
from hfsv_stream.model.price import PARTS, Part
from hfsv_stream.model.signals import BASIS_POINT

# The sampled parameter behind each name in a posterior.
SOURCES = {
    "mu": at.DRIFT,
    "alpha": at.ALPHA,
    "theta": at.DECAY,
    "tau2": at.TAU2,
    "xi2": at.NOISE,
    "rho": at.RHO,
    "fast_theta": at.FAST_DECAY,
    "fast_sd": at.FAST_SD,
    **at.ROW_OF_PART,
    "jump_rate": at.JUMP_ODDS,
    "outlier_prob": at.OUTLIER_ODDS,
    "level_sd": at.EFFECT_SD,
    "level_memory": at.EFFECT_MEMORY,
}


def _named(part: Part, u: np.ndarray) -> np.ndarray:
    if part.kind == "size":
        return np.exp(u) * BASIS_POINT
    return part.most * expit(u) if part.kind == "share" else u


def _sampled(part: Part, value: np.ndarray) -> np.ndarray:
    if part.kind == "size":
        return np.log(value / BASIS_POINT)
    return logit(value / part.most) if part.kind == "share" else value


def gain(x: np.ndarray) -> np.ndarray:
    """The share of a step in the price that stays."""
    return long_run_gain(x[..., at.REVERSION])


def to_posterior(x: np.ndarray, delta: float, floor: float, market: bool) -> dict[str, np.ndarray]:
    """Named draws from parameters shaped (..., parameter). `floor` is the fixed part of ξ²."""
    u = np.moveaxis(x, -1, 0)
    decay, theta = expit(u[at.DECAY]), np.logaddexp(0, u[at.DECAY]) / delta
    excess = np.where(u[at.NOISE] > at.OFF, np.exp(u[at.NOISE]), 0.0)
    posterior = {
        "mu": u[at.DRIFT] * gain(x) * BASIS_POINT / delta,
        "alpha": u[at.ALPHA] + np.log(gain(x) * BASIS_POINT / math.sqrt(delta)),
        "theta": theta,
        "tau2": np.exp(u[at.TAU2]) * 2 * theta / (decay * (2 - decay)),
        "xi2": floor + excess * BASIS_POINT**2,
        "rho": np.tanh(u[at.RHO] / 2),
    }
    if market:
        posterior |= {
            "fast_theta": np.logaddexp(0, u[at.FAST_DECAY]) / delta,
            "fast_sd": np.exp(u[at.FAST_SD]),
            **{name: _named(PARTS[name], u[k]) for name, k in at.ROW_OF_PART.items()},
            "jump_rate": np.exp(u[at.JUMP_ODDS]) / delta,
            "outlier_prob": expit(u[at.OUTLIER_ODDS]),
            "level_sd": np.exp(u[at.EFFECT_SD]),
            "level_memory": expit(u[at.EFFECT_MEMORY]),
        }
    return posterior


def from_posterior(draws: Mapping[str, np.ndarray], delta: float, floor: float) -> dict:
    """The inverse of `to_posterior`, by parameter; not finite where a draw has no image."""
    reversion = draws.get("reversion", 0.0)
    kept = long_run_gain(reversion, draws.get("anchor", 0.0))
    rate = draws["theta"] * delta
    with np.errstate(divide="ignore", invalid="ignore"):
        x = {
            at.DRIFT: draws["mu"] * delta / BASIS_POINT / long_run_gain(reversion),
            at.ALPHA: draws["alpha"] - np.log(kept * BASIS_POINT / math.sqrt(delta)),
            at.DECAY: np.log(np.expm1(rate)),
            at.TAU2: np.log(draws["tau2"] * -np.expm1(-2 * rate) / (2 * draws["theta"])),
            at.NOISE: np.log((draws["xi2"] - floor) / BASIS_POINT**2),
            at.RHO: 2 * np.arctanh(draws["rho"]),
        }
        if "season" in draws:
            x |= {
                at.FAST_DECAY: np.log(np.expm1(draws["fast_theta"] * delta)),
                at.FAST_SD: np.log(draws["fast_sd"]),
                **{
                    k: _sampled(PARTS[n], draws[n]) for n, k in at.ROW_OF_PART.items() if n in draws
                },
                at.JUMP_ODDS: np.log(draws["jump_rate"] * delta),
                at.OUTLIER_ODDS: logit(draws["outlier_prob"]),
                at.EFFECT_SD: np.log(draws["level_sd"]),
                at.EFFECT_MEMORY: logit(draws["level_memory"]),
            }
    return x
