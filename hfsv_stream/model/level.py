"""The level of variance: a realized stochastic-volatility model, filtered in closed form.

    log variance = usual + time of day + V              V = five factors, from a minute to months
    log fine     = usual + time of day + V + γ A + b₁   A = three factors of trading activity
    log ticks    = usual + time of day + β V + A + b₂   b = a measure's own slow bias

Each of the ten states is an Ornstein–Uhlenbeck process. The three `measures` are observed about
these means, after Takahashi, Omori and Watanabe (2009). Each is a scaled gamma variable, whose
shape ν is the information in it, so a bin without a tick or a move is evidence like any other.

The filter keeps the states normal. An observation u times its predicted mean updates that mean as
a gamma's conjugate prior would, by (1 + t u) / (1 + t), where t is ν times the variance of its log;
the states follow by their regression on it (West, Harrison and Migon 1985). They come to rest where
u averages 1, so the kernel, which has no bias state, sets the scale.

That holds for the real measures, which overlap from bin to bin and so are far smoother than their ν
says. Independent gammas would leave the log low by half its variance. A term that mends this makes
the market simulator's variance read a tenth too high, so there is none.
"""

import math

import numpy as np

from hfsv_stream.lanes import Lanes, exp, fill
from hfsv_stream.lanes.compiled import inline, kernel
from hfsv_stream.model.bands import unforeseen

FACTORS, ACTIVITIES = 5, 3
FINE_BIAS, TICKS_BIAS = FACTORS + ACTIVITIES, FACTORS + ACTIVITIES + 1
STATES = TICKS_BIAS + 1
VARIANCE, FINE, TICKS = range(3)  # the three things that have a usual value and a time of day
SLOWEST = (FACTORS - 1, FINE_BIAS, TICKS_BIAS)  # the state that moves each of them alone
_OPENING_FACTOR = 1  # the one that a night's news disturbs
_MOST_INFORMATION = 0.5  # ν of one squared normal, which is all that a bin can hold
_ALL_OF_THE_KERNEL = 0.25  # its ν for a unit of span is 0.2 if returns are normal, or a little more
_MOST_INFLATION = 30.0  # beyond this, the kernel itself is too small to be told

# The model for one grid step; `pooled.level_law` fills it.
LAW = np.dtype(
    [
        ("var", "f8", STATES),  # stationary
        ("seconds", "f8", STATES),  # time constants
        ("keep", "f8", STATES),  # the share of a state that outlasts a bin
        ("loadings", "f8", (3, STATES)),
        ("noise", "f8", (3, 2)),  # 1/ν of a measure is a + b / (changes of price expected)
        ("kernel_information", "f8"),  # its ν, for each unit of its span
        ("clean_information", "f8"),  # that where the price does not bounce
        ("bounce_power", "f8"),
        ("cap", "f8"),  # a measure beyond this many times its mean counts by its logarithm
        ("night_seconds", "f8"),  # how much trading a closed market stands for, at most
        ("opening_var", "f8"),
    ]
)

LEVEL = np.dtype([("mean", "f8", STATES), ("cov", "f8", (STATES, STATES))])


@kernel
def allow_for_bounce(law: np.void, inflation: float) -> None:
    """The more bounce inflates squares, the less `FINE` follows V and the more a kernel adds."""
    follows = min(max(inflation, 1.0), _MOST_INFLATION) ** -law["bounce_power"]
    for a in range(FACTORS):
        law["loadings"][FINE, a] = follows
    law["kernel_information"] = min(law["clean_information"] / follows**2, _ALL_OF_THE_KERNEL)


@inline
def reset(level: np.void, law: np.void) -> None:
    """Know nothing but the stationary law."""
    for a in range(STATES):
        level["mean"][a] = 0.0
        for b in range(STATES):
            level["cov"][a, b] = law["var"][a] if a == b else 0.0


@inline
def predict(level: np.void, law: np.void, keep: np.ndarray) -> None:
    """Let time pass, after which these shares of the states remain."""
    mean, cov = level["mean"], level["cov"]
    for a in range(STATES):
        mean[a] *= keep[a]
        for b in range(STATES):
            cov[a, b] *= keep[a] * keep[b]
        cov[a, a] += law["var"][a] * (1 - keep[a] * keep[a])


