"""Variance ahead: the level's own forecast, times a correction that a regression gives.

The correction's log is linear in the `FEATURES`. Its weights are pooled over symbols, for a few
horizons, and are interpolated between those. Nothing here changes a symbol's state.
"""

import math

import numpy as np

from hfsv_stream.filter.level import layout as at
from hfsv_stream.lanes import as_lanes, exp, total
from hfsv_stream.lanes.compiled import inline
from hfsv_stream.model import level, season
from hfsv_stream.model.bands import NODES
from hfsv_stream.model.level import VARIANCE
from hfsv_stream.model.pooled import Pooled
from hfsv_stream.ticks.records import SECOND

MARK_SECONDS = (900, 1800, 3600)  # news, fixings and orders come on the quarter hours
FEATURES = (
    *(f"factor {k}" for k in range(3)),
    *(f"activity {k}" for k in range(level.ACTIVITIES)),
    *(f"drift {seconds:g}" for seconds in at.DRIFT_SECONDS),  # log(1 + z²) of the net move
    "spike",  # how much busier than the smooth pattern these slots were on the fitted days
    *(f"mark {seconds}" for seconds in MARK_SECONDS),  # the horizon's share in a mark's slot
    "constant",
)
HORIZONS = (60.0, 300.0, 1800.0, 10800.0)
_DRIFT, _SPIKE, _CONSTANT = (FEATURES.index(name) for name in ("drift 60", "spike", "constant"))
_MOST_CORRECTION = 1.5  # of the log: a guard against features far outside those of the fit


def weights(pooled: Pooled) -> np.ndarray:
    """The regression's weights, shaped (horizon, feature)."""
    return np.array([pooled["forecast"][name] for name in FEATURES]).T.copy()


@inline
def expected(symbol: np.void, law: np.void, bin_: np.void, delta: float, seconds: float) -> float:
    """The level's mean variance per second over the coming `seconds`, in bp²."""
    usual, rule = symbol["usual"], as_lanes(NODES)
    ahead = seconds * rule[0, 0]
    elapsed, length = ahead + (bin_["index"] + 1) * delta, bin_["count"] * delta
    x = season.clock_lanes(elapsed, length, usual["session_seconds"])
    log_rates = season.pattern(x, usual["season"][VARIANCE])
    log_rates += level.ahead(symbol["level"], law, ahead)
    return math.exp(symbol["log_rates"][VARIANCE]) * total(rule[1, 0] * exp(log_rates))


@inline
def _spikes_until(spikes: np.ndarray, seconds: float) -> float:
    slots = min(seconds / at.SLOT_SECONDS, at.SLOTS - 1e-6)
    whole = int(slots)
    return at.SLOT_SECONDS * (spikes[whole] + (slots - whole) * (spikes[whole + 1] - spikes[whole]))


@inline
def _marked_until(period: int, seconds: float) -> float:
    marks = math.floor(seconds / period)
    return marks * at.SLOT_SECONDS + min(seconds - marks * period, at.SLOT_SECONDS)


@inline
def read_state(symbol: np.void, delta: float, features: np.ndarray) -> None:
    """Fill the features that are the same for every horizon."""
    mean = symbol["level"]["mean"]
    for k in range(3):
        features[k], features[3 + k] = mean[k], mean[level.FACTORS + k]
    slow_rate = symbol["per_bin"][VARIANCE] * math.exp(mean[2] + mean[3] + mean[4])
    for k, seconds in enumerate(at.DRIFT_SECONDS):
        usual_square = slow_rate / (1 - (1 + delta / seconds) ** -2)
        features[_DRIFT + k] = math.log(1 + symbol["drifts"][k] ** 2 / usual_square)
    features[_CONSTANT] = 1.0


@inline
def read_clock(
    symbol: np.void, bin_: np.void, delta: float, seconds: float, features: np.ndarray
) -> None:
    """Fill the features of the coming `seconds`."""
    spikes, start = symbol["usual"]["spikes"], (bin_["index"] + 1) * delta
    within = _spikes_until(spikes, start + seconds) - _spikes_until(spikes, start)
    features[_SPIKE] = within / seconds
    start = bin_["time"] % (MARK_SECONDS[-1] * SECOND) / SECOND
    for k, period in enumerate(MARK_SECONDS):
        marked = _marked_until(period, start + seconds) - _marked_until(period, start)
        features[_SPIKE + 1 + k] = marked / seconds


@inline
def correction(weights: np.ndarray, features: np.ndarray, seconds: float) -> float:
    """The factor on the level's forecast of the coming `seconds`."""
    k = 0
    while k < len(HORIZONS) - 2 and seconds > HORIZONS[k + 1]:
        k += 1
    far = math.log(seconds / HORIZONS[k]) / math.log(HORIZONS[k + 1] / HORIZONS[k])
    far, log_factor = min(max(far, 0.0), 1.0), 0.0
    for n in range(len(features)):
        log_factor += features[n] * (weights[k, n] + far * (weights[k + 1, n] - weights[k, n]))
    return math.exp(min(max(log_factor, -_MOST_CORRECTION), _MOST_CORRECTION))
