"""The efficient price of one session, on a grid of a tenth of a second.

    dx = μ dt + σ dW + jumps        d log σ = −θ (log σ − α) dt + τ dB        corr(dW, dB) = ρ

That is all of `paper`. `market` adds to log σ an effect for the day, a factor that fades within
minutes, and a time-of-day term whose shape is none that the fitted model has built in.
"""

import math
from dataclasses import dataclass

import numpy as np

from hfsv_stream.lanes.fading import fading_sums
from hfsv_stream.simulation.design import Design

STEPS_PER_SECOND = 10

_STEP = 1 / STEPS_PER_SECOND
_FAST_HALF_LIFE = 120.0  # seconds
_FAST_SD = 0.2  # of log volatility
_JUMP_SD = 0.003  # of log price


@dataclass(frozen=True)
class EfficientPath:
    """Each array runs from the open to the close, both included."""

    log_price: np.ndarray
    log_vol: np.ndarray
    iv: np.ndarray
    jump_var: np.ndarray


def ornstein_uhlenbeck(shocks: np.ndarray, decay: float, sd: float) -> np.ndarray:
    """A stationary path with one point per standard normal shock; the first sets its start."""
    scaled = shocks * (sd * math.sqrt(1 - decay**2))
    scaled[0] = shocks[0] * sd
    return fading_sums(scaled, decay)


def _time_of_day(steps: int) -> np.ndarray:
    """Log of a volatility that is three times midday's at the open, with mean square one."""
    since_open = np.arange(steps + 1) * _STEP
    shape = 1 + 1.2 * np.exp(-since_open / 400) + 0.9 * np.exp(-since_open / 4000)
    shape += 0.5 * np.exp(-since_open[::-1] / 1200)
    return np.log(shape) - math.log(np.mean(shape**2)) / 2


def efficient_path(
    design: Design, seconds: int, price: float, effect: float, rng: np.random.Generator
) -> EfficientPath:
    """Draw a session that opens at `price`, with `effect` added to log volatility in `market`."""
    steps = seconds * STEPS_PER_SECOND
    shocks = rng.standard_normal(steps + 1)
    sd = math.sqrt(design.tau2 / (2 * design.theta))
    log_vol = design.alpha + ornstein_uhlenbeck(shocks, math.exp(-design.theta * _STEP), sd)
    jumps = np.zeros(steps)
    if design.model == "market":
        decay = 0.5 ** (_STEP / _FAST_HALF_LIFE)
        log_vol += ornstein_uhlenbeck(rng.standard_normal(steps + 1), decay, _FAST_SD)
        log_vol += effect + _time_of_day(steps)
        count = rng.poisson(design.jumps)
        jumps[rng.integers(steps, size=count)] = rng.normal(0, _JUMP_SD, count)

    variance = np.exp(2 * log_vol[:-1]) * _STEP
    dw = design.rho * shocks[1:] + math.sqrt(1 - design.rho**2) * rng.standard_normal(steps)
    returns = design.mu * _STEP + np.sqrt(variance) * dw + jumps
    return EfficientPath(
        log_price=math.log(price) + np.cumulative_sum(returns, include_initial=True),
        log_vol=log_vol,
        iv=np.cumulative_sum(variance, include_initial=True),
        jump_var=np.cumulative_sum(jumps**2, include_initial=True),
    )
