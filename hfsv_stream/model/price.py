"""One bin of the price, as the sampler and the particles both weigh it. Prices are in bp.

    p_j = p_{j−1} + μ − k·trend_j + σ_j ε_j + jump_j        σ_j² = exp(2 h_j) (1 + λ busy_j)
    y_j = p_j + noise_j + outlier_j                         var(noise_j) = floor + ξ² spread_j²

A price that would land at a distance d from the last one is shown unchanged with probability
π exp(−d²/2w²). An unchanged price is therefore an observation whose variance is larger by w².
"""

import math

from hfsv_stream.lanes import Lanes, exp, sqrt
from hfsv_stream.lanes.compiled import inline


@inline
def step_sd(h: Lanes, tick_clock: Lanes, busy: Lanes) -> Lanes:
    """σ: a share λ of the variance arrives with the ticks, and the rest with time."""
    return exp(h) * sqrt(1.0 + tick_clock * busy)


@inline
def step_drift(drift: Lanes, reversion: Lanes, trend: Lanes) -> Lanes:
    """The step's mean: the last few seconds' moves partly reverse."""
    return drift - reversion * trend


@inline
def noise_var(floor: Lanes, usual: Lanes, spread2: Lanes) -> Lanes:
    """Rounding to the tick, plus noise that grows with the spread."""
    return floor + usual * spread2


@inline
def unchanged_weight(stale_prob: Lanes, width2: Lanes) -> Lanes:
    """The chance of an unchanged price, over the normal density that has w² added."""
    return stale_prob * sqrt(2 * math.pi * width2)


@inline
def changed_weight(stale_prob: Lanes, width2: Lanes, move: Lanes) -> Lanes:
    """The chance that a move of this size is shown."""
    return 1.0 - stale_prob * exp((-0.5 / width2) * (move * move))
