"""The `paper` model's estimate, which comes from the cloud's moments alone.

Moments need no sort and jitter less than quantiles. Given them, a later exp(2h) is log-normal, so
forecasts are in closed form. Nothing here changes the cloud.
"""

import math

import numpy as np

from hfsv_stream.filter.cloud import layout as at
from hfsv_stream.lanes import Lanes, as_lanes, exp, fill, total
from hfsv_stream.lanes.compiled import inline
from hfsv_stream.model.bands import NODES, Z_95, quantile, unforeseen, write_close
from hfsv_stream.model.signals import BASIS_POINT


@inline
def _state_var(shared: np.void, cov: np.ndarray, slow: Lanes) -> Lanes:
    """The variance of a mix of today's state in which this share of the factor remains."""
    gone = 1.0 - slow
    of_mean = gone * (cov[at.DAY_MEAN, at.DAY_MEAN] + shared["day_mean_var"])
    of_slow = slow * cov[at.SLOW, at.SLOW] + 2.0 * gone * cov[at.SLOW, at.DAY_MEAN]
    return gone * of_mean + slow * of_slow


@inline
def _forecast(shared: np.void, cov: np.ndarray, bins: float) -> tuple[float, float, float]:
    """The next `bins` bins' variance: its mean, its log's variance, and that with log IV so far."""
    fitted, centre, rule = shared["calibrated"], shared["centre"], as_lanes(NODES)
    slow = exp(-fitted["slow_rate"] * (bins * rule[0, 0]))
    mean = centre[at.DAY_MEAN] + slow * (centre[at.SLOW] - centre[at.DAY_MEAN])
    var = _state_var(shared, cov, slow) + fitted["slow_var"] * (1.0 - slow * slow)
    parts = rule[1, 0] * exp(2.0 * (mean + var))

    whole = total(parts)
    left = total(parts * slow) / whole
    to_come = fitted["slow_var"] * unforeseen(fitted["slow_rate"] * bins)
    log_var = _state_var(shared, cov, left) + to_come
    with_iv = (1 - left) * cov[at.IV, at.DAY_MEAN] + left * cov[at.IV, at.SLOW]
    with_iv /= max(shared["iv"] + centre[at.IV], 1e-30)
    return bins * whole * (fitted["gain"] * BASIS_POINT) ** 2, 4 * max(log_var, 0.0), 2 * with_iv


@inline
def _describe_volatility(cloud: np.ndarray, shared: np.void, var: float, out: np.void) -> None:
    c, h, third = as_lanes(cloud), shared["centre"][at.SLOW], fill(0.0)
    for i in range(c.shape[1]):
        away = c[at.SLOW, i] - h
        third += c[at.WEIGHT, i] * away * away * away
    sd = math.sqrt(max(var, 0.0))
    skew = min(max(total(third) / (sd**3 + 1e-12), -1.5), 1.5)
    lean = sd * skew * (Z_95 * Z_95 - 1) / 6  # Cornish–Fisher
    out["log_vol"] = log_vol = h + shared["calibrated"]["to_log_vol"]
    out["log_vol_lo"], out["log_vol_hi"] = log_vol + lean - Z_95 * sd, log_vol + lean + Z_95 * sd


@inline
def describe(
    cloud: np.ndarray, shared: np.void, cov: np.ndarray, bin_: np.void, asked: np.void, out: np.void
) -> None:
    """Write volatility, IV and the forecasts. `cov` is the cloud's `moments`."""
    fitted = shared["calibrated"]
    _describe_volatility(cloud, shared, cov[at.SLOW, at.SLOW], out)
    out["vol_annual"] = math.exp(out["log_vol"]) * asked["year_root"]
    out["vol_usual"] = math.exp(fitted["alpha"] + fitted["to_log_vol"]) * asked["year_root"]

    iv = max(shared["iv"] + shared["centre"][at.IV], 1e-30)
    iv_var = math.log1p((shared["iv_var"] + cov[at.IV, at.IV]) / iv**2)
    out["iv"] = iv = iv * (fitted["gain"] * BASIS_POINT) ** 2
    out["iv_lo"], out["iv_hi"] = quantile(iv, iv_var, -Z_95), quantile(iv, iv_var, Z_95)

    mean, var, _ = _forecast(shared, cov, asked["horizon"] / asked["delta"])
    out["iv_ahead"] = mean
    out["iv_ahead_lo"], out["iv_ahead_hi"] = quantile(mean, var, -Z_95), quantile(mean, var, Z_95)
    rest, var, both = _forecast(shared, cov, bin_["count"] - bin_["index"] - 1.0)
    write_close(out, rest, var, min(max(both / math.sqrt(iv_var * var + 1e-30), 0.0), 1.0))
