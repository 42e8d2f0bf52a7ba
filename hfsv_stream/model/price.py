"""One bin of the price, as the sampler and the particles both weigh it. Prices are in bp.

    p_j = p_{j−1} + μ − k·trend_j + σ_j ε_j + jump_j        σ_j² = exp(2 h_j) (1 + λ busy_j)
    y_j = p_j + noise_j + outlier_j                         var(noise_j) = floor + ξ² spread_j²

A price that would land at a distance d from the last one is shown unchanged with probability
π exp(−d²/2w²). An unchanged price is therefore an observation whose variance is larger by w².

w, π, λ and k are the `PARTS` that `market` adds to `paper`. Their priors, units and places in the
sampler and the filter all follow from that table. A part whose value is zero is switched off.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from hfsv_stream.lanes import Lanes, exp, fill, logistic, sqrt, where
from hfsv_stream.lanes.compiled import inline
from hfsv_stream.model.signals import Signal


class Part(NamedTuple):
    """A parameter, which the sampler moves as an unconstrained number u.

    Attributes:
        meaning: For the calibration's report.
        kind: A number is u, a share is `most` × logistic(u), and a size is eᵘ bp. A calibration
            holds a size in log price, and the equations take its square.
        prior: The mean and sd of u; for a size, about the log of the symbol's typical move.
    """

    meaning: str
    kind: Literal["number", "share", "size"]
    prior: tuple[float, float]
    most: float = 1.0


# The priors are round and wide; five days of a liquid symbol overrule them.
PARTS = {
    "stale_width": Part(
        "how far log price can move and still be shown unchanged", "size", (math.log(0.5), 1.0)
    ),
    "stale_prob": Part("chance that a very small move is shown unchanged", "share", (0.0, 2.0)),
    "tick_clock": Part(  # under 1, so that a bin without ticks keeps some variance
        "share of variance that arrives with ticks, not with time", "share", (-1.0, 2.0), most=0.98
    ),
    "reversion": Part(
        "how strongly the last few seconds' moves reverse; negative if they go on",
        "number",
        (0.0, 0.25),
    ),
}
_IS_SIZE = tuple(part.kind == "size" for part in PARTS.values())
_MOST = tuple(part.most * (part.kind == "share") for part in PARTS.values())


class Values(NamedTuple):
    """The `PARTS` in lanes, in their order."""

    stale_var: Lanes  # w²
    stale_prob: Lanes  # π
    tick_clock: Lanes  # λ
    reversion: Lanes  # k


@inline
def values(rows: np.ndarray) -> Values:
    """From the first rows of some lanes."""
    return Values(rows[0], rows[1], rows[2], rows[3])


@inline
def constrain(k: int, u: Lanes) -> tuple[Lanes, Lanes]:
    """The value of part k at the sampler's u, and its derivative."""
    if _IS_SIZE[k]:
        square = exp(2.0 * u)
        return square, 2.0 * square
    if _MOST[k]:
        share = _MOST[k] * logistic(u)
        return share, share * logistic(-u)
    return u, fill(1.0)


@inline
def step(
    v: Values, s: Signal, h: Lanes, drift: Lanes, floor: Lanes, noise: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The sd and the mean of the price's step, and the variance of a changed price's noise."""
    return (
        exp(h) * sqrt(1.0 + v.tick_clock * s.busy),
        drift - v.reversion * s.trend,
        floor + noise * s.spread2,
    )


@inline
def unchanged_weight(v: Values) -> Lanes:
    """The chance of an unchanged price, over the normal density that has w² added."""
    return v.stale_prob * sqrt(2 * math.pi * v.stale_var)


@inline
def changed_weight(v: Values, s: Signal) -> Lanes:
    """The chance that a move of this size is shown."""
    return 1.0 - v.stale_prob * exp((-0.5 / v.stale_var) * (s.move * s.move))


@inline
def slopes(v: Values, s: Signal, by_log_sd: Lanes, by_mean: Lanes, by_noise: Lanes) -> Values:
    """Those of a bin's log density in each part, given its slopes in what `step` gives."""
    square, precision = s.move * s.move, 1.0 / v.stale_var
    hidden = where(square > 0.0, 1.0 / changed_weight(v, s) - 1.0, 0.0)  # the odds against showing
    return Values(
        s.stale * (0.5 * precision + by_noise) - hidden * square * (0.5 * precision * precision),
        (s.stale - hidden) * (1.0 / v.stale_prob),
        0.5 * by_log_sd * s.busy / (1.0 + v.tick_clock * s.busy),
        -by_mean * s.trend,
    )
