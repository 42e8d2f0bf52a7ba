"""Where a symbol's particles start: each morning, and once a symbol of unknown scale has moved."""

import math

import numpy as np

from hfsv_stream.filter.cloud import layout as at
from hfsv_stream.filter.cloud import particles, resampling
from hfsv_stream.filter.cloud.prices import usual_move
from hfsv_stream.lanes import subkey
from hfsv_stream.lanes.compiled import inline
from hfsv_stream.model import general, signals

_CALIBRATED_CHANGES = 30.0  # a calibration's typical move counts as so many live ones
_RESCALE = 2.0  # the particles' own volatility and noise absorb a smaller change of scale


@inline
def _day_mean_after(fitted: np.void, mean: float, var: float, days: int) -> tuple[float, float]:
    """The mean and variance of today's mean of h, from those of a day so many days away."""
    kept = fitted["effect_memory"] ** signals.sessions_in(days)
    return (
        fitted["alpha"] + kept * (mean - fitted["alpha"]),
        kept**2 * var
        + (1 - kept**2) * fitted["effect_var"]
        + (1 - kept) ** 2 * fitted["alpha_var"],
    )


@inline
def open_day(
    cloud: np.ndarray, shared: np.void, latest: np.void, bin_: np.void, cov: np.ndarray
) -> bool:
    """Start a day from the `latest` calibration, or from the day before if that is newer.

    Returns:
        Whether the price has been split since.
    """
    day, prices = bin_["day"], shared["prices"]
    mean, var, days = latest["last_mean"], latest["last_mean_var"], abs(day - latest["last_day"])
    carry = shared["started"] and (latest["general"] or 0 < day - shared["day"] < days)
    if carry and latest["market"]:
        resampling.moments(cloud, shared, cov)
        log_vol = shared["centre"][at.DAY_MEAN] + shared["calibrated"]["to_log_vol"]
        mean = log_vol - latest["to_log_vol"]
        var, days = cov[at.DAY_MEAN, at.DAY_MEAN] + shared["day_mean_var"], day - shared["day"]
    elif latest["market"]:
        prices["changes"] = 0.0 if latest["general"] else _CALIBRATED_CHANGES
        prices["squares"] = prices["changes"] * latest["move2"]
        prices["bins"] = prices["stamps"] = 0.0
        prices["price"] = 0.0 if latest["general"] else latest["price"]
    split = general.has_split(prices["price"], bin_["price"])
    if split:
        prices["changes"] = prices["squares"] = prices["bins"] = prices["stamps"] = 0.0

    shared["calibrated"] = latest
    shared["unscaled"] = latest["market"] and (
        latest["general"] or general.has_split(latest["price"], bin_["price"])
    )
    mean, var = _day_mean_after(latest, mean, var, days)
    particles.scatter(cloud, shared, mean, var, subkey(latest["key"], -day))
    signals.forget(shared["memory"])
    shared["started"], shared["day"], shared["own_scale"] = True, day, 0.0
    prices["wild_move"] = prices["offset"] = prices["settled_var"] = 0.0
    return split


@inline
def needs_scale(shared: np.void) -> bool:
    """Whether it is time to `take_scale`: a day's first moves may be nothing like the rest."""
    prices, taken = shared["prices"], shared["own_scale"]
    if shared["unscaled"]:
        return prices["changes"] >= general.SURVEYED_CHANGES
    settled = prices["wild_move"] == 0 and prices["offset"] == 0
    return taken > 0 and settled and not 1 / _RESCALE < usual_move(prices) / taken < _RESCALE


@inline
def take_scale(cloud: np.ndarray, table: np.ndarray, shared: np.void, key: np.uint64) -> None:
    """Scale the particles to a symbol's moves, where the calibration's is none or stale."""
    fitted, prices = shared["calibrated"], shared["prices"]
    move, delta = usual_move(prices), fitted["scales"]["delta"]
    bin_sd = math.sqrt(prices["squares"] / prices["bins"])
    day_sd = bin_sd * math.sqrt(fitted["session_seconds"] / delta)
    fitted["event_small"], fitted["event_large"] = signals.event_variances_of(day_sd, move)
    fitted["scales"]["move_cap"] = signals.move_cap(day_sd, bin_sd, move)
    fitted["scales"]["spread"] = fitted["noise_floor"] = fitted["tick"] = 0.0
    fitted["noise"], fitted["noise_var"] = 2 * math.log(general.NOISE * move), general.NOISE_LOG_VAR
    fitted["alpha"] = math.log(bin_sd) - fitted["slow_var"] - fitted["fast_var"]
    for k in range(table.shape[1]):
        table[at.STALE_VAR, k], table[at.DRIFT, k] = (general.STALE_WIDTH * move) ** 2, 0.0
    particles.scatter(cloud, shared, fitted["alpha"], general.DAY_MEAN_VAR, key)
    prices["offset"], shared["unscaled"], shared["own_scale"] = 0.0, False, move