@inline
def widen(level: np.void, state: int, var: float) -> None:
    """Doubt a state more, and leave the mean of its exponential as it is."""
    level["cov"][state, state] += var
    level["mean"][state] -= var / 2


@inline
def pass_night(
    level: np.void, law: np.void, closed: float, missed: float, keep: np.ndarray
) -> None:
    """Cross `closed` seconds without trading and `missed` seconds of it. `keep` is scratch."""
    closed = min(closed, law["night_seconds"])
    for a in range(STATES):
        keep[a] = math.exp(-(closed + missed) / law["seconds"][a])
    predict(level, law, keep)
    widen(level, _OPENING_FACTOR, law["opening_var"] * closed / law["night_seconds"])


@inline
def expect(
    level: np.void, law: np.void, loadings: np.ndarray, pull: np.ndarray
) -> tuple[float, float]:
    """The log of a measure's mean over its usual one, and the variance of that log.

    `pull` is left holding the states' covariances with it.
    """
    cov, log_mean, var = level["cov"], 0.0, 0.0
    for a in range(STATES):
        pull[a] = 0.0
    for b in range(STATES):
        for a in range(STATES):
            pull[a] += loadings[b] * cov[b, a]
    for a in range(STATES):
        log_mean += loadings[a] * (level["mean"][a] - 0.5 * loadings[a] * law["var"][a])
        var += loadings[a] * pull[a]
    return log_mean + var / 2, var


@inline
def observe(
    level: np.void, pull: np.ndarray, var: float, ratio: float, information: float, cap: float
) -> None:
    """Take in a measure that is `ratio` times its mean. `pull` and `var` come from `expect`."""
    if ratio > cap:
        ratio = cap * (1 + math.log(ratio / cap))
    t = information * var
    shrink = information / (1 + t)
    shift = math.log((1 + t * ratio) / (1 + t)) / var
    mean, cov = level["mean"], level["cov"]
    for a in range(STATES):
        mean[a] += shift * pull[a]
        for b in range(STATES):
            cov[a, b] -= shrink * (pull[a] * pull[b])


@inline
def information(law: np.void, measure: int, changes: float) -> float:
    """ν of `FINE` or `TICKS`, in a bin where so many changes of price are expected."""
    noise = law["noise"][measure, 0] + law["noise"][measure, 1] / changes
    return min(1 / noise, _MOST_INFORMATION)


@inline
def load_kernel(law: np.void, memory_seconds: float, loadings: np.ndarray) -> None:
    """The kernel sees V a memory and a half late, so it misses part of each fast factor."""
    for a in range(STATES):
        loadings[a] = law["loadings"][VARIANCE, a] / (1 + 1.5 * memory_seconds / law["seconds"][a])


@inline
def ahead(level: np.void, law: np.void, seconds: Lanes) -> Lanes:
    """The log of the mean variance over the usual, at each of some times from now."""
    mean, cov, var, times = level["mean"], level["cov"], law["var"], law["seconds"]
    left = (
        exp(seconds * (-1 / times[0])),
        exp(seconds * (-1 / times[1])),
        exp(seconds * (-1 / times[2])),
        exp(seconds * (-1 / times[3])),
        exp(seconds * (-1 / times[4])),
    )
    result = fill(0.0)
    for a in range(FACTORS):
        inner = mean[a] + 0.5 * (cov[a, a] - var[a]) * left[a]
        for b in range(a):
            inner += cov[a, b] * left[b]
        result += left[a] * inner
    return result


@inline
def doubt_ahead(level: np.void, law: np.void, seconds: float, left: np.ndarray) -> float:
    """The variance of V's mean over the coming `seconds`. `left` is scratch."""
    var = 0.0
    for a in range(FACTORS):
        span = max(seconds / law["seconds"][a], 1e-9)
        left[a] = -math.expm1(-span) / span
        var += law["var"][a] * unforeseen(span) + left[a] ** 2 * level["cov"][a, a]
        for b in range(a):
            var += 2 * left[a] * left[b] * level["cov"][a, b]
    return var
